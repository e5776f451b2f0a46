"""Checks on what users pass in. Each error names the argument, what was found and the fix."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from difflib import get_close_matches
from itertools import combinations
from numbers import Integral, Real

import numpy as np
import torch
from torch import Tensor

from .readback import expect, on_host, readable

TensorLike = Tensor | np.ndarray


def check_integer(name: str, value: int, minimum: int = 1) -> int:
    """Return ``value`` if it is a whole number of at least ``minimum``."""
    if isinstance(value, bool) or not isinstance(value, Integral) or value < minimum:
        raise ValueError(f"{name} must be an integer of at least {minimum}, found {value!r}")
    return int(value)


def check_number(
    name: str,
    value: object,
    *,
    above: float = -math.inf,
    minimum: float = -math.inf,
    maximum: float = math.inf,
) -> float:
    """Return ``value`` if it is a finite real number within the bounds."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if math.isfinite(number) and number > above and minimum <= number <= maximum:
            return number
    bounds = {"above": above, "at least": minimum, "at most": maximum}
    wanted = " and ".join(f"{word} {bound:g}" for word, bound in bounds.items() if math.isfinite(bound))
    raise ValueError(f"{name} must be a finite number{' ' + wanted if wanted else ''}, found {value!r}")


def check_choice(name: str, value: str, choices: Collection[str]) -> str:
    """Return ``value`` if it is one of ``choices``."""
    if isinstance(value, str) and value in choices:
        return value
    close = get_close_matches(str(value).lower(), list(choices), n=1)
    hint = f"; did you mean {close[0]!r}?" if close else ""
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, found {value!r}{hint}")


def check_modulus(modulus: float | str, words: Sequence[str] = ("auto",)) -> float | None:
    """Return the target ν of the constant-modulus criterion, or None for one of ``words``."""
    if isinstance(modulus, str):
        if modulus not in words:
            choices = " or ".join(map(repr, words))
            raise ValueError(f"modulus must be a positive number or {choices}, found {modulus!r}")
        return None
    return check_number("modulus", modulus, above=0)


def check_dtype(dtype: torch.dtype) -> torch.dtype:
    """Return ``dtype`` if the library computes in it."""
    if dtype not in (torch.complex64, torch.complex128):
        raise TypeError(f"dtype must be torch.complex64 or torch.complex128, found {dtype}")
    return dtype


def check_counts(at: Sequence[int] | TensorLike, snapshots: int) -> list[int]:
    """Return ``at`` as a list of snapshot counts, each from 1 to ``snapshots``."""
    counts = at.tolist() if isinstance(at, Tensor | np.ndarray) else at
    if isinstance(counts, str) or not isinstance(counts, Sequence) or len(counts) == 0:
        raise ValueError(f"at must be a list of snapshot counts such as [1, {snapshots}], found {at!r}")
    counts = [check_integer("each count in at", count) for count in counts]
    if max(counts) > snapshots:
        raise ValueError(
            f"at asks for {max(counts)} snapshots but x has {snapshots}; lower it or give more data"
        )
    return counts


