"""The multistage Wiener filter."""

from functools import partial

import torch
from torch import Tensor

from ...core.checks import check_integer, check_number
from ...core.linalg import (
    abs2,
    add_diagonal,
    combine,
    constrained_solve,
    energy,
    matched,
    matvec,
    mean_power,
    normalise,
    output,
)
from ...dsp.covariance import covariance
from ...functional.criteria import automatic_modulus, moments, solve_ccm
from ..learning import Constant, Learnable
from ..modulus import ModulusBased

_GROUP = 12  # Counts of snapshots that are solved at once. Each holds a matrix for every trial.


class MSWF(ModulusBased):
    r"""The multistage Wiener filter (MSWF): a reduced-rank beamformer in a Krylov subspace.

    With $R$ and $p = 0$ under minimum variance (CMV), or $\tilde R$ and $\tilde p$ of :class:`CCMAVF` under
    constant modulus (CCM), it solves

    $$
    \min_w \; w^H R w - 2 \operatorname{Re} w^H p, \qquad w^H a = 1, \qquad
    w \in \operatorname{span}(a, R a, \ldots, R^{D-1} a)
    $$

    After Goldstein, Reed and Scharf, "A Multistage Representation of the Wiener Filter Based on Orthogonal
    Projections".

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        rank: $D$. Rank 1 is delay-and-sum; at full rank, CMV is :class:`SMI` and CCM :class:`ClosedFormCCM`.
        loading: Diagonal loading of R or R̃, relative to its mean diagonal.
        iterations: Under CCM, how often R̃ and p̃ are recomputed from the output.
        modulus: Under CCM, the target ν of |y|², ``"auto"`` or ``"estimate"``.
        learnable: True to learn ``"loading"`` and, under CCM unless ν is ``"auto"``, a factor on the
            ``"modulus"``; or a list of those to learn.

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> w = tb.MSWF("cmv", rank=1)(trials.x, trials.a)
        >>> torch.allclose(w, tb.DelayAndSum()(trials.x, trials.a), atol=1e-6)
        True
    """

    def __init__(
        self,
        criterion: str = "ccm",
        rank: int = 2,
        loading: float = 0.0,
        iterations: int = 2,
        modulus: float | str = 1.0,
        learnable: Learnable = False,
    ) -> None:
        super().__init__()
        self._set_modulus(modulus, criterion)
        self.rank = check_integer("rank", rank)
        self.loading = check_number("loading", loading, minimum=0)
        self.iterations = check_integer("iterations", iterations)
        self._learn(learnable, loading=Constant.loading(self.loading))

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        if self.criterion == "cmv":
            return self._solve_reduced(covariance(x), None, a)
        return solve_ccm(partial(self._solve_reduced, a=a), x, a, self.iterations, auto=self._auto)

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        groups = (counts[start : start + _GROUP] for start in range(0, len(counts), _GROUP))
        return torch.cat(
            [self._solve_group(x[..., : each[-1], :], a[..., None, :], each) for each in groups], -2
        )

    def _solve_group(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        """:meth:`solve` with the counts as one more dimension of the batch, for all but the covariances."""
        if self.criterion == "cmv":
            return self._solve_reduced(torch.stack([covariance(x[..., :n, :]) for n in counts], -3), None, a)
        sizes = torch.stack([x.real.new_full((1,), count) for count in counts])
        shares = (torch.arange(x.shape[-2], device=x.device) < sizes) / sizes  # (counts, snapshots)
        w, shared = matched(a), x[..., None, :, :]
        received = shares @ energy(x) / energy(a) if self._auto else None
        for _ in range(self.iterations):
            y = output(w, shared).conj().resolve_conj()
            y = y.expand(*y.shape[:-2], *shares.shape)
            matrices = [covariance(y[..., k, :n, None] * x[..., :n, :]) for k, n in enumerate(counts)]
            p = combine(shares * y, shared)
            if received is not None:
                amplitude, power, fourth = (
                    (shares * term).sum(-1, keepdim=True) for term in moments(abs2(y))
                )
                p = automatic_modulus(amplitude, power, fourth, received) * p
            w = self._solve_reduced(torch.stack(matrices, -3), p, a)
        return w

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        if self.criterion == "ccm":
            return super()._solve_covariance(matrix, a, snapshots)
        return self._solve_reduced(matrix, None, a)

    def _solve_reduced(self, matrix: Tensor, p: Tensor | None, a: Tensor) -> Tensor:
        basis = krylov_basis(matrix, a, min(self.rank, a.shape[-1]))
        loading = self._constant("loading", matrix) * mean_power(matrix)
        reduced = basis.mH @ add_diagonal(matrix, loading) @ basis
        w = constrained_solve(reduced, None if p is None else matvec(basis.mH, p), matvec(basis.mH, a))
        return matvec(basis, w)


def krylov_basis(matrix: Tensor, a: Tensor, rank: int) -> Tensor:
    """Orthonormal columns (..., sensors, rank) by Arnoldi's process; zero columns once the subspace ends."""
    power = mean_power(matrix)
    rounding = 16 * a.shape[-1] * torch.finfo(power.dtype).eps * power
    basis = normalise(torch.broadcast_tensors(a, power)[0])[0][..., None]
    for _ in range(rank - 1):
        v = matvec(matrix, basis[..., -1])
        for _ in range(2):  # Once is not enough when little of v is left.
            v = v - matvec(basis, matvec(basis.mH, v))
        v, norm = normalise(v)
        basis = torch.cat([basis, (v * (norm > rounding))[..., None]], -1)
    return basis
