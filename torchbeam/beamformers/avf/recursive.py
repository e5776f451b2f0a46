"""Equation (17) one snapshot at a time: only the newest term follows the current weights."""

import torch
from torch import Tensor

from ...linalg import energy, inner, matvec, outer
from ..criteria import automatic_modulus
from ..online import Memory
from .iteration import Scalar


class RecursiveStatistics:
    """The running averages in ``past``, joined by the snapshot ``x`` with weight ``share``."""

    def __init__(self, past: Memory, x: Tensor, a: Tensor, share: float, auto: bool) -> None:
        self.past, self.x, self.share, self.auto = past, x, share, auto
        power = energy(x)
        self.input_power = past.input_power.lerp(power.expand_as(past.input_power), share)
        self.received = power / energy(a)

    def residual(self, w: Tensor, modulus: Scalar) -> tuple[Tensor, Tensor]:
        self._refresh(w)
        nu = modulus * automatic_modulus(*self.means.split(1, -1)) if self.auto else modulus
        r_w = self._times_matrix(w)
        return nu * self.p - r_w, nu * self.output_power + inner(w, r_w).real.abs()

    def curvature(self, g: Tensor) -> Tensor:
        return inner(g, self._times_matrix(g)).real

    def ridge_unit(self) -> Tensor:
        return self.share * self.input_power * self.output_power

    def follow(self, mu: Tensor, momentum: Scalar) -> None:
        """Nothing depends on how w moved."""

    def settle(self, w: Tensor) -> Memory:
        """The averages with the newest term as the final weights give it, which is how it stays."""
        self._refresh(w)
        matrix = torch.lerp(self.past.matrix, outer(self.x_tilde, self.x_tilde), self.share)
        return Memory(w, matrix, self.p, self.input_power, self.means)

    def _refresh(self, w: Tensor) -> None:
        y = inner(w, self.x)
        self.x_tilde = y.conj() * self.x
        self.p = self.past.p.lerp(self.x_tilde, self.share)
        self.means = self.past.joined_means(y, self.received, self.share)
        self.output_power = self.means[..., 1:2]

    def _times_matrix(self, v: Tensor) -> Tensor:
        return matvec(self.past.matrix, v).lerp(self.x_tilde * inner(self.x_tilde, v), self.share)
