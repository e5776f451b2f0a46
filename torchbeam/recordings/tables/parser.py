"""Tables of numbers in text files, as programs, people and spreadsheets write them."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice, zip_longest
from pathlib import Path

import numpy as np

from ..contents import UnusableFileError, warn
from ..names import template
from .units import KNOWN, is_unit

MAX_TEXT_BYTES = 2**30
# The name of a column that counts rows or gives their times.
COUNTER = re.compile(
    r"(|#|n|t|index|idx|level_\d|unnamed: [\d.]+|row|sample|snapshot|frame|packet"
    r"|date|datetime|time|timestamp)s?"
    r"([ _]*([(\[/].*|[mµun]?s|sec|index|idx|no\.?|number))?",
    re.IGNORECASE,
)

_DELIMITERS = (";", "\t", "|", ",", " ")
_SNIFFED_ROWS = 200
_SPELLING = str.maketrans({"i": "j", "I": "j", ",": ".", "−": "-", "*": None})
_SPACED_SIGN = re.compile(r"\s*([+-])\s*")
_SPACED_UNIT = re.compile(r"(?<=\w) +(?=[(\[][^\d\s]+[)\]])")
_LONE_AXIS = re.compile(r"[xyz]\s*([(\[].*)?", re.IGNORECASE)
# A spreadsheet's #N/A or #DIV/0! is a damaged value, not a comment.
_COMMENT = re.compile(r"#(?!N/A$|[A-Z/0]+[!?]$)|```")

_SUMMARY = re.compile(
    r"((grand |sub-?)?totals?|totale|sum(me|a)?|gesamt|mean|average|avg|median|min|max|std):?", re.I
)
_CLOCK = re.compile(
    r"(\d+([-/.])\w+\2\d+)?[ T]?(\d+:\d\d[\d:.,]*)? ?([A-Z]{0,3}|[+-][\d:]+)|\d+ days [\d:.]+"
)
# A number with a unit, currency or separator is a damaged value, not a label.
_QUANTITY = re.compile(r"[^\w#]*\d[\d\W]*((e[+-]?\d+)?\s*(?P<unit>[^\W\d]*))\W*", re.I)
_GROUPED = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,eE])")

Row = tuple[int, list[str]]


@dataclass(frozen=True)
class Table:
    """The numbers of a text file.

    Attributes:
        values: Complex, shape (rows, columns).
        names: In lower case, with any unit from a second header row in brackets; None without a header.
        prose: The text above the header, in lower case.
        labels: The name and the first cells of each column that holds no numbers, in lower case.
    """

    values: np.ndarray
    names: list[str] | None
    prose: str = ""
    labels: tuple[tuple[str, list[str]], ...] = ()

    def select(self, columns: Sequence[int]) -> "Table":
        """The table with only these columns."""
        names = self.names and [self.names[k] for k in columns]
        return replace(self, values=self.values[:, columns], names=names)


def read_table(path: Path) -> Table:
    """Read the numbers, passing over titles, comments, blank rows, totals and columns of text."""
    if (size := path.stat().st_size) > MAX_TEXT_BYTES:
        raise UnusableFileError(
            f"it has {size / 2**30:,.1f} GiB of text, beyond the limit of {MAX_TEXT_BYTES / 2**30:g} GiB; "
            "save it as .npy"
        )
    delimiter = max(_DELIMITERS, key=lambda delimiter: _fit(path, delimiter))
    head = list(islice(_rows(path, delimiter), _SNIFFED_ROWS))
    first, width = _start(head)
    header, titles = _header([cells for _, cells in head[:first]], width, delimiter)
    width = len(header) if header else width
    rows = [cells + [""] * (width - len(cells)) for _, cells in head[first:] if not _COMMENT.match(cells[0])]
    columns = _numeric_columns([cells[:width] for cells in rows], header, delimiter)
    if delimiter == "," and header is None:
        _check_commas(rows)
    body = (
        row for row in _rows(path, delimiter) if row[0] >= head[first][0] and not _COMMENT.match(row[1][0])
    )
    values = np.fromiter(_numbers(body, width, columns, delimiter), np.complex128).reshape(-1, len(columns))
    labels = tuple(
        (header[k] if header else "", [cells[k].lower() for cells in rows])
        for k in range(width)
        if k not in columns
    )
    return Table(values, header and [header[k] for k in columns], "\n".join(map(" ".join, titles)), labels)


def _start(head: list[Row]) -> tuple[int, int]:
    """Which of the first rows begins the numbers, and how many cells most of theirs have."""
    rows = [cells for _, cells in head]
    some = [k for k, cells in enumerate(rows) if not _COMMENT.match(cells[0]) and any(map(_is_number, cells))]
    data = [k for k in some if _is_data(rows[k])] or some
    if len(data) > 1 and _numbers_columns(rows[data[0]], rows[data[1]]):
        some.remove(data.pop(0))
    if not data:
        with_units = any(_QUANTITY.fullmatch(cell) for cells in rows for cell in cells)
        advice = "; a unit belongs in the header, not beside each number" * with_units
        raise UnusableFileError(f"it holds no rows of numbers{advice}")
    width = Counter(len(rows[k]) for k in data).most_common(1)[0][0]
    # "sample rate, 1e6" above the table is a note, but a short row of numbers is a damaged row.
    first = next(k for k in data if len(rows[k]) == width or _is_number(rows[k][0]))
    # So is a row with only a few numbers, if it comes after the header.
    damaged = first
    while damaged - 1 in some and len(rows[damaged - 1]) == width:
        damaged -= 1
    return damaged if damaged and len(rows[damaged - 1]) == width else first, width


def _header(above: list[list[str]], width: int, delimiter: str) -> tuple[list[str] | None, list[list[str]]]:
    """The columns' names from the rows ``above`` the numbers, and the rows that are left as titles."""
    above = [[cell.lstrip("#% ").lower() for cell in cells] for cells in above]
    # Names may outnumber the cells, if the last columns are empty. A title with commas has no such names.
    full = [
        row
        for row, cells in enumerate(above)
        if len(cells) == width or (len(cells) > width and delimiter != " " and _are_names(cells[:width]))
    ]
    if not full:
        return None, above
    # A row of units, or any that repeats itself as I, Q, I, Q does, only completes the names above it.
    last = above[-1]
    completes = all(map(is_unit, last)) or len(set(last)) < len(last)
    if completes and len(above) - 2 in full and len(last) <= len(above[-2]):
        pairs = zip_longest(above[-2], last, fillvalue="")
        return [f"{name} ({unit.strip('()[]')})" if unit else name for name, unit in pairs], above[:-2]
    return above[full[-1]], above[: full[-1]]


