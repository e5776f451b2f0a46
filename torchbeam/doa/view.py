"""The directions that an array can tell apart, and searches over them."""

import math
from collections.abc import Callable

import torch
from torch import Tensor

from ..arrays import Array, respond
from ..core.linalg import abs2, normalise
from .spectra import find_peaks

# Squared correlations of steering vectors: above the first the array cannot tell two directions apart, and
# above the second one is in the other's main lobe, whose sidelobes reach 0.16 on a circular array.
SAME, NEAR = 0.98, 0.2
_PIECE_VALUES = 2**20

# From steering vectors of unit norm (..., sensors) to values (...).
Score = Callable[[Tensor], Tensor]


class View:
    """A grid over what ``array`` sees: at one ``elevation``, or at all if it has height.

    Angles are rows of azimuth and elevation, shape (..., 2).
    """

    def __init__(self, array: Array, elevation: float = 0.0) -> None:
        self.array, self.elevation = array, elevation
        self.first, self.span = _field_of_view(array)
        self.middle = self.first + self.span / 2
        self.has_height, beamwidth = False, 4.0
        if array.coverage is None:
            centred = array.positions - array.positions.mean(0)
            self.has_height = bool(centred[:, 2].abs().max() > 1e-3)
            beamwidth = math.degrees(0.5 / float(centred.norm(dim=1).max()))
        self.azimuths = self._azimuths(min(max(beamwidth / 16, 0.02), 0.25))
        azimuths, elevations = self.azimuths, self.azimuths.new_tensor([elevation])
        self._steps = self.azimuths.new_tensor([float(azimuths[1] - azimuths[0]), 0])
        if self.has_height:
            step = min(max(beamwidth / 8, 0.5), 1.0)
            upright = not centred[:, :2].abs().max() > 1e-3  # A vertical line sees no azimuth.
            azimuths = azimuths.new_zeros(1) if upright else self._azimuths(step)
            elevations = _grid(-90, 180, step)[1:-1]
            self._steps = azimuths.new_tensor([0 if upright else step, step])
        self._angles = torch.stack(torch.meshgrid(azimuths, elevations, indexing="xy"), -1)
        small = self._angles[..., 0].numel() * array.sensors <= _PIECE_VALUES
        self._vectors = self.unit(self._angles) if small else None
        # Sector antennas differ in level by design, which must not be taken for uneven noise.
        loudest = abs2(self.unit(self.cut())).amax(-1)
        self.is_even = bool(loudest.max() < min(0.8, 3 / array.sensors))

    def steering(self, angles: Tensor) -> Tensor:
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
        return float(self.inside(torch.tensor(azimuth))) <= self.first + self.span

    def on_edge(self, azimuth: float) -> bool:
        return self.span < 360 and min(azimuth - self.first, self.first + self.span - azimuth) < 1e-6

    def scores(self, score: Score) -> Tensor:
        """``score`` over the grid (elevations, azimuths), a part at a time to bound the memory."""
        if self._vectors is not None:
            return score(self._vectors)
        parts = self._angles.flatten(0, 1).split(_PIECE_VALUES // self.array.sensors)
        return torch.cat([score(self.unit(part)) for part in parts]).reshape(self._angles.shape[:2])

    def peaks(self, score: Score, scores: Tensor, above: float, most: int) -> Tensor:
        """The angles of the ``most`` highest peaks of ``scores``, refined between the grid's points."""
        mask = find_peaks(scores, circular=self.span == 360) & (scores >= above)
        angles = self._angles[mask][scores[mask].argsort(descending=True)[:most]]
        if not len(angles):
            return angles
        # The centre comes first, so that it is kept where the score is flat.
        around = angles.new_tensor([0, -1, 1, -2, 2, -3, 3, -4, 4]) / 4
        offsets = torch.cartesian_prod(*(step * around if step else around[:1] for step in self._steps))
        for zoom in (1, 1 / 4):
            trials = angles[:, None] + zoom * offsets
            if self.span == 360:
                trials[..., 0] = self.inside(trials[..., 0])
            else:
                trials[..., 0].clamp_(self.first, self.first + self.span)
            trials[..., 1].clamp_(-90, 90)
            heights, best = score(self.unit(trials)).max(1)
            angles = trials[torch.arange(len(trials)), best]
        return angles[heights.argsort(descending=True)]

    def nearest(self, vector: Tensor) -> tuple[Tensor, float]:
        """The angles of the steering vector that is most like ``vector``, and their squared correlation."""
        score = _likeness(normalise(vector)[0])
        angles = self.peaks(score, self.scores(score), 0, 4)[0]
        return angles, float(score(self.unit(angles)))

    def twins(self, angles: Tensor) -> Tensor:
        """``angles`` and its grating lobes, which follow from the array alone. Of exact twins, the one that
        is nearest the middle of the view comes first."""
        own = self.unit(angles)
        score = _likeness(own)
        lobes = self.peaks(score, self.scores(score), SAME - 0.05, 64)
        kept = [angles]
        for lobe in lobes[score(self.unit(lobes)) > SAME]:
            if not any(self._joined(lobe, other, score) for other in kept):
                kept.append(lobe)
        twins = torch.stack(kept)
        off_centre = (twins - twins.new_tensor([self.middle, 0])).norm(dim=1)
        return twins[(off_centre + 1000 * (score(self.unit(twins)) < 0.9999)).argsort()]

    def _joined(self, one: Tensor, other: Tensor, score: Score) -> bool:
        """Whether ``score`` stays high all the way between two directions, so that they are one lobe."""
        way = other - one
        if self.span == 360:
            way[0] = (way[0] + 180) % 360 - 180
        path = one + torch.linspace(0, 1, 14, dtype=one.dtype)[:, None] * way
        return bool(score(self.unit(path)).min() > 0.9)

    def _azimuths(self, step: float) -> Tensor:
        grid = _grid(self.first, self.span, step)
        return grid[:-1] if self.span == 360 else grid


def matches(one: Tensor, other: Tensor) -> Tensor:
    """The squared correlations (m, n), from 0 to 1, of unit vectors (m, sensors) and (n, sensors)."""
    return abs2(one @ other.mH)


def _likeness(vector: Tensor) -> Score:
    return lambda a: abs2(a @ vector.conj())


def _grid(first: float, span: float, step: float) -> Tensor:
    return torch.linspace(first, first + span, max(round(span / step), 1) + 1, dtype=torch.float64)


def _field_of_view(array: Array) -> tuple[float, float]:
    """The first azimuth and the span to scan: one side of an array that looks the same from both."""
    if array.coverage is not None:
        return array.coverage[0], array.coverage[1] - array.coverage[0]
    level = array.positions[:, :2] - array.positions[:, :2].mean(0)
    _, extents, axes = torch.linalg.svd(level, full_matrices=False)
    if extents[1] > 1e-3 * extents[0]:
        return -180.0, 360.0
    along = round(math.degrees(math.atan2(axes[0, 1], axes[0, 0])), 6)
    return -(-along % 180) + 0.0, 180.0
