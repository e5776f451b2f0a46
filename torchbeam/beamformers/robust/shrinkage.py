"""Sample matrix inversion that chooses its own loading."""

from torch import Tensor

from ...core.linalg import abs2, add_diagonal, constrained_solve, energy, mean_power, nonzero
from ...dsp.covariance import covariance
from ..base import Beamformer


class ShrinkageSMI(Beamformer):
    r"""MVDR with automatic diagonal loading, by shrinkage of the sample covariance. It has nothing to tune.

    With the mean sensor power $\sigma^2$ and $n$ snapshots, it inverts the estimate of least squared error,

    $$
    (1 - s) R + s \sigma^2 I, \qquad
    s = \min\left(1, \frac{E \lVert x \rVert^4 - \lVert R \rVert_F^2}
    {n \lVert R - \sigma^2 I \rVert_F^2}\right)
    $$

    From Ledoit and Wolf, "A Well-Conditioned Estimator for Large-Dimensional Covariance Matrices". In
    beamforming it is known as the general linear combination (GLC).

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(16, 100)
        >>> tb.output_sinr(tb.ShrinkageSMI()(trials.x, trials.a), trials).mean() > 8
        tensor(True)
    """

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        matrix = covariance(x)
        power = mean_power(matrix)
        error = (energy(x).square().mean(-2) - energy(matrix.flatten(-2))) / x.shape[-2]
        spread = abs2(add_diagonal(matrix, -power)).sum((-2, -1))[..., None]
        share = error.clamp(min=0).minimum(spread) / nonzero(spread)
        return constrained_solve(add_diagonal((1 - share[..., None]) * matrix, share * power), None, a)
