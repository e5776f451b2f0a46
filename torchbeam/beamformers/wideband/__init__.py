"""Beamformers with a tapped delay line on each sensor, for wide bands, echoes and skewed channels."""
