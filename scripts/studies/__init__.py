"""The studies behind the manual's figures of accuracy."""