def _are_names(cells: list[str]) -> bool:
    return any(re.fullmatch(r"[xyz]|[a-z_]+\d+|\w+ ?[(\[].*[)\]]", cell) for cell in cells)


def _numeric_columns(rows: list[list[str]], header: list[str] | None, delimiter: str) -> list[int]:
    """All but the columns of text: the first, or any that the header sets apart from the numbers."""
    text = [k for k, cells in enumerate(zip(*rows, strict=True)) if all(map(_is_label, cells))]
    # After a space, a word is more likely a unit than a note.
    if header is None or delimiter == " ":
        text = [k for k in text if k == 0 or all(_is_clock(cells[k]) for cells in rows)]
    if header is not None:
        kinds = {template(name) for k, name in enumerate(header) if k not in text and name}
        text = [k for k in text if template(header[k]) not in kinds and not _LONE_AXIS.fullmatch(header[k])]
    return [k for k in range(len(rows[0])) if k not in text]


def _encoding(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4)
    if start in (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE):
        return "utf-32"
    if start[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        return "utf-16"
    if 0 in start[:2]:
        return "utf-16-be" if start[0] == 0 else "utf-16-le"
    return "utf-8-sig"


def _rows(path: Path, delimiter: str) -> Iterator[Row]:
    """Each row that is not blank, with its line number."""
    # Digits are the same in every legacy code page, so only words can be garbled.
    with path.open(encoding=_encoding(path), errors="replace") as file:
        for line, text in enumerate(file, 1):
            if delimiter == " ":
                cells = _SPACED_UNIT.sub("", re.sub(r"^#\s+", "#", text)).split()
            elif '"' in text:
                cells = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            else:
                cells = text.split(delimiter)
            cells = [cell.strip() for cell in cells]
            while cells and cells[-1] in ("", "\x1a"):
                cells.pop()
            if cells and not _is_summary(cells):
                yield line, cells


def _fit(path: Path, delimiter: str) -> tuple[int, ...]:
    """How many of the first rows ``delimiter`` splits into numbers, into how many, and how many in all."""
    rows = [cells for _, cells in islice(_rows(path, delimiter), _SNIFFED_ROWS)]
    if delimiter == "," and any(len(cells) == 1 and _LONE_AXIS.fullmatch(cells[0]) for cells in rows):
        return 0, 0, 0  # The header names one column, so its commas are decimal.
    data = (cells for cells in rows if _is_data(cells))
    whole = [
        cells for cells in data if all(_is_number(c) or c[:1].isalpha() or _is_clock(c) for c in cells[1:])
    ]
    return len(whole), *(sum(_is_number(cell) for cells in each for cell in cells) for each in (whole, rows))


def _is_data(cells: list[str]) -> bool:
    return not _COMMENT.match(cells[0]) and 2 * sum(map(_is_number, cells)) >= len(cells)


def _is_summary(cells: list[str]) -> bool:
    """Whether a row is a spreadsheet's total, or the like."""
    labelled = cells[0].lower().startswith("total ") or any(map(_SUMMARY.fullmatch, (cells[0], cells[-1])))
    return labelled and any(map(_is_number, cells))


def _numbers_columns(cells: list[str], below: list[str]) -> bool:
    """Whether a row is a header whose names are mostly 0, 1, 2, ..., as pandas writes them."""
    numbers = [cell for cell in cells if _is_number(cell)]
    counts = [[str(start + k) for k in range(len(numbers))] for start in (0, 1)]
    named = [
        cell for cell, under in zip(cells, below, strict=False) if _is_number(under) and not _is_number(cell)
    ]
    return numbers in counts and (cells[0] == "" or bool(named) or any(map(COUNTER.fullmatch, cells)))


def _is_number(cell: str) -> bool:
    return _parse(cell) is not None


def _is_clock(cell: str) -> bool:
    return cell[:1].isdigit() and bool(_CLOCK.fullmatch(cell))


def _is_label(cell: str) -> bool:
    if _is_number(cell) or (cell[:1] == "#" and not _COMMENT.match(cell)):
        return False
    quantity = _QUANTITY.fullmatch(cell)
    return _is_clock(cell) or not quantity or quantity["unit"].lower() not in {"", *KNOWN}


def _parse(cell: str) -> complex | None:
    """1.5, 1,5, 1+2j, (1+2j) or 1 + 2i as a number, and anything else as None."""
    if "_" in cell or cell.lower() in ("i", "j"):  # Python would take these for numbers
        return None
    try:
        return complex(cell)
    except ValueError:
        try:
            return complex(_SPACED_SIGN.sub(r"\1", cell.translate(_SPELLING)).replace("+-", "-"))
        except ValueError:
            return None


def _check_commas(rows: list[list[str]]) -> None:
    if all(re.fullmatch(r"[+-]?\d+(,\d+)?", ",".join(cells)) for cells in rows):
        raise UnusableFileError(
            f"{','.join(rows[-1])!r} may be two numbers or one with a decimal comma; "
            "add a header that names the columns, or write decimal points"
        )


def _numbers(rows: Iterator[Row], width: int, columns: list[int], delimiter: str) -> Iterator[complex]:
    marks: set[str] = set()
    thousands = _Thousands()
    for line, cells in rows:
        if not columns[-1] < len(cells) <= width:
            raise UnusableFileError(
                f"line {line} has {len(cells)} values where {width} are expected; the file is truncated, "
                "or its channels are of unequal length"
            )
        text = "".join([cells[column] for column in columns])
        marks.update(mark for mark in ".," if mark in text)
        if len(marks) > 1:
            raise UnusableFileError(
                f"line {line}: numbers are written with both points and commas; remove thousands separators"
            )
        for column in columns:
            cell = cells[column]
            # Python reads (1.5) as 1.5, but a spreadsheet writes it for -1.5.
            if (number := _parse(cell)) is None or (cell[0] == "(" and cell[-2] not in "ijIJ "):
                raise UnusableFileError(f"line {line}, column {column + 1}: {cell[:40]!r} is not a number")
            if thousands.possible:
                thousands.note(cell, line)
            yield number
    thousands.check(delimiter)


class _Thousands:
    """Whether every point or comma of a table could as well separate thousands, as that of 2,593 could."""

    def __init__(self) -> None:
        self.possible, self._has_hundreds = True, False
        self._first: tuple[int, str] | None = None

    def note(self, cell: str, line: int) -> None:
        if "," in cell or "." in cell:
            self.possible = not re.search("[.,]", _GROUPED.sub("", cell))
            self._first = self._first or (line, cell)
        elif len(cell.lstrip("+-")) == 3:
            self._has_hundreds = True

    def check(self, delimiter: str) -> None:
        """Refuse such commas among commas. Elsewhere warn of them, and of such points beside hundreds."""
        if not (self.possible and self._first):
            return
        line, cell = self._first
        mark = "comma" if "," in cell else "point"
        cause = f"line {line}: the {mark} in {cell!r} may be a decimal {mark} or separate thousands"
        advice = "save the table without thousands separators, or with a fourth decimal"
        if mark == "comma" and delimiter == ",":
            raise UnusableFileError(f"{cause}; {advice}")
        if mark == "comma" or self._has_hundreds:
            warn(f"{cause}, and is taken as decimal; {advice}")
