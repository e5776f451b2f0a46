"""The check of each kernel against torch, before its first use on a device."""

import warnings
from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor

from ...core.linalg import matched, phasor

# (x, a, counts, memory, seen) -> (weights, memory)
Advance = Callable[[Tensor, Tensor, list[int], Any, int], tuple[Tensor, Any]]

_PAST, _NEW = 12, 2  # Snapshots that torch takes first, and then those in each of the kernel's two calls.
# The error that passes, as a share of the weights' distance from delay-and-sum's, and of their length.
_TOLERANCE, _ROUNDING = 1e-2, 1e-5

_verdicts: dict[tuple[str, int, torch.device], bool] = {}


def verified(
    variant: str, like: Tensor, start: Callable[[Tensor, Tensor], Any], plain: Advance, fused: Advance
) -> bool:
    """Whether ``fused``, for the sensors and device of ``like``, gives what ``plain`` gives on the CPU.

    It is tried once for each ``variant``, which names all else that the kernel is compiled for. If it differs
    or fails, a warning says so. ``start`` makes the memory that a recursion begins with.
    """
    key = variant, like.shape[-1], like.device
    if key in _verdicts:
        return _verdicts[key]
    x, a = _case(like.shape[-1])
    memory = plain(x[:, :_PAST], a, [_PAST], start(x, a), 0)[1]
    expected = plain(x[:, _PAST:], a, [*range(1, 2 * _NEW + 1)], memory, _PAST)[0]
    if not expected.isfinite().all():  # The model is at fault, and the torch path will say how.
        return False
    try:
        memory, found = memory._make(field.to(like.device) for field in memory), []
        for seen in (_PAST, _PAST + _NEW):
            part = x[:, seen : seen + _NEW].to(like.device)
            w, memory = fused(part, a.to(like.device), [*range(1, _NEW + 1)], memory, seen)
            found.append(w.cpu())
        error, moved = (torch.cat(found, 1) - expected).norm(), (expected - matched(a)[:, None]).norm()
        agrees = error <= _TOLERANCE * moved + _ROUNDING * expected.norm()
        fault = None if agrees else f"differs from torch by {error / expected.norm():.1e} of the weights"
    except torch.OutOfMemoryError:  # That says nothing about the kernel.
        raise
    except Exception as failure:  # Triton, its compiler and the driver each have errors of their own.
        fault = f"failed with {type(failure).__name__}: {failure}"
    _verdicts[key] = fault is None
    if fault is not None:
        warnings.warn(
            f"using torch, which is slower, for {variant} with {key[1]} sensors on {like.device}, "
            f"as its Triton kernel {fault}",
            RuntimeWarning,
            stacklevel=2,
        )
    return fault is None


def _case(sensors: int) -> tuple[Tensor, Tensor]:
    """Two trials of a source of unit modulus in noise."""
    generator, snapshots = torch.Generator().manual_seed(0), _PAST + 2 * _NEW
    noise = torch.randn(
        2, snapshots + 1, sensors + 1, dtype=torch.complex64, device="cpu", generator=generator
    )
    a, signal = phasor(noise[:, 0, 1:].angle()), phasor(noise[:, 1:, :1].angle())
    return signal * a[:, None] + noise[:, 1:, 1:], a
