"""Preparing a batch for the arithmetic: a safe level, and pieces that fit the CPU's cache."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..core.linalg import nonzero
from ..core.readback import differentiated, on_host, transformed

_SAFE_OCTAVES = 10
_CHUNK_BYTES = 12 << 20  # For each thread.


def level(x: Tensor) -> Tensor:
    """A power of two that brings each recording near 1, shape (..., 1, 1). Dividing by it is exact.

    It is 1 for data that is near enough already, 0 for data that is all zero, and not finite if the data is
    not.
    """
    parts, dimensions = torch.view_as_real(x.detach()), (-3, -2, -1)
    octaves = torch.maximum(parts.amax(dimensions), -parts.amin(dimensions)).log2().floor()
    return octaves.masked_fill(octaves.abs() <= _SAFE_OCTAVES, 0).exp2()[..., None, None]


def rescale(x: Tensor, unit: Tensor | float) -> Tensor:
    """x / unit, where a unit of 0 counts as 1."""
    if not isinstance(unit, Tensor):
        return x if unit == 1 else x * (1 / unit)
    unit = nonzero(unit)
    return x if on_host(x) and not differentiated(unit) and bool((unit == 1).all()) else x * unit.reciprocal()


def in_chunks(solve: Callable[[Tensor, Tensor], Tensor], x: Tensor, a: Tensor) -> Tensor:
    """``solve(x, a)``, on a CPU a few trials at a time, so that repeated passes find the data in cache."""
    if transformed() or not x.is_cpu:
        return solve(x, a)
    pieces = -(-x.nbytes // (_CHUNK_BYTES * torch.get_num_threads()))
    if pieces < 2 or x.ndim < 3 or x.ndim <= a.ndim or len(x) == 1:
        return solve(x, a)
    a = a[(None,) * (x.ndim - 1 - a.ndim)]
    a = a.expand(len(x), *a.shape[1:])
    return torch.cat([solve(*piece) for piece in zip(x.chunk(pieces), a.chunk(pieces), strict=True)])
