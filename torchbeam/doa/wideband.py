"""DOA estimation across a wide band: every subband votes, with the array in its own wavelengths.

In each subband a direction gets up to one vote, by how little of its steering vector lies in the noise's
subspace: incoherent wideband MUSIC (Wax, Shan and Kailath, "Spatio-temporal spectral analysis by
eigenstructure methods"), with each subband's spectrum bounded. Grating lobes move with frequency, so only
true directions gather votes.
"""

import math
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

from ..arrays.elements import advance
from ..core.linalg import abs2, nonzero, phasor
from ..dsp.covariance import covariance
from ..dsp.subbands import analyse
from ..dsp.taps import FLOOR, centres, stack_covariance
from ..frontend.channels import count_copies
from .imbalance import describe_images, estimate_imbalance
from .onsets import Steering, locate_onsets, merge
from .padding import Read, unpadded
from .results import Direction, Directions
from .view import PIECE_VALUES, View

STRETCH = 32768
_STRETCHES, _ONSET_STRETCHES, _ONSET_VALUES = 3, 16, 2**22  # The most that are read.
_BINS, _MOST_BINS = 32, 256
_FRAMES_PER_SENSOR = 8
_MOST_WEIGHTS = 512  # Of the whitening predictor.
_STANDS_OUT = 2.0  # A subband votes if its largest eigenvalue is this far above white noise's.
_MISFIT = 0.05  # The share of a steering vector that may lie in the noise's subspace, for half a vote.
_OFF_PLANE = 0.7  # The weight of a flat array's other elevations.
_LEAST_VOTES = 0.12  # Of the strongest direction's.
# A plane wave's mean fit in the subbands that vote for it, and its share of votes. Echoes have less.
_EXACT_FIT, _EXACT_VOTES = 0.85, 0.3


class _Subbands(NamedTuple):
    """The subbands that hold a source, from every stretch."""

    frequencies: Tensor  # (bins,), in cycles a sample.
    values: Tensor  # (bins, sensors), ascending.
    vectors: Tensor  # (bins, sensors, sensors)
    noise: Tensor  # (bins, 1)


