"""Summarising the trials, and the CSV file that holds the summary."""

import csv
import io
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import stdtrit

from ..files import check_version, write_text
from .points import OPTIMUM, Point

FORMAT_VERSION = 1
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


def summarise(points: list[Point], sinr: np.ndarray, seconds: np.ndarray) -> list[Result]:
    """From each trial's SINR, (trials, points), and the seconds per trial, (points,), 0 if not timed."""
    optimum = {(p.scene, p.sweep, p.value): column for column, p in enumerate(points) if p.method == OPTIMUM}
    results = []
    for column, point in enumerate(points):
        values = sinr[:, column].astype(np.float64)
        loss = sinr[:, optimum[point.scene, point.sweep, point.value]] - values
        results.append(
            Result(
                **asdict(point),
                trials=len(values),
                sinr_db=float(values.mean()),
                sinr_ci95_db=interval(values),
                sinr_p5_db=float(np.percentile(values, 5)),
                loss_db=float(loss.mean()),
                loss_ci95_db=interval(loss),
                ms_per_trial=1e3 * float(seconds[column]) or None,
            )
        )
    return results


def interval(values: np.ndarray) -> float | None:
    """Half the width of Student's 95% interval for the mean. One value has none."""
    count = len(values)
    return float(stdtrit(count - 1, 0.975) * values.std(ddof=1) / count**0.5) if count > 1 else None


def write_csv(path: Path, results: list[Result]) -> None:
    """One row to a result, in order."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*(field.name for field in fields(Result)), "format_version"])
    for result in results:
        writer.writerow([*(_cell(name, value) for name, value in asdict(result).items()), FORMAT_VERSION])
    write_text(path, text.getvalue())


def read_csv(path: Path) -> list[Result]:
    """What :func:`write_csv` wrote."""
    with path.open(encoding="utf-8", newline="") as file:
        rows = list(csv.DictReader(file))
    for row in rows:
        check_version(path, row, FORMAT_VERSION)
    return [
        Result(**{field.name: _value(field.type, row[field.name]) for field in fields(Result)})
        for row in rows
    ]


def _cell(name: str, value: object) -> object:
    if isinstance(value, str):
        return "'" + value if value.startswith(_GUARDED) else value
    return f"{value:.4f}" if isinstance(value, float) and name != "value" else value


def _value(kind: object, cell: str) -> Any:
    if kind is str:
        return cell.removeprefix("'")
    return None if not cell else int(cell) if kind is int else float(cell)
