"""Auxiliary-vector iterations for signals that have an alphabet or an envelope, but no constant modulus.

Each track assumes one kind of signal, whether or not it is there, and the network then judges the outcomes.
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
from ...kernels import dispatch
from ..neural.eigenbasis import Eigenbasis, unit
from .carrier import Carrier, times

_SHARPNESS = 3.0, 7.0  # Of the decisions in the first and the last iteration.
_LONGEST_STEP = 2.5
_RINGS = 0.2**0.5, 1.0, 1.8**0.5  # The radii of 16-QAM.
_RING_SHARPNESS = 40.0
_RING_ODDS = 0.35  # The middle ring has twice the points of the outer one, which moves their boundary out.
_SMOOTHING = 4  # Snapshots over which an envelope is measured: a power of two.
_SOURCES = 12  # The most directions, the strongest, in which the envelope's curvature is measured.
_RIDGE = 1e-5  # Relative to that curvature's diagonal, which keeps it positive in single precision.
_TINY = 1e-6  # Relative to the output's power, which is about 1.
_TUNING = tuple(
    map(float, (*_SHARPNESS, _LONGEST_STEP, _RING_SHARPNESS, _RING_ODDS, _SMOOTHING, _SOURCES, _RIDGE, _TINY))
)


class Kind(IntEnum):
    """What a track assumes of the signal."""

    KURTOSIS, SYMBOLS, RINGS, ENVELOPE, NOTHING = range(5)


class Expert(NamedTuple):
    """A track to follow."""

    kind: Kind
    starts: Tensor  # (count, ..., directions): one, but for symbols. For decisions, they have unit norm.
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
    """Where a course ends."""

    v: Tensor  # The weights, of unit norm, (..., directions).
    g: Tensor  # The last auxiliary vector, in the directions that the track was kept out of too.
    misfits: Tensor  # How far the output was from the assumed signal at first and at last, (..., 2).


def follow(basis: Eigenbasis, courses: Sequence[Expert]) -> ExpertOutput:
    """Where each of ``courses`` ends from its best start, along a new first dimension."""
    starts = [_begin(course) for course in courses]
    if dispatch.wanted(basis._x, starts[0][0], *starts, stepwise=True):
        ends = _fused(basis, courses, starts)
    else:
        ends = [_iterate(basis, *each) for each in zip(courses, starts, strict=True)]
    best = [_best(*each) for each in zip(courses, ends, strict=True)]
    v, g, misfits = (torch.cat(each) for each in zip(*best, strict=True))
    # Each takes the phase of its start again, so that tracks can be averaged.
    phase = inner(v, unit(torch.cat([course.starts[:1] for course in courses])))
    phase = phase * (abs2(phase) + _TINY**2).rsqrt()
    return ExpertOutput(unit(v) * phase, g * phase, misfits)


def moments(basis: Eigenbasis, v: Tensor) -> Tensor:
    """E|y| and E|y|⁴ of the outputs of ``v``: (count, ..., directions) -> (count, ..., 2)."""
    if dispatch.wanted(basis._x, v[0], v, stepwise=True):
        return _fused(basis, [Expert(Kind.NOTHING, v, basis.occupied, 1)], [v])[0].misfits
    power = abs2(basis.output(v))
    return torch.stack([(power + _TINY).sqrt().mean(-1), power.square().mean(-1)], -1)


def _begin(course: Expert) -> Tensor:
    if course.carrier is not None:
        return course.starts * (phasor(course.carrier.phase) * course.size)
    return course.starts if course.kind == Kind.RINGS else unit(course.starts * course.free)


def _best(course: Expert, ends: ExpertOutput) -> ExpertOutput:
    """The likeliest. Decisions can also lower their misfit by shrinking the output, which must not count."""
    if course.kind != Kind.SYMBOLS:
        return ends
    ends = ExpertOutput(
        ends.v, ends.g / course.size, ends.misfits * course.size**2 / (energy(ends.v) + _TINY)
    )
    if len(ends.v) == 1:
        return ends
    index = ends.misfits[..., 1:].argmin(0, keepdim=True)
    return ExpertOutput(*(each.gather(0, index.expand_as(each[:1])) for each in ends))


def _iterate(basis: Eigenbasis, course: Expert, v: Tensor) -> ExpertOutput:
    """Each kind of track yields its first iteration and its last."""
    kinds = {Kind.KURTOSIS: _kurtosis, Kind.SYMBOLS: _symbols, Kind.RINGS: _rings, Kind.ENVELOPE: _envelope}
    first, last = list(kinds[course.kind](basis, course, v))
    return ExpertOutput(last.v, last.g, torch.stack([first.misfits, last.misfits], -1))


def _kurtosis(basis: Eigenbasis, course: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """FastICA's steps towards an extreme of E|y|⁴, which need no alphabet and converge from afar."""
    for k in range(course.iterations):
        y = basis.output(v)
        conjugate, power = y.conj().resolve_conj(), abs2(y)
        g = v - basis.correlate((conjugate * power).addcmul(_mean(y * y).conj(), y, value=-1))
        v, g = unit((v + g) * course.free), g - inner(v, g) * v
        if k in (0, course.iterations - 1):
            yield ExpertOutput(v, g, (power - 1).square().mean(-1))