def as_complex(name: str, value: TensorLike, *dimensions: str) -> Tensor:
    """Return ``value`` as a complex tensor whose last ``dimensions`` exist and are not empty."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufc":
        if value.dtype.char in "gG":
            raise TypeError(
                f"{name} must be complex64 or complex128, found {value.dtype}; use {name}.astype(complex)"
            )
        # torch takes neither foreign byte order, negative strides nor read-only memory.
        value = torch.from_numpy(np.require(value, value.dtype.newbyteorder("="), ["C", "W"]))
    if not isinstance(value, Tensor):
        fix = f"convert it with torch.as_tensor({name})"
        if name == "a" and isinstance(value, Real):
            fix = f"turn an azimuth into a steering vector with array.steering({value})"
        raise TypeError(
            f"{name} must be a tensor or a NumPy array of numbers, found {type(value).__name__}; {fix}"
        )
    if value.is_mps:
        raise ValueError(
            f"{name} is on Apple's MPS, which is not supported, as it lacks float64 and complex linear "
            f"algebra; use {name}.cpu()"
        )
    if value.dtype not in (torch.complex64, torch.complex128):
        raise TypeError(
            f"{name} must be complex64 or complex128, found {value.dtype}; join I and Q with "
            "torch.complex(i.float(), q.float()), or pass a real signal through scipy.signal.hilbert"
        )
    shape = f"(..., {', '.join(dimensions)})"
    if value.ndim < len(dimensions):
        raise ValueError(f"{name} must have shape {shape}, found {tuple(value.shape)}")
    for dimension, size in zip(dimensions, value.shape[value.ndim - len(dimensions) :], strict=True):
        if size == 0:
            raise ValueError(f"{name} has no {dimension}: expected shape {shape}, found {tuple(value.shape)}")
    return value


def check_pair(x: TensorLike, vector: TensorLike, name: str = "a") -> tuple[Tensor, Tensor]:
    """Check the shapes of snapshots and a vector over sensors, which takes their dtype and device."""
    x = as_complex("x", x, "snapshots", "sensors")
    vector = as_complex(name, vector, "sensors")
    if x.shape[-1] != vector.shape[-1]:
        fix = "use the array that recorded x"
        if x.shape[-2] == vector.shape[-1]:
            fix = "x looks transposed: pass x.mT"
        elif vector.ndim > 1 and vector.shape[-2] == x.shape[-1]:
            fix = f"{name} looks transposed: pass {name}.mT"
        raise ValueError(
            f"x (..., snapshots, sensors) has shape {tuple(x.shape)} but {name} (..., sensors) has shape "
            f"{tuple(vector.shape)}; {fix}"
        )
    check_broadcast(
        {"the leading dimensions of x": x.shape[:-2], name: vector.shape[:-1]},
        f"to pair each recording with each row of {name}, pass x.unsqueeze(-3)",
    )
    return x, vector.to(x)


def check_broadcast(shapes: Mapping[str, Sequence[int]], fix: str) -> None:
    """Refuse named shapes that do not broadcast."""
    for one, other in combinations(shapes.values(), 2):
        if any(m != n and m != 1 and n != 1 for m, n in zip(one[::-1], other[::-1], strict=False)):
            found = " and ".join(f"{name} {tuple(shape)}" for name, shape in shapes.items())
            raise ValueError(f"{found} do not broadcast; {fix}")


def is_finite(value: Tensor) -> bool:
    """Whether ``value`` is free of NaN and Inf, read at once. A tensor that cannot be read passes."""
    return not readable(value) or all(
        part.sum().isfinite() or part.isfinite().all() for part in _parts(value)
    )


def expect_finite(value: Tensor, otherwise: Callable[[], object]) -> None:
    """:func:`expect` that ``value`` is free of NaN and Inf."""
    if readable(value):
        for part in _parts(value):  # A sum is quicker to test, but may overflow by itself.
            expect(part.sum().isfinite(), lambda: is_finite(value) or otherwise())


def check_finite(name: str, value: Tensor) -> None:
    """Refuse NaN and Inf, naming the first such entry."""

    def refuse() -> None:
        index = tuple((~value.detach().isfinite()).nonzero()[0].tolist())
        raise ValueError(f"{name} holds NaN or Inf, first at index {index}; drop or repair those entries")

    expect_finite(value, refuse)


def check_steering(a: Tensor) -> None:
    """Refuse a steering vector for which wᴴa = 1 has no solution, or none that is safe from overflow."""
    if not readable(a):
        return
    # The constant-modulus criterion takes fourth powers of outputs that scale as 1 / a.
    peaks = torch.cat([part.abs().amax(-1).flatten() for part in _parts(a)])
    limit = torch.finfo(a.dtype).max ** (1 / 8)

    def refuse() -> None:
        check_finite("a", a)
        if (peaks == 0).any():
            raise ValueError("a holds a steering vector of zeros; make one with array.steering(azimuth)")
        raise ValueError(
            f"each steering vector in a must peak between {1 / limit:.0e} and {limit:.0e} in {a.dtype}, "
            f"found {float(peaks.min()):.0e} to {float(peaks.max()):.0e}; scale its entries to about 1"
        )

    expect((peaks > 1 / limit) & (peaks < limit), refuse)


def _parts(value: Tensor) -> Sequence[Tensor]:
    """A modest CPU batch in parts that torch handles on one thread.

    Once woken, its other threads spin for milliseconds, on the cores that a fused kernel is about to need.
    """
    value, count = value.detach(), -(-value.numel() // (1 << 14))
    return value.chunk(count) if on_host(value) and value.ndim > 1 and 1 < count <= 16 else [value]
