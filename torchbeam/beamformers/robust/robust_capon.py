"""The robust Capon beamformer."""

import torch
from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import abs2, distortionless, matvec, normalise
from ...doa.subspace import eigenpairs
from ..base import CovarianceBased

_NEWTON_STEPS = 24


class RobustCapon(CovarianceBased):
    """Capon's beamformer for the steering vector, within ‖â − a‖² ≤ ε ‖a‖², that receives the most power.

    The solution is w ∝ (I + λR)⁻¹a, where λ solves ‖(I + λR)⁻¹a‖² = ε ‖a‖² (Li, Stoica and Wang). Worst-case
    optimisation over the same sphere gives the same weights.

    Args:
        uncertainty: ε. Near 0 it gives :class:`SMI`, and at 1 delay-and-sum.
    """

    def __init__(self, uncertainty: float = 0.5) -> None:
        super().__init__()
        self.uncertainty = check_number("uncertainty", uncertainty, above=0, maximum=1)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        values, vectors = eigenpairs(matrix)
        z = matvec(vectors.mH, normalise(a)[0])
        shares = abs2(z)
        multiplier = torch.zeros_like(shares[..., :1])
        # 1 / ‖(I + λR)⁻¹a‖ is concave and nearly linear in λ, so Newton's steps climb to the root from 0.
        for _ in range(_NEWTON_STEPS):
            gains = (1 + multiplier * values).reciprocal()
            terms = shares * gains.square()
            distance = terms.sum(-1, keepdim=True)
            slope = (terms * gains * values).sum(-1, keepdim=True) / distance
            multiplier = (multiplier + ((distance / self.uncertainty).sqrt() - 1) / slope).clamp(min=0)
        return distortionless(matvec(vectors, z / (1 + multiplier * values)), a)
