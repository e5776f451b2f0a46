"""An array's field of view: the grid of directions that DOA estimation scans, and its peaks."""

import math
from collections.abc import Callable
from functools import cached_property

import torch
from torch import Tensor

from ..arrays import Array, field_of_view, respond
from ..core.linalg import abs2, normalise
from .spectra import find_peaks

# Squared correlations of steering vectors: above the first the array cannot tell two directions apart, and
# above the second one is in the other's main lobe, whose sidelobes reach 0.16 on a circular array.
SAME, NEAR = 0.98, 0.2
PIECE_VALUES = 2**20
# Degrees. Nearer its own plane, a flat array's response changes less than errors of calibration change it.
_LOWEST = 24

# A spatial spectrum: from steering vectors of unit norm (..., sensors) to values (...).
Spectrum = Callable[[Tensor], Tensor]


class View:
    """A grid over the directions that ``array`` can tell apart. Angles are rows of azimuth and elevation.

    Args:
        array: If it has height, all elevations are scanned.
        elevation: Otherwise this one is.
        off_plane: Scan a flat array at the elevations on that side of its plane too.
        highest: For a wide band, its highest frequency over the one that ``array`` is in wavelengths of.

    Attributes:
        has_height: Whether the sensors are at different heights.
        is_flat: Whether they are not, and are no line, so that elevation shows only in its cosine.
        beamwidth: Roughly, in degrees.
        azimuths: A fine grid for spectra at one elevation.
        angles: The grid that is searched, (elevations, azimuths, 2).
    """

    def __init__(
        self, array: Array, elevation: float = 0.0, off_plane: bool = False, highest: float | None = None
    ) -> None:
        self.array, self.elevation = array, elevation
        self.first, self.span = field_of_view(array)
        self.middle = self.first + self.span / 2
        self.has_height = self.is_flat = upright = False
        self.beamwidth = 4.0
        if array.coverage is None:
            centred = (array.positions - array.positions.mean(0)) * (highest or 1)
            spread = centred.abs().amax(0) > 1e-3 * min(1.0, float(centred.abs().max()))
            self.has_height, upright = bool(spread[2]), not spread[:2].any()
            self.is_flat = self.span == 360 and not self.has_height
            self.beamwidth = math.degrees(0.5 / float(centred.norm(dim=1).max()))
        coarsest = 1.0 if highest else 0.25  # Across a band, each direction costs a vector for every subband.
        self.azimuths = self._azimuths(min(max(self.beamwidth / 16, 0.02), coarsest))
        azimuths, elevations = self.azimuths, self.azimuths.new_tensor([elevation])
        self._steps, self._elevations = [float(azimuths[1] - azimuths[0]), 0.0], (-90, 90)
        self._off_plane = off_plane and self.is_flat
        if self.has_height or self._off_plane:
            step = min(max(self.beamwidth / 8, 2 * coarsest), 3.0 if highest or off_plane else 1.0)
            azimuths = azimuths.new_zeros(1) if upright else self._azimuths(step)  # A mast sees no azimuth.
            elevations, self._steps = _grid(-90, 180, step)[1:-1], [0 if upright else step, step]
        if self._off_plane:
            side, self._steps[1] = math.copysign(1, elevation), 2 * step
            elevations = side * _grid(_LOWEST, 90 - _LOWEST, 2 * step)[:-1]
            elevations = torch.cat([azimuths.new_tensor([elevation]), elevations])
            self._elevations = (0, 90) if side > 0 else (-90, 0)
        self.angles = torch.stack(torch.meshgrid(azimuths, elevations, indexing="xy"), -1)

    @cached_property
    def off_plane(self) -> "View":
        """The same view, with a flat array's other elevations after the given one."""
        return View(self.array, self.elevation, off_plane=True)

    @cached_property
    def is_even(self) -> bool:
        """Whether all sensors hear every direction. Sector antennas differ in level by design."""
        return bool(abs2(self.unit(self.cut())).max() < min(0.8, 3 / self.array.sensors))

    def steering(self, angles: Tensor) -> Tensor:
        """Steering vectors (..., sensors) of angles (..., 2)."""
        return respond(self.array, angles[..., 0], angles[..., 1])

    def unit(self, angles: Tensor) -> Tensor:
        """Steering vectors of unit norm."""
        return normalise(self.steering(angles))[0]

    def cut(self, elevation: float | None = None) -> Tensor:
        """The angles of ``azimuths`` at one elevation."""
        height = self.elevation if elevation is None else elevation
        return torch.stack([self.azimuths, torch.full_like(self.azimuths, height)], -1)

    def inside(self, azimuth: Tensor) -> Tensor:
        """The azimuths in view that look like these: a line mirrors those behind it."""
        turned = (azimuth - self.first) % 360
        is_line = self.span == 180 and self.array.coverage is None
        return self.first + (torch.minimum(turned, 360 - turned) if is_line else turned)

    def covers(self, azimuth: float) -> bool:
        """Whether the array's response is known there."""
        return float(self.inside(torch.tensor(azimuth))) <= self.first + self.span

    def on_edge(self, azimuth: float) -> bool:
        """Whether this is the first or the last azimuth of a view that is not a full circle."""
        return self.span < 360 and min(azimuth - self.first, self.first + self.span - azimuth) < 1e-6

    def scan(self, spectrum: Spectrum) -> Tensor:
        """``spectrum`` over the grid, (elevations, azimuths), a part at a time to bound the memory."""
        if self.angles[..., 0].numel() * self.array.sensors <= PIECE_VALUES:
            return spectrum(self._vectors)
        parts = self.angles.flatten(0, 1).split(PIECE_VALUES // self.array.sensors)
        return torch.cat([spectrum(self.unit(part)) for part in parts]).reshape(self.angles.shape[:2])

    def is_peak(self, values: Tensor) -> Tensor:
        """Where values over the grid have a local maximum."""
        return find_peaks(values, circular=self.span == 360)

    def peaks(self, spectrum: Spectrum, values: Tensor, above: float, most: int) -> Tensor:
        """The angles of the ``most`` highest peaks of a :meth:`scan`, refined between the grid's points."""
        mask = self.is_peak(values) & (values >= above)
        angles = self.angles[mask][values[mask].argsort(descending=True)[:most]]
        if not len(angles):
            return angles
        angles = self.refine(lambda trials: spectrum(self.unit(trials)), angles)
        return angles[spectrum(self.unit(angles)).argsort(descending=True)]

    def refine(self, value: Callable[[Tensor], Tensor], angles: Tensor) -> Tensor:
        """Points of the grid (peaks, 2), moved to where ``value`` of (peaks, trials, 2) is highest."""
        # The centre comes first, so that it is kept where the value is flat.
        around = angles.new_tensor([0, -1, 1, -2, 2, -3, 3, -4, 4]) / 4
        offsets = torch.cartesian_prod(*(step * around if step else around[:1] for step in self._steps))
        offsets = offsets.repeat(len(angles), 1, 1)
        if self._off_plane:
            offsets[angles[:, 1] == self.elevation, :, 1] = 0
        for zoom in (1, 1 / 4):
            trials = angles[:, None] + zoom * offsets
            if self.span == 360:
                trials[..., 0] = self.inside(trials[..., 0])
            else:
                trials[..., 0].clamp_(self.first, self.first + self.span)
            trials[..., 1].clamp_(*self._elevations)
            angles = trials[torch.arange(len(trials)), value(trials).argmax(1)]
        return angles

    def nearest(self, vector: Tensor) -> tuple[Tensor, float]:
        """The angles of the steering vector that is most like ``vector``, and their squared correlation."""
        spectrum = _correlation_with(normalise(vector)[0])
        angles = self.peaks(spectrum, self.scan(spectrum), 0, 4)[0]
        return angles, float(spectrum(self.unit(angles)))

    def aliases(self, angles: Tensor) -> Tensor:
        """``angles`` and its grating lobes. Of exact aliases, the nearest to the view's middle is first."""
        if self.is_flat and not self._off_plane and angles[1] != self.elevation:
            return self.off_plane.aliases(angles)
        spectrum = _correlation_with(self.unit(angles))
        lobes = self.peaks(spectrum, self.scan(spectrum), SAME - 0.05, 64)
        kept = [angles]
        for lobe in lobes[spectrum(self.unit(lobes)) > SAME]:
            if not any(self._joined(lobe, other, spectrum) for other in kept):
                kept.append(lobe)
        aliases = torch.stack(kept)
        off_centre = (aliases - aliases.new_tensor([self.middle, 0])).norm(dim=1)
        return aliases[(off_centre + 1000 * (spectrum(self.unit(aliases)) < 0.9999)).argsort()]

    @cached_property
    def _vectors(self) -> Tensor:
        return self.unit(self.angles)

    def _joined(self, one: Tensor, other: Tensor, spectrum: Spectrum) -> bool:
        """Whether ``spectrum`` stays high all the way between two directions, so that they are one lobe."""
        way = other - one
        if self.span == 360:
            way[0] = (way[0] + 180) % 360 - 180
        path = one + torch.linspace(0, 1, 14, dtype=one.dtype)[:, None] * way
        return bool(spectrum(self.unit(path)).min() > 0.9)

    def _azimuths(self, step: float) -> Tensor:
        grid = _grid(self.first, self.span, step)
        return grid[:-1] if self.span == 360 else grid


def squared_correlations(one: Tensor, other: Tensor) -> Tensor:
    """|aᴴb|², (m, n) from 0 to 1, of unit vectors (m, sensors) and (n, sensors)."""
    return abs2(one @ other.mH)


def _correlation_with(vector: Tensor) -> Spectrum:
    return lambda a: abs2(a @ vector.conj())


def _grid(first: float, span: float, step: float) -> Tensor:
    return torch.linspace(first, first + span, max(round(span / step), 1) + 1, dtype=torch.float64)
