"""Finding the phase and frequency of a square constellation."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ...linalg import abs2, energy, inner

_TINY = 1e-6  # Relative to the output's power, which is 1.
_OFFSET_PENALTY = 1.6  # How strongly small carrier offsets are preferred.


class Carrier(NamedTuple):
    """The constellation's turn, phase + frequency · t, with t counted from the block's middle."""

    phase: Tensor  # (..., 1), in radians
    frequency: Tensor  # (..., 1), in radians a snapshot


def find_carriers(y: Tensor) -> list[Carrier]:
    """The carrier of an output (..., snapshots) if it is PSK, and if it is QAM.

    Each is the line in the spectrum of the phase's fourth harmonic. For QAM only the strong symbols count,
    which lie on the diagonals. A quarter turn leaves a constellation as it is, so aliases do no harm.
    """
    power, square, snapshots = abs2(y), y * y, y.shape[-1]
    harmonic = square * square * (-_TINY - power * power).reciprocal()
    harmonics = torch.stack([harmonic, harmonic * (power - 1).relu()])
    size = 1 << (3 * snapshots).bit_length()
    cycles = torch.fft.fftfreq(size, dtype=power.dtype, device=y.device)
    penalty = _OFFSET_PENALTY * (snapshots * cycles.abs()).log1p()
    fixed = harmonics.detach()
    lines = abs2(torch.fft.fft(fixed, size)) if y.numel() else energy(fixed)  # No FFT takes an empty batch.
    frequency = 2 * math.pi * cycles[lines.addcmul(energy(fixed), penalty, value=-1).argmax(-1, keepdim=True)]
    line = inner(phasor(frequency * times(snapshots, power)), harmonics)
    phase = torch.atan2(line.imag, line.real + _TINY)
    return [Carrier(*each) for each in zip((phase / 4).unbind(), (frequency / 4).unbind(), strict=True)]


def times(snapshots: int, like: Tensor) -> Tensor:
    """Each snapshot's distance from the block's middle."""
    return torch.arange(snapshots, dtype=like.dtype, device=like.device) - (snapshots - 1) / 2


def phasor(angle: Tensor) -> Tensor:
    """exp(j · angle)."""
    return torch.complex(angle.cos(), angle.sin())
