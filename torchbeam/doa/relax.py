"""Sources in too few snapshots to have a covariance, such as one range cell of a radar.

Steering vectors are fitted to the snapshots themselves, one more at a time, and each is then placed again
with the others taken out: RELAX, from Li and Stoica, "Efficient mixed-spectrum estimation with applications
to target feature extraction".
"""

import math

import torch
from torch import Tensor

from ..core.linalg import abs2
from .results import Direction, Directions
from .view import SAME, View, squared_correlations

# How often noise alone may be listed as a source.
CHANCE = 0.001
_MOST_SOURCES = 8
_PASSES = 30
# Directions are placed to a small part of a beamwidth, which leaves this share of the power unexplained.
_FLOOR = 1e-5


def are_few(snapshots: int, sensors: int) -> bool:
    """Whether eigenvalues, which count fewer sources than there are snapshots, would miss some."""
    return snapshots <= min(max(sensors // 8, 1), _MOST_SOURCES)


def relax(x: Tensor, view: View, sample_rate: float | None) -> Directions:
    """The sources in x (snapshots, sensors): as many as it takes until one more explains only chance."""
    snapshots, sensors = x.shape
    total = float(abs2(x).sum())
    angles: list[Tensor] = []
    kept, left, unexplained = [], total, total
    for count in range(min(_MOST_SOURCES, sensors // 2)):
        angles = _relaxed(x, view, [*angles, _strongest(_fitted(x, view, angles)[1], view)])
        vectors = view.unit(torch.stack(angles))
        if squared_correlations(vectors, vectors).fill_diagonal_(0).max() > SAME:
            break
        before, left = left, max(float(abs2(_fitted(x, view, angles)[1]).sum()), _FLOOR * total)
        # Noise in n dimensions leaves a share r unexplained, in one of 4n directions, with a chance of rⁿ⁻¹.
        if 4 * sensors * (left / before) ** (sensors - 1.5 * count - 1) < CHANCE:
            kept, unexplained = angles, left

    powers = abs2(_fitted(x, view, kept)[0]).mean(0).tolist()
    noise, found = unexplained / (snapshots * (sensors - len(kept))), []
    for power, place in sorted(zip(powers, kept, strict=True), key=lambda pair: -pair[0]):
        level, snr_db = (10 * math.log10(power / unit) for unit in (max(powers), noise))
        found.append(Direction.at(view, place, level=level, snr_db=snr_db, stop=snapshots))
    elevation = found[0].elevation if found else view.elevation
    spectra = {"Bartlett": abs2(view.unit(view.cut(elevation)) @ x.mH).mean(1)}
    return Directions(found, view, view.azimuths, spectra, elevation, snapshots, sample_rate)


def _relaxed(x: Tensor, view: View, angles: list[Tensor]) -> list[Tensor]:
    """``angles``, each placed again in turn until the fit gains no more."""
    before = math.inf
    for _ in range(_PASSES):
        left = float(abs2(_fitted(x, view, angles)[1]).sum())
        if left >= 0.99 * before:
            break
        before = left
        for index in range(len(angles)):
            amplitudes, rest = _fitted(x, view, angles)
            angles[index] = _strongest(rest + amplitudes[:, index, None] * view.steering(angles[index]), view)
    return angles


def _strongest(x: Tensor, view: View) -> Tensor:
    """The angles of the highest peak of Bartlett's spectrum."""

    def power(a: Tensor) -> Tensor:
        return abs2(a @ x.mH).sum(-1)

    peaks = view.peaks(power, view.scan(power), 0, 2)
    return peaks[0] if len(peaks) else view.cut()[0]


def _fitted(x: Tensor, view: View, angles: list[Tensor]) -> tuple[Tensor, Tensor]:
    """The least-squares amplitudes (snapshots, sources) from these directions, and what is left of x."""
    a = view.steering(torch.stack(angles)) if angles else x[:0]
    amplitudes = x @ torch.linalg.pinv(a)
    return amplitudes, x - amplitudes @ a
