"""The constant-modulus solution by matrix inversion."""

from torch import Tensor

from ...core.checks import check_integer, check_number
from ...functional.criteria import solve_closed_form
from ..learning import Constant, Learnable
from ..modulus import ModulusBased


class ClosedFormCCM(ModulusBased):
    r"""The constrained constant-modulus (CCM) beamformer by matrix inversion.

    With $\tilde R$ and $\tilde p$ of :class:`CCMAVF`, and from delay-and-sum, it repeats equation (4) of Wang
    and de Lamare, "Robust Auxiliary Vector Filtering with Constrained Constant Modulus Design for
    Beamforming":

    $$
    w = \tilde R^{-1} (\tilde p - \lambda a), \qquad
    \lambda = \frac{a^H \tilde R^{-1} \tilde p - 1}{a^H \tilde R^{-1} a}
    $$

    Args:
        iterations: How often R̃ and p̃, which depend on the output, are recomputed.
        loading: Diagonal loading of R̃, relative to its mean diagonal.
        modulus: The target ν of |y|², ``"auto"`` or ``"estimate"``.
        learnable: True to learn ``"loading"`` and, unless ν is ``"auto"``, a factor on the ``"modulus"``; or
            a list of those to learn.

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> tb.ClosedFormCCM(loading=1.0)(trials.x, trials.a).shape
        torch.Size([4, 40])
    """

    _stops_early = True

    def __init__(
        self,
        iterations: int = 3,
        loading: float = 0.3,
        modulus: float | str = 1.0,
        learnable: Learnable = False,
    ) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.loading = check_number("loading", loading, minimum=0)
        self._set_modulus(modulus)
        self._learn(learnable, loading=Constant.loading(self.loading))

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return solve_closed_form(x, a, self.iterations, self._constant("loading", x), self._auto)
