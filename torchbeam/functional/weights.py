"""The public functions: each checks its input, and calls the solver that its module calls."""

from collections.abc import Callable, Sequence
from functools import partial

import torch
from torch import Tensor

from ..core.checks import (
    TensorLike,
    check_choice,
    check_finite,
    check_integer,
    check_modulus,
    check_number,
    check_pair,
    check_steering,
    expect_finite,
)
from ..core.covariances import check_snapshots
from ..core.linalg import constrained_solve, relative
from ..core.readback import expect, one_read
from ..dsp.covariance import covariance
from .block import block_iterates
from .capon import solve_robust_capon
from .criteria import solve_closed_form
from .layer import Control, Layer, Scalar, check_controller, check_scalar
from .preconditioner import STEP, Preconditioner, check_preconditioned
from .scaling import level, rescale, wanted_level


def ccm_avf(
    x: TensorLike,
    a: TensorLike,
    iterations: int = 3,
    *,
    modulus: float | str = 1.0,
    statistics: str = "block",
    preconditioned: bool | Sequence[float] = False,
    controller: Control | None = None,
) -> Tensor:
    r"""Auxiliary vector filtering under the constrained constant-modulus criterion, as :class:`CCMAVF`.

    From $w = a / \lVert a \rVert^2$, with $\tilde x = y^* x$, $\tilde R = E[\tilde x \tilde x^H]$ and
    $\tilde p = \nu E[\tilde x]$, it repeats Table 1 of Wang and de Lamare, "Robust Auxiliary Vector Filtering
    with Constrained Constant Modulus Design for Beamforming":

    $$
    g = P_a^\perp (\tilde p - \tilde R w), \qquad
    w \leftarrow w + \frac{g^H (\tilde p - \tilde R w)}{g^H \tilde R g} \, g
    $$

    Args:
        x: Complex snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        iterations: $K$.
        modulus: The target ν of |y|², ``"estimate"`` or ``"auto"``.
        statistics: ``"block"`` or ``"frozen"``.
        preconditioned: True, or the preconditioner's (δ, τ).
        controller: Takes an :class:`IterationState` in each iteration, and returns a :class:`Layer`.

    Returns:
        Weights, (..., sensors).

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> w = tb.functional.ccm_avf(trials.x, trials.a, iterations=3)
        >>> torch.allclose(w, tb.CCMAVF(3)(trials.x, trials.a))
        True
    """
    check_choice("statistics", statistics, ("block", "frozen"))
    check_controller(controller)
    spectrum = check_preconditioned(preconditioned, modulus, statistics)
    layers = [Layer(step=STEP if spectrum else None)] * check_integer("iterations", iterations)
    modulus = "auto" if spectrum else modulus

    def solve(x: Tensor, a: Tensor) -> Tensor:
        preconditioner = spectrum and Preconditioner(x, a, *([each] * (iterations + 1) for each in spectrum))
        return block_iterates(x, a, statistics, modulus == "auto", 0.01, layers, preconditioner, controller)[
            -1
        ]

    return _run(solve, x, a, modulus)


def cmv_avf(x: TensorLike, a: TensorLike, iterations: int = 3) -> Tensor:
    r"""Auxiliary vector filtering under the minimum-variance criterion, as :class:`CMVAVF`.

    From $w = a / \lVert a \rVert^2$, it repeats the step of Pados and Karystinos, "An Iterative Algorithm for
    the Computation of the MVDR Filter":

    $$
    g = P_a^\perp R w, \qquad w \leftarrow w - \frac{g^H R w}{g^H R g} \, g
    $$

    Args:
        x: Complex snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        iterations: $K$.

    Returns:
        Weights, (..., sensors).

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> tb.functional.cmv_avf(trials.x, trials.a, iterations=8).shape
        torch.Size([4, 40])
    """
    layers = [Layer()] * check_integer("iterations", iterations)
    return _run(lambda x, a: block_iterates(x, a, "cmv", False, 0.0, layers)[-1], x, a)


def smi(x: TensorLike, a: TensorLike, loading: Scalar = 0.0) -> Tensor:
    r"""Capon's MVDR beamformer by sample matrix inversion with diagonal loading, as :class:`SMI`.

    $$
    w = \frac{(R + \gamma I)^{-1} a}{a^H (R + \gamma I)^{-1} a}
    $$

    Args:
        x: Complex snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        loading: γ over the mean sensor power: a number, or a tensor (..., 1), such as a network's output.

    Returns:
        Weights, (..., sensors).

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> loading = torch.ones(4, 1, requires_grad=True)
        >>> tb.output_sinr(tb.functional.smi(trials.x, trials.a, loading), trials).sum().backward()
        >>> bool((loading.grad > 0).all())
        True
    """

    def solve(x: Tensor, a: Tensor) -> Tensor:
        checked = _check_constant("loading", loading, x, a, minimum=0)
        return constrained_solve(relative(covariance(x)), None, a, checked)

    return _run(solve, x, a)


