"""Sample matrix inversion."""

from torch import Tensor

from ...checks import check_number
from ...linalg import constrained_solve, covariance
from ..base import Beamformer


class SMI(Beamformer):
    """Capon's minimum-variance beamformer on the sample covariance: w = R⁻¹a / (aᴴR⁻¹a).

    Args:
        loading: Added to the diagonal of R, relative to the mean sensor power.
    """

    def __init__(self, loading: float = 0.0) -> None:
        super().__init__()
        self.loading = check_number("loading", loading, minimum=0)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return constrained_solve(covariance(x), None, a, self.loading)
