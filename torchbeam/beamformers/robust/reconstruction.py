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
    r"""MVDR on an interference-plus-noise covariance that is reconstructed from the spatial spectrum.

    With $P(\theta)$ the Capon spectrum above the noise, and $\Theta$ the sector of the signal of interest,

    $$
    R_i = \sigma^2 I + \int_{\bar\Theta} P(\theta) \, a(\theta) a(\theta)^H d\theta, \qquad
    w \propto R_i^{-1} \hat a
    $$

    After Gu and Leshem, "Robust Adaptive Beamforming Based on Interference Covariance Matrix Reconstruction
    and Steering Vector Estimation". In place of their optimisation, $\hat a$ is the same integral inside the
    sector, applied to $a$. The noise eigenvalues are replaced by their mean $\sigma^2$, so that fewer
    snapshots than sensors will do. It is near the optimum on a calibrated array, and its nulls are only as
    deep as the calibration is good.

    Args:
        array: Any geometry in the horizontal plane. By default a half-wavelength ULA of the data's size.
        sector: The signal of interest lies within this many beamwidths (from a beam's peak to its first null)
            of the look direction, and interferers do not.

    Example:
        >>> trials = tb.Scene.named("jammed").draw(8, 100)
        >>> w = tb.CovarianceReconstruction(tb.ULA(40))(trials.x, trials.a)
        >>> (tb.optimal_sinr(trials) - tb.output_sinr(w, trials)).mean() < 1
        tensor(True)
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
