"""Scoring every point on a batch: in as few calls as fit, and in smaller ones after running out of memory."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import reduce

import numpy as np
import torch

from ..plan.points import Job, Plan, Point, sensors_of
from ..plan.sampling import Sampling
from .held_out import LaterSnapshots
from .memory import Room, is_exhaustion
from .pieces import Piece, Task
from .scoring import Score, score

_Found = tuple[Score, np.ndarray]  # With the metrics, (trials, counts, metrics).


class Measurer:
    """Runs tasks. ``room`` shrinks for good when memory runs out."""

    def __init__(self, plan: Plan, sampling: Sampling, room: Room) -> None:
        self.sampling, self.room = sampling, room
        self._points, self._metrics = list(plan.points.items()), plan.metrics

    def measure(self, task: Task, advance: Callable[[float], None] = lambda share: None) -> Piece:
        """The task's scores. ``advance`` is told each further share of it that is done."""
        points = [self._points[column] for column in task.columns]
        jobs = list(dict.fromkeys(job for _, job in points))
        pieces, rest = [], task.batch
        while rest:
            batch, scores = rest[: self.room.batch], {}
            step = len(batch) / len(task.batch) / len(jobs)
            try:
                for job, found in self._scores(jobs, batch):
                    scores[job] = found
                    advance(step)
            except Exception as error:
                if not is_exhaustion(error):
                    raise
                self._shrink(jobs, len(batch), error)
                advance(-step * len(scores))
            else:
                pieces.append(_piece(batch, points, scores))
                rest = rest[len(batch) :]
                continue
            torch.cuda.empty_cache()  # Only now, as the traceback held on to the tensors.
        return reduce(Piece.before, pieces)

    def _scores(self, jobs: Sequence[Job], batch: range) -> Iterator[tuple[Job, _Found]]:
        """Each job's scores. A scene is drawn once, so every method sees the same trials."""
        scenes, size = list(dict.fromkeys(job.scene for job in jobs)), self._scenes_at_once(jobs, len(batch))
        filtered = {job.scene for job in jobs if job.filters}
        for start in range(0, len(scenes), size):
            drawn = {
                scene: self.sampling.draw(scene, batch, scene in filtered)
                for scene in scenes[start : start + size]
            }
            calls: dict[object, list[Job]] = defaultdict(list)
            for job in jobs:
                if job.scene in drawn:
                    calls[job if job.filters else (job.model, job.counts, sensors_of(job.scene))].append(job)
            later = {scene: LaterSnapshots(trials, batch, self.sampling) for scene, trials in drawn.items()}
            for together in calls.values():
                for job, found in zip(together, score(together, drawn), strict=True):
                    metrics = later[job.scene].measure(job, found, self._metrics)
                    yield job, (found._replace(weights=None), metrics)
            del drawn, later  # Before the next are drawn.

    def _scenes_at_once(self, jobs: Sequence[Job], trials: int) -> int:
        return max(1, min(self.room.call // trials, len({job.scene for job in jobs})))

    def _shrink(self, jobs: Sequence[Job], trials: int, error: Exception) -> None:
        """Halve the call that did not fit."""
        call = trials * self._scenes_at_once(jobs, trials)
        if call == 1:
            raise MemoryError(
                f"{self.sampling.device} ran out of memory on a single trial; use fewer snapshots or sensors"
            ) from error
        self.room = Room(min(self.room.batch, -(-call // 2)), min(self.room.call, call // 2))


def _piece(batch: range, points: Sequence[tuple[Point, Job]], scores: dict[Job, _Found]) -> Piece:
    found = [(*scores[job], job.counts.index(point.snapshots)) for point, job in points]
    # The points of a learning curve share one call, and have no time of their own.
    seconds = [scores[job][0].seconds if len(job.counts) == 1 else 0.0 for _, job in points]
    columns = [(each.sinr[:, i], each.wrong[:, i], metrics[:, i]) for each, metrics, i in found]
    sinr, wrong, metrics = (np.stack(values, -1) for values in zip(*columns, strict=True))
    return Piece(batch, sinr, np.array(seconds), wrong, metrics)
