"""The beamformer that rebuilds the covariance of interference and noise from a spatial spectrum."""

import torch
from torch import Tensor

from ...arrays import Array
from ...core.covariances import known_snapshots
from ...core.linalg import add_diagonal, constrained_solve, distortionless, matvec, mean_power, normalise
from ...doa.subspace import split_covariance
from .scanning import Scanning

# The presumed steering vector stands against a sector whose spectrum is this far above the noise.
_PRIOR = 0.25


class CovarianceReconstruction(Scanning):
    """Capon's beamformer on a covariance that is free of the wanted signal, after Gu and Leshem.

    With P(θ) the Capon spectrum above the noise, Rᵢ = σ² I + ∫ P a aᴴ dθ outside the sector. The same
    integral inside it, applied to a, re-estimates the steering vector â, and w ∝ Rᵢ⁻¹â. The noise eigenvalues
    of R are replaced by their mean σ², so that fewer snapshots than sensors will do. It is near the optimum
    on a calibrated array, and its nulls are only as deep as the calibration is good.

    Args:
        array: Any geometry in the horizontal plane. By default a half-wavelength ULA of the data's size.
        sector: The wanted source lies within this many beamwidths of the look direction, and interferers do
            not.
    """

    def __init__(self, array: Array | None = None, sector: float = 0.7) -> None:
        super().__init__(array, sector)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        values, vectors, signal = split_covariance(matrix, known_snapshots(snapshots, type(self).__name__))
        grid = self._grid(matrix)
        noise = (values * ~signal).sum(-1, keepdim=True) / (~signal).sum(-1, keepdim=True)
        capon = a.shape[-1] / grid.quadratic(vectors, torch.where(signal, noise / values, 1))
        excess, inside = (capon - 1).clamp(min=0), grid.sector(a, self.sector)
        estimate = matvec(grid.integrate(excess * inside), a) + _PRIOR * a
        interference = grid.integrate(excess * ~inside)
        matrix = add_diagonal(interference, torch.ones_like(mean_power(interference)))
        return distortionless(constrained_solve(matrix, None, normalise(estimate)[0]), a)
