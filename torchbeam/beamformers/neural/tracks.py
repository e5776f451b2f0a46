"""Auxiliary-vector iterations for signals that have an alphabet or an envelope, but no constant modulus.

Each track assumes one kind of signal, whether or not it is there. The network then judges the outcomes.
Vectors are in the whitened coordinates of :class:`Eigenbasis`, where least squares towards a signal s is
v + E[z (s − y)*], with no matrix to invert.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ...linalg import abs2, energy, inner
from .eigenbasis import Eigenbasis, unit

_TINY = 1e-6  # Relative to the output's power, which is about 1.
_SHARPNESS = 3.0, 7.0  # Of the decisions in the first and the last iteration.
_LONGEST_STEP = 2.5
_RINGS = 0.2**0.5, 1.0, 1.8**0.5  # The radii of 16-QAM.
_RING_SHARPNESS = 40.0
_OFFSET_PENALTY = 1.6  # How strongly small carrier offsets are preferred.
_SMOOTHING = 8  # Snapshots over which an envelope is measured: a power of two.


class Track(NamedTuple):
    """Where a track ends."""

    v: Tensor  # The weights, of unit norm, (..., directions).
    g: Tensor  # The last auxiliary vector, in the directions that the track was kept out of too.
    misfits: Tensor  # How far the output was from the assumed signal at first and at last, (..., 2).


class Carrier(NamedTuple):
    """The turn of a square constellation, phase + frequency · t, with t counted from the block's middle."""

    phase: Tensor  # (..., 1), in radians
    frequency: Tensor  # (..., 1), in radians a snapshot


def find_carrier(y: Tensor, corners: bool) -> Carrier:
    """The carrier of a unit-power output, from the line in the spectrum of its phase's fourth harmonic.

    A quarter turn leaves the constellation as it is, so the aliases of the frequency do no harm.

    Args:
        y: Shape (..., snapshots).
        corners: Heed only the strong symbols, which in QAM lie on the diagonals.
    """
    power, snapshots = abs2(y), y.shape[-1]
    weight = (power - 1).relu() if corners else torch.ones_like(power)
    square = y * y
    harmonic = square * square * (-weight / (power * power + _TINY))
    size = 1 << (3 * snapshots).bit_length()
    cycles = torch.fft.fftfreq(size, dtype=power.dtype, device=y.device)
    penalty = _OFFSET_PENALTY * (snapshots * cycles.abs()).log1p()
    lines = abs2(torch.fft.fft(harmonic.detach(), size)) if y.numel() else penalty * power[..., :1]
    best = lines.addcmul(energy(harmonic.detach()), penalty, value=-1).argmax(-1, keepdim=True)
    frequency = 2 * math.pi * cycles.take(best)
    line = inner(_phasor(frequency * _time(power)), harmonic)
    return Carrier(torch.atan2(line.imag, line.real + _TINY) / 4, frequency / 4)


def follow_symbols(
    basis: Eigenbasis, v: Tensor, free: Tensor, carrier: Carrier, levels: int, iterations: int
) -> Track:
    """Soft decisions on a square constellation of ``levels``² points, with its carrier. BPSK fits in QPSK.

    The step 1 / (1 − E φ′) is Newton's for the decision function φ.

    Args:
        basis: The data.
        v: The start.
        free: 1 for each direction that the weights may use, and otherwise 0.
        carrier: That of the start's output.
        levels: On each axis: 2, 4 or 8.
        iterations: At least two.
    """
    power = (levels**2 - 1) / 6  # That of points which are 1 apart.
    start, frequency, time = v, carrier.frequency, _time(basis.powers, basis.snapshots)
    ramp = time / (power * max(basis.snapshots**3 / 12, 1))
    v, misfits = v * _phasor(carrier.phase) * power**0.5, []
    for k in range(iterations):
        sharpness = _SHARPNESS[0] + (_SHARPNESS[1] - _SHARPNESS[0]) * k / (iterations - 1)
        turn = _phasor(-frequency * time)
        y = basis.output(v) * turn
        parts = torch.view_as_real(y)
        beyond = parts - parts.detach().round().clamp(1 - levels / 2, levels / 2 - 1)  # The nearest boundary.
        side, height = (sharpness * beyond).tanh(), 0.5 / math.tanh(sharpness / 2)
        slope = height * sharpness * (1 - side.square().mean((-2, -1)))[..., None]
        step = (1 - slope).clamp(min=1 / _LONGEST_STEP).reciprocal()
        error = torch.view_as_complex(height * side - beyond).conj()
        g = step * basis.correlate(error * turn)
        frequency = frequency + step * ((error * y).imag * ramp).sum(-1, keepdim=True)
        v = (v + g) * free
        if k in (0, iterations - 1):
            misfits.append(2 * (beyond.abs() - 0.5).square().mean((-2, -1)))
    return _in_phase(Track(unit(v), g / power**0.5, torch.stack(misfits, -1)), start)


