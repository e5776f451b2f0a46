"""Kernels for CUDA, in Triton. Only ``recursions`` and ``primitives`` import it."""
