"""Sample matrix inversion."""

from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import constrained_solve
from ..base import CovarianceBased


class SMI(CovarianceBased):
    """Capon's minimum-variance beamformer on the sample covariance: w = R⁻¹a / (aᴴR⁻¹a).

    Args:
        loading: Added to the diagonal of R, relative to the mean sensor power.
    """

    def __init__(self, loading: float = 0.0) -> None:
        super().__init__()
        self.loading = check_number("loading", loading, minimum=0)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return constrained_solve(matrix, None, a, self.loading)
