"""A grid of directions that an array resolves evenly."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..arrays import ULA, Array, respond
from ..core.linalg import abs2, inner, matvec, normalise, phasor
from ..core.readback import constant

_POINTS_PER_BEAMWIDTH = 16
_TURN_PER_BEAMWIDTH = math.pi / math.sqrt(3)  # Radians, as on a long line.
# Directions handled at once, which bounds the memory that a scan needs.
_PIECE = 128
# Steering vectors whose squared correlation is above this lie in one main lobe, or in its grating lobes.
SAME_LOBE = 0.5


class Grid(NamedTuple):
    """Directions in the horizontal plane, in order of azimuth."""

    array: Array | None  # None is a half-wavelength ULA.
    azimuths: Tensor  # (directions,)
    steering: Tensor  # (directions, sensors), each of norm √sensors
    places: Tensor  # (directions, 2): coordinates in which a distance of 1 is one beamwidth

    @staticmethod
    def of(array: Array | None, like: Tensor) -> "Grid":
        """The grid of ``array``, with the complex dtype and the device of ``like``, (..., sensors)."""
        table = _tabulate(int(like.shape[-1]) if array is None else array).to(like, non_blocking=True)
        return Grid(array, table[:, 0].real, table[:, 3:].contiguous(), table[:, 1:3].real)

    def at(self, azimuths: Tensor) -> Tensor:
        """The steering vectors of any azimuths."""
        if self.array is not None:
            return _levelled(respond(self.array, azimuths))
        index = torch.arange(self.steering.shape[-1], dtype=azimuths.dtype, device=azimuths.device)
        return phasor(math.pi * index * azimuths.deg2rad().sin()[..., None])

    def match(self, a: Tensor) -> Tensor:
        """The squared correlation of ``a`` with each direction, from 0 to 1, shape (..., directions)."""
        return abs2(matvec(self.steering, normalise(a.detach())[0].conj())) / a.shape[-1]

    def sector(self, a: Tensor, width: float) -> Tensor:
        """Whether each direction is within ``width`` beamwidths of the one that ``a`` points at."""
        match = self.match(a)
        offsets = self.places - self.places[match.argmax(-1, keepdim=True)]
        return (offsets.square().sum(-1) <= width**2) | (match > SAME_LOBE)

    def quadratic(self, vectors: Tensor, weights: Tensor) -> Tensor:
        """Σₖ weightₖ |vectorₖᴴ a(θ)|² for each direction, shape (..., directions)."""
        rows = vectors.mH.resolve_conj()
        return torch.cat(
            [matvec(abs2(rows @ part.mT).mT, weights) for part in self.steering.split(_PIECE)], -1
        )

    def integrate(self, spectrum: Tensor) -> Tensor:
        """∫ spectrum(θ) a(θ) a(θ)ᴴ dθ / sensors, with θ in beamwidths, shape (..., sensors, sensors)."""
        step = (self.places[1:] - self.places[:-1]).norm(dim=-1).mean() / self.steering.shape[-1]
        parts = zip((step * spectrum).split(_PIECE, -1), self.steering.split(_PIECE), strict=True)
        total = self.steering.new_zeros(())
        for power, a in parts:
            total = total + (power[..., None, :] * a.mT) @ a.conj()
        return total


@constant
def _tabulate(array: Array | int) -> Tensor:
    """A row for each direction: its azimuth, its place and its steering vector. A number stands for a ULA."""
    array = ULA(array) if isinstance(array, int) else array
    azimuths, places = _by_geometry(array) if array.coverage is None else _by_response(array, *array.coverage)
    return torch.cat([azimuths[:, None], places, _levelled(respond(array, azimuths))], -1)


def _by_geometry(array: Array) -> tuple[Tensor, Tensor]:
    level = array.positions[:, :2] - array.positions[:, :2].mean(0)
    _, extents, axes = torch.linalg.svd(level, full_matrices=False)
    # A line of length L has a beamwidth of 1 / L in sin(azimuth), and its positions deviate by L / √12.
    lengths = extents * math.sqrt(12 / array.sensors)
    points = math.ceil(_POINTS_PER_BEAMWIDTH * max(float(lengths[0]), 1))
    if lengths[-1] > 1e-3 * lengths[0] and len(lengths) > 1:
        azimuths = torch.linspace(-180, 180, 6 * points + 1, dtype=level.dtype)[:-1]
    else:  # A line looks the same from both sides, and resolves evenly in the cosine of the angle to it.
        along = torch.atan2(axes[0, 1], axes[0, 0]).rad2deg()
        azimuths = along + torch.linspace(1, -1, 2 * points + 1, dtype=level.dtype).acos().rad2deg()
        if not array.is_ideal:  # Its elements may not: take the side that they face, or else that of 0°.
            sides = sorted([azimuths, azimuths - 180], key=lambda side: -float(side.deg2rad().cos().sum()))
            sides = [side - 360 * (side.mean() / 360).round() for side in sides]
            front, back = (float(abs2(respond(array, side)).sum()) for side in sides)
            azimuths = sides[back > 2 * front]
    directions = torch.stack([azimuths.deg2rad().cos(), azimuths.deg2rad().sin()], -1)
    places = directions @ axes.T * lengths
    return azimuths, torch.nn.functional.pad(places, (0, 2 - places.shape[-1]))


def _by_response(array: Array, first: float, last: float) -> tuple[Tensor, Tensor]:
    """For a table, distance is the angle through which the steering vector has turned."""
    if first == last:
        raise ValueError(f"{array} is known in one direction only, so it cannot be scanned; measure a table")
    fine = torch.linspace(first, last, 4097, dtype=torch.float64)
    unit = normalise(respond(array, fine))[0]
    turns = inner(unit[1:], unit[:-1])[:, 0].abs().clamp(max=1).acos()
    path = torch.nn.functional.pad(turns.cumsum(0), (1, 0)) / _TURN_PER_BEAMWIDTH
    length = float(path[-1])
    even = torch.linspace(0, length, math.ceil(_POINTS_PER_BEAMWIDTH * max(length, 2)) + 1, dtype=path.dtype)
    azimuths = fine[torch.searchsorted(path, even).clamp(max=len(fine) - 1)]
    if last - first < 360:
        return azimuths, torch.stack([even, 0 * even], -1)
    radius = max(length, 1e-9) / (2 * math.pi)
    return azimuths[:-1], radius * torch.stack([(even / radius).cos(), (even / radius).sin()], -1)[:-1]


def _levelled(a: Tensor) -> Tensor:
    return normalise(a)[0] * a.shape[-1] ** 0.5
