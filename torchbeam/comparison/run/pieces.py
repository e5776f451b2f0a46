"""The scores of a batch, and of a whole run."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np


class Task(NamedTuple):
    """Trials to run, for the plan's points with these indices."""

    batch: range
    columns: tuple[int, ...]


class Piece(NamedTuple):
    """What a task gave.

    Attributes:
        sinr: In dB, (trials, points). NaN marks a failure.
        seconds: What each point's call took, (points,).
        wrong: 1 where the output is mostly one interferer, 0 where not, and -1 where that is not known,
            (trials, points).
        metrics: (trials, metrics, points).
    """

    batch: range
    sinr: np.ndarray
    seconds: np.ndarray
    wrong: np.ndarray
    metrics: np.ndarray

    def select(self, columns: Sequence[int] | np.ndarray) -> "Piece":
        """Only these points, in this order."""
        return Piece(self.batch, *(values[..., columns] for values in self[1:]))

    def beside(self, other: "Piece") -> "Piece":
        """With more points of the same trials."""
        return Piece(
            self.batch, *(np.concatenate(pair, -1) for pair in zip(self[1:], other[1:], strict=True))
        )

    def before(self, other: "Piece") -> "Piece":
        """With the next trials of the same points."""
        sinr, wrong = np.concatenate([self.sinr, other.sinr]), np.concatenate([self.wrong, other.wrong])
        batch, metrics = (
            range(self.batch.start, other.batch.stop),
            np.concatenate([self.metrics, other.metrics]),
        )
        return Piece(batch, sinr, self.seconds + other.seconds, wrong, metrics)


class Tally:
    """Every trial's SINR and metrics, and totals of the rest, so memory grows by four bytes a score."""

    def __init__(self, trials: int, points: int, metrics: int = 0) -> None:
        self.sinr = np.empty((trials, points), np.float32)
        self.metrics = np.empty((trials, metrics, points), np.float32)
        self._seconds, self._wrong, self._judged, self._timed = *np.zeros((3, points)), 0

    def add(self, piece: Piece) -> None:
        """Take in a piece of all the points. Trials beyond the last are left out."""
        kept = slice(len(self.sinr) - piece.batch.start)
        self.sinr[piece.batch.start : piece.batch.stop] = piece.sinr[kept]
        self.metrics[piece.batch.start : piece.batch.stop] = piece.metrics[kept]
        self._wrong += (piece.wrong[kept] > 0).sum(0)
        self._judged += (piece.wrong[kept] >= 0).sum(0)
        self._seconds += piece.seconds
        self._timed += len(piece.batch)

    @property
    def seconds(self) -> np.ndarray:
        """Each point's, per trial; 0 if it is not timed."""
        return self._seconds / self._timed

    @property
    def wrong_rates(self) -> list[float | None]:
        """Each point's share of trials with the wrong source, of those for which that is known."""
        return [
            float(n / judged) if judged else None for n, judged in zip(self._wrong, self._judged, strict=True)
        ]


def split(gaps: Sequence[range], size: int, processes: int = 1) -> list[range]:
    """Batches of at most ``size`` that cover ``gaps``; smaller if that is needed to give each process one."""
    size = max(1, min(size, -(-sum(map(len, gaps)) // processes)))
    return [gap[start : start + size] for gap in gaps for start in range(0, len(gap), size)]
