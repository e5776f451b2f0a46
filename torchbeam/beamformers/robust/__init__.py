"""Classical beamformers that tolerate a wrong steering vector."""
