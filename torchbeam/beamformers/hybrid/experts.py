"""Auxiliary-vector iterations for signals that have an alphabet or an envelope, but no constant modulus.

Each expert assumes one kind of signal, whether or not it is there, and the network then judges the outcomes.
Vectors are in the whitened coordinates of :class:`Eigenbasis`, where least squares towards a signal s is
v + E[z (s − y)*], with no matrix to invert.
"""

import math
from collections.abc import Iterator, Sequence
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ...core.linalg import abs2, cholesky_solve, energy, inner, phasor
from ...dsp.envelope import moving_mean, weighted_covariance
from ...dsp.kurtosis import kurtosis_score
from ...kernels import dispatch
from ..neural.eigenbasis import Eigenbasis, unit
from .carrier import Carrier, times

_SHARPNESS = 3.0, 7.0  # Of the decisions in the first and the last iteration.
_LONGEST_STEP = 2.5
_RINGS = 0.2**0.5, 1.0, 1.8**0.5  # The radii of 16-QAM.
_RING_SHARPNESS = 40.0
_RING_ODDS = 0.35  # The middle ring has twice the points of the outer one, which moves their boundary out.
_SMOOTHING = 4  # Snapshots over which an envelope is measured.
_SOURCES = 12  # The most directions, the strongest, in which the envelope's curvature is measured.
_RIDGE = 1e-5  # Relative to that curvature's diagonal, which keeps it positive in single precision.
_TINY = 1e-6  # Relative to the output's power, which is about 1.
_TUNING = tuple(
    map(float, (*_SHARPNESS, _LONGEST_STEP, _RING_SHARPNESS, _RING_ODDS, _SMOOTHING, _SOURCES, _RIDGE, _TINY))
)


class Kind(IntEnum):
    """What an expert assumes of the signal."""

    KURTOSIS, SYMBOLS, RINGS, ENVELOPE, NOTHING = range(5)


class Expert(NamedTuple):
    """An expert to follow."""

    kind: Kind
    starts: Tensor  # (count, ..., directions). For decisions, they have unit norm.
    free: Tensor  # (..., directions): 1 for each that the weights may use, and otherwise 0.
    iterations: int  # At least two.
    levels: int = 0  # For symbols: how many there are on each axis.
    carrier: Carrier | None = None  # For symbols: that of each start's output.
    sources: Tensor | None = None  # For the envelope: 1 for each of the sources' directions.

    @property
    def size(self) -> float:
        """The output's r.m.s. on the way. Symbols are 1 apart."""
        return math.sqrt((self.levels**2 - 1) / 6) if self.levels else 1.0


class ExpertOutput(NamedTuple):
    """Where an expert ends."""

    v: Tensor  # The weights, of unit norm, (..., directions).
    g: Tensor  # The last auxiliary vector, in the directions that the expert was kept out of too.
    misfits: Tensor  # How far the output was from the assumed signal at first and at last, (..., 2).


def follow(basis: Eigenbasis, experts: Sequence[Expert]) -> ExpertOutput:
    """Where ``experts`` end from each start, or for symbols from the best, along the first dimension."""
    starts = [_begin(expert) for expert in experts]
    if dispatch.wanted(basis._x, starts[0][0], *starts, stepwise=True):
        ends = _fused(basis, experts, starts)
    else:
        ends = [_iterate(basis, *each) for each in zip(experts, starts, strict=True)]
    best = [_best(*each) for each in zip(experts, ends, strict=True)]
    v, g, misfits = (torch.cat(each) for each in zip(*best, strict=True))
    # Each takes the phase of its start again, so that experts can be averaged.
    phase = inner(
        v, unit(torch.cat([each.starts[: len(end.v)] for each, end in zip(experts, best, strict=True)]))
    )
    phase = phase * (abs2(phase) + _TINY**2).rsqrt()
    return ExpertOutput(unit(v) * phase, g * phase, misfits)


