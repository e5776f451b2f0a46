"""What an extractor tells about a stream: of each block, against time, and in sum."""

import math
from dataclasses import dataclass

import numpy as np

POINTS = 4096


@dataclass(frozen=True)
class Report:
    """One block.

    Attributes:
        start: The first snapshot that it reports on.
        stop: The one after the last. Successive reports tile the stream.
        presence: The share of those snapshots in which the source is on.
        azimuth: Of the source, in degrees; where it was last seen while it is off.
        sinr_db: The output's estimated SINR while it is on, and NaN if it is not.
        weights: The block's weights, (sensors,). They fade in from ``start`` to ``stop``.
    """

    start: int
    stop: int
    presence: float
    azimuth: float
    sinr_db: float
    weights: np.ndarray


@dataclass(frozen=True)
class Track:
    """The source against time: the fields of :class:`Report` but the weights, as arrays of one length.

    A point is one block, or in a long stream several, so that there are at most 4,096.
    """

    start: np.ndarray
    stop: np.ndarray
    presence: np.ndarray
    azimuth: np.ndarray
    sinr_db: np.ndarray

    def __len__(self) -> int:
        return len(self.start)


@dataclass(frozen=True)
class Quality:
    """The output so far, and delay-and-sum's towards the same direction as the ``reference``.

    Attributes:
        presence: The share of the time in which the source was on.
        sinr_db: The estimated SINR while it was on, or NaN if it never was. It comes from the array's
            covariance, and so holds for any modulation. It misses interference that the array cannot tell
            from the source.
        reference_sinr_db: The same for delay-and-sum.
        dispersion: E|y|⁴ / (E|y|²)² − 1: 0 for a constant modulus, and 1 for noise but also for clean OFDM.
            Pauses are left out, unless the source was never on.
        reference_dispersion: The same for delay-and-sum.
    """

    presence: float
    sinr_db: float
    reference_sinr_db: float
    dispersion: float
    reference_dispersion: float


class Recorder:
    """Keeps reports in bounded memory, by merging neighbours whenever there are too many."""

    def __init__(self) -> None:
        # Of each point: snapshots, those with the source on, the sum of their SINRs in dB, the last azimuth.
        self._points: list[list[float]] = []
        self._span, self._filled = 1, 0

    def add(self, report: Report) -> None:
        length = report.stop - report.start
        on = report.presence * length
        point = [length, on, on * report.sinr_db if on else 0.0, report.azimuth]
        if not self._filled and len(self._points) == POINTS:
            self._points = list(map(_merge, self._points[::2], self._points[1::2]))
            self._span *= 2
        self._points.append(_merge(self._points.pop(), point) if self._filled else point)
        self._filled = (self._filled + 1) % self._span

    @property
    def track(self) -> Track:
        length, on, decibels, azimuth = np.array(self._points, float).reshape(-1, 4).T
        stop = length.astype(int).cumsum()
        sinr_db = np.divide(decibels, on, out=np.full_like(on, np.nan), where=on > 0)
        return Track(stop - length.astype(int), stop, on / length, azimuth, sinr_db)


def _merge(first: list[float], second: list[float]) -> list[float]:
    return [first[0] + second[0], first[1] + second[1], first[2] + second[2], second[3]]


class Meter:
    """The mean SINR and the dispersion of an output that arrives in pieces, while the source is on."""

    def __init__(self) -> None:
        self.count, self._judged, self.on = 0, 0, 0.0
        self._second = self._fourth = self._decibels = 0.0

    def add(self, y: np.ndarray, presence: float, sinr_db: float, on: np.ndarray | None) -> None:
        """Take the next samples. If the source pauses in them, ``on`` says in which it does not."""
        self.count += len(y)
        if presence and not self.on:
            self._judged, self._second, self._fourth = 0, 0.0, 0.0
        if presence or not self.on:
            powers = np.square(np.abs(y if on is None else y[: len(on)][on]), dtype=float)
            self._judged += len(powers)
            self._second += float(powers.sum())
            self._fourth += float(powers @ powers)
        if presence:
            self.on += presence * len(y)
            self._decibels += presence * len(y) * sinr_db

    @property
    def sinr_db(self) -> float:
        return self._decibels / self.on if self.on else math.nan

    @property
    def dispersion(self) -> float:
        return max(0.0, self._judged * self._fourth / self._second**2 - 1) if self._second**2 else math.nan
