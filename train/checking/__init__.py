"""``torchbeam check``: a device against the CPU."""
