"""The beamformer that does not adapt."""

import torch
from torch import Tensor

from ...core.linalg import matched
from ..base import Beamformer


class DelayAndSum(Beamformer):
    r"""The conventional (Bartlett) beamformer: a matched filter that does not adapt.

    $$
    w = \frac{a}{\lVert a \rVert^2}
    $$

    It is optimal in white noise (Van Trees, "Optimum Array Processing"), and the iterative methods start
    here.

    Example:
        >>> trials = tb.Scene(array=tb.ULA(10), interferers=0, snr_db=0).draw(1, 10)
        >>> round(tb.output_sinr(tb.DelayAndSum()(trials.x, trials.a), trials).item())
        10
    """

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        # Adding zeros taken from x gives its batch shape, and a gradient of zero in place of none.
        return matched(a) + torch.mul(x[..., 0, :], 0)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return self.solve(matrix, a)
