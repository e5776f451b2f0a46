"""What the neural beamformer measures on its output, and the cleaner signal that it aims for."""

import torch
from torch import Tensor

from ...core.constants import SOFTENING

GATES = 6
MOMENTS = 7


class UnitOutput:
    """A unit-power output y, (..., snapshots), held as I and Q because real arithmetic is faster.

    Nothing here depends on the carrier phase or on the order of the snapshots.
    """

    def __init__(self, y: Tensor) -> None:
        self.i, self.q = i, q = y.real.contiguous(), y.imag.contiguous()
        ii, qq = i * i, q * q
        self.power = ii + qq
        inverse = (self.power + SOFTENING).reciprocal()
        self.inverse_modulus = inverse.sqrt()
        # The harmonics of the phase θ of y, where BPSK and QPSK show.
        cos2, sin2 = (ii - qq) * inverse, 2 * i * q * inverse
        self.harmonics = cos2, sin2, (cos2 - sin2) * (cos2 + sin2), 2 * cos2 * sin2
        terms = (self.power * self.inverse_modulus, self.power * self.power, *self.harmonics)
        self.amplitude, self.fourth, *self.means = (term.mean(-1, keepdim=True) for term in terms)
        c2, s2, c4, s4 = self.means
        self.binary, self.quaternary = c2 * c2 + s2 * s2, c4 * c4 + s4 * s4

    def moments(self) -> Tensor:
        """How near y is to a ring, a line, a square or Gaussian noise, (..., MOMENTS). All are ≥ 0."""
        ring, kurtosis = 1 - self.amplitude.square(), self.fourth - 1
        values = [
            ring,
            kurtosis,
            1 - self.binary,
            self.binary,
            1 - self.quaternary,
            self.quaternary,
            self.fourth,
        ]
        return torch.cat(values, -1).abs()

    def target(self, gates: Tensor) -> Tensor:
        """φ(y)*, where φ is a mixture, set by ``gates`` (..., GATES), of pulls towards known signals.

        With all gates at 0 it is about y / |y|, the constant-modulus target. They add Godard's cubic, for
        shaped pulses, and decisions on BPSK and QPSK, which see the leakage that a modulus is blind to.
        """
        ring, cubic, hard, linear, square, softness = gates.split(1, -1)
        (cos2, sin2, cos4, sin4), (c2, s2, c4, s4) = self.harmonics, self.means
        softness = torch.exp(2 * softness - 3)
        # y projected on the BPSK axis is y (along − j across).
        scale = 0.5 * (self.binary + SOFTENING**2).rsqrt()
        c2, s2 = c2 * scale, s2 * scale
        along, across = (c2 * cos2).addcmul(s2, sin2) + 0.5, (c2 * sin2).addcmul(-s2, cos2)
        binary = (self.binary * linear).addcmul(
            self.binary * hard, softness.addcmul(self.power, along).rsqrt()
        )
        square = 0.25 * square
        quaternary = (square * c4 * sin4).addcmul(-square * s4, cos4) * self.inverse_modulus
        radial = (
            ((0.7 + ring) * (self.power + softness).rsqrt())
            .addcmul(0.3 * cubic, self.power)
            .addcmul(binary, along)
        )
        tangential = quaternary.addcmul(binary, across)
        real = (radial * self.i).addcmul(tangential, self.q)
        return torch.complex(real, (tangential * self.i).addcmul(radial, self.q, value=-1))
