"""The rows of a comparison, and the CSV file that holds them."""

import csv
import io
import math
from contextlib import suppress
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core.files import check_version, write_text
from ..plan.points import Point

FORMAT_VERSION = 3
SINR = "sinr"
# The cells that each earlier format lacks. Format 1 stopped at a failure.
_ADDED_IN_FORMAT_3 = {"parameters": "", "multiplications": "", "seeds": "1", "sinr_seed_std_db": ""}
_LACKING = {"1": {"failures": "0", "wrong_source_rate": "", **_ADDED_IN_FORMAT_3}, "2": _ADDED_IN_FORMAT_3}
_OF_A_METRIC = ("", "_ci95", "_seed_std")  # What ends the names of its columns.
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")


class Statistic(NamedTuple):
    """A mean over trials, half its 95% interval, and the standard deviation of the training seeds' means."""

    mean: float = math.nan
    ci95: float | None = None
    seed_std: float | None = None


@dataclass(frozen=True)
class Result(Point):
    """A point's statistics over the trials. ``docs/evaluation.md`` defines each."""

    trials: int
    sinr_db: float
    sinr_ci95_db: float | None
    sinr_p5_db: float
    loss_db: float
    loss_ci95_db: float | None
    ms_per_trial: float | None
    failures: int = 0
    wrong_source_rate: float | None = None
    parameters: int | None = None
    multiplications: int | None = None
    seeds: int = 1
    sinr_seed_std_db: float | None = None
    metrics: dict[str, Statistic] = field(default_factory=dict)

    def row(self) -> dict[str, Any]:
        """By the columns of the CSV file."""
        row = {name: getattr(self, name, FORMAT_VERSION) for name in COLUMNS}
        for name, estimate in self.metrics.items():
            row |= zip(columns_of(name), estimate, strict=True)
        return row


_TYPES = {each.name: each.type for each in fields(Result) if each.name != "metrics"}
# Columns keep their places from one format to the next.
COLUMNS = (
    *(name for name in _TYPES if name not in _ADDED_IN_FORMAT_3),
    "format_version",
    *_ADDED_IN_FORMAT_3,
)


def columns_of(metric: str) -> list[str]:
    """Those that hold its :class:`Statistic`."""
    return [metric + ending for ending in _OF_A_METRIC]


def mean(values: np.ndarray) -> float:
    """NaN if there are none."""
    return float(values.mean()) if len(values) else math.nan


def interval(values: np.ndarray) -> float | None:
    """Half the width of Student's 95% interval for the mean. One value has none."""
    from scipy.special import stdtrit

    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5) if count > 1 else None


def write_csv(path: Path, results: list[Result]) -> None:
    """One row to a result, in order."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    rows = [result.row() for result in results]
    header = list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)]))
    writer.writerow([_cell(name, name) for name in header])
    writer.writerows([_cell(name, row.get(name)) for name in header] for row in rows)
    write_text(path, text.getvalue())


def read_csv(path: Path) -> list[Result]:
    """What :func:`write_csv` wrote, in this format or an earlier one."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            rows = [
                row for row in csv.DictReader(file) if any(str(cell or "").strip() for cell in row.values())
            ]
    except (UnicodeError, csv.Error) as error:
        raise ValueError(f"{path} is not the UTF-8 CSV file that torchbeam wrote: {error}") from None
    return [_result(path, number, row) for number, row in enumerate(rows, start=1)]


def _result(path: Path, number: int, row: dict[str, str]) -> Result:
    if not (version := row.get("format_version") or "").isdecimal():
        raise ValueError(
            f"{path}, row {number}, has no format_version. Expected the commas, header and rows that "
            "torchbeam wrote; if a spreadsheet has saved the file since, use the original"
        )
    if version not in _LACKING:
        check_version(path, row, FORMAT_VERSION)
    row = {str(name).removeprefix("'"): cell for name, cell in row.items()} | _LACKING.get(version, {})

    def read(name: str, kind: object) -> Any:
        try:
            return _value(kind, row[name])
        except (AttributeError, KeyError, TypeError, ValueError):
            found = repr(row[name]) if name in row else "nothing"
            raise ValueError(f"{path}, row {number}: cannot read {name} from {found}") from None

    metrics = {
        name: Statistic(*map(read, columns_of(name), (float, float | None, float | None)))
        for name in row
        if row.keys() >= set(columns_of(name))
    }
    return Result(**{name: read(name, kind) for name, kind in _TYPES.items()}, metrics=metrics)


def _cell(name: str, value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_GUARDED) else value
    if not isinstance(value, float) or name == "value":
        return value
    precision = ".6g" if name not in COLUMNS else ".4g" if name == "wrong_source_rate" else ".4f"
    return "" if math.isnan(value) else format(value, precision)


def _value(kind: object, cell: str) -> Any:
    if kind in (int, int | None):
        return int(cell) if cell or kind is int else None
    if kind in (float, float | None):
        return float(cell) if cell else math.nan if kind is float else None
    for number in (int, float) if kind is not str else ():
        with suppress(ValueError):
            return number(cell)
    return cell.removeprefix("'")
