"""Successive halving over a grid: all candidates meet a few trials, and the better ones meet more."""

import math
from collections import defaultdict
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from torch import nn

from ...beamformers.baselines.delay_and_sum import DelayAndSum
from ...simulation.scene import Scene
from ...simulation.trials import Trials
from ..plan.methods import Method
from ..plan.points import DELAY_AND_SUM, Job, taps_of
from ..plan.sampling import Sampling
from ..run.memory import find_room
from ..run.pieces import split
from ..run.preparation import prepared
from ..run.scoring import score

Grid = dict[str, list[Any]]
Candidates = dict[nn.Module, dict[str, Any]]

# Each round has this many times the trials of the one before, and keeps that fraction of the candidates.
_FACTOR = 4
_ROUNDS = 3
_FEWEST_KEPT = 4
_SAME_DB = 0.02
# A grid that ends at one of these cannot be widened.
_LIMITS = {"forgetting": 1, "loading": 0, "iterations": 1, "rank": 1, "uncertainty": 1}


class Winner(NamedTuple):
    """The best settings and their mean SINR.

    Attributes:
        open_edges: The settings that might do better beyond an end of their grid.
        diverged: How many candidates dropped out because they diverged in some trial.
    """

    settings: dict[str, Any]
    sinr_db: float
    open_edges: list[str]
    diverged: int


def candidates(method: Method, grid: Grid, scene: Scene) -> Candidates:
    """A model for every combination in ``grid``, with its settings."""
    combinations = (dict(zip(grid, values, strict=True)) for values in product(*grid.values()))
    return {method.build(method.config | settings, scene.array): settings for settings in combinations}


def search(
    method: str, models: Candidates, grid: Grid, scene: Scene, sampling: Sampling
) -> dict[int, Winner]:
    """The winner at each snapshot count, by mean SINR in dB on the ``tune`` split."""
    sampling = replace(sampling, split="tune")
    alive = {count: list(models) for count in sampling.snapshots}
    reference = Job(scene, DELAY_AND_SUM, DelayAndSum(), tuple(alive))
    means: dict[int, dict[nn.Module | None, float]] = {count: defaultdict(float) for count in alive}

    def contest() -> list[Job]:
        counts = {model: tuple(count for count in alive if model in alive[count]) for model in models}
        return [
            reference,
            *(Job(scene, method, model, at, taps_of(model)) for model, at in counts.items() if at),
        ]

    size, seen = find_room(contest(), sampling).batch, 0
    with prepared(contest(), sampling):
        for rounds_left in reversed(range(_ROUNDS)):
            stop = math.ceil(sampling.trials / _FACTOR**rounds_left)
            for batch in split([range(seen, stop)], size):
                trials = sampling.draw(scene, batch, any(job.filters for job in contest()))
                for job in contest():
                    for count, total in zip(job.counts, _totals(job, trials), strict=True):
                        means[count][job.model] += total / sampling.trials
            seen = stop
            for count, entrants in alive.items():
                ranked = sorted(entrants, key=means[count].__getitem__, reverse=True)
                alive[count] = ranked[: max(_FEWEST_KEPT, len(ranked) // _FACTOR)]

    winners = {}
    for count, finalists in alive.items():
        best = means[count][finalists[0]]
        if not math.isfinite(best):
            raise FloatingPointError(f"{method} diverges with its best settings; change its grid")
        ties = [models[model] for model in finalists if best - means[count][model] < _SAME_DB]
        # A method that has become delay-and-sum is at its limit.
        adapts = abs(best - means[count][reference.model]) >= _SAME_DB
        edges = open_edges(ties, grid, scene.array.sensors) if adapts else []
        winners[count] = Winner(ties[0], best, edges, sum(map(math.isinf, means[count].values())))
    return winners


def open_edges(ties: list[dict[str, Any]], grid: Grid, sensors: int) -> list[str]:
    """The settings in which the winner, and all that tie with it, lie at an end that could go further."""
    edges = []
    for key, values in grid.items():
        numbers, won = [value for value in values if isinstance(value, int | float)], ties[0][key]
        at_end = len(numbers) > 2 and won in (min(numbers), max(numbers))
        at_limit = won == _LIMITS.get(key) or (key, won) == ("rank", sensors)
        if at_end and not at_limit and all(tie[key] == won for tie in ties):
            edges.append(key)
    return edges


def _totals(job: Job, trials: Trials) -> list[float]:
    """The sum of the SINRs at each count. Settings that diverge lose, and the search goes on."""
    (found,) = score([job], {job.scene: trials}, isolate=False)
    return np.nan_to_num(found.sinr.sum(0, dtype=np.float64), nan=-math.inf).tolist()
