"""Samples in a text table: complex entries such as 1+2j, or columns of I and of Q."""

from pathlib import Path

import numpy as np

from ..contents import NEEDS_IQ, Contents, Options, UnusableFileError, option, warn
from ..names import IQ, check_order, pair_up, side, template, words
from ..quadrature import HEAD, ORDERS, choose_order, join
from ..tables.parser import COUNTER, Table, read_table
from ..tables.units import VOLTS

# Samples do not rise by chance for this many rows.
_RISING_ROWS = 16


def open_csv(path: Path, options: Options) -> Contents:
    table, remarks = _without_counters(read_table(path))
    if len({VOLTS[word] for name in table.names or () for word in words(name)[1:] if word in VOLTS}) > 1:
        warn("the columns differ in their units, but their numbers are taken as they stand; convert them")
    if table.values.imag.any():
        if options.iq is not None:
            raise UnusableFileError(f"its entries are complex already; leave out {option('iq', options.iq)}")
        _check_channels(table)
        return Contents({"": table.values}, remark=", ".join(remarks))
    samples, remark = _from_real_columns(table, options)
    return Contents({"": samples}, remark=", ".join([remark, *remarks]))


def paired_columns(names: list[str]) -> list[tuple[int, int]]:
    """Each column of I with the Q of the same name. None of either may be left over."""
    pairs = pair_up(names)
    paired = {column for pair in pairs for column in pair}
    lone = [name for column, name in enumerate(names) if column not in paired and side(name, IQ) is not None]
    if pairs and lone:
        raise UnusableFileError(f"column {lone[0]!r} has no partner of the same name to make up I and Q")
    check_order([names[i] for i, _ in pairs], "columns")
    return pairs


def _without_counters(table: Table) -> tuple[Table, list[str]]:
    """Drop every column, and a first row, that gives times or numbers instead of samples."""
    values, names, remarks = table.values, table.names, []
    counts = np.arange(values.shape[1])
    numbered = len(counts) > 2 and any((values[0] == counts + start).all() for start in (0, 1))
    if names is None and len(values) > 1 and (numbered or (values.imag.any() and _rises(values[0], 3))):
        table, remarks = Table(values[1:], None), ["first row taken as times or numbers"]
    kept = list(range(values.shape[1]))
    for column in kept.copy():
        if len(kept) > 1 and _is_counter(table, column, odd=len(kept) % 2 == 1):
            kept.remove(column)
            remarks.append(
                f"column {repr(names[column]) if names and names[column] else column + 1} left out"
            )
    return table.select(kept), remarks


def _is_counter(table: Table, column: int, odd: bool) -> bool:
    """Whether its name says so, or else its values do. ``odd`` says that the columns would not pair up."""
    values, name = table.values[:, column], table.names[column] if table.names else None
    if values.imag.any():
        return False
    if name is not None and COUNTER.fullmatch(name):
        return True
    if name and side(name, IQ) is not None:
        return False
    if table.values.imag.any():  # Among complex channels ch0, ch1, ..., a real rssi is none.
        kinds = {template(table.names[k]) for k in np.flatnonzero(table.values.imag.any(0)) if table.names}
        return _rises(values, 2) or (name is not None and len(kinds) == 1 and template(name) not in kinds)
    steps = np.diff(values.real)
    even = _rises(values, _RISING_ROWS) and np.ptp(steps) <= 0.01 * steps.mean()
    return even or (
        odd and column in (0, table.values.shape[1] - 1) and _rises(values, 2) and bool(steps.all())
    )


def _rises(values: np.ndarray, least: int) -> bool:
    """Whether there are at ``least`` so many real values, which rise and never fall."""
    steps = np.diff(values.real)
    return len(values) >= least and not values.imag.any() and bool((steps >= 0).all() and steps.any())


def _check_channels(table: Table) -> None:
    """Point out a column of a complex table that may be no channel, or out of its place."""
    rows, columns = table.values.shape
    real = np.flatnonzero(~table.values.imag.any(0) & table.values.real.any(0))
    if len(real) and (rows > columns or real[0] == 0):
        name = repr(table.names[real[0]]) if table.names else real[0] + 1
        warn(
            f"column {name} is real-valued, unlike the others, but is read as samples; if it is not, "
            "remove it"
        )
    check_order(table.names or [], "columns")


def _from_real_columns(table: Table, options: Options) -> tuple[np.ndarray, str]:
    """The samples in a real table, and how its columns were paired."""
    values, names = table.values.real, table.names
    if names is not None and options.iq is None:
        if pairs := paired_columns(names):
            i, q = map(list, zip(*pairs, strict=True))
            others = [f"column {name!r} left out" for k, name in enumerate(names) if k not in i + q]
            return values[:, i] + 1j * values[:, q], ", ".join(["I and Q as the header names them", *others])
        if options.real:
            return values, ORDERS["none"]
        if len(names) % 2 == 0:
            raise UnusableFileError(
                "its columns are real-valued, and its header does not name them I and Q; if they are, pass "
                f"{option('iq', 'pairs')} for {ORDERS['pairs']} or 'halves' for {ORDERS['halves']}"
            )
    order = choose_order(values[:HEAD], options, usual=False)
    if order == "none" and not options.real:
        raise UnusableFileError(
            f"its {values.shape[1]} columns are real-valued and do not pair up as I and Q; {NEEDS_IQ}"
        )
    return values if order == "none" else join(values, order), f"columns as {ORDERS[order]}"
