"""What an extraction returns."""

import math
from dataclasses import dataclass, field
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from torch import Tensor

from ..arrays import Array
from ..doa.results import Directions
from ..recordings.segments import CaptureSegment
from .reports import Quality, Track, percentage

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


class Example(NamedTuple):
    """A stretch in which the source is on: the usable channels, the output and the weights there."""

    start: int
    x: Tensor
    y: Tensor
    w: Tensor
    a: Tensor  # the presumed steering vector


@dataclass(frozen=True, eq=False, repr=False)
class Outcome:
    """Everything about an extraction but its samples, which may have gone to a file or a pipe."""

    azimuth: float | None
    elevation: float
    snapshots: int
    sample_rate: float | None
    frequency: float | None
    weights: Tensor
    track: Track
    quality: Quality
    directions: Directions | None
    array: Array | None
    example: Example
    response: Tensor | None = field(default=None, kw_only=True)
    segments: tuple[CaptureSegment, ...] = field(default=(), kw_only=True)
    provenance: str = field(default="", kw_only=True)

    def facts(self) -> dict[str, str]:
        """Lines on what made the weights, the source's presence and the output's quality, by topic."""
        quality, present = self.quality, self.track.presence > 0
        facts = {"weights": self.provenance} if self.provenance else {}
        facts["source"] = quality.caveat or "not detected: it is absent or under the noise"
        if present.any():
            where = _whereabouts(self.track.azimuth[present])
            facts["source"] = f"present {percentage(quality.presence)} of the time{where}"
        if not math.isnan(quality.sinr_db):
            facts["quality"] = f"SINR about {quality.sinr_db:.1f} dB while it is present"
        if not math.isnan(quality.reference_sinr_db):
            facts["quality"] += f", against {quality.reference_sinr_db:.1f} for delay-and-sum"
        if quality.caveat and present.any():
            facts["quality"] += f"; {quality.caveat}"
        if self.example.y.is_complex() and not math.isnan(quality.dispersion):
            facts["dispersion"] = (
                f"{quality.dispersion:.3f}, against {quality.reference_dispersion:.3f} for delay-and-sum "
                "(0 is a constant modulus; 1 is noise, or OFDM)"
            )
        return facts

    def plot(self, figure: "Figure | None" = None) -> "Figure":
        """Draw the figure of ``torchbeam apply``, on ``figure`` or a new one, and return it."""
        from ..plots.figure import draw_overview

        return draw_overview(self.directions, self, figure)

    def plot_beam_pattern(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the pattern of a block in which the source is on, and return the Axes."""
        from ..plots.signals import draw_pattern

        return draw_pattern(self, ax)

    def plot_constellation(self, ax: "Axes | None" = None) -> "Axes":
        """Draw some of the output, from where the source is on, in the complex plane, and return the Axes."""
        from ..plots.signals import plot_constellation

        return plot_constellation(self.example.y, ax=ax)

    def plot_time(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the track and the source's presence over the spatial spectrum in time, and return the Axes."""
        from ..plots.signals import draw_history

        return draw_history(self.directions, self, ax)


@dataclass(frozen=True, eq=False, repr=False)
class Signal(Outcome):
    """The signal that :func:`extract` took from one direction. It prints its quality, plots and saves.

    Attributes:
        y: The output, one sample a snapshot, in the recording's own units and precision.
        azimuth: Where the beam was first pointed, in degrees; None if a steering vector was given.
        elevation: Likewise.
        snapshots: The length of ``y``.
        sample_rate: Of ``y``, in hertz, or None if it is not known.
        frequency: The carrier of ``y``, likewise.
        weights: One row for each half-overlapping block, (blocks, sensors), for the corrected samples. A
            channel that was left out has weight 0. With taps, it is the filter's response at the carrier.
        track: The source's ``presence``, ``azimuth`` and ``sinr_db`` from snapshots ``start`` to ``stop``.
        quality: Its ``presence`` and ``sinr_db`` over the whole recording, and the output's ``dispersion``.
        directions: Every source, as :func:`find_directions` gives them; None without an array.
        array: The sensors that were used, or None for a steering vector or real samples.
        example: The stretch that the plots show.
        response: The steering vector that the beam began with, (sensors,); 0 for a channel left out.
        segments: The recording's gaps, times and retunes, as ``Recording.segments``, counted in ``y``.
        provenance: What made the weights, in words.

    Example:
        >>> signal = tb.extract(tb.Traffic(snapshots=1024).draw().x, tb.ULA(8), azimuth=20)
        >>> signal.y.shape, list(signal.facts())
        (torch.Size([1024]), ['weights', 'source', 'quality', 'dispersion'])
    """

    y: Tensor

    def __repr__(self) -> str:
        origin = "" if self.azimuth is None else f" from azimuth {self.azimuth:g}°"
        lines = {"signal": f"{self.snapshots:,} {str(self.y.dtype).removeprefix('torch.')} samples{origin}"}
        return "\n".join(f"{topic:12}{text}" for topic, text in (lines | self.facts()).items())

    def save(self, path: str | PathLike[str]) -> None:
        """Write ``y`` with its sample rate and carrier, in the format that the extension names."""
        from ..recordings.writers import SIGNAL_SUFFIXES, Stream, write

        if Path(path).suffix.lower() not in SIGNAL_SUFFIXES:
            raise ValueError(f"path must end in one of {', '.join(SIGNAL_SUFFIXES)}, found {str(path)!r}")
        y = self.y.cpu().numpy()
        write(Path(path), Stream("y", y.shape, y.dtype, [y], self.sample_rate, self.frequency, self.segments))


def _whereabouts(azimuths: np.ndarray) -> str:
    if np.isnan(azimuths).any():
        return ""
    path = np.unwrap(azimuths, period=360)
    low, high = np.percentile(path, [2, 98])
    if high - low < 3:
        return f", at {np.median(path):.1f}°"
    if abs(path[-1] - path[0]) > (high - low) / 2:
        return f", moving from {azimuths[0]:.1f}° to {azimuths[-1]:.1f}°"
    return f", between {low:.1f}° and {high:.1f}°"
