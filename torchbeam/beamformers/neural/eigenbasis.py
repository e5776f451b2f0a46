"""The coordinates that the neural beamformer works in: the data, whitened by its own covariance."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...core.constants import EMPTY
from ...core.linalg import abs2, combine, eigh, inner, matvec, nonzero, normalise, output
from ...dsp.covariance import covariance
from ...dsp.whitening import whitener

FLOOR = EMPTY


class Eigenbasis:
    """Weights as w = U Λ^(-1/2) v. A unit vector v has unit output power, whatever the level or geometry.

    There is one direction for each eigenvector, weakest first, and a last one for the part of ``a`` that lies
    outside the data. Merging the null space in this way makes the result independent of the arbitrary basis
    that an eigensolver picks for it.

    Attributes:
        eigenpairs: The covariance's ascending eigenvalues and its eigenvectors, all of them.
        powers: The eigenvalues over the largest. Like the rest, (..., directions).
        log_powers: The logarithm of the eigenvalues over delay-and-sum's output power.
        occupied: 1 for a direction that holds data and 0 otherwise.
        uniform: ``occupied`` over its sum.
        shares: The share of ‖a‖² that lies along each direction.
        capon: Capon's weights in these coordinates, up to a scale.
    """

    def __init__(self, x: Tensor, a: Tensor) -> None:
        self._x, (self.snapshots, self.sensors) = x, x.shape[-2:]
        self.eigenpairs = values, vectors = eigh(covariance(x))
        values, vectors = values[..., -self.snapshots :], vectors[..., -self.snapshots :]
        peak = nonzero(values[..., -1:])
        occupied = values > FLOOR * peak
        powers = torch.where(occupied, values / peak, FLOOR)
        self._vectors = vectors * occupied[..., None, :]
        self._whitener = pad(whitener(vectors, powers * peak, occupied), (0, 1))

        a = normalise(a)[0]
        inside = output(a, self._vectors.mT).conj()
        incomplete = occupied.sum(-1, keepdim=True) < self.sensors
        self._outside, length = normalise((a - matvec(self._vectors, inside)) * incomplete)
        steering = torch.cat([inside, length.to(inside)], -1)

        self.powers = pad(powers, (0, 1), value=FLOOR).expand(steering.shape)
        self.occupied = pad(occupied, (0, 1)).to(powers).expand(steering.shape)
        self.uniform = self.occupied / nonzero(self.occupied.sum(-1, keepdim=True))
        self.shares = abs2(steering)
        self.log_powers = (self.powers / (self.shares * self.powers).sum(-1, keepdim=True)).log()
        self.capon = steering * self.powers.rsqrt()

    def output(self, v: Tensor) -> Tensor:
        """The output of ``v``, (..., snapshots)."""
        return output(matvec(self._whitener, v), self._x)

    def correlate(self, conjugate: Tensor) -> Tensor:
        """E[z s*] between the whitened data z and a signal s, given s*. Shape (..., directions)."""
        return output(combine(conjugate, self._x), self._whitener.mT).conj() / self.snapshots

    def weights(self, v: Tensor) -> Tensor:
        """Back to the sensors, up to a scale: (..., layers, directions) -> (..., layers, sensors)."""
        v = v * self.powers.rsqrt()[..., None, :]
        return v[..., :-1] @ self._vectors.mT + v[..., -1:] * self._outside[..., None, :]


def unit(v: Tensor) -> Tensor:
    """v / ‖v‖. Whitened vectors cannot overflow, so this skips the care that ``linalg.normalise`` takes."""
    return v * (inner(v, v).real + FLOOR**3).rsqrt()
