"""Bit error rate and error vector magnitude, against the sent waveform.

Both divide the output by its least-squares gain on that waveform, as a receiver with pilots would, and count
only the snapshots in which the source is on.
"""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.linalg import abs2, energy, inner, nonzero, normalise, phasor

_PROBED = 64  # Symbols from which a trial's constellation is found.
_TOLERANCE = 0.02  # Of the distance between neighbouring points.


class _Constellation(NamedTuple):
    """PSK on the unit circle, or square QAM on the odd integers. Each axis has ``levels``, Gray-coded."""

    levels: int
    square: bool

    @property
    def bits(self) -> int:
        return (self.levels.bit_length() - 1) * (1 + self.square)

    def decide(self, z: Tensor) -> Tensor:
        """The nearest point's index on each axis, (..., 1 or 2)."""
        if self.square:
            return ((torch.view_as_real(z) + self.levels - 1) / 2).round().clamp(0, self.levels - 1).long()
        return (z.angle() * self.levels / math.tau).round().long()[..., None] % self.levels

    def holds(self, z: Tensor) -> Tensor:
        """Whether all of ``z`` (..., symbols) that are not zero are points."""
        index = self.decide(z).to(z.real)
        if self.square:
            points, spacing = torch.view_as_complex(2 * index + 1 - self.levels), 2.0
        else:
            points, spacing = (
                phasor(math.tau / self.levels * index[..., 0]),
                2 * math.sin(math.pi / self.levels),
            )
        return ((abs2(z - points) < (_TOLERANCE * spacing) ** 2) | (z == 0)).all(-1)

    def quadrant(self, like: Tensor) -> Tensor:
        """The points that differ by more than a symmetry, the outermost first."""
        odd = range(self.levels - 1, 0, -2)
        return like.new_tensor([complex(i, q) for i in odd for q in odd] if self.square else [1])


_CONSTELLATIONS = (
    *(_Constellation(order, False) for order in (2, 4, 8, 16, 32)),
    *(_Constellation(side, True) for side in (4, 8, 16)),
)


def error_vector_magnitude(y: Tensor, signal: Tensor) -> Tensor:
    """The root of the error's power over the signal's: (trials, snapshots) twice -> (trials,)."""
    received, sent = _equalised(y, signal)
    return (energy(received - sent) / energy(sent)).sqrt()[:, 0]


def bit_error_rate(y: Tensor, signal: Tensor) -> Tensor:
    """The share of wrong bits after hard decisions, with Gray coding: (trials, snapshots) twice -> (trials,).

    Each trial's constellation is the smallest PSK or square QAM that holds its ``signal``, at any gain. A
    trial whose signal is on none, as after pulse shaping, gives NaN.
    """
    received, sent = _equalised(y, signal)
    on = sent != 0
    probe = sent.gather(-1, on.byte().argsort(descending=True, stable=True)[:, :_PROBED])
    largest = probe.gather(-1, abs2(probe).argmax(-1, keepdim=True))
    rates = torch.full_like(sent.real[:, 0], torch.nan)
    for constellation in _CONSTELLATIONS:
        if not rates.isnan().any():
            break
        gains = constellation.quadrant(sent) / largest.where(largest != 0, 1)
        fits = constellation.holds(gains[..., None] * probe[:, None])
        if not (found := fits.any(-1) & rates.isnan()).any():
            continue
        gain = gains.gather(-1, fits.byte().argmax(-1, keepdim=True))
        decided, true = (
            index ^ (index >> 1) for index in map(constellation.decide, (gain * received, gain * sent))
        )
        wrong = sum((decided ^ true) >> bit & 1 for bit in range(constellation.bits))
        rate = (on[..., None] * wrong).sum((1, 2)) / (constellation.bits * on.sum(-1))
        rates = rate.to(rates).where(found & constellation.holds(gain * sent), rates)
    return rates


def _equalised(y: Tensor, signal: Tensor) -> tuple[Tensor, Tensor]:
    """The output at the gain of the signal and zero where that is off, and the signal at unit energy."""
    sent, y = normalise(signal)[0], normalise(y)[0]
    gain = inner(sent, y)
    return y * (sent != 0) * gain.conj() / nonzero(abs2(gain)), sent
