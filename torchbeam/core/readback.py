"""When a tensor's values may be read back to Python, and how a call's checks share one read.

On a CPU a read is free. On a GPU it waits for all the work that is queued, so the checks of one call are
gathered and read together at its end. Under ``torch.compile``, ``torch.export`` and ``torch.func`` there
is no value to read, and checks on values are skipped.
"""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import ContextVar
from typing import Any, ParamSpec, TypeVar

import torch
from torch import Tensor
from torch.autograd import forward_ad

from .torch_private import (
    in_forward_mode,
    is_in_torch_dispatch_mode,
    mark_constant,
    under_derivative_transform,
    under_transform,
)

P = ParamSpec("P")
T = TypeVar("T")
Check = tuple[Tensor, Callable[[], object]]

_pending: ContextVar[list[Check] | None] = ContextVar("pending_checks", default=None)


class Retry(Exception):
    """Raised by a check that has removed the fault it found. The call starts again."""


def transformed() -> bool:
    """Whether this code runs under ``torch.compile``, ``torch.export`` or a transform of ``torch.func``."""
    return torch.compiler.is_compiling() or under_transform()


def readable(value: Tensor) -> bool:
    """Whether ``value`` has values at all."""
    return not (transformed() or value.is_meta)


def on_host(value: Tensor) -> bool:
    """Whether code may branch on ``value`` at no cost. Not under a dispatch mode, which may record."""
    return readable(value) and value.is_cpu and not is_in_torch_dispatch_mode()


def differentiated(*values: Tensor) -> bool:
    """Whether a derivative, forwards or backwards, may be taken through any of ``values``."""
    if torch.is_grad_enabled() and any(value.requires_grad for value in values):
        return True
    if torch.compiler.is_compiling():
        return False
    if transformed():
        return under_derivative_transform()
    return in_forward_mode() and any(forward_ad.unpack_dual(v).tangent is not None for v in values)


def widened(*values: Tensor) -> list[Tensor]:
    """``values``, in double precision if a derivative may be taken through them."""
    if not differentiated(*values):
        return list(values)
    return [value.to(torch.promote_types(value.dtype, torch.float64)) for value in values]


def constant(function: Callable[P, Tensor]) -> Callable[P, Tensor]:
    """Cache a function of hashable arguments that makes one CPU tensor, and run it outside every transform.

    It may then read values as it likes: ``torch.compile`` and ``torch.export`` see only its result.
    """

    cached = functools.lru_cache(maxsize=16)(functools.partial(_isolated, function))

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> Tensor:
        lookup: Callable[..., Tensor] = cached
        # To hash an array is to read its positions, which a trace would refuse.
        return _isolated(lookup, *arguments, **options) if transformed() else lookup(*arguments, **options)

    mark_constant(call)
    return call


def _isolated(function: Callable[..., Tensor], *arguments: Any, **options: Any) -> Tensor:
    """A call in a new thread, which has no default device, fake tensors or inference mode."""
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(function, *arguments, **options).result()


def expect(holds: Tensor, otherwise: Callable[[], object]) -> None:
    """Call ``otherwise``, which raises or warns, unless all of ``holds`` is true.

    Within :func:`one_read`, a tensor that is not on the host is read only when the call ends.
    """
    if not readable(holds):
        return
    pending = _pending.get()
    if pending is not None and not on_host(holds):
        pending.append((holds.all(), otherwise))
    elif not holds.all():
        otherwise()


def one_read(function: Callable[P, T]) -> Callable[P, T]:
    """Make ``function``, with all that it calls, wait for its device once, whatever it :func:`expect` s."""

    @functools.wraps(function)
    def call(*arguments: P.args, **options: P.kwargs) -> T:
        if transformed() or _pending.get() is not None:
            return function(*arguments, **options)
        checks: list[Check] = []
        token = _pending.set(checks)
        try:
            try:
                return function(*arguments, **options)
            finally:  # After an error too, which a failed check explains better.
                _pending.reset(token)
                _settle(checks)
        except Retry:
            return call(*arguments, **options)

    return call


def _settle(checks: list[Check]) -> None:
    if checks and not torch.stack([holds.to(checks[-1][0].device) for holds, _ in checks]).all():
        for holds, otherwise in checks:
            if not holds:
                otherwise()
