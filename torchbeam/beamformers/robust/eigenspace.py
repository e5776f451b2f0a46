"""The eigenspace beamformer."""

import torch
from torch import Tensor

from ...core.checks import check_integer
from ...core.covariances import known_snapshots
from ...core.linalg import distortionless, energy, matvec, normalise
from ...doa.subspace import split_covariance
from ..base import CovarianceBased

# With less of a's energy than this in the sources' subspace, none of them is near the look direction.
_LEAST_SHARE = 0.1


class Eigenspace(CovarianceBased):
    r"""The eigenspace beamformer: MVDR for the steering vector's projection on to the signal subspace.

    With the sources' eigenvectors $E_s$ and eigenvalues $\Lambda_s$ of the sample covariance,

    $$
    w \propto E_s \Lambda_s^{-1} E_s^H a
    $$

    From Feldman and Griffiths, "A Projection Approach for Robust Adaptive Beamforming".

    Where that subspace holds under a tenth of a's energy, the signal of interest is lost in the noise and the
    projection would point at an interferer. The weights are then the rest of a, which nulls every source
    found.

    Args:
        rank: The number of sources, the wanted one included. By default it is estimated for each recording.

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(16, 100)
        >>> tb.output_sinr(tb.Eigenspace()(trials.x, trials.a), trials).mean() > 8
        tensor(True)
    """

    def __init__(self, rank: int | None = None) -> None:
        super().__init__()
        self.rank = None if rank is None else check_integer("rank", rank)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        snapshots = known_snapshots(snapshots or self.rank, "Eigenspace without a rank")
        values, vectors, signal = split_covariance(matrix, snapshots, self.rank)
        z = matvec(vectors.mH, normalise(a)[0])
        gains = torch.where(energy(z * signal) >= _LEAST_SHARE, signal / values, ~signal)
        return distortionless(matvec(vectors, gains * z), a)
