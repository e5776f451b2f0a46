"""Sensor positions in a text table: one row a sensor, with columns y, or x and y, or x, y and z."""

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..contents import UnusableFileError, reading, warn
from ..names import says, template, words
from .parser import COUNTER, Table, read_table
from .units import METRES, WAVELENGTHS, unit_of

_LENGTHS = {*METRES, *WAVELENGTHS}
# What a coordinate's name may say besides its axis and its unit.
_REMARKS = {
    *("east", "north", "up", "height", "broadside", "horizontal", "vertical", "axis", "offset", "distance"),
    *("position", "positions", "pos", "coordinate", "coordinates", "coord", "location", "loc", "d", "of"),
    *("sensor", "sensors", "element", "elements", "antenna", "antennas", "mic", "rx", "array"),
}
_GLUED = re.compile(rf"^([xyz])({'|'.join(_LENGTHS)})$")
_IN_PROSE = re.compile(r"(?:\bin |\bunits?\W+|[(\[])([^\W\d]+)\b(?! \w)")


def read_positions(path: Path) -> tuple[np.ndarray, str | None]:
    """Positions as ``Array`` takes them, and their unit if the file gives one: metres or wavelengths."""
    with reading(path):
        table = read_table(path)
        if table.values.imag.any() or not np.isfinite(table.values).all():
            raise UnusableFileError("positions must be finite real numbers")
        _check_last_row(table)
        table = replace(table, names=table.names and [_GLUED.sub(r"\1 \2", name) for name in table.names])
        axes = _axes(table)
        table = table.select(list(axes.values())) if axes else _unnamed(table)
        units, shape = _units(table)
        kinds = {"metres" if unit in METRES else "wavelengths" if unit else None for unit in units}
        if len(kinds) > 1:
            raise UnusableFileError("its header must give a unit of length for every coordinate, or for none")
        sizes = np.reshape([METRES.get(unit or "", 1.0) for unit in units], shape)
        values = table.values.real * sizes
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
        table = replace(table, names=None, prose=f"{table.prose}\n{table.names[0]}")
    if table.names:
        table = table.select([k for k, name in enumerate(table.names) if not COUNTER.fullmatch(name)] or [0])
    rows, columns = table.values.shape
    if columns > (1 if table.names else 3):
        raise UnusableFileError(
            f"it is not clear which of its {columns} columns are coordinates; give one row for each "
            "sensor, under a header that names x, y and z"
        )
    if columns > 1 and rows > 2 and any((table.values[:, 0] == np.arange(rows) + k).all() for k in (0, 1)):
        warn(
            "the first column of the positions counts the rows, but is taken for x; "
            "name the columns to be sure"
        )
    return table


def _check_last_row(table: Table) -> None:
    """Point out a row that adds up the others under a label unlike theirs, in whatever language."""
    if not table.labels or len(table.values) < 3:
        return
    *others, last = table.labels[0][1]
    alike = len({(len(template(label)), "#" in template(label)) for label in others}) == 1
    odd = alike and len(template(last)) != len(template(others[0]))
    if odd and np.allclose(table.values[:-1].sum(0), table.values[-1]):
        warn(f"the last row of the positions, {last!r}, is the sum of the others, but is taken for a sensor")


def _units(table: Table) -> tuple[Sequence[str | None], tuple[int, int]]:
    """The units of the columns, from their names or a title, or else of the rows; and their shape."""
    units = [unit_of(name, _LENGTHS, _REMARKS) for name in table.names or [""] * table.values.shape[1]]
    if any(units):
        return units, (1, -1)
    for name, cells in table.labels:
        if says(name, ("unit", "units")) or set(cells) <= _LENGTHS:
            units = [unit_of(f"{name.partition('(')[0]}({cell})", _LENGTHS) for cell in cells]
            if len(set(units)) == 1:
                return units[:1], (1, 1)
            if len(units) != len(table.values):
                raise UnusableFileError("its rows differ in their units; give one in the header")
            return units, (-1, 1)
    stated = set(_IN_PROSE.findall(table.prose)) & _LENGTHS
    if len({METRES.get(unit) for unit in stated}) > 1:
        raise UnusableFileError(
            f"its text speaks of {' and '.join(sorted(stated))}; give the unit in the header"
        )
    for name in () if stated else table.names or ():
        if strange := [word for word in words(name) if word not in {*"xyz", *_REMARKS} and word.isalpha()]:
            warn(
                f"the positions' column {name!r} is taken to have no unit, as {strange[0]!r} is none that is "
                "known; write one as in y (mm) or y (wavelengths)"
            )
            break
    return [stated.pop() if stated else None], (1, 1)
