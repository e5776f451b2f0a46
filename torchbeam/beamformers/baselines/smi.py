"""Sample matrix inversion."""

from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import constrained_solve
from ..base import CovarianceBased
from ..learning import Constant, Learnable


class SMI(CovarianceBased):
    r"""Capon's MVDR beamformer by sample matrix inversion (SMI), with diagonal loading.

    $$
    w = \frac{(R + \gamma I)^{-1} a}{a^H (R + \gamma I)^{-1} a}
    $$

    The sample covariance $R$ holds the signal of interest, so this is what Van Trees calls MPDR, and without
    loading it cancels that signal under any mismatch. From Reed, Mallett and Brennan, "Rapid Convergence Rate
    in Adaptive Arrays". A loading at the level of rounding always keeps a singular covariance usable.

    Args:
        loading: γ, relative to the mean sensor power.
        learnable: True to learn ``"loading"``, from the value given.

    Example:
        >>> trials = tb.Scene().draw(16, 100)
        >>> [round(tb.output_sinr(tb.SMI(g)(trials.x, trials.a), trials).mean().item(), -1) for g in (0, 10)]
        [0.0, 10.0]
    """

    def __init__(self, loading: float = 0.0, learnable: Learnable = False) -> None:
        super().__init__()
        self.loading = check_number("loading", loading, minimum=0)
        self._learn(learnable, loading=Constant.loading(self.loading))

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return constrained_solve(matrix, None, a, self._constant("loading", matrix))
