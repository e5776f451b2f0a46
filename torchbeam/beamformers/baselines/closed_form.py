"""The constant-modulus solution by matrix inversion."""

from functools import partial

from torch import Tensor

from ...checks import check_integer, check_modulus, check_number
from ...linalg import constrained_solve
from ..base import Beamformer
from ..criteria import solve_ccm


class ClosedFormCCM(Beamformer):
    """Equation (4) of the paper, w = R̃⁻¹(p̃ − λa) with λ = (aᴴR̃⁻¹p̃ − 1) / (aᴴR̃⁻¹a), iterated from w0.

    Args:
        iterations: How often R̃ and p̃, which depend on the output, are recomputed.
        loading: Added to the diagonal of R̃, relative to its mean.
        modulus: The target ν of |y|², or ``"auto"``.
    """

    def __init__(self, iterations: int = 3, loading: float = 0.3, modulus: float | str = 1.0) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.loading = check_number("loading", loading, minimum=0)
        self._fixed_modulus = check_modulus(modulus)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        solve = partial(constrained_solve, a=a, loading=self.loading)
        return solve_ccm(solve, x, a, self.iterations, auto=self._fixed_modulus is None)
