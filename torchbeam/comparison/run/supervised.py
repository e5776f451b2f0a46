"""Least squares on the true symbols: what a receiver that knew the whole wanted waveform would reach."""

from collections.abc import Sequence
from itertools import pairwise

import torch
from torch import Tensor

from ...core.linalg import (
    abs2,
    cholesky_solve,
    combine,
    energy,
    loaded_cholesky,
    matvec,
    nonzero,
    normalise,
)
from ...dsp.covariance import covariance
from ...dsp.taps import correlate, solve_stacked, stack_covariance
from ...simulation.trials import Trials

# Single precision will do while its rounding of the covariance stays under this share of the noise.
_ROUNDING = 0.02


def supervised_weights(trials: Trials, counts: Sequence[int]) -> Tensor:
    """:func:`least_squares` on the first so many snapshots of each trial, (trials, len(counts), sensors).

    The counts ascend, and share one running covariance.
    """
    dtype, weights = _precision(trials, 1), []
    interferers, a = trials.responses[:, 1:].to(dtype), trials.a.to(dtype)
    total, cross, power = (
        a.new_zeros(*a.shape, a.shape[-1]),
        torch.zeros_like(a),
        torch.zeros_like(a.real[:, :1]),
    )
    u, late = None, bool(trials.onsets.any())
    for start, count in pairwise([0, *counts]):
        if count == trials.x.shape[1] > 2 * start:  # A pass over all is quicker than a copy of most.
            start, total, cross, power = 0, total.zero_(), cross.zero_(), power.zero_()
        x, signal = (value[:, start:count].to(dtype) for value in (trials.x, trials.signal))
        total.add_(covariance(x), alpha=count - start)
        cross, power = cross + combine(signal.conj(), x), power + energy(signal)
        r = cross / nonzero(power).sqrt()
        q = torch.addcmul(total, r[:, :, None], r[:, None].conj(), value=-1)
        if u is None or late:
            u = _orthonormal(interferers * (trials.onsets[:, 1:, None] < count))
        # Before the first burst there is no symbol to fit, and the steering vector stands in for r.
        weights.append(least_squares(q, torch.where(power > 0, r, a), u))
    return torch.stack(weights, 1)


def supervised_filters(trials: Trials, counts: Sequence[int], taps: int) -> Tensor:
    """The same with taps and in every dimension, (trials, len(counts), taps, sensors)."""
    dtype, filters = _precision(trials, taps), []
    for count in counts:
        x, signal = (value[:, :count].to(dtype) for value in (trials.x, trials.signal))
        r = correlate(signal[:, taps - 1 - taps // 2 : count - taps // 2], x)
        w = solve_stacked(loaded_cholesky(stack_covariance(x, taps)), r)
        filters.append(torch.where(energy(w.flatten(1))[..., None] > 0, w, trials.a[:, None]))
    return torch.stack(filters, 1)


def least_squares(q: Tensor, r: Tensor, u: Tensor) -> Tensor:
    """The direction of the w that minimises E|wᴴx − s|², within a subspace of one dimension to a source.

    That is Q⁻¹r in the span of r and of Q's dominant subspace, for which one step of subspace iteration from
    the interferers' true responses stands in. Over all sensors the fit would also follow the noise, which
    costs about 10 log10(snapshots / (snapshots − sensors)) dB, and blind methods would beat it.

    Args:
        q: The covariance of what the wanted waveform s does not explain, (..., sensors, sensors).
        r: E[x s*], (..., sensors).
        u: Orthonormal rows that span those responses, or are zero, (..., interferers, sensors).
    """
    r = normalise(r)[0]
    # QU(UᴴQU)⁻¹ spans what QU does, but is nearly orthonormal, as single precision needs.
    image, adjoint = u @ q.mT, u.conj().resolve_conj()
    dominant = torch.cholesky_solve(image, loaded_cholesky(image @ adjoint.mT))
    rest = normalise(r - combine(matvec(adjoint, r), dominant))[0]
    basis = torch.cat([dominant, rest[..., None, :]], -2)
    adjoint = basis.conj().resolve_conj()
    return combine(cholesky_solve(loaded_cholesky(adjoint @ q @ basis.mT), matvec(adjoint, r)), basis)


def _orthonormal(rows: Tensor) -> Tensor:
    return torch.linalg.solve_triangular(loaded_cholesky(rows @ rows.mH), rows, upper=False)


def _precision(trials: Trials, taps: int) -> torch.dtype:
    """Double where the sources stand so far above the noise that it is needed, or where that is not known."""
    if trials.responses is None:
        return torch.complex128
    power = (abs2(trials.responses).sum(1) + trials.noise_power).sum(-1)
    rounding = torch.finfo(torch.float32).eps * taps * power
    return torch.complex64 if (rounding < _ROUNDING * trials.noise_power.amin(-1)).all() else torch.complex128
