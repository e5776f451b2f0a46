"""The search for a method's best settings in a scene."""
