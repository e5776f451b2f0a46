"""The directions that signals come from, and whether one of them is the look direction."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import torch
from torch import Tensor

from ..arrays import Array
from ..linalg import abs2, covariance, inner
from .spectra import capon_spectrum, find_peaks
from .subspace import count_sources

# A source's eigenvalue exceeds the largest of white noise by this factor, as real noise is not white.
EIGENVALUE_MARGIN = 2.0
# After the strongest, a peak counts if it stands this far above the spectrum's lower quartile.
PEAK_MARGIN = 2.0
# Squared correlations of steering vectors: above the first the array cannot tell two directions apart, and
# above the second one is in the other's main lobe, whose sidelobes reach 0.16 on a circular array.
SAME, NEAR = 0.98, 0.2


@dataclass
class Direction:
    """A source: degrees, its power in dB relative to the strongest, and azimuths that look the same."""

    azimuth: float
    elevation: float
    level: float = 0.0
    aliases: list[float] = field(default_factory=list)


class Scan:
    """Spatial spectra of snapshots x (snapshots, sensors), complex128, as ``array`` sees them."""

    def __init__(self, x: Tensor, array: Array) -> None:
        self.array = array
        # QR's triangle has the covariance of x in at most as many rows as sensors.
        triangle = torch.linalg.qr(x, mode="r")[1]
        self.x = triangle * math.sqrt(len(triangle) / len(x))
        values = torch.linalg.svdvals(triangle).square()
        values = (values / values.mean()).clamp(min=1e-10)
        self.sources = int(count_sources(values, max(x.shape), EIGENVALUE_MARGIN))
        self.loading = float(values[self.sources :].mean())
        self.first, self.span = _field_of_view(array)
        aperture = 2 * float((array.positions - array.positions.mean(0)).norm(dim=1).max())
        self.step = min(max(math.degrees(1 / aperture) / 16, 0.02), 0.25)
        self.has_height = bool(array.positions[:, 2].std() > 1e-3)

    def azimuths(self, step: float) -> Tensor:
        """A grid over the field of view."""
        grid = _grid(self.first, self.span, step)
        return grid[:-1] if self.span == 360 else grid

    def spectrum(
        self, kind: Callable[[Tensor, Tensor], Tensor], azimuth: Tensor, elevation: Tensor
    ) -> Tensor:
        """``kind`` over the grid (elevations, azimuths), a part at a time to bound the memory."""
        parts = torch.cartesian_prod(elevation, azimuth).split(2**20 // self.array.sensors)
        values = [kind(self.x, self.array.steering(part[:, 1], part[:, 0])) for part in parts]
        return torch.cat(values).reshape(len(elevation), len(azimuth))

    def capon(self, x: Tensor, a: Tensor) -> Tensor:
        """Capon's spectrum, loaded by the noise. Unlike MUSIC's it survives a wrong count of sources."""
        return capon_spectrum(x, a, self.loading)

    def directions(self, elevation: float) -> list[Direction]:
        """The sources, strongest first. An array with height is scanned at every elevation."""
        step = max(2 * self.step, 0.5) if self.has_height else self.step
        azimuths = self.azimuths(step)
        elevations = _grid(-90, 180, step)[1:-1] if self.has_height else azimuths.new_tensor([elevation])
        if self.has_height and not self.array.positions[:, :2].std(0).max() > 1e-3:
            azimuths = azimuths.new_zeros(1)  # A vertical line sees no azimuth.
        spectrum = self.spectrum(self.capon, azimuths, elevations)
        high = (spectrum > PEAK_MARGIN * spectrum.quantile(0.25)) | (spectrum == spectrum.max())
        peaks = find_peaks(spectrum, circular=self.span == 360) & high
        order = peaks.nonzero()[spectrum[peaks].argsort(descending=True)][: 8 * self.sources]
        found = self._distinct([Direction(float(azimuths[j]), float(elevations[i])) for i, j in order])
        return self._with_levels(found)

    def matches(self, directions: list[Direction], other: Direction) -> list[float]:
        """The squared correlation of each direction's steering vector with ``other``'s, from 0 to 1."""
        a = self._steering([other, *directions])
        return (abs2(inner(a[1:], a[0]))[:, 0] / self.array.sensors**2).tolist()

    def _steering(self, directions: list[Direction]) -> Tensor:
        angles = [each.azimuth for each in directions], [each.elevation for each in directions]
        return self.array.steering(*angles, dtype=torch.complex128)

    def _distinct(self, peaks: list[Direction]) -> list[Direction]:
        """As many peaks as there are sources, with each grating lobe filed under the peak it repeats."""
        found: list[Direction] = []
        for peak in peaks:
            matches = self.matches(found, peak)
            # A peak on the edge of the view may be only the skirt of a lobe that wraps round from the other.
            on_edge = self.span == 180 and peak.azimuth in (self.first, self.first + 180)
            if max(matches, default=0) > SAME:
                twin = found[matches.index(max(matches))]
                if all(abs(peak.azimuth - azimuth) > 10 for azimuth in (twin.azimuth, *twin.aliases)):
                    twin.aliases.append(peak.azimuth)
            elif len(found) < self.sources and not (on_edge and max(matches, default=0) > NEAR):
                found.append(peak)
        return found

    def _with_levels(self, found: list[Direction]) -> list[Direction]:
        """Powers by least squares, since the heights of Capon's peaks depend mostly on calibration."""
        if found:
            power = covariance(self.x @ torch.linalg.pinv(self._steering(found))).diagonal().real
            for direction, level in zip(found, (10 * (power / power.max()).log10()).tolist(), strict=True):
                direction.level = level
        return sorted(found, key=lambda direction: -direction.level)


def look_warning(scan: Scan, found: list[Direction], look: Direction) -> str | None:
    """What to tell the user if no source lies in the main lobe of the look direction."""
    if max(scan.matches(found, look), default=0) > NEAR:
        return None
    message = f"nothing was found near azimuth {look.azimuth:g}°"
    if not found:
        return f"{message}, or anywhere else: no signal stands out of the noise"
    mirror = Direction(-look.azimuth, look.elevation)
    matches = scan.matches(found, mirror)
    if max(matches) > NEAR:
        mirrored = found[matches.index(max(matches))]
        return (
            f"{message}, but there is a source at {mirrored.azimuth:.1f}°, the mirrored angle; if it is "
            f"yours, pass --azimuth {mirror.azimuth:g}, or --conjugate if the receiver inverts the spectrum"
        )
    nearest = min(found, key=lambda source: abs((source.azimuth - look.azimuth + 180) % 360 - 180))
    height = f", elevation {nearest.elevation:.1f}°" if scan.has_height else ""
    return (
        f"{message}; the nearest source is at {nearest.azimuth:.1f}°{height}; leave out --azimuth to list all"
    )


def _grid(first: float, span: float, step: float) -> Tensor:
    return torch.linspace(first, first + span, round(span / step) + 1, dtype=torch.float64)


def _field_of_view(array: Array) -> tuple[float, float]:
    """The first azimuth and the span to scan: one side of an array that looks the same from both."""
    level = array.positions[:, :2] - array.positions[:, :2].mean(0)
    _, extents, axes = torch.linalg.svd(level, full_matrices=False)
    if extents[1] > 1e-3 * extents[0]:
        return -180.0, 360.0
    along = round(math.degrees(math.atan2(axes[0, 1], axes[0, 0])), 6)
    return -(-along % 180) + 0.0, 180.0