def moments(basis: Eigenbasis, v: Tensor) -> Tensor:
    """E|y| and E|y|⁴ of the outputs of ``v``: (count, ..., directions) -> (count, ..., 2)."""
    if dispatch.wanted(basis._x, v[0], v, stepwise=True):
        return _fused(basis, [Expert(Kind.NOTHING, v, basis.occupied, 1)], [v])[0].misfits
    power = abs2(basis.output(v))
    return torch.stack([(power + _TINY).sqrt().mean(-1), power.square().mean(-1)], -1)


def _begin(expert: Expert) -> Tensor:
    if expert.carrier is not None:
        return expert.starts * (phasor(expert.carrier.phase) * expert.size)
    return expert.starts if expert.kind == Kind.RINGS else unit(expert.starts * expert.free)


def _best(expert: Expert, ends: ExpertOutput) -> ExpertOutput:
    """The likeliest. Decisions can also lower their misfit by shrinking the output, which must not count."""
    if expert.kind != Kind.SYMBOLS:
        return ends
    ends = ExpertOutput(
        ends.v, ends.g / expert.size, ends.misfits * expert.size**2 / (energy(ends.v) + _TINY)
    )
    if len(ends.v) == 1:
        return ends
    index = ends.misfits[..., 1:].argmin(0, keepdim=True)
    return ExpertOutput(*(each.gather(0, index.expand_as(each[:1])) for each in ends))


def _iterate(basis: Eigenbasis, expert: Expert, v: Tensor) -> ExpertOutput:
    """Each kind of expert yields its first iteration and its last."""
    kinds = {Kind.KURTOSIS: _kurtosis, Kind.SYMBOLS: _symbols, Kind.RINGS: _rings, Kind.ENVELOPE: _envelope}
    first, last = list(kinds[expert.kind](basis, expert, v))
    return ExpertOutput(last.v, last.g, torch.stack([first.misfits, last.misfits], -1))


