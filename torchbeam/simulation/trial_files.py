"""Trials in a .npz, .mat or HDF5 file, read a few rows at a time."""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from torch import Tensor

from ..core.checks import check_choice
from ..recordings.contents import Options, Stored, UnusableFileError, check_whole, reading
from ..recordings.layout import is_complex
from ..recordings.reader import open_file
from ..recordings.variables import listing, named, readings
from .fields import AXES, SUFFIXES, Shape, checked_fields, fit_shapes


@dataclass(frozen=True)
class TrialFile:
    """Some ``rows`` of a file's trials. Nothing is read until :meth:`read`.

    Attributes:
        arrays: By field.
        shapes: Theirs, as :func:`fit_shapes` gives them.
        transposed: Whether the file holds every array with its axes reversed.
    """

    path: Path
    arrays: dict[str, Stored]
    shapes: dict[str, Shape]
    transposed: bool
    rows: range

    @property
    def shape(self) -> tuple[int, int, int]:
        """(trials, snapshots, sensors)."""
        return len(self.rows), self.shapes["x"][1], self.shapes["x"][2]

    @property
    def size(self) -> int:
        """The bytes that the snapshots take once read."""
        return math.prod(self.shape) * max(8, self.arrays["x"].dtype.itemsize)

    def select(self, rows: slice) -> "TrialFile":
        """A part of these rows."""
        return replace(self, rows=self.rows[rows])

    def read(self, index: Any = slice(None)) -> dict[str, Tensor]:
        """The fields of the trials that ``index`` picks from these rows, as a batch."""
        rows = np.arange(self.rows.start, self.rows.stop, self.rows.step)[index].reshape(-1)
        if not len(rows):
            return {name: value[:0] for name, value in replace(self, rows=range(1)).read().items()}
        with reading(self.path):
            check_whole(self.size // len(self.rows) * len(rows), f"reading {len(rows):,} trials")
            values = {name: self._rows(name, rows) for name in self.arrays}
        try:
            return checked_fields(values)
        except (TypeError, ValueError) as error:
            where = f"trials {rows[0]} to {rows[-1]} of " * (len(rows) < self.shapes["x"][0])
            raise UnusableFileError(f"{where}{self.path}: {error}") from None

    def _rows(self, name: str, rows: np.ndarray) -> np.ndarray:
        array, shape, order = self.arrays[name], self.shapes[name], -1 if self.transposed else 1
        index: list[Any] = [slice(None)] * len(array.shape)
        picked: Any = rows if shape[0] > 1 else slice(None)
        if array.shape[::order] == shape and shape[0] > 1:
            unique, picked = np.unique(rows, return_inverse=True)  # HDF5 takes only ascending lists.
            index[0] = slice(unique[0], unique[-1] + 1) if np.ptp(unique) < len(unique) else unique
            picked = slice(None) if np.array_equal(unique, rows) else picked
        values = np.asarray(array[tuple(index[::order])])
        if values.dtype.names:
            # I and Q are called real and imag, re and im, r and i, or i and q.
            i, q = sorted(values.dtype.names, key=lambda part: "riq".index(part[0].lower()))
            values = values[i] + np.complex64(1j) * values[q]
        return (values.T if self.transposed else values).reshape(-1, *shape[1:])[picked]


def open_trials(path: Path, variables: Mapping[str, str | None], transposed: bool | None) -> TrialFile:
    """Find the fields in a file. One that ``variables`` does not name is looked for under its own name."""
    for field in variables:
        check_choice("each field", field, AXES)
    if path.suffix.lower() not in SUFFIXES:
        raise ValueError(f"trials are read from .npz, .mat and HDF5 (.h5) files, found {path}")
    with reading(path):
        found = readings(open_file(path, Options()).arrays, stack=False)
        names = {field: _find(field, found) for field in AXES if field not in variables}
        names |= {field: named(found, name) for field, name in variables.items() if name is not None}
        arrays = {field: found[name] for field in AXES if (name := names.get(field))}
        for field in ("x", "a"):
            if field not in arrays:
                raise UnusableFileError(
                    f"it has no variable {field!r}; it holds {listing(found) or 'no array of numbers'}. "
                    f"Name the one with the {'snapshots' if field == 'x' else 'presumed steering vectors'}, "
                    f"as in {field}='NAME'"
                )
        if not is_complex(arrays["x"].dtype):
            raise UnusableFileError(
                f"{names['x']!r} must be complex, found {arrays['x'].dtype}; x='I+jQ' joins two real ones"
            )
        transposed, shapes = _orientation(arrays, transposed)
    return TrialFile(path, arrays, shapes, transposed, range(shapes["x"][0]))


def _find(field: str, found: Mapping[str, Stored]) -> str | None:
    """The variable called ``field``: at the top of the file, or else in one struct or group."""
    inside = [name for name in found if name.endswith((f".{field}", f"/{field}", f"@{field}"))]
    if field not in found and len(inside) > 1:
        raise UnusableFileError(f"{' and '.join(inside[:3])} could be {field}; choose with {field}='NAME'")
    return field if field in found else next(iter(inside), None)


def _orientation(arrays: Mapping[str, Stored], transposed: bool | None) -> tuple[bool, dict[str, Shape]]:
    """Whether the axes are reversed, if the shapes fit in only one order, and the shapes in that order."""

    def fitted(reverse: bool) -> dict[str, Shape]:
        return fit_shapes({name: array.shape[:: -1 if reverse else 1] for name, array in arrays.items()})

    fits = {}
    for reverse in (False, True) if transposed is None else (transposed,):
        with suppress(ValueError):
            fits[reverse] = fitted(reverse)
    if len(fits) > 1:
        raise UnusableFileError(
            f"x of shape {arrays['x'].shape} could be (trials, snapshots, sensors) or the reverse; "
            "say which with transposed=False or transposed=True"
        )
    try:
        return fits.popitem() if fits else (bool(transposed), fitted(bool(transposed)))
    except ValueError as error:
        raise UnusableFileError(str(error)) from None
