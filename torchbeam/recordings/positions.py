"""Sensor positions in a text table: one row a sensor, with columns y, or x and y, or x, y and z."""

import re
from pathlib import Path

import numpy as np

from .contents import UnusableFileError, doubt, reading
from .names import words
from .tables import COUNTER, Table, read_table
from .units import METRES, WAVELENGTHS, unit_of

_LENGTHS = {*METRES, *WAVELENGTHS}
# What may stand in brackets without being a unit.
_REMARKS = ("east", "north", "up", "height", "broadside", "horizontal", "vertical", "position", "axis")
_IN_PROSE = re.compile(r"(?:\bin |\bunits?\W+|[(\[])([^\W\d]+)\b(?! \w)")


def read_positions(path: Path) -> tuple[np.ndarray, str | None]:
    """Positions as ``Array`` takes them, and their unit if the file gives one: metres or wavelengths."""
    with reading(path):
        table = read_table(path)
        if table.values.imag.any() or not np.isfinite(table.values).all():
            raise UnusableFileError("positions must be finite real numbers")
        axes = _axes(table)
        table = table.select(list(axes.values())) if axes else _unnamed(table)
        units = _units(table)
        kinds = {"metres" if unit in METRES else "wavelengths" if unit else None for unit in units}
        if len(kinds) > 1:
            raise UnusableFileError("its header must give a unit of length for every coordinate, or for none")
        values = table.values.real * [METRES.get(unit or "", 1.0) for unit in units]
        if values.shape[1] == 1 and "z" not in axes:
            return values[:, 0], kinds.pop()
        if axes:
            columns = dict(zip(axes, values.T, strict=True))
            values = np.stack([columns.get(axis, np.zeros(len(values))) for axis in "xyz"], 1)
        return values, kinds.pop()


def _axes(table: Table) -> dict[str, int]:
    """The column of each axis that the header names."""
    axes, names = {}, table.names or []
    for axis in "xyz":
        columns = [column for column, name in enumerate(names) if axis in words(name)]
        if len(columns) > 1:
            rivals = " and ".join(repr(names[column]) for column in columns)
            raise UnusableFileError(f"{rivals} could each be {axis}; keep one")
        if columns:
            axes[axis] = columns[0]
    return axes


def _unnamed(table: Table) -> Table:
    """The coordinates of a table that does not name its axes."""
    if table.names and len(table.names) == 1 and len(words(table.names[0])) > 3:  # a title, and no name
        table = Table(table.values, None, f"{table.prose}\n{table.names[0]}")
    if table.names:
        table = table.select([k for k, name in enumerate(table.names) if not COUNTER.fullmatch(name)] or [0])
    rows, columns = table.values.shape
    if columns > (1 if table.names else 3):
        raise UnusableFileError(
            f"it is not clear which of its {columns} columns are coordinates; give one row for each "
            "sensor, under a header that names x, y and z"
        )
    if columns > 1 and rows > 2 and any((table.values[:, 0] == np.arange(rows) + k).all() for k in (0, 1)):
        doubt(
            "the first column of the positions counts the rows, but is taken for x; "
            "name the columns to be sure"
        )
    return table


def _units(table: Table) -> list[str | None]:
    """The unit of each column: from its name, or else the one that a title or a column of units states."""
    units = [unit_of(name, _LENGTHS, _REMARKS) for name in table.names or [""] * table.values.shape[1]]
    stated = set(_IN_PROSE.findall(table.prose)) & _LENGTHS
    if any(units) or not stated:
        return units
    if len({METRES.get(unit) for unit in stated}) > 1:
        raise UnusableFileError(
            f"its text speaks of {' and '.join(sorted(stated))}; give the unit in the header"
        )
    return [stated.pop()] * len(units)
