"""What an extractor tells about a stream: of each block, against time, and in sum."""

import math
from dataclasses import dataclass

import numpy as np

POINTS = 4096


def percentage(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "under 1%"


@dataclass(frozen=True)
class Report:
    """What an extractor tells ``on_block`` about one half of a block.

    Attributes:
        start: The first snapshot that it reports on.
        stop: The one after the last. Successive reports tile the stream.
        presence: The share of those snapshots in which the source is on.
        azimuth: Of the source, in degrees; where it was last detected while it is off.
        sinr_db: The output's estimated SINR while it is on, and NaN if it is not.
        weights: The block's weights, (sensors,). They fade in from ``start`` to ``stop``.
        origin: What made them: the ``"method"``; the ``"tracker"``, by updating the method's; the combining
            of ``"echoes"``; or ``"capon"``, where no source is detected.

    Example:
        >>> reports = []
        >>> extractor = tb.Extractor(tb.ULA(8), 20, block=512, on_block=reports.append)
        >>> _ = extractor.push(tb.Traffic(snapshots=1024).draw().x)
        >>> [(each.start, each.stop, each.origin) for each in reports]
        [(0, 256, 'method'), (256, 512, 'method')]
    """

    start: int
    stop: int
    presence: float
    azimuth: float
    sinr_db: float
    weights: np.ndarray
    origin: str = "method"


@dataclass(frozen=True)
class Track:
    """The source against time, as arrays of one length.

    A point is half a block, or in a long stream several, so that there are at most 4,096.

    Attributes:
        start: Each point's first snapshot.
        stop: The one after its last.
        presence: The share of those snapshots in which the source is on.
        azimuth: Of the source, in degrees; where it was last detected while it is off.
        sinr_db: The output's estimated SINR while it is on, and NaN if it is not.

    Example:
        >>> track = tb.extract(tb.Traffic(snapshots=1024).draw().x, azimuth=20, block=512).track
        >>> track.stop.tolist(), track.presence.tolist()
        ([256, 512, 1024], [1.0, 1.0, 1.0])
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
        sinr_db: The estimated SINR while it was on, or NaN if it never was. It counts the noise and what is
            left of other sources, for any modulation. Blocks are averaged by their disturbance's power, so a
            bad one weighs as it does in the output.
        reference_sinr_db: The same for delay-and-sum.
        dispersion: $E|y|^4 / (E|y|^2)^2 - 1$: 0 for a constant modulus, and 1 for noise but also for clean
            OFDM. Pauses are left out, unless the source was never on.
        reference_dispersion: The same for delay-and-sum.
        caveat: Why ``sinr_db`` may be far from the truth, or is missing though there is a source, in words;
            empty if no reason is known.

    Example:
        >>> quality = tb.extract(tb.Traffic(snapshots=1024).draw().x, azimuth=20).quality
        >>> quality.presence, quality.sinr_db > 15 > quality.reference_sinr_db, quality.caveat
        (1.0, True, '')
    """

    presence: float
    sinr_db: float
    reference_sinr_db: float
    dispersion: float
    reference_dispersion: float
    caveat: str = ""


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
        self._second = self._fourth = self._disturbance = 0.0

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
            self._disturbance += presence * len(y) * 10 ** (-sinr_db / 10)

    @property
    def sinr_db(self) -> float:
        return 10 * math.log10(self.on / self._disturbance) if self.on else math.nan

    @property
    def dispersion(self) -> float:
        return max(0.0, self._judged * self._fourth / self._second**2 - 1) if self._second**2 else math.nan
