"""A grid of directions that an array resolves evenly."""

import math
from functools import lru_cache, reduce
from typing import NamedTuple

import torch
from torch import Tensor

from ..arrays import Array, plane_wave
from ..linalg import abs2, matvec, normalise

_POINTS_PER_BEAMWIDTH = 16
# Directions handled at once, which bounds the memory that a scan needs.
_PIECE = 128
# Steering vectors whose squared correlation is above this lie in one main lobe, or in its grating lobes.
SAME_LOBE = 0.5


class Grid(NamedTuple):
    """Directions in the horizontal plane, in order of azimuth."""

    positions: Tensor  # (sensors, 3)
    azimuths: Tensor  # (directions,)
    steering: Tensor  # (directions, sensors)
    places: Tensor  # (directions, 2): coordinates in which a distance of 1 is one beamwidth

    def at(self, azimuths: Tensor) -> Tensor:
        """The steering vectors of any azimuths."""
        return plane_wave(self.positions, azimuths, torch.zeros_like(azimuths))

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
        return reduce(torch.add, ((power[..., None, :] * a.mT) @ a.conj() for power, a in parts))


@lru_cache(maxsize=8)
@torch.inference_mode(False)  # A cached inference tensor would break later calls that need gradients.
def make_grid(array: Array) -> Grid:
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
    directions = torch.stack([azimuths.deg2rad().cos(), azimuths.deg2rad().sin()], -1)
    return Grid(array.positions.clone(), azimuths, array.steering(azimuths), directions @ axes.T * lengths)