def _symbols(basis: Eigenbasis, course: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Soft decisions φ on a square constellation, with Newton's step 1 / (1 − E φ′). BPSK fits in QPSK."""
    assert course.carrier is not None
    frequency, edge = course.carrier.frequency, course.levels / 2 - 1
    time = times(basis.snapshots, frequency)
    ramp = time.to(v) / (course.size**2 * max(basis.snapshots**3 / 12, 1))
    flip = torch.stack([torch.ones_like(time), -torch.ones_like(time)], -1).flatten()
    for k in range(course.iterations):
        sharpness = _SHARPNESS[0] + (_SHARPNESS[1] - _SHARPNESS[0]) * k / (course.iterations - 1)
        y, turn = basis.output(v).contiguous(), phasor(-frequency * time)
        parts = torch.view_as_real(y * turn).flatten(-2) * flip  # Conjugated, as the error is needed.
        beyond = parts - parts.detach().round().clamp(-edge, edge)  # From the nearest boundary.
        side, height = (sharpness * beyond).tanh(), 0.5 / math.tanh(sharpness / 2)
        slope = height * sharpness * (1 - _mean(side * side))
        step = (1 - slope).clamp(min=1 / _LONGEST_STEP).reciprocal()
        excess = torch.view_as_complex(beyond.sub(side, alpha=height).unflatten(-1, (-1, 2))) * turn
        g = -step * basis.correlate(excess)
        frequency = frequency - step * ((excess * y) @ ramp).imag[..., None]
        v = (v + g) * course.free
        if k in (0, course.iterations - 1):
            yield ExpertOutput(v, g, 2 * (beyond.abs() - 0.5).square().mean(-1))


def _rings(basis: Eigenbasis, course: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Soft decisions on the three moduli of 16-QAM, which need no carrier."""
    inside, middle, outside = _RINGS
    for k in range(course.iterations):
        y = basis.output(v)
        modulus = (abs2(y) + _TINY).sqrt()
        error = (inside + outside) / 2 - modulus
        for low, high, odds in ((inside, middle, 0.0), (middle, outside, _RING_ODDS)):
            sharpness = _RING_SHARPNESS * (high - low)
            side = (sharpness * modulus - (sharpness * (low + high) / 2 + odds)).tanh()
            error = error.add(side, alpha=(high - low) / 2)
        g = _LONGEST_STEP * basis.correlate(y.conj() * (error / modulus))
        v = (v + g) * course.free
        if k in (0, course.iterations - 1):
            yield ExpertOutput(v, g, 8 * error.square().mean(-1))


def _envelope(basis: Eigenbasis, course: Expert, v: Tensor) -> Iterator[ExpertOutput]:
    """Make the output's quiet stretches quieter, by descending E log σ², for its smoothed power σ².

    The curvature is C = E[z zᴴ / σ²], which interferers in bursts make as ill-conditioned as their INR. So
    the step solves with it in the ``sources``' directions, and takes it for E[1 / σ²] in the others.
    """
    assert course.sources is not None
    count = min(_SOURCES, v.shape[-1] - 1)
    strongest = slice(-1 - count, -1)
    exact = course.sources[..., strongest]
    z = (basis._x @ basis._whitener[..., strongest].conj()).mT.contiguous()
    conjugate, pairs = z.mH.resolve_conj(), exact[..., None] * exact[..., None, :] / basis.snapshots
    for k in range(course.iterations):
        y = basis.output(v)
        envelope = _smooth(abs2(y)) + _TINY / 10
        weight = envelope.reciprocal()
        gradient, typical = basis.correlate(y.conj() * weight), _mean(weight)
        gradient = gradient - inner(v, gradient).real * v
        curvature = (z * weight[..., None, :]) @ conjugate * pairs
        diagonal = _RIDGE * curvature.diagonal(0, -2, -1).real + typical * (1 - exact) + _TINY
        factor = torch.linalg.cholesky_ex(curvature + torch.diag_embed(diagonal))[0]
        solved, rest = cholesky_solve(factor, gradient[..., strongest]), gradient / typical
        g = -torch.cat([rest[..., : -1 - count], solved, rest[..., -1:]], -1)
        v = unit((v + g) * course.free)
        if k in (0, course.iterations - 1):
            yield ExpertOutput(v, g, envelope.log().mean(-1).exp())


def _mean(series: Tensor) -> Tensor:
    return series.mean(-1, keepdim=True)


def _smooth(power: Tensor) -> Tensor:
    """A centred, circular moving mean. A running total would lose the quiet stretches to rounding."""
    for octave in range(_SMOOTHING.bit_length() - 1):
        power = power + power.roll(1 << octave, -1)
    return power.roll(-_SMOOTHING // 2, -1) / _SMOOTHING


def _fused(basis: Eigenbasis, courses: Sequence[Expert], starts: list[Tensor]) -> list[ExpertOutput]:
    counts = [len(each) for each in starts]
    plans = np.repeat([(course.kind, course.iterations, course.levels) for course in courses], counts, 0)
    free = torch.stack([course.free for course in courses], -2)[..., np.repeat(range(len(counts)), counts), :]
    frequencies = torch.cat(
        [
            0 * each.starts.real[..., :1] if each.carrier is None else each.carrier.frequency
            for each in courses
        ]
    )
    sources = next((each.sources for each in courses if each.sources is not None), basis.occupied)
    v = torch.cat(starts).movedim(0, -2).contiguous()
    ends = v, torch.empty_like(v), free.new_empty(*v.shape[:-1], 2)
    others = sources[..., None, :], frequencies.movedim(0, -2), *ends
    dispatch.run_tracks(plans, _TUNING, basis._x, basis._whitener, free, *others)
    return [
        ExpertOutput(*end) for end in zip(*(each.movedim(-2, 0).split(counts) for each in ends), strict=True)
    ]