def search_wideband(
    read: Read, snapshots: int, view: View, bandwidth: float, sample_rate: float | None
) -> Directions:
    """The sources in some stretches of a recording, real or complex. There may be more than sensors.

    Real samples are sound, whose echoes gather votes too. Their sources are those of :func:`locate_onsets`,
    and then the steady ones that the subbands fit exactly.

    Args:
        read: Gives the snapshots from a start to a stop.
        snapshots: The recording's length.
        view: Of the array, in wavelengths at the carrier, or for real samples at any frequency.
        bandwidth: The sample rate over that frequency.
        sample_rate: In hertz.
    """
    array, real = view.array, not read(0, 1).is_complex()
    view = View(array, view.elevation, off_plane=True, highest=bandwidth / 2 + (0 if real else 1))
    steering = partial(_steering, view, bandwidth, real)
    crossing = 2 * bandwidth * float((array.positions - array.positions.mean(0)).norm(dim=1).max())
    span = unpadded(read, snapshots, array.sensors)
    stretches, warnings = _stretches(read, *span, _STRETCHES), []
    if not real:
        x = torch.cat(stretches).to(torch.complex128)
        if (imbalance := estimate_imbalance(covariance(x), x.mT @ x / len(x), len(x))) is not None:
            stretches = [x - imbalance * x.conj() for x in stretches]
            warnings.append(describe_images(imbalance))
    bands = _Subbands(*map(torch.cat, zip(*(_subbands(x, crossing) for x in stretches), strict=True)))

    angles, exact = _by_votes(bands, view, steering)
    if real and len(angles):
        most = min(_ONSET_STRETCHES, max(1, _ONSET_VALUES // (STRETCH * array.sensors)))
        begun = locate_onsets(_stretches(read, *span, most), view, steering, crossing)
        angles = merge(begun, angles[exact], view) if len(begun) else angles

    sources = (
        _with_levels(angles, steering(bands.frequencies, angles), bands, snapshots) if len(angles) else []
    )
    elevation = sources[0].elevation if sources else view.elevation
    spectra = {"across the band": _fits(bands, steering, view.cut(elevation)).sum(0).double() + FLOOR}
    return Directions(
        sources, view, view.azimuths, spectra, elevation, snapshots, sample_rate, warnings=tuple(warnings)
    )


def _stretches(read: Read, start: int, stop: int, most: int) -> list[Tensor]:
    """Evenly spread runs of consecutive snapshots, over their largest magnitude."""
    count = min(most, max(1, round((stop - start) / STRETCH)))
    length = min(STRETCH, (stop - start) // count)
    middles = [start + (2 * k + 1) * (stop - start) // (2 * count) for k in range(count)]
    runs = [read(middle - length // 2, middle - length // 2 + length) for middle in middles]
    peak = max(float(x.abs().max()) for x in runs) or 1.0
    return [x / peak for x in runs]


def _steering(view: View, bandwidth: float, real: bool, frequencies: Tensor, angles: Tensor) -> Tensor:
    """A :data:`Steering`, in single precision."""
    positions = view.array.positions - view.array.positions.mean(0)
    delays = (2 * math.pi * bandwidth * advance(positions, *angles.mT)).float()
    carrier = view.array.sensors**-0.5 if real else view.unit(angles).to(torch.complex64)
    return carrier * phasor(frequencies.float()[:, None, None] * delays)


def _pieces(bands: _Subbands, angles: Tensor) -> tuple[Tensor, ...]:
    return angles.split(max(1, PIECE_VALUES // max(1, bands.values.numel())))


def _noisiness(bands: _Subbands) -> Tensor:
    """How far each eigenvector is the noise's. The high power spares a source that is barely above it."""
    return (bands.noise / bands.values).clamp(max=1).float() ** 4


def _fits(bands: _Subbands, steering: Steering, angles: Tensor) -> Tensor:
    """From 0 to 1, how well each direction lies in each subband's signal subspace, (bins, directions)."""
    noise = (bands.vectors.conj() * _noisiness(bands).sqrt()[:, None]).to(torch.complex64)
    misfits = [abs2(steering(bands.frequencies, piece) @ noise).sum(-1) for piece in _pieces(bands, angles)]
    return _MISFIT / (_MISFIT + torch.cat(misfits, 1))


def _by_votes(bands: _Subbands, view: View, steering: Steering) -> tuple[Tensor, Tensor]:
    """Angles (sources, 2), and whether each is exactly a plane wave in much of the band.

    The best direction is taken, its lobe in each subband is struck out, and so on.
    """
    grid, columns = view.angles.flatten(0, 1), view.angles.shape[1]
    fits = _fits(bands, steering, grid)
    votes = (fits - fits.mean(1, keepdim=True)).clamp(min=0)  # A subband that resolves nothing has no say.
    if view.is_flat:  # One eigenvector alone is orthogonal to some direction off the plane, by chance.
        votes[:, columns:] *= _OFF_PLANE * (_noisiness(bands).sum(1, keepdim=True) > 1.5)
    total = votes.sum(0)
    candidates = view.is_peak(total.view(-1, columns)).flatten() & (total > 0)

    def mean_fit(weights: Tensor, angles: Tensor) -> Tensor:
        return (weights @ _fits(bands, steering, angles[0]))[None] / weights.sum()

    found, exact, left = [grid[:0]], [], votes
    while candidates.any():
        index = int(left.sum(0).masked_fill(~candidates, -torch.inf).argmax())
        own, candidates[index] = left[:, index], False
        if own.sum() < _LEAST_VOTES * total.max():
            break
        found.append(view.refine(partial(mean_fit, own), grid[index, None]))
        fit = mean_fit(own, found[-1][None])
        exact.append(bool(fit > _EXACT_FIT and own.sum() > _EXACT_VOTES * total.max()))
        taken = steering(bands.frequencies, found[-1]).mH
        lobes = [abs2(steering(bands.frequencies, piece) @ taken)[..., 0] for piece in _pieces(bands, grid)]
        left = left * (1 - torch.cat(lobes, 1) ** 2 * (votes[:, index, None] > 0))
    return torch.cat(found), torch.tensor(exact, dtype=torch.bool)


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
    if copies := count_copies(covariance(x)):
        values = values.clamp(min=values[:, copies, None])
    noise = values[:, :1] * ((1 + spread) / max(1 - spread, 0.25)) ** 2  # White noise's largest eigenvalue.
    kept = (values[:, -1] > _STANDS_OUT * noise[:, 0]) & ((frequencies > 0) | (not real))
    return _Subbands(frequencies[kept], values[kept], vectors[kept], noise[kept])


def _with_levels(angles: Tensor, steering: Tensor, bands: _Subbands, snapshots: int) -> list[Direction]:
    """Strongest first. Each power comes through weights that null the others where they are resolved."""
    steering = steering.to(bands.vectors)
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
