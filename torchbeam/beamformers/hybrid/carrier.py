"""Finding the phase and frequency of a square constellation."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ...core.linalg import abs2, energy, inner, phasor

_TINY = 1e-6  # Relative to the output's power, which is 1.
_OFFSET_PENALTY = 1.6  # How strongly small carrier offsets are preferred.
_PHASE_ERROR = 0.22  # About that of a phase that a few dozen symbols give, in radians.


class Carrier(NamedTuple):
    """The constellation's turn, phase + frequency · t, with t counted from the block's middle."""

    phase: Tensor  # (count, ..., 1), in radians
    frequency: Tensor  # (count, ..., 1), in radians a snapshot


def find_carriers(y: Tensor) -> tuple[Carrier, Carrier]:
    """The carrier of the first of the outputs (count, ..., snapshots) if it is PSK, and of each if it is QAM.

    Each is the line in the spectrum of the phase's fourth harmonic. A quarter turn leaves a constellation as
    it is, so aliases do no harm.
    """
    harmonic, corners = _harmonics(y)
    harmonics, snapshots = torch.cat([harmonic[:1], corners]), y.shape[-1]
    size = 1 << (3 * snapshots).bit_length()
    cycles = torch.fft.fftfreq(size, dtype=y.real.dtype, device=y.device)
    penalty = _OFFSET_PENALTY * (snapshots * cycles.abs()).log1p()
    fixed = harmonics.detach()
    lines = abs2(torch.fft.fft(fixed, size)) if y.numel() else energy(fixed)  # No FFT takes an empty batch.
    best = lines.addcmul(energy(fixed), penalty, value=-1).max(-1, keepdim=True).indices
    frequency = 2 * math.pi * cycles[best]
    phase, frequency = _phase(inner(phasor(frequency * times(snapshots, cycles)), harmonics)), frequency / 4
    return Carrier(phase[:1], frequency[:1]), Carrier(phase[1:], frequency[1:])


def hedged(found: Carrier, y: Tensor) -> Carrier:
    """``found``, then three guesses with no offset. A few dozen QAM symbols hardly show their carrier."""
    phase = _phase(_harmonics(y)[1].sum(-1, keepdim=True))
    still = torch.zeros_like(phase)
    return Carrier(
        torch.cat([found.phase, phase, phase - _PHASE_ERROR, phase + _PHASE_ERROR]),
        torch.cat([found.frequency, still, still, still]),
    )


def _harmonics(y: Tensor) -> tuple[Tensor, Tensor]:
    """−exp(4j ∠y), and the same for the strong symbols alone, which in QAM lie on the diagonals."""
    power, square = abs2(y), y * y
    harmonic = square * square * (-_TINY - power * power).reciprocal()
    return harmonic, harmonic * (power - 1).relu()


def _phase(line: Tensor) -> Tensor:
    return torch.atan2(line.imag, line.real + _TINY) / 4


def times(snapshots: int, like: Tensor) -> Tensor:
    """Each snapshot's distance from the block's middle."""
    return torch.arange(snapshots, dtype=like.dtype, device=like.device) - (snapshots - 1) / 2
