"""Least squares on the true symbols: what a receiver that knew the whole wanted waveform would reach."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ...core.linalg import abs2, combine, eigh, energy, loaded_cholesky, matvec, nonzero, outer
from ...dsp.covariance import covariance
from ...dsp.taps import correlate, solve_stacked, stack_covariance
from ...simulation.trials import Trials


def supervised_weights(trials: Trials, counts: Sequence[int]) -> Tensor:
    """:func:`least_squares` on the first so many snapshots of each trial, (trials, len(counts), sensors)."""
    present = (trials.responses[:, 1:] != 0).any(-1)
    weights = []
    for count in counts:
        interferers = (present & (trials.onsets[:, 1:] < count)).sum(-1, keepdim=True)
        x, signal = (value[:, :count].to(torch.complex128) for value in (trials.x, trials.signal))
        weights.append(least_squares(x, signal, interferers, trials.a.to(x)))
    return torch.stack(weights, 1)


def supervised_filters(trials: Trials, counts: Sequence[int], taps: int) -> Tensor:
    """The same with taps, (trials, len(counts), taps, sensors). Across a band no subspace is left out."""
    filters = []
    for count in counts:
        x, signal = (value[:, :count].to(torch.complex128) for value in (trials.x, trials.signal))
        r = correlate(signal[:, taps - 1 - taps // 2 : count - taps // 2], x)
        w = solve_stacked(loaded_cholesky(stack_covariance(x, taps)), r)
        filters.append(torch.where(energy(w.flatten(1))[..., None] > 0, w, trials.a[:, None]))
    return torch.stack(filters, 1)


def least_squares(x: Tensor, signal: Tensor, interferers: Tensor, a: Tensor) -> Tensor:
    """The direction of the w that minimises E|wᴴx − s|², within a subspace of one dimension to a source.

    The subspace is spanned by r = E[x s*] and the strongest eigenvectors of Q, the covariance of what s does
    not explain. Over all sensors the fit would also follow the noise, which costs about
    10 log10(snapshots / (snapshots − sensors)) dB, and blind methods would beat it.

    Args:
        x: Snapshots, (..., snapshots, sensors).
        signal: The wanted waveform s, (..., snapshots).
        interferers: How many eigenvectors to keep, (..., 1). With sensors − 1 or more, nothing is left out.
        a: Stands in for r before the first burst, when there is no symbol to fit, (..., sensors).
    """
    snapshots, sensors = x.shape[-2:]
    r = combine(signal.conj(), x) / nonzero(snapshots * energy(signal)).sqrt()

    values, vectors = eigh(covariance(x) - outer(r, r))
    r = matvec(vectors.mH, torch.where(energy(r) > 0, r, a))
    # The solution is Q⁻¹r, where Q acts on the rest of r as its Rayleigh quotient there.
    weak = torch.arange(sensors, device=x.device) < sensors - interferers
    rest = weak * abs2(r)
    quotient = (rest * values).sum(-1, keepdim=True) / nonzero(rest.sum(-1, keepdim=True))
    rounding = sensors * torch.finfo(values.dtype).eps * nonzero(values[..., -1:] + energy(r))
    return matvec(vectors, r / torch.where(weak, quotient, values).maximum(rounding))
