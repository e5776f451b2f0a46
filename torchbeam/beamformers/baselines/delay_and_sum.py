"""The beamformer that does not adapt."""

import torch
from torch import Tensor

from ...core.linalg import matched
from ..base import Beamformer


class DelayAndSum(Beamformer):
    """The matched filter w = a / ‖a‖²: optimal in white noise, and the start of the iterative methods."""

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        # Adding zeros taken from x gives its batch shape, and a gradient of zero in place of none.
        return matched(a) + torch.mul(x[..., 0, :], 0)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return self.solve(matrix, a)
