"""Batched linear algebra that the beamformers share.

Vectors are (..., sensors) and snapshots (..., snapshots, sensors); leading dimensions broadcast. Nothing here
uses an absolute epsilon, and everything has a finite gradient at zero.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from .eigen import eigh as eigh
from .readback import on_host


def abs2(z: Tensor) -> Tensor:
    """|z|²."""
    return torch.addcmul(z.real.square(), z.imag, z.imag)


def phasor(angle: Tensor) -> Tensor:
    """exp(j · angle)."""
    return torch.complex(angle.cos(), angle.sin())


def inner(u: Tensor, v: Tensor) -> Tensor:
    """uᴴv, shape (..., 1)."""
    return (u.conj() * v).sum(-1, keepdim=True)


def energy(v: Tensor) -> Tensor:
    """vᴴv, shape (..., 1)."""
    return abs2(v).sum(-1, keepdim=True)


def nonzero(divisor: Tensor) -> Tensor:
    """A real, non-negative divisor with 1 in place of 0, for quotients whose numerator vanishes with it."""
    return divisor.masked_fill(divisor < torch.finfo(divisor.dtype).tiny, 1)


def normalise(v: Tensor) -> tuple[Tensor, Tensor]:
    """v / ‖v‖ and ‖v‖, both 0 where v is. The squares are scaled, so that they cannot overflow."""
    peak = (v.real.abs() + v.imag.abs()).detach().amax(-1, keepdim=True)
    v = v * nonzero(peak).reciprocal()
    length = nonzero(energy(v)).sqrt()
    return v * length.reciprocal(), peak * length


def norm(v: Tensor) -> Tensor:
    """‖v‖, shape (..., 1). The squares are summed in double precision, where single's cannot overflow."""
    parts = torch.view_as_real(v)
    return torch.linalg.vector_norm(parts, dim=(-2, -1), dtype=torch.float64)[..., None].to(parts.dtype)


def real_inner(u: Tensor, v: Tensor) -> Tensor:
    """Re uᴴv, shape (..., 1), in one operation."""
    u, v = (torch.view_as_real(each).flatten(-2) for each in (u, v))
    return (u[..., None, :] @ v[..., None])[..., 0]


def matched(a: Tensor) -> Tensor:
    """Delay-and-sum weights a / ‖a‖²: the paper's w0, equation (6)."""
    return a * energy(a).reciprocal()


def distortionless(w: Tensor, a: Tensor) -> Tensor:
    """``w`` scaled so that wᴴa = 1."""
    return w / inner(a, w)


class Look(NamedTuple):
    """A steering vector with what iterations derive from it, so that they derive it once."""

    a: Tensor
    conjugate: Tensor  # a*
    w0: Tensor  # a / ‖a‖²
    length: Tensor  # ‖w0‖, (..., 1)
    gain: Tensor  # ‖a‖², (..., 1)

    @staticmethod
    def of(a: Tensor) -> "Look":
        gain = energy(a)
        return Look(a, a.conj().resolve_conj(), matched(a), gain.rsqrt(), gain)

    def project(self, v: Tensor) -> Tensor:
        """The part of ``v`` that is orthogonal to a."""
        return torch.addcmul(v, (self.conjugate * v).sum(-1, keepdim=True), self.w0, value=-1)


def matvec(matrix: Tensor, v: Tensor) -> Tensor:
    """matrix @ v. A row vector on the left is the fast form, and einsum broadcasts without copying."""
    if v.shape[:-1] == matrix.shape[:-2]:  # Nothing to broadcast, and einsum takes long to find that out.
        return (v.resolve_conj().unsqueeze(-2) @ matrix.mT).squeeze(-2)
    return torch.einsum("...j,...ij->...i", v.resolve_conj(), matrix)


def outer(u: Tensor, v: Tensor) -> Tensor:
    """uvᴴ."""
    return u[..., :, None] * v.conj()[..., None, :]


def output(w: Tensor, x: Tensor) -> Tensor:
    """y = wᴴx for every snapshot, shape (..., snapshots)."""
    return matvec(x, w.conj())


def combine(coefficients: Tensor, x: Tensor) -> Tensor:
    """Σᵢ cᵢ x(i) over the snapshots, shape (..., sensors)."""
    return matvec(x.mT, coefficients)


def mean_power(matrix: Tensor) -> Tensor:
    """The mean of a covariance's diagonal, shape (..., 1)."""
    return matrix.diagonal(dim1=-2, dim2=-1).real.mean(-1, keepdim=True)


def relative(matrix: Tensor) -> Tensor:
    """A covariance over its mean diagonal."""
    return matrix * nonzero(mean_power(matrix)).reciprocal()[..., None]


def add_diagonal(matrix: Tensor, level: Tensor) -> Tensor:
    """matrix + level · I, for ``level`` of shape (..., 1)."""
    return matrix + torch.diag_embed(level.expand(*level.shape[:-1], matrix.shape[-1]))


def loaded_cholesky(matrix: Tensor, loading: float | Tensor = 0.0) -> Tensor:
    """The lower Cholesky factor of a covariance plus ``loading`` times its mean diagonal.

    A further loading at the level of rounding keeps a singular matrix usable. Where the factorisation fails
    all the same, it is repeated with a thousand times that; a second failure gives NaN, never a wrong factor.
    """
    power = nonzero(mean_power(matrix))
    rounding = matrix.shape[-1] * torch.finfo(power.dtype).eps * power
    matrix = add_diagonal(matrix, loading * power + rounding)
    factor, failed = torch.linalg.cholesky_ex(matrix)
    if on_host(matrix) and not failed.any():
        return factor
    factor, failed = torch.linalg.cholesky_ex(add_diagonal(matrix, 1000 * rounding * (failed[..., None] > 0)))
    return factor.masked_fill(failed[..., None, None] > 0, torch.nan)


def solve_adjoint(factor: Tensor, columns: Tensor) -> Tensor:
    """L⁻ᴴ columns for a lower factor L."""
    # Given a conjugate view, the solver picks a layout for its result that Inductor does not foresee.
    adjoint = factor.mT.conj_physical() if torch.compiler.is_compiling() else factor.mH
    return torch.linalg.solve_triangular(adjoint, columns, upper=True)


def cholesky_solve(factor: Tensor, v: Tensor) -> Tensor:
    """(L Lᴴ)⁻¹ v for a lower factor L."""
    half = torch.linalg.solve_triangular(factor, v[..., None], upper=False)
    return solve_adjoint(factor, half)[..., 0]


def constrain(inverse_a: Tensor, inverse_p: Tensor | None, a: Tensor) -> Tensor:
    """The minimiser of wᴴRw − 2 Re wᴴp under wᴴa = 1, from R⁻¹a and R⁻¹p.

    This is equation (4) with its conjugation corrected: aᴴR⁻¹p where the paper prints pᴴR⁻¹a. Without p it is
    Capon's minimum-variance solution.
    """
    capon = distortionless(normalise(inverse_a)[0], a)
    if inverse_p is None:
        return capon
    w = inverse_p + (1 - inner(a, inverse_p)) * capon
    return w + (1 - inner(a, w)) * capon  # Once more, as the terms above may cancel down to their rounding.


def constrained_solve(matrix: Tensor, p: Tensor | None, a: Tensor, loading: float | Tensor = 0.0) -> Tensor:
    """:func:`constrain` for a covariance, with ``loading`` relative to its mean diagonal."""
    factor = loaded_cholesky(matrix, loading)
    return constrain(cholesky_solve(factor, a), None if p is None else cholesky_solve(factor, p), a)