def _kurtosis(basis: Eigenbasis, expert: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """FastICA's steps towards an extreme of E|y|⁴, which need no alphabet and converge from afar."""
    for k in range(expert.iterations):
        y = basis.output(v)
        g = v - basis.correlate(kurtosis_score(y))
        v, g = unit((v + g) * expert.free), g - inner(v, g) * v
        if k in (0, expert.iterations - 1):
            yield ExpertOutput(v, g, (abs2(y) - 1).square().mean(-1))


def _symbols(basis: Eigenbasis, expert: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Soft decisions φ on a square constellation, with Newton's step 1 / (1 − E φ′). BPSK fits in QPSK."""
    assert expert.carrier is not None
    frequency, edge = expert.carrier.frequency, expert.levels / 2 - 1
    time = times(basis.snapshots, frequency)
    ramp = time.to(v) / (expert.size**2 * max(basis.snapshots**3 / 12, 1))
    flip = torch.stack([torch.ones_like(time), -torch.ones_like(time)], -1).flatten()
    for k in range(expert.iterations):
        sharpness = _SHARPNESS[0] + (_SHARPNESS[1] - _SHARPNESS[0]) * k / (expert.iterations - 1)
        y, turn = basis.output(v).contiguous(), phasor(-frequency * time)
        parts = torch.view_as_real(y * turn).flatten(-2) * flip  # Conjugated, as the error is needed.
        beyond = parts - parts.detach().round().clamp(-edge, edge)  # From the nearest boundary.
        side, height = (sharpness * beyond).tanh(), 0.5 / math.tanh(sharpness / 2)
        slope = height * sharpness * (1 - _mean(side * side))
        step = (1 - slope).clamp(min=1 / _LONGEST_STEP).reciprocal()
        excess = torch.view_as_complex(beyond.sub(side, alpha=height).unflatten(-1, (-1, 2))) * turn
        g = -step * basis.correlate(excess)
        frequency = frequency - step * ((excess * y) @ ramp).imag[..., None]
        v = (v + g) * expert.free
        if k in (0, expert.iterations - 1):
            yield ExpertOutput(v, g, 2 * (beyond.abs() - 0.5).square().mean(-1))


def _rings(basis: Eigenbasis, expert: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Soft decisions on the three moduli of 16-QAM, which need no carrier."""
    inside, middle, outside = _RINGS
    for k in range(expert.iterations):
        y = basis.output(v)
        modulus = (abs2(y) + _TINY).sqrt()
        error = (inside + outside) / 2 - modulus
        for low, high, odds in ((inside, middle, 0.0), (middle, outside, _RING_ODDS)):
            sharpness = _RING_SHARPNESS * (high - low)
            side = (sharpness * modulus - (sharpness * (low + high) / 2 + odds)).tanh()
            error = error.add(side, alpha=(high - low) / 2)
        g = _LONGEST_STEP * basis.correlate(y.conj() * (error / modulus))
        v = (v + g) * expert.free
        if k in (0, expert.iterations - 1):
            yield ExpertOutput(v, g, 8 * error.square().mean(-1))


def _envelope(basis: Eigenbasis, expert: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Make the output's quiet stretches quieter, by descending E log σ², for its smoothed power σ².

    The curvature is C = E[z zᴴ / σ²], which interferers in bursts make as ill-conditioned as their INR. So
    the step solves with it in the ``sources``' directions, and takes it for E[1 / σ²] in the others.
    """
    assert expert.sources is not None
    count = min(_SOURCES, v.shape[-1] - 1)
    strongest = slice(-1 - count, -1)
    exact = expert.sources[..., strongest]
    z, pairs = basis._x @ basis._whitener[..., strongest].conj(), exact[..., None] * exact[..., None, :]
    for k in range(expert.iterations):
        y = basis.output(v)
        envelope = moving_mean(abs2(y), _SMOOTHING, circular=True) + _TINY / 10
        weight = envelope.reciprocal()
        gradient, typical = basis.correlate(y.conj() * weight), _mean(weight)
        gradient = gradient - inner(v, gradient).real * v
        curvature = weighted_covariance(z, envelope) * pairs
        diagonal = _RIDGE * curvature.diagonal(0, -2, -1).real + typical * (1 - exact) + _TINY
        factor = torch.linalg.cholesky_ex(curvature + torch.diag_embed(diagonal))[0]
        solved, rest = cholesky_solve(factor, gradient[..., strongest]), gradient / typical
        g = -torch.cat([rest[..., : -1 - count], solved, rest[..., -1:]], -1)
        v = unit((v + g) * expert.free)
        if k in (0, expert.iterations - 1):
            yield ExpertOutput(v, g, envelope.log().mean(-1).exp())


def _mean(series: Tensor) -> Tensor:
    return series.mean(-1, keepdim=True)


def _fused(basis: Eigenbasis, experts: Sequence[Expert], starts: list[Tensor]) -> list[ExpertOutput]:
    counts = [len(each) for each in starts]
    plans = np.repeat([(expert.kind, expert.iterations, expert.levels) for expert in experts], counts, 0)
    free = torch.stack([expert.free for expert in experts], -2)[..., np.repeat(range(len(counts)), counts), :]
    frequencies = torch.cat(
        [
            0 * each.starts.real[..., :1] if each.carrier is None else each.carrier.frequency
            for each in experts
        ]
    )
    sources = next((each.sources for each in experts if each.sources is not None), basis.occupied)
    v = torch.cat(starts).movedim(0, -2).contiguous()
    ends = v, torch.empty_like(v), free.new_empty(*v.shape[:-1], 2)
    others = sources[..., None, :], frequencies.movedim(0, -2), *ends
    dispatch.run_experts(plans, _TUNING, basis._x, basis._whitener, free, *others)
    return [
        ExpertOutput(*end) for end in zip(*(each.movedim(-2, 0).split(counts) for each in ends), strict=True)
    ]
