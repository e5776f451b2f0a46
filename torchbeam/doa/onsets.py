"""Directions in a reverberant room, from the moments at which a sound begins.

An echo is a plane wave like any other, so no covariance tells it from a source. But it arrives later. Only
the time-frequency cells whose power has just risen are used, as in hearing's precedence effect. Each frame
votes for the peak of the steered response power (SRP) of those cells, and a source is a cluster of votes.
"""

import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import max_pool2d, pad

from ..arrays.elements import advance
from ..core.linalg import abs2, normalise
from .view import PIECE_VALUES, View

# Unit steering vectors (frequencies, directions, sensors), of cycles a sample and of angles (directions, 2).
Steering = Callable[[Tensor, Tensor], Tensor]

_CROSSINGS = 100  # A frame is about this many times as long as a wave takes to cross the array.
# A cell is an onset if its power is so many times that of its neighbours in so many frames before it,
_RISE, _MEMORY = 2.0, 5
_OVER_FLOOR = 6.0  # and this many times the lowest tenth of its frequency's.
_MOST_FRAMES = 2048  # Those with the most onsets vote, which bounds the memory.
_CHANCE, _CERTAIN = 2.0, 5.0  # A peak of so many standard deviations has no vote, and a whole one.
_OFF_PLANE = 0.9  # The weight of a flat array's other elevations.
_SPREAD, _APART = 3.0, 8  # Degrees by which one source's votes spread, and such spreads between two sources.
_LEAST_VOTES, _LEAST_SHARE = 2.0, 0.15  # The second is of the first source's.


def locate_onsets(stretches: list[Tensor], view: View, steering: Steering, crossing: float) -> Tensor:
    """The angles (sources, 2) that real samples begin from; a wave takes ``crossing`` to cross the array."""
    length = 2 ** round(math.log2(min(max(_CROSSINGS * crossing, 128), 2048)))
    grid = view.angles.flatten(0, 1)
    if len(stretches[0]) < (_MEMORY + 2) * length:
        return grid[:0]
    cells, bins, frames = _onsets(stretches, length)
    if not len(cells):
        return grid[:0]

    response, variance = _steered_response(cells, bins, frames, length, view, steering)
    peaks, winners = (response / variance.sqrt()[:, None]).max(1)
    votes = ((peaks - _CHANCE) / (_CERTAIN - _CHANCE)).clamp(0, 1)

    places = _places(view, grid[winners])
    distances = torch.cdist(places, places)
    closeness, found, least = (-distances.square() / 2).exp(), [grid[:0]], _LEAST_VOTES
    while True:
        height, centre = (closeness @ votes).max(0)
        if height < least:
            return torch.cat(found)
        least = max(least, _LEAST_SHARE * float(height))
        members = closeness[centre] * votes
        own = members[frames] > 0.1 * members.max()

        def power_at(angles: Tensor, own: Tensor = own) -> Tensor:
            a = steering(torch.arange(length // 2 + 1) / length, angles[0])[bins[own]]
            return abs2(a @ cells[own, :, None].conj()).square().sum(0).mT

        found.append(view.refine(power_at, grid[(members @ response).argmax(), None]))
        votes = votes * (distances[centre] > _APART)


def merge(begun: Tensor, steady: Tensor, view: View) -> Tensor:
    """The angles ``steady``, which are the more precise, and those of ``begun`` that are not among them."""
    near = torch.cdist(_places(view, begun), _places(view, steady)) < _APART / 2
    return torch.cat([steady, begun[~near.any(1)]])


def _onsets(stretches: list[Tensor], length: int) -> tuple[Tensor, Tensor, Tensor]:
    """The cells that are onsets, (cells, sensors) of unit norm, with their bins and frames."""
    window, parts = torch.hann_window(length), []
    for index, x in enumerate(stretches):
        spectra = torch.stft(
            x.float().mT, length, length // 2, window=window, center=False, return_complex=True
        )
        power = abs2(spectra).sum(0)
        # Frames overlap by half, so the one just before holds the onset too, and is no reference.
        before = max_pool2d(pad(power[None], (_MEMORY + 1, 0, 1, 1)), (3, _MEMORY), 1)[0, :, : power.shape[1]]
        rising = (power > _RISE * before) & (power > _OVER_FLOOR * power.quantile(0.1, 1, keepdim=True))
        rising[:2] = rising[:, :_MEMORY] = False
        bins, frames = rising.nonzero().mT
        parts.append((normalise(spectra[:, bins, frames].mT)[0], bins, frames + index * power.shape[1]))
    cells, bins, frames = map(torch.cat, zip(*parts, strict=True))
    _, frames, counts = frames.unique(return_inverse=True, return_counts=True)
    kept = torch.isin(frames, counts.argsort(descending=True, stable=True)[:_MOST_FRAMES])
    return cells[kept], bins[kept], frames[kept].unique(return_inverse=True)[1]


def _steered_response(
    cells: Tensor, bins: Tensor, frames: Tensor, length: int, view: View, steering: Steering
) -> tuple[Tensor, Tensor]:
    """Each frame's steered response power over the grid, (frames, directions), and its variance by chance."""
    grid = view.angles.flatten(0, 1)
    # The power is squared, which narrows its lobes; less its mean, it is zero where nothing is resolved.
    response = torch.zeros(int(frames.max()) + 1, len(grid))
    variance = torch.full((len(response),), 0.1)  # So that a few cells that resolve little have no vote.
    for piece in bins.unique().split(max(1, PIECE_VALUES // (len(grid) * view.array.sensors))):
        for each, a in zip(piece, steering(piece / length, grid), strict=True):
            here = bins == each
            power = abs2(cells[here].conj() @ a.mT).square()
            power -= power.mean(1, keepdim=True)
            response.index_add_(0, frames[here], power)
            variance.index_add_(0, frames[here], power.square().mean(1))
    if view.is_flat:
        response[:, view.angles.shape[1] :] *= _OFF_PLANE
    return response, variance


def _places(view: View, angles: Tensor) -> Tensor:
    """Coordinates in which distance is the difference of the sensors' delays, in spreads of votes."""
    positions = view.array.positions - view.array.positions.mean(0)
    azimuths, elevations = angles.mT
    if view.is_flat:  # It measures elevation poorly, and a ceiling's echo shares the source's azimuth.
        elevations = (2 * elevations.deg2rad().cos()).clamp(max=1).acos().rad2deg()
    radians = advance(positions, azimuths, elevations) / torch.linalg.matrix_norm(positions, 2)
    return radians.rad2deg().float() / min(_SPREAD, view.beamwidth / 3)
