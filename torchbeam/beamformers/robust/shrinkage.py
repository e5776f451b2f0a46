"""Sample matrix inversion that chooses its own loading."""

from torch import Tensor

from ...core.linalg import abs2, add_diagonal, constrained_solve, energy, mean_power, nonzero
from ...dsp.covariance import covariance
from ..base import Beamformer


class ShrinkageSMI(Beamformer):
    """Capon's beamformer on (1 − s) R + s σ² I, where σ² is the mean sensor power. It has nothing to tune.

    s = min(1, ρ / ‖R − σ² I‖²) minimises the estimate's squared error, with ρ = (E‖x‖⁴ − ‖R‖²) / snapshots.
    This is Ledoit and Wolf's shrinkage, known in beamforming as the general linear combination (GLC).
    """

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        matrix = covariance(x)
        power = mean_power(matrix)
        error = (energy(x).square().mean(-2) - energy(matrix.flatten(-2))) / x.shape[-2]
        spread = abs2(add_diagonal(matrix, -power)).sum((-2, -1))[..., None]
        share = error.clamp(min=0).minimum(spread) / nonzero(spread)
        return constrained_solve(add_diagonal((1 - share[..., None]) * matrix, share * power), None, a)
