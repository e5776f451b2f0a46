"""CCM-AVF on tapped delay lines."""

from collections.abc import Callable, Iterable

import torch
from torch import Tensor

from ...core.checks import TensorLike
from ...core.linalg import loaded_cholesky, matched, outer
from ...dsp.taps import stack
from ..avf.ccm_avf import CCMAVF
from ..layers import layerwise
from .base import Delays, WidebandBeamformer
from .frost import constraints, least_norm


class TappedCCMAVF(WidebandBeamformer):
    r"""Auxiliary vector filtering of tapped delay lines under Frost's constraints, fixed or unfolded.

    $$
    \min_w E\left[(|y|^2 - \nu)^2\right] \quad \text{subject to} \quad C^H w = f
    $$

    $C$ and $f$ are :class:`Frost`'s. It starts from :class:`TimeDelayAndSum`'s filter $w_0$, and every
    auxiliary vector is orthogonal to $C$. The iteration is :class:`CCMAVF`'s own, from Wang and de Lamare,
    "Robust Auxiliary Vector Filtering with Constrained Constant Modulus Design for Beamforming": projected on
    $w_0$ and the complement of $C$, the tapped snapshots make its one constraint imply all of Frost's.

    Args:
        taps: For each sensor.
        iterations: $K$. Each jammer fills many dimensions of the taps, so it takes more than with one tap.
        mu0: As in :class:`CCMAVF`.
        modulus: The target ν of |y|²: the wanted signal's power at one sensor, ``"estimate"`` or ``"auto"``.
        learnable: As in :class:`CCMAVF`: True, or a list of the scalars to learn.

    Example:
        >>> trials = tb.Scene.named("wide-band", array=tb.ULA(4), interferers=2).draw(2, 512)
        >>> tb.TappedCCMAVF(taps=5, iterations=8).iterates(trials.x, trials.a, trials.delays).shape
        torch.Size([2, 8, 5, 4])
    """

    def __init__(
        self,
        taps: int = 9,
        iterations: int = 32,
        mu0: float = 0.01,
        modulus: float | str = 1.0,
        learnable: bool | str | Iterable[str] = False,
    ) -> None:
        super().__init__(taps)
        self.iteration = inner = CCMAVF(iterations, mu0, modulus, learnable=learnable)
        self.iterations, self.mu0, self.modulus = inner.iterations, inner.mu0, inner.modulus
        self.learnable = inner.learnable

    @layerwise
    def iterates(self, x: TensorLike, a: TensorLike, delays: Delays = None) -> Tensor:
        """The filter after every iteration, (..., iterations, taps, sensors). ``forward`` gives the last."""
        return self._run(lambda *given: self._through(self.iteration.iterates, *given), x, a, delays)

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        return self._through(self.iteration, x, a, delays)

    def _through(self, run: Callable[..., Tensor], x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        matrix = constraints(a, delays, self.taps)
        w0 = least_norm(matrix)
        steering = matched(w0)  # Whose own w0 is this one.
        basis = torch.linalg.solve_triangular(loaded_cholesky(matrix.mH @ matrix), matrix.mH, upper=False).mH
        forbidden = basis - outer(steering, w0) @ basis  # What lies in C and is orthogonal to w0.
        stacks = stack(x, self.taps)
        w = run(stacks - stacks @ forbidden.conj() @ forbidden.mT, steering)
        return w.unflatten(-1, (self.taps, -1))