def robust_capon(x: TensorLike, a: TensorLike, uncertainty: Scalar = 0.5) -> Tensor:
    r"""Capon's beamformer under a spherical uncertainty in the steering vector, as :class:`RobustCapon`.

    From Li, Stoica and Wang, "On Robust Capon Beamforming and Diagonal Loading":

    $$
    w \propto (I + \lambda R)^{-1} a, \qquad
    \lVert (I + \lambda R)^{-1} a \rVert^2 = \varepsilon \lVert a \rVert^2
    $$

    Args:
        x: Complex snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        uncertainty: ε, above 0 and at most 1: a number, or a tensor (..., 1).

    Returns:
        Weights, (..., sensors).

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(4, 100)
        >>> tb.functional.robust_capon(trials.x, trials.a, uncertainty=0.3).shape
        torch.Size([4, 40])
    """

    def solve(x: Tensor, a: Tensor) -> Tensor:
        checked = _check_constant("uncertainty", uncertainty, x, a, above=0, maximum=1)
        return solve_robust_capon(relative(covariance(x)), a, checked)

    return _run(solve, x, a)


def closed_form_ccm(
    x: TensorLike, a: TensorLike, iterations: int = 3, loading: Scalar = 0.3, *, modulus: float | str = 1.0
) -> Tensor:
    r"""The constrained constant-modulus solution by matrix inversion, as :class:`ClosedFormCCM`.

    Equation (4) of Wang and de Lamare, with $\tilde R$ and $\tilde p$ of :func:`ccm_avf` recomputed each
    time:

    $$
    w = \tilde R^{-1} (\tilde p - \lambda a), \qquad
    \lambda = \frac{a^H \tilde R^{-1} \tilde p - 1}{a^H \tilde R^{-1} a}
    $$

    Args:
        x: Complex snapshots, (..., snapshots, sensors).
        a: The presumed steering vector, (..., sensors).
        iterations: How often the statistics are recomputed.
        loading: Diagonal loading of R̃, relative to its mean diagonal: a number, or a tensor (..., 1).
        modulus: The target ν of |y|², ``"estimate"`` or ``"auto"``.

    Returns:
        Weights, (..., sensors).

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> tb.functional.closed_form_ccm(1000 * trials.x, trials.a, modulus="estimate").shape
        torch.Size([4, 40])
    """
    solver = partial(
        solve_closed_form, iterations=check_integer("iterations", iterations), auto=modulus == "auto"
    )
    return _run(
        lambda x, a: solver(x, a, loading=_check_constant("loading", loading, x, a, minimum=0)), x, a, modulus
    )


@one_read
def _run(
    solve: Callable[[Tensor, Tensor], Tensor],
    data: TensorLike,
    look: TensorLike,
    modulus: float | str = "auto",
) -> Tensor:
    """``solve`` on checked input, scaled so that ν is 1, or else to a level that cannot overflow."""
    target = check_modulus(modulus, ("auto", "estimate"))
    x, a = (each.resolve_conj() for each in check_pair(data, look))
    check_steering(a)
    check_snapshots(x)
    check_finite("x", x)
    unit = target**0.5 if target else level(x) if modulus == "auto" else wanted_level(x, a)
    w = solve(rescale(x, unit), a)

    def refuse() -> None:
        fix = "pass modulus='estimate', or " if target else ""
        raise FloatingPointError(f"the weights are not finite in {x.dtype}; {fix}use complex128")

    expect_finite(w, refuse)
    return w


def _check_constant(name: str, value: Scalar, x: Tensor, a: Tensor, **bounds: float) -> Scalar:
    """A number within ``bounds``, or a tensor with such a number for each trial."""
    if not isinstance(value, Tensor):
        return check_number(name, value, **bounds)
    values = check_scalar(name, value, torch.broadcast_tensors(a, x[..., 0, :])[0])
    inside = value.isfinite() & (value > bounds.get("above", -torch.inf))
    inside = (
        inside & (value >= bounds.get("minimum", -torch.inf)) & (value <= bounds.get("maximum", torch.inf))
    )
    expect(inside, lambda: check_number(name, float(value.detach()[~inside][0]), **bounds))
    return values
