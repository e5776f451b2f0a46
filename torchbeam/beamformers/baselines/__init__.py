"""The textbook beamformers and the paper's rivals."""
