"""Directions across a wide band: every subband votes, with the array in its own wavelengths."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import torch
from torch import Tensor

from ..arrays import respond
from ..arrays.elements import advance
from ..core.linalg import abs2, nonzero, normalise
from ..dsp.covariance import covariance
from ..dsp.subbands import analyse
from ..dsp.taps import FLOOR, centres, stack_covariance
from .results import Direction, Directions
from .spectra import find_peaks
from .view import View

STRETCH = 32768
_BINS, _MOST_BINS = 32, 256
_FRAMES_PER_SENSOR = 8
_MOST_WEIGHTS = 512  # Of the whitening predictor.
_STANDS_OUT = 2.0  # A subband votes if its largest eigenvalue is this far above white noise's.
_MISFIT = 0.05  # The share of a steering vector that may lie in the noise's subspace, for half a vote.
_LEAST_VOTES = 0.12  # Of the strongest direction's.
_PIECE_VALUES = 2**20


class _Subbands(NamedTuple):
    """The subbands that hold a source, from every stretch."""

    frequencies: Tensor  # (bins,), in cycles a sample.
    values: Tensor  # (bins, sensors), ascending.
    vectors: Tensor  # (bins, sensors, sensors)
    noise: Tensor  # (bins, 1)


def search_band(
    stretches: Iterable[Tensor], view: View, bandwidth: float, snapshots: int, sample_rate: float | None
) -> Directions:
    """The sources in some stretches of consecutive snapshots, real or complex.

    In each subband a direction gets up to one vote, by how little of its steering vector lies in the noise's
    subspace. Grating lobes move with frequency, so only true directions gather votes. The best is taken, its
    lobe in each subband is struck out, and so on: there may be more sources than sensors.

    Args:
        stretches: Each (snapshots, sensors).
        view: Of the array, in wavelengths at the carrier, or for real samples at any frequency.
        bandwidth: The sample rate over that frequency.
        snapshots: The length of the recording.
        sample_rate: In hertz.
    """
    positions = view.array.positions - view.array.positions.mean(0)
    crossing, stretches = 2 * bandwidth * float(positions.norm(dim=1).max()), list(stretches)
    real = not stretches[0].is_complex()
    peak = max(float(x.abs().max()) for x in stretches) or 1.0
    parts = [_subbands(x / peak, crossing) for x in stretches]
    bands = _Subbands(*map(torch.cat, zip(*parts, strict=True)))
    angles = _grid(view, bandwidth / 2 if real else 1 + bandwidth / 2)

    def steering(at: Tensor) -> Tensor:
        """Of unit norm, (bins, directions, sensors)."""
        cycles = bandwidth * bands.frequencies[:, None, None] * advance(positions, *at.T)
        carrier = 1 if real else normalise(respond(view.array, *at.T))[0]
        return carrier * torch.polar(
            cycles.new_full((), view.array.sensors**-0.5 if real else 1), 2 * torch.pi * cycles
        )

    pieces = angles.flatten(0, 1).split(max(1, _PIECE_VALUES // max(1, bands.values.numel())))
    # The high power lets a source that is barely above the noise keep its vote.
    noisy = (bands.noise / bands.values).clamp(max=1)[..., None] ** 4
    misfit = torch.cat(
        [(abs2(steering(piece).conj() @ bands.vectors) @ noisy)[..., 0].float() for piece in pieces], 1
    )
    fits = _MISFIT / (_MISFIT + misfit)
    votes = (fits - fits.mean(1, keepdim=True)).clamp(min=0)  # A subband that resolves nothing has no say.
    total = votes.sum(0).view(angles.shape[:2])
    candidates = find_peaks(total, circular=view.span == 360).flatten()

    found: list[int] = []
    left = votes
    while len(votes) and candidates.any():
        index = int(left.sum(0).masked_fill(~candidates, -torch.inf).argmax())
        if found and left[:, index].sum() < _LEAST_VOTES * total.max():
            break
        found.append(index)
        candidates[index] = False
        taken = steering(angles.flatten(0, 1)[index, None]).conj().mT
        lobes = torch.cat([abs2(steering(piece) @ taken)[..., 0].float() for piece in pieces], 1)
        left = left * (1 - lobes**2 * (votes[:, index, None] > 0))

    chosen = angles.flatten(0, 1)[found]
    sources = _with_levels(chosen, steering(chosen), bands, snapshots) if found else []
    row = int(total.amax(1).argmax())
    spectrum = fits.sum(0).view_as(total)[row].double() + FLOOR
    elevation = float(angles[row, 0, 1])
    return Directions(
        sources, view, angles[row, :, 0], {"across the band": spectrum}, elevation, snapshots, sample_rate
    )


def _subbands(x: Tensor, crossing: float) -> _Subbands:
    (snapshots, sensors), real = x.shape, not x.is_complex()
    wanted = min(max(_BINS * (4 if real else 1), 8 * crossing), _MOST_BINS)
    bins = 2 * max(1, int(min(wanted, snapshots / (_FRAMES_PER_SENSOR * sensors)) / 2))
    order = max(0, int(min(bins / 2, _MOST_WEIGHTS / sensors, snapshots / (8 * sensors) - 1)))
    if snapshots - order < bins * sensors:
        raise ValueError(
            f"directions across the band need at least {2 * sensors} snapshots of {sensors} sensors, "
            f"found {snapshots}"
        )
    x = (x - x.mean(0) if real else x).to(torch.complex128)[(snapshots - order) % bins :]
    bands, frequencies = analyse(x, stack_covariance(x, order + 1), bins), centres(bins, x)
    values, vectors = torch.linalg.eigh(covariance(bands))
    values, spread = values.clamp(min=FLOOR * float(values.max()) or FLOOR), (sensors / bands.shape[1]) ** 0.5
    noise = values[:, :1] * ((1 + spread) / max(1 - spread, 0.25)) ** 2  # White noise's largest eigenvalue.
    kept = (values[:, -1] > _STANDS_OUT * noise[:, 0]) & ((frequencies > 0) | (not real))
    return _Subbands(frequencies[kept], values[kept], vectors[kept], noise[kept])


def _grid(view: View, highest: float) -> Tensor:
    """Angles (elevations, azimuths, 2), fine enough for the array at ``highest`` times its carrier."""
    positions = view.array.positions
    beamwidth = math.degrees(0.5 / (highest * float((positions - positions.mean(0)).norm(dim=1).max())))
    step = min(max(beamwidth / 8, 2.0), 3.0) if view.has_height else min(max(beamwidth / 16, 0.05), 0.25)
    azimuths = torch.linspace(
        view.first, view.first + view.span, round(view.span / step) + 1, dtype=torch.float64
    )
    elevations = torch.arange(step - 90, 90, step) if view.has_height else torch.tensor([view.elevation])
    return torch.stack(
        torch.meshgrid(azimuths[: -1 if view.span == 360 else None], elevations.double(), indexing="xy"), -1
    )


def _with_levels(angles: Tensor, steering: Tensor, bands: _Subbands, snapshots: int) -> list[Direction]:
    """Strongest first. Each power comes through weights that null the others where they are resolved."""
    gram = steering.conj() @ steering.mT + _MISFIT * torch.eye(len(angles))
    weights = torch.linalg.solve(gram, steering.conj()) * (1 + _MISFIT)
    powers = (abs2(weights @ bands.vectors) @ (bands.values - bands.noise).clamp(min=0)[..., None]).sum(0)[
        :, 0
    ]
    levels = 10 * (powers / nonzero(powers.max())).clamp(min=FLOOR).log10()
    found = [
        Direction(azimuth, elevation, level, stop=snapshots)
        for (azimuth, elevation), level in zip(angles.tolist(), levels.tolist(), strict=True)
    ]
    return sorted(found, key=lambda source: -source.level)
