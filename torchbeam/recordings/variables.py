"""Which of a file's variables holds the samples, and which numbers belong to it."""

import math
import re
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .contents import Index, Options, Stored, UnusableFileError, option, warn
from .layout import component, iq_axis, is_complex, long_axes
from .names import natural, pair_up, template

# Beside a longer matrix, one this short is taken for steering vectors or weights.
_FEW_SNAPSHOTS = 16
_PREFIXES = {"k": 1e3, "m": 1e6, "g": 1e9}


@dataclass(frozen=True)
class Paired:
    """Two real arrays of one shape, seen as one with the fields I and Q."""

    i: Stored
    q: Stored

    @property
    def shape(self) -> tuple[int, ...]:
        return self.i.shape

    @property
    def dtype(self) -> np.dtype:
        part = np.result_type(self.i.dtype, self.q.dtype)
        return np.dtype([("i", part), ("q", part)])

    def __getitem__(self, index: Index) -> np.ndarray:
        i, q = self.i[index], self.q[index]
        values = np.empty(i.shape, self.dtype)
        values["i"], values["q"] = i, q
        return values


@dataclass(frozen=True)
class Stacked:
    """Vectors of one shape and type, seen as the columns of a matrix."""

    columns: tuple[Stored, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return max(self.columns[0].shape), len(self.columns)

    @property
    def dtype(self) -> np.dtype:
        return self.columns[0].dtype

    def __getitem__(self, index: Index) -> np.ndarray:
        rows = tuple(index[0] if size > 1 else 0 for size in self.columns[0].shape)
        return np.stack([column[rows] for column in self.columns], -1)[..., index[1]]


def readings(arrays: dict[str, Stored], stack: bool = True) -> dict[str, Stored]:
    """Every array of numbers, and what they add up to: ``ch#`` for ch0, ch1, ..., and ``I+jQ``."""
    found = {name: array for name, array in arrays.items() if component(array.dtype).kind in "iufc"}
    if stack:
        found = _stacks(found) | found
    real = [name for name, array in found.items() if not is_complex(array.dtype)]
    pairs = [(real[i], real[q]) for i, q in pair_up(real)]
    return found | {
        f"{i}+j{q}": Paired(found[i], found[q]) for i, q in pairs if found[i].shape == found[q].shape
    }


def choose_variable(found: dict[str, Stored], options: Options) -> str:
    """The name of the samples among the :func:`readings`, if no other could as well be them."""
    if options.variable is not None:
        return named(found, options.variable)
    if not found:
        raise UnusableFileError("it holds no array of numbers (pickled objects are not read)")
    parts = [part for array in found.values() if isinstance(array, Paired) for part in (array.i, array.q)]
    whole = {name: array for name, array in found.items() if not any(array is part for part in parts)}
    candidates = {name: array for name, array in whole.items() if _could_be_samples(array, options)}
    candidates = {name: array for name, array in candidates.items() if _is_oblong(array)} or candidates
    if not candidates:  # The largest array is the one whose fault the user needs to hear.
        return max(whole, key=lambda name: math.prod(whole[name].shape))
    name = max(candidates, key=lambda name: _is_plain(candidates[name]))
    chosen, advice = candidates[name], option("variable", "NAME")
    if any(_is_rival(other, chosen) for other in candidates.values() if other is not chosen):
        raise UnusableFileError(
            f"several variables could be the samples: {listing(candidates)}; choose with {advice}"
        )
    others = {
        other: array
        for other, array in whole.items()
        if other != name and (other in candidates or _may_outrank(array, chosen))
    }
    if others:
        warn(
            f"{name!r} {chosen.shape} is taken for the samples, and not {listing(others)}; "
            f"confirm or choose with {advice}"
        )
    elif "#" in name:
        warn(f"the numbered vectors are taken as channels; confirm with {option('variable', repr(name))}")
    return name


def named(found: dict[str, Stored], variable: str) -> str:
    """The key of ``variable``, which may start with HDF5's slash."""
    if variable.lstrip("/") in found:
        return variable.lstrip("/")
    holds = "one unnamed array" if "" in found else listing(found)
    raise UnusableFileError(f"it has no numeric variable {variable!r}; it holds {holds}")


def find_hertz(found: dict[str, Stored], samples: str, names: str) -> float | None:
    """The positive number whose name matches ``names`` that is nearest ``samples``, and no nearer to others.

    Case and separators do not count in a name, and it may end in a unit.
    """
    others = [name for name, array in found.items() if _is_long_iq(array) or _is_twin(name, samples)]
    nearest: dict[int, dict[str, float]] = defaultdict(dict)
    for name, array in found.items():
        spelt = re.fullmatch(
            f"(?:{names})(?:([kmg]?)(?:hz|sps))?", re.sub(r"[\W_]", "", _scopes(name)[-1].lower())
        )
        if spelt and math.prod(array.shape) == 1 and array.dtype.kind in "iuf":
            shared = _shared_scopes(name, samples)
            if all(_shared_scopes(name, other) <= shared for other in others):
                nearest[shared][name] = float(array[(0,) * len(array.shape)]) * _PREFIXES.get(spelt[1], 1)
    values = nearest[max(nearest, default=0)]
    if len(set(values.values())) > 1:
        stated = " and ".join(f"{name!r} is {value:g}" for name, value in list(values.items())[:4])
        warn(f"{stated}; as they disagree, none is used")
        return None
    return next((value for value in values.values() if 0 < value < math.inf), None)


def listing(arrays: dict[str, Stored]) -> str:
    """Up to ten names with their shapes."""
    shown = ", ".join(f"{name!r} {array.shape}" for name, array in list(arrays.items())[:10])
    return shown + (f" and {len(arrays) - 10} more" if len(arrays) > 10 else "")


def _stacks(arrays: dict[str, Stored]) -> dict[str, Stored]:
    """Vectors whose names differ in one number. Those of a MATLAB cell take the cell's name."""
    groups: dict[str, list[Stored]] = defaultdict(list)
    for name in sorted(arrays, key=natural):
        if math.prod(arrays[name].shape) == max(arrays[name].shape, default=0) > 1:
            for number in re.finditer(r"\d+", name):
                groups[f"{name[: number.start()]}#{name[number.end() :]}"].append(arrays[name])
    return {
        name.removesuffix("{#}"): Stacked(tuple(group))
        for name, group in groups.items()
        if len(group) > 1 and len({(array.shape, array.dtype) for array in group}) == 1
    }


def _could_be_samples(array: Stored, options: Options) -> bool:
    axes = len(long_axes(array))
    if is_complex(array.dtype) or iq_axis(array) is not None:
        two_real = options.real and not is_complex(array.dtype) and axes == 1
        return axes == 1 if options.single else axes in (2, 3) or two_real
    return options.real and axes in ((1,) if options.single else (2, 3))


def _is_oblong(array: Stored) -> bool:
    *others, longest = sorted(array.shape[axis] for axis in long_axes(array))
    return longest >= _FEW_SNAPSHOTS and longest not in others


def _is_plain(array: Stored) -> bool:
    return not isinstance(array, Paired | Stacked) and len(long_axes(array)) < 3


def _is_rival(other: Stored, chosen: Stored) -> bool:
    """Whether ``other`` is as likely to be the samples: ``chosen`` may be only its steering table."""
    if _is_plain(other) or not _is_plain(chosen):
        return True
    sizes = [other.shape[axis] for axis in long_axes(other)]
    sensors, snapshots = min(chosen.shape[axis] for axis in long_axes(chosen)), max(chosen.shape)
    return max(sizes) > snapshots or (max(sizes) < snapshots and sensors in sizes)


def _may_outrank(other: Stored, chosen: Stored) -> bool:
    """Whether ``other``, which cannot be read, is longer; or has as many channels, and a length to match."""
    *rest, length = sorted((1, *other.shape))
    sensors, snapshots = min(chosen.shape[axis] for axis in long_axes(chosen)), max(chosen.shape)
    alike = bool({sensors, 2 * sensors} & set(rest)) and length >= max(_FEW_SNAPSHOTS, snapshots / 10)
    return length > snapshots or (alike and length != snapshots)


def _is_long_iq(array: Stored) -> bool:
    return (is_complex(array.dtype) or iq_axis(array) is not None) and max(array.shape, default=0) > 2


def _is_twin(one: str, other: str) -> bool:
    return _scopes(one)[-1] == _scopes(other)[-1]


def _scopes(name: str) -> list[str]:
    return re.split("[/.@]", name.partition("+j")[0])


def _shared_scopes(scalar: str, array: str) -> int:
    """How many groups, structs or owners of attributes the two have in common; ``rx#`` stands for ``rx1``."""
    own = set(_scopes(array))
    return sum(scope in own or template(scope) in own for scope in _scopes(scalar)[:-1])
