"""Summarising the trials, and the CSV file that holds the summary."""

import csv
import io
import math
from contextlib import suppress
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np

from ...core.files import check_version, write_text
from ..plan.points import OPTIMUM, Point
from ..run.pieces import Tally

FORMAT_VERSION = 2
# Format 1 stopped at a failure, and did not look for the wrong source.
_ADDED_IN_FORMAT_2 = {"failures": "0", "wrong_source_rate": ""}
# A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first.
_GUARDED = ("=", "+", "-", "@", "\t", "\r", "'")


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

    def row(self) -> dict[str, Any]:
        """By the columns of the CSV file."""
        return asdict(self) | {"format_version": FORMAT_VERSION}


def summarise(points: list[Point], tally: Tally) -> list[Result]:
    """A result for each of the tally's points."""
    optimum = {(p.scene, p.sweep, p.value): column for column, p in enumerate(points) if p.method == OPTIMUM}
    results = []
    for column, (point, seconds, wrong) in enumerate(
        zip(points, tally.seconds, tally.wrong_rates, strict=True)
    ):
        values = tally.sinr[:, column].astype(np.float64)
        loss = tally.sinr[:, optimum[point.scene, point.sweep, point.value]] - values
        finished = ~np.isnan(values)
        results.append(
            Result(
                **asdict(point),
                trials=len(values),
                sinr_db=mean(values[finished]),
                sinr_ci95_db=interval(values[finished]),
                sinr_p5_db=_fifth_percentile(values),
                loss_db=mean(loss[finished]),
                loss_ci95_db=interval(loss[finished]),
                ms_per_trial=1e3 * float(seconds) or None,
                failures=int((~finished).sum()),
                wrong_source_rate=wrong,
            )
        )
    return results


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
    writer.writerow([*(field.name for field in fields(Result)), "format_version"])
    for result in results:
        writer.writerow([_cell(name, value) for name, value in result.row().items()])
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
    if version == "1":
        row = row | _ADDED_IN_FORMAT_2
    else:
        check_version(path, row, FORMAT_VERSION)
    values = {}
    for field in fields(Result):
        try:
            values[field.name] = _value(field.type, row[field.name])
        except (KeyError, ValueError):
            found = repr(row[field.name]) if field.name in row else "nothing"
            raise ValueError(f"{path}, row {number}: cannot read {field.name} from {found}") from None
    return Result(**values)


def _fifth_percentile(values: np.ndarray) -> float:
    """A failure ranks below every score."""
    if np.isnan(values).sum() > 0.05 * (len(values) - 1) // 1:
        return -math.inf
    return float(np.percentile(np.nan_to_num(values, nan=np.nanmin(values)), 5))


def _cell(name: str, value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_GUARDED) else value
    if not isinstance(value, float) or name == "value":
        return value
    return "" if math.isnan(value) else f"{value:.4g}" if name == "wrong_source_rate" else f"{value:.4f}"


def _value(kind: object, cell: str) -> Any:
    if kind is int:
        return int(cell)
    if kind in (float, float | None):
        return float(cell) if cell else math.nan if kind is float else None
    for number in (int, float) if kind is not str else ():
        with suppress(ValueError):
            return number(cell)
    return cell.removeprefix("'")
