"""Frost's constraints, and the two filters that follow from them in closed form."""

import torch
from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import cholesky_solve, loaded_cholesky, matvec, relative, solve_adjoint
from ...dsp.taps import FLOOR, doubled, lags, stack_covariance
from .base import WidebandBeamformer


def constraints(a: Tensor, delays: Tensor, taps: int) -> Tensor:
    """C, (..., taps × sensors, taps), such that Cᴴw is the filter's impulse response to the presumed wave.

    Frost steers with ideal delays first, after which each tap's weights must sum to 0, and the centre's to 1.
    Here the taps do the steering too, so column m holds a[n] sinc(m − l − delays[n]) for tap l of sensor n.
    With no delays the two are the same.
    """
    lag = lags(taps, a)
    pulses = torch.sinc(lag - lag[:, None, None] - delays[..., None, :, None])
    return (a[..., None, :, None] * pulses).flatten(-3, -2)


def least_norm(matrix: Tensor) -> Tensor:
    """C (CᴴC)⁻¹ f, the shortest w for which Cᴴw is f, a unit impulse at the centre."""
    impulse = (lags(matrix.shape[-1], matrix) == 0).to(matrix)
    return matvec(matrix, cholesky_solve(loaded_cholesky(matrix.mH @ matrix), impulse))


def time_delay_and_sum(a: Tensor, delays: Tensor, taps: int) -> Tensor:
    """The filter of :class:`TimeDelayAndSum`."""
    return least_norm(constraints(a, delays, taps)).unflatten(-1, (taps, -1))


class TimeDelayAndSum(WidebandBeamformer):
    r"""The conventional wideband beamformer: fractional delays line the wanted wave up, and it is averaged.

    It is the filter of least noise under :class:`Frost`'s constraints, and does not adapt:

    $$
    w = C (C^H C)^{-1} f
    $$

    That amounts to sinc interpolators, with a small correction for their finite length. See Van Trees,
    *Optimum Array Processing*.

    Args:
        taps: For each sensor. They reach delays of up to taps // 2 samples either way.

    Example:
        >>> trials = tb.Scene.named("wide-band", array=tb.ULA(4), interferers=2).draw(2, 512)
        >>> tb.TimeDelayAndSum(taps=5)(trials.x, trials.a, trials.delays).shape
        torch.Size([2, 5, 4])
    """

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        # Adding zeros taken from x gives its batch shape, and a gradient of zero in place of none.
        return time_delay_and_sum(a, delays, self.taps) + torch.mul(x[..., :1, :], 0)

    def _check_count(self, snapshots: int, sensors: int) -> None:
        """Any number will do."""


class Frost(WidebandBeamformer):
    r"""The wideband LCMV beamformer: the least output power that passes the presumed wave undistorted.

    $$
    w = R^{-1} C (C^H R^{-1} C)^{-1} f
    $$

    $R$ is the sample covariance of the tapped snapshots, $C^H w$ the impulse response to the presumed wave,
    and $f$ a unit impulse. This is the filter to which the recursion converges in Frost, "An Algorithm for
    Linearly Constrained Adaptive Array Processing", and with it the generalised sidelobe canceller. It trusts
    the calibration: like :class:`SMI`, it cancels a strong wanted signal that is not where it is presumed.

    Args:
        taps: For each sensor.
        loading: Diagonal loading of $R$, relative to the mean sensor power.

    Example:
        >>> trials = tb.Scene.named("wide-band", array=tb.ULA(4), interferers=2).draw(2, 512)
        >>> w = tb.Frost(taps=5, loading=1e-4)(trials.x, trials.a, trials.delays)
        >>> tb.apply_taps(w, trials.x).shape
        torch.Size([2, 512])
    """

    def __init__(self, taps: int = 9, loading: float = 0.0) -> None:
        super().__init__(taps)
        self.loading = check_number("loading", loading, minimum=0)

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        matrix = relative(stack_covariance(doubled(x), self.taps))
        factor = loaded_cholesky(matrix, self.loading + FLOOR)
        # With R = LLᴴ, the problem in v = Lᴴw is one of least norm.
        white = torch.linalg.solve_triangular(
            factor, constraints(a.to(matrix), delays.to(matrix.real), self.taps), upper=False
        )
        w = solve_adjoint(factor, least_norm(white)[..., None])
        return w[..., 0].unflatten(-1, (self.taps, -1)).to(x)