def follow_kurtosis(basis: Eigenbasis, v: Tensor, free: Tensor, iterations: int) -> Track:
    """FastICA's steps towards an extreme of E|y|⁴, which need no alphabet and converge from afar."""
    start = v = unit(v * free)
    misfits = []
    for k in range(iterations):
        y = basis.output(v)
        power, conjugate = abs2(y), y.conj()
        g = v - basis.correlate(conjugate * power - (y * y).mean(-1, keepdim=True).conj() * y)
        v, g = unit((v + g) * free), g - inner(v, g) * v
        if k in (0, iterations - 1):
            misfits.append((power - 1).square().mean(-1))
    return _in_phase(Track(v, g, torch.stack(misfits, -1)), start)


def follow_rings(basis: Eigenbasis, v: Tensor, free: Tensor, iterations: int) -> Track:
    """Soft decisions on the three moduli of 16-QAM, which need no carrier."""
    inside, middle, outside = _RINGS
    misfits = []
    for k in range(iterations):
        y = basis.output(v)
        modulus = (abs2(y) + _TINY).sqrt()
        target = torch.full_like(modulus, (inside + outside) / 2)
        # The middle ring has twice the points of the others, which moves the outer boundary out.
        for low, high, odds in ((inside, middle, 0.0), (middle, outside, 0.35)):
            side = (_RING_SHARPNESS * (high - low) * (modulus - (low + high) / 2) - odds).tanh()
            target = target.add(side, alpha=(high - low) / 2)
        g = _LONGEST_STEP * basis.correlate(y.conj() * (target / modulus - 1))
        v = (v + g) * free
        if k in (0, iterations - 1):
            misfits.append((target - modulus).square().mean(-1))
    return Track(unit(v), g, 8 * torch.stack(misfits, -1))


def follow_envelope(basis: Eigenbasis, v: Tensor, free: Tensor, iterations: int) -> Track:
    """Make the output's quiet stretches quieter, by Newton's steps on E log σ², for its smoothed power σ²."""
    v, misfits = unit(v * free), []
    for k in range(iterations):
        y = basis.output(v)
        power = abs2(y)
        envelope = _smooth(power) + _TINY / 10
        weight = envelope.reciprocal()
        g = basis.correlate(y.conj() * weight)
        g = (inner(v, g) * v - g) / ((1 - power) * weight).mean(-1, keepdim=True).clamp(min=0.2)
        v = unit((v + g) * free)
        if k in (0, iterations - 1):
            misfits.append(envelope.log().mean(-1).exp())
    return Track(v, g, torch.stack(misfits, -1))


def _in_phase(track: Track, start: Tensor) -> Track:
    """``track`` with the phase of its start, so that tracks can be averaged."""
    phase = inner(track.v, start)
    phase = phase * (abs2(phase) + _TINY**2).rsqrt()
    return Track(track.v * phase, track.g * phase, track.misfits)


def _smooth(power: Tensor) -> Tensor:
    """A centred, circular moving mean. A running total would lose the quiet stretches to rounding."""
    for octave in range(_SMOOTHING.bit_length() - 1):
        power = power + power.roll(1 << octave, -1)
    return power.roll(-_SMOOTHING // 2, -1) / _SMOOTHING


def _time(like: Tensor, snapshots: int | None = None) -> Tensor:
    snapshots = snapshots or like.shape[-1]
    return torch.arange(snapshots, dtype=like.dtype, device=like.device) - (snapshots - 1) / 2


def _phasor(angle: Tensor) -> Tensor:
    return torch.complex(angle.cos(), angle.sin())
