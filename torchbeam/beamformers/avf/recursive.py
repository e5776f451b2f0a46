"""Equation (17) one snapshot at a time: only the newest term follows the current weights."""

import torch
from torch import Tensor

from ...core.linalg import abs2, matvec, nonzero, real_inner
from ...functional.criteria import automatic_modulus
from ...functional.iteration import moved
from ...functional.layer import Scalar
from ..online import Memory, Snapshot


class RecursiveStatistics:
    """The running averages in ``past``, joined by ``new``, from the weights ``w0`` on.

    The past's R̃ gets xᴴ as a last row. One product with w then gives both R̃w and y*, and as both are
    linear in w, they are updated along with it.
    """

    def __init__(self, past: Memory, new: Snapshot, w0: Tensor, auto: bool) -> None:
        self.new, self.auto, keep = new, auto, 1 - new.share
        self.matrix, self.p, self.means = keep * past.matrix, keep * past.p, keep * past.means
        self.input_power = past.input_power.lerp(new.energy, new.share)
        self.stacked = torch.cat([self.matrix, new.conjugate.expand_as(past.p)[..., None, :]], -2)
        self.of_w = matvec(self.stacked, w0)
        self.move: Tensor | None = None
        self.gain: Tensor | None = None

    def residual(self, w: Tensor, modulus: Scalar) -> tuple[Tensor, Tensor]:
        r_w, y_conjugate, share = self.of_w[..., :-1], self.of_w[..., -1:], self.new.share
        self.power = power = abs2(y_conjugate)
        nu, p, output_power = modulus, self.p, self.means[..., 1:2]
        if self.auto:
            nu = modulus * automatic_modulus(*self._joined_means(power).split(1, -1))
        if isinstance(nu, Tensor) or nu != 1:
            p, output_power = nu * p, nu * output_power
        size = torch.addcmul(output_power + real_inner(w, r_w), power, power + nu, value=share)
        return torch.addcmul(p - r_w, (nu - power) * y_conjugate, self.new.x, value=share), size

    def curvature(self, g: Tensor) -> Tensor:
        self.of_g = matvec(self.stacked, g)
        past, z_conjugate = real_inner(g, self.of_g[..., :-1]), self.of_g[..., -1:]
        return torch.addcmul(past, self.power, abs2(z_conjugate), value=self.new.share)

    def ridge_unit(self) -> Tensor:
        return self.new.share * self.input_power * self._joined_means(self.power)[..., 1:2]

    def follow(self, mu: Tensor, momentum: Scalar | None) -> None:
        if momentum is None:
            self.of_w = torch.addcmul(self.of_w, mu, self.of_g)
        else:
            self.move = moved(mu, self.of_g, momentum, self.move)
            self.of_w = self.of_w + self.move

    def signals(self) -> tuple[Tensor, Tensor]:
        x, y = self.new.x[..., None, :], self.of_w[..., -1:].conj().resolve_conj()
        if not self.auto:
            return x, y
        if self.gain is None:
            self.gain = nonzero(self._joined_means(self.power)[..., 1:2]).rsqrt()
        return x * self.gain[..., None], y * self.gain

    def settle(self, w: Tensor) -> Memory:
        """The averages with the newest term as the final weights give it, which is how it stays."""
        new, y_conjugate = self.new, self.of_w[..., -1:]
        power = abs2(y_conjugate)
        matrix = torch.addcmul(
            self.matrix, (power * new.x)[..., None], new.conjugate[..., None, :], value=new.share
        )
        p = torch.addcmul(self.p, y_conjugate, new.x, value=new.share)
        return Memory(w, matrix, p, self.input_power, self._joined_means(power))

    def _joined_means(self, power: Tensor) -> Tensor:
        return torch.add(self.means, self.new.terms(power) if self.auto else power, alpha=self.new.share)
