"""The two design criteria, as quadratic costs wᴴRw − 2 Re wᴴp under wᴴa = 1.

Constrained minimum variance (CMV) has R = E[x xᴴ] and no p. Constrained constant modulus (CCM) has
R̃ = E[x̃ x̃ᴴ] and p̃ = ν E[x̃], where x̃ = y* x depends on the weights: equation (5). The solvers are shared.
"""

from collections.abc import Callable
from functools import partial

from torch import Tensor

from ..core.constants import DOMINANT
from ..core.linalg import abs2, constrained_solve, energy, matched, nonzero, output
from ..core.readback import widened
from ..dsp.covariance import covariance

CRITERIA = ("cmv", "ccm")


def magnitude(power: Tensor) -> Tensor:
    """|y| from |y|², with a finite gradient at 0."""
    return power * nonzero(power).rsqrt()


def moments(power: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """|y|, |y|² and |y|⁴ from |y|²."""
    return magnitude(power), power, power.square()


def automatic_modulus(amplitude: Tensor, power: Tensor, fourth: Tensor, received: Tensor) -> Tensor:
    """The ν of ``modulus="auto"``, from E|y|, E|y|², E|y|⁴ and E‖x‖² / ‖a‖².

    (E|y|)² asks for less output than there is. That removes interferers, but where the wanted signal is most
    of the input it removes that too. So as the output's share of the input grows, ν moves to Godard's
    E|y|⁴ / E|y|², at which the cost is indifferent to the output's level. No source asks for more than twice
    the input's power, and that cap keeps ν and the weights from driving each other up.
    """
    blend = (power / nonzero(DOMINANT * received)).clamp(max=1).square()
    return amplitude.square().lerp(fourth / nonzero(power), blend).minimum(2 * received)


def solve_ccm(
    solve: Callable[[Tensor, Tensor], Tensor], x: Tensor, a: Tensor, iterations: int, auto: bool
) -> Tensor:
    """From w0, alternate between the statistics R̃, p̃ and ``solve(R̃, p̃)``. Unless ``auto``, ν is 1."""
    w = matched(a)
    received = energy(x).mean(-2) / energy(a) if auto else None
    for _ in range(iterations):
        y = output(w, x)
        x_tilde = y.conj()[..., None] * x
        modulus: Tensor | float = 1.0
        if received is not None:
            amplitude, power, fourth = (term.mean(-1, keepdim=True) for term in moments(abs2(y)))
            modulus = automatic_modulus(amplitude, power, fourth, received)
        w = solve(covariance(x_tilde), modulus * x_tilde.mean(-2))
    return w


def solve_closed_form(x: Tensor, a: Tensor, iterations: int, loading: float | Tensor, auto: bool) -> Tensor:
    """:func:`solve_ccm` with equation (4) as the solver."""
    dtype, (x, a) = x.dtype, widened(x, a)  # Far from ν, derivatives overflow single precision on the way.
    return solve_ccm(partial(constrained_solve, a=a, loading=loading), x, a, iterations, auto).to(dtype)
