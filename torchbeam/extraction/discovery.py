"""Blind detection of the sources in a block that no running beam carries yet."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.linalg import abs2, energy
from ..doa.subspace import count_sources, eigenpairs, relative_covariance
from ..dsp import kurtosis

# An eigenvalue is a source's if it stands out of the noise by this factor. A real receiver's noise is uneven.
_MARGIN = 4.0
# A receiver's filters and short echoes add copies of a source that are up to so many samples early or late.
_LAGS = 4
_SMALL_ARRAY = 6  # So few sensors may have as many sources, which no eigenvalue then shows.


class BlindSource(NamedTuple):
    """A source that FastICA has found."""

    response: Tensor  # (sensors,), of unit mean power, and real at its first channel
    is_gaussian: bool  # Kurtosis cannot separate two of these.
    y: Tensor  # (snapshots,), of unit power


def new_sources(x: Tensor, known: Tensor, thorough: bool) -> list[BlindSource]:
    """The independent components of a block that are neither noise nor filtered copies of known signals.

    Args:
        x: Snapshots (snapshots, sensors).
        known: The signals that are known already, (snapshots, signals).
        thorough: Search even if ``known`` explains the whole signal subspace. That takes much longer, and
            finds sources that are too weak to raise an eigenvalue.

    Returns:
        The sources, strongest first.
    """
    snapshots, sensors = x.shape
    level = torch.view_as_real(x.resolve_conj()).abs().max()
    if not level:
        return []
    x, known = x / level, known / level
    values, vectors = eigenpairs(relative_covariance(x))
    count = int(count_sources(values, snapshots, _MARGIN))
    if not thorough and _is_explained(x @ vectors[:, :count].conj(), known).all():
        return []
    noise = values[min(count, sensors - 1) :].mean() * abs2(x).mean()
    found = kurtosis.separate(x, min(sensors, max(count + 1, _SMALL_ARRAY)))
    outputs = x @ found.weights.mH
    # The kurtosis of noise has a deviation of 2 / √snapshots and a long upper tail, and FastICA maximises it.
    reach = max(0.25, 9 / math.sqrt(snapshots))
    gaussian = (-reach < found.kurtosis) & (found.kurtosis < 4 * reach)
    strong = _MARGIN * noise * energy(found.weights)[:, 0] < 1
    kept = []
    for k in (
        energy(found.weights)[:, 0].argsort().tolist()
    ):  # The cleanest first, since it explains its copies.
        y = outputs[:, k, None]
        if found.powers[k] and (strong[k] or not gaussian[k]) and not _is_explained(y, known):
            known = torch.cat([known, y], 1)
            kept.append(k)
    # The outputs are exactly uncorrelated, and the sources are not. A step for each alone undoes that error.
    # On bursts, whose kurtosis is positive, its own error is the larger.
    each, steady = torch.eye(len(gaussian), dtype=x.dtype), found.kurtosis[:, None] < -reach
    responses = kurtosis.fastica(outputs, each, 1).where(steady, each) @ found.responses
    return [BlindSource(_normalised(responses[k]), bool(gaussian[k]), outputs[:, k]) for k in sorted(kept)]


def _is_explained(y: Tensor, known: Tensor) -> Tensor:
    """Whether short filters on the ``known`` signals give most of each column of ``y``."""
    snapshots, signals = known.shape
    lags = min(_LAGS, snapshots // (32 * max(signals, 1)))  # Fewer on a short block, where they fit anything.
    delayed = torch.cat([known.roll(lag, 0) for lag in range(-lags, lags + 1)], 1)
    delayed = delayed * energy(delayed.mT).mT.clamp(min=torch.finfo(y.real.dtype).tiny).rsqrt()
    gram = delayed.mH @ delayed + 1e-4 * torch.eye(delayed.shape[1])
    projected = torch.linalg.solve_triangular(torch.linalg.cholesky(gram), delayed.mH @ y, upper=False)
    return abs2(projected).sum(0) > abs2(y).sum(0) / 2


def _normalised(response: Tensor) -> Tensor:
    response = response.to(torch.complex128)
    return response * torch.polar(abs2(response).mean().rsqrt(), -response[0].angle())
