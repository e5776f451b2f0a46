"""``torchbeam tune``: searching the baselines' settings."""
