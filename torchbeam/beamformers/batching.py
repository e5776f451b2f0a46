"""Preparing a batch for the arithmetic: a safe level, and pieces that fit the CPU's cache."""

from collections.abc import Callable

import torch
from torch import Tensor

from ..core.readback import transformed
from ..functional.scaling import level as level
from ..functional.scaling import rescale as rescale

_CHUNK_BYTES = 12 << 20  # For each thread.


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
