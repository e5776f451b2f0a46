"""The robust Capon beamformer's solution on a covariance."""

import torch
from torch import Tensor

from ..core.linalg import abs2, distortionless, matvec, normalise
from ..doa.subspace import eigenpairs
from .layer import Scalar

_NEWTON_STEPS = 24


def solve_robust_capon(matrix: Tensor, a: Tensor, uncertainty: Scalar) -> Tensor:
    """w ∝ (I + λR)⁻¹a with ‖(I + λR)⁻¹a‖² = ``uncertainty`` ‖a‖², for an R whose mean diagonal is 1."""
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
        multiplier = (multiplier + ((distance / uncertainty).sqrt() - 1) / slope).clamp(min=0)
    return distortionless(matvec(vectors, z / (1 + multiplier * values)), a)
