"""From every trial's scores to a result for each row."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, replace

import numpy as np

from ..plan.metrics import NAMED_METRICS
from ..plan.points import OPTIMUM, Plan, Point
from ..plan.support import why_unscored
from ..run.cost import Cost
from ..run.pieces import Tally
from .results import Result, Statistic, interval, mean


def summarise(plan: Plan, tally: Tally, costs: Sequence[Cost]) -> tuple[list[Result], np.ndarray, list[str]]:
    """The results, their SINR in every trial, (trials, results), and notes on what could not be scored.

    A method's training seeds make one result, from their mean in each trial.
    """
    points, rows = list(plan.points), defaultdict[tuple[str, str, str, float | str], list[int]](list)
    for column, point in enumerate(points):
        rows[point.scene, plan.labels.get(point.method, point.method), point.sweep, point.value].append(
            column
        )
    sinr = (
        np.stack([tally.sinr[:, columns].mean(1) for columns in rows.values()], 1)
        if len(rows) < len(points)
        else tally.sinr
    )
    by_row = dict(zip(rows, sinr.T, strict=True))
    seconds, wrong_rates, results, notes = tally.seconds, tally.wrong_rates, [], {}
    for (scene, label, sweep, value), columns in rows.items():
        point, values = replace(points[columns[0]], method=label), by_row[scene, label, sweep, value]
        finished = ~np.isnan(values)
        loss = _estimate((by_row.get((scene, OPTIMUM, sweep, value), math.nan) - values)[:, None])
        wrong = [rate for column in columns if (rate := wrong_rates[column]) is not None]
        metrics = {}
        for index, name in enumerate(plan.metrics):
            scores = tally.metrics[:, index, columns]
            metrics[name] = _estimate(scores)
            if lacking := int((np.isnan(scores).any(1) & finished).sum()):
                notes[name, scene] = _unscored(name, plan, points[columns[0]], lacking, int(finished.sum()))
        own = _estimate(tally.sinr[:, columns])
        results.append(
            Result(
                **asdict(point),
                trials=len(values),
                sinr_db=own.mean,
                sinr_ci95_db=own.ci95,
                sinr_p5_db=_fifth_percentile(tally.sinr[:, columns].astype(np.float64).ravel()),
                loss_db=loss.mean,
                loss_ci95_db=loss.ci95,
                ms_per_trial=1e3 * float(seconds[columns].mean()) or None,
                failures=int((~finished).sum()),
                wrong_source_rate=sum(wrong) / len(wrong) if wrong else None,
                **costs[columns[0]]._asdict(),
                seeds=len(columns),
                sinr_seed_std_db=own.seed_std,
                metrics=metrics,
            )
        )
    return results, sinr, list(notes.values())


def _estimate(scores: np.ndarray) -> Statistic:
    """From (trials, seeds), over the trials that every seed has a score in."""
    scores = scores[~np.isnan(scores).any(1)].astype(np.float64)
    spread = float(scores.mean(0).std(ddof=1)) if len(scores) and scores.shape[1] > 1 else None
    return Statistic(mean(scores), interval(scores.mean(1)), spread)


def _unscored(metric: str, plan: Plan, point: Point, lacking: int, trials: int) -> str:
    extent = "" if lacking == trials else f"{lacking:,} of the {trials:,} trials of "
    why = "the function returned NaN"
    if metric in NAMED_METRICS:
        why = why_unscored(metric, plan.points[point].scene, point.snapshots)
    return f"{metric} is left out of {extent}{point.scene} at {point.snapshots} snapshots: {why}."


def _fifth_percentile(values: np.ndarray) -> float:
    """A failure ranks below every score."""
    if np.isnan(values).sum() > 0.05 * (len(values) - 1) // 1:
        return -math.inf
    return float(np.percentile(np.nan_to_num(values, nan=np.nanmin(values)), 5))
