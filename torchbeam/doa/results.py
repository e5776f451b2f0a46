"""What DOA estimation returns."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, overload

import torch
from torch import Tensor

from .view import View

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# A source that is detected for this share of the time is taken to be on throughout.
STEADY = 0.9
# On so few sensors, it is no rare chance for as many sources to have the covariance of white noise.
_FEW_SENSORS = 4


@dataclass
class Direction:
    """One direction of arrival (DOA), as :func:`find_directions` lists it. Angles are in degrees.

    Attributes:
        azimuth: Where it is; if it moves, where it is first detected.
        elevation: Measured by an array with height. A flat array measures it if the source is well off its
            plane, on the side of the given elevation. Otherwise it is as given.
        level: Its power while it is on, in dB relative to the strongest source's.
        aliases: Other azimuths that the array cannot tell from this one: its grating lobes.
        alias_elevations: Their elevations.
        snr_db: Its power while it is on over the noise, at one sensor.
        start: The snapshot at which it is first detected, to within a frame of 1,024.
        stop: The snapshot after it is last detected.
        presence: The share of the recording's frames in which it is detected.
        end_azimuth: Where it is last detected if it moves, and otherwise None.
        constant: Whether it is a constant offset, which is a receiver's DC unless it is a tone at 0 Hz.
        broad: Whether it may be several sources that are too close to tell apart, or one with its echoes.

    Example:
        >>> x = tb.Scene(array=tb.ULA(8), azimuth=20, snr_db=10, interferers=0).draw(1, 500).x[0]
        >>> source = tb.find_directions(x)[0]
        >>> round(source.azimuth), round(source.snr_db), source.presence
        (20, 10, 1.0)
    """

    azimuth: float
    elevation: float = 0.0
    level: float = 0.0
    aliases: list[float] = field(default_factory=list)
    alias_elevations: list[float] = field(default_factory=list)
    snr_db: float = math.nan
    start: int = 0
    stop: int = 0
    presence: float = 1.0
    end_azimuth: float | None = None
    constant: bool = False
    broad: bool = False

    @classmethod
    def at(cls, view: View, angles: Tensor, **facts: Any) -> "Direction":
        """The source at an azimuth and elevation (2,), with the aliases that it has in ``view``."""
        azimuths, elevations = view.aliases(angles).T.tolist()
        return cls(azimuths[0], elevations[0], aliases=azimuths[1:], alias_elevations=elevations[1:], **facts)


@dataclass(frozen=True, eq=False, repr=False)
class Directions(Sequence[Direction]):
    """The sources in a recording, strongest first: a sequence of :class:`Direction` that prints and plots.

    A constant offset comes last, however strong.

    Attributes:
        view: The array, and the directions that it sees.
        azimuths: The degrees that were scanned, shape (azimuths,).
        spectra: Linear spatial spectra of the whole recording over ``azimuths``, by name.
        elevation: The elevation of those spectra: for an array with height, the strongest source's.
        snapshots: How many were searched.
        sample_rate: In hertz, or None if it is not known.
        fit: The share of the sources' power that the array's steering vectors explain, from 0 to 1. A
            calibrated array reaches 0.99. NaN without a source, across a band, or in very few snapshots.
        crowded: Whether there may be as many sources as sensors, or more, so that the list is unreliable.
        warnings: Why the list may be wrong, as it was warned of.

    Example:
        >>> x = tb.Scene(array=tb.ULA(8), azimuth=20, snr_db=10, interferers=0).draw(1, 500).x[0]
        >>> found = tb.find_directions(x)
        >>> len(found), list(found.spectra), found.warnings
        (1, ['Bartlett', 'Capon', 'MUSIC'], ())
    """

    _sources: list[Direction]
    view: View
    azimuths: Tensor
    spectra: dict[str, Tensor]
    elevation: float
    snapshots: int
    sample_rate: float | None = None
    fit: float = math.nan
    crowded: bool = False
    warnings: tuple[str, ...] = ()
    # The segments in each part of the recording (parts, segments), and their spectra (segments, azimuths).
    _history: tuple[Tensor, Tensor] | None = None

    @overload
    def __getitem__(self, index: int) -> Direction: ...

    @overload
    def __getitem__(self, index: slice) -> list[Direction]: ...

    def __getitem__(self, index: int | slice) -> Direction | list[Direction]:
        return self._sources[index]

    def __iter__(self) -> Iterator[Direction]:
        return iter(self._sources)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        if self or self.crowded:
            return "\n".join(map(self._line, self)) or "none that can be told apart"
        sensors = self.view.array.sensors
        caveat = f" (on {sensors} sensors, {sensors} or more noise-like ones may be too many to show)"
        return "no source that stands out of the noise" + caveat * (sensors <= _FEW_SENSORS)

    @property
    def has_elevations(self) -> bool:
        """Whether elevations were measured: by an array with height, or well off a flat array's plane."""
        return self.view.has_height or any(source.elevation != self.view.elevation for source in self)

    def history(self) -> Tensor | None:
        """Capon's spectrum in equal parts of the recording, (parts, azimuths), at its highest in each."""
        if self._history is None:
            return None
        occupied, spectra = self._history
        return torch.stack([(spectra * segments[:, None]).amax(0) for segments in occupied])

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spatial spectra with the sources marked, on ``ax`` or a new one, and return the Axes."""
        from ..plots.signals import draw_spectra

        return draw_spectra(self, ax)

    def plot_time(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the spatial spectrum against time, on ``ax`` or a new figure, and return the Axes."""
        from ..plots.signals import draw_history

        return draw_history(self, None, ax)

    def _line(self, source: Direction) -> str:
        height = f", elevation {_round(source.elevation):5.1f}°" if self.has_elevations else ""
        parts = [f"azimuth {_round(source.azimuth):6.1f}°{height}, {_round(source.level):5.1f} dB"]
        for azimuth, elevation in zip(source.aliases, source.alias_elevations, strict=False):
            height = f" and {_round(elevation):.1f}° up" if self.has_elevations else ""
            parts.append(f"or at {_round(azimuth):.1f}°{height}, which looks the same")
        if source.end_azimuth is not None:
            parts.append(f"moves to {_round(source.end_azimuth):.1f}°")
        if source.presence < STEADY:
            broken = source.presence * self.snapshots < STEADY * (source.stop - source.start)
            when = f"{'on and off' if broken else 'on'} from snapshot {source.start:,} to {source.stop:,}"
            if rate := self.sample_rate:
                digits = max(0, math.ceil(math.log10(rate / 1024)))
                when += f" ({source.start / rate:.{digits}f} to {source.stop / rate:.{digits}f} s)"
            parts.append(when)
        if source.broad:
            parts.append("broad, so perhaps several sources close together")
        if source.constant:
            parts.append("constant, so perhaps a DC offset")
        return "; ".join(parts)


def _round(value: float) -> float:
    """To one decimal, without a negative zero."""
    return round(value, 1) + 0.0
