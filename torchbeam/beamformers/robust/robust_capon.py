"""The robust Capon beamformer."""

from torch import Tensor

from ...core.checks import check_number
from ...functional.capon import solve_robust_capon
from ..base import CovarianceBased
from ..learning import Constant, Learnable


class RobustCapon(CovarianceBased):
    r"""Capon's beamformer for the steering vector, within a sphere around $a$, that receives the most power.

    For $\lVert \hat a - a \rVert^2 \le \varepsilon \lVert a \rVert^2$ that is a diagonal loading which the
    data set:

    $$
    w \propto (I + \lambda R)^{-1} a, \qquad
    \lVert (I + \lambda R)^{-1} a \rVert^2 = \varepsilon \lVert a \rVert^2
    $$

    From Li, Stoica and Wang, "On Robust Capon Beamforming and Diagonal Loading". Worst-case optimisation over
    the same sphere gives the same weights.

    Args:
        uncertainty: ε. Near 0 it gives :class:`SMI`, and at 1 delay-and-sum.
        learnable: True to learn ``"uncertainty"``, from the value given, which must be below 1.

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(16, 100)
        >>> tb.output_sinr(tb.RobustCapon()(trials.x, trials.a), trials).mean() > 8
        tensor(True)
    """

    def __init__(self, uncertainty: float = 0.5, learnable: Learnable = False) -> None:
        super().__init__()
        self.uncertainty = check_number("uncertainty", uncertainty, above=0, maximum=1)
        self._learn(learnable, uncertainty=Constant(self.uncertainty, "fraction"))
        if self.learnable and self.uncertainty == 1:
            raise ValueError("a learnable uncertainty must start below 1, found 1")

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return solve_robust_capon(matrix, a, self._constant("uncertainty", matrix))
