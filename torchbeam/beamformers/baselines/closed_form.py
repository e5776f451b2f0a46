"""The constant-modulus solution by matrix inversion."""

from functools import partial

from torch import Tensor

from ...core.checks import check_integer, check_number
from ...core.linalg import constrained_solve
from ...core.readback import widened
from ..criteria import solve_ccm
from ..modulus import ModulusBased


class ClosedFormCCM(ModulusBased):
    """Equation (4) of the paper, w = R̃⁻¹(p̃ − λa) with λ = (aᴴR̃⁻¹p̃ − 1) / (aᴴR̃⁻¹a), iterated from w0.

    Args:
        iterations: How often R̃ and p̃, which depend on the output, are recomputed.
        loading: Added to the diagonal of R̃, relative to its mean.
        modulus: The target ν of |y|², ``"auto"`` or ``"estimate"``.
    """

    def __init__(self, iterations: int = 3, loading: float = 0.3, modulus: float | str = 1.0) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.loading = check_number("loading", loading, minimum=0)
        self._set_modulus(modulus)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        # Far from ν, derivatives overflow single precision on the way.
        dtype, (x, a) = x.dtype, widened(x, a)
        solve = partial(constrained_solve, a=a, loading=self.loading)
        return solve_ccm(solve, x, a, self.iterations, self._auto).to(dtype)
