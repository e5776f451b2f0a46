"""Thresholds that the torch code and the fused kernels must agree on."""

# A vector has vanished when it is this many rounding errors of the terms that cancelled to form it.
EXIT_TOLERANCE = 64
# An output with this share of the input's power is taken to hold the dominant source.
DOMINANT = 0.2
# Eigenvalues below this share of the largest are rounding in complex64. Both dtypes use it, and so agree.
EMPTY = 1e-6
# To the neural model, shares of a unit vector's energy below this all look alike.
SHARE_FLOOR = 1e-6
# Keeps the phase of the neural model's output smooth at 0. That output has unit power.
SOFTENING = 1e-3
