"""The least-squares constant modulus algorithm."""

from torch import Tensor

from ...core.linalg import abs2, combine, nonzero, normalise, output
from .whitened import Blind


def least_squares_cma(z: Tensor, v: Tensor, iterations: int) -> Tensor:
    """Repeat v ← E[z y* / |y|] and normalise: for white ``z``, the least-squares fit of vᴴz to y / |y|."""
    for _ in range(iterations):
        y = output(v, z)
        v = normalise(combine(y.conj() * nonzero(abs2(y)).rsqrt(), z))[0]
    return v


class LeastSquaresCMA(Blind):
    r"""The least-squares constant modulus algorithm (LS-CMA): fit the output to its own phase, repeatedly.

    On the whitened signal subspace $z$, with $y = v^H z$, it repeats and normalises

    $$v \leftarrow \mathrm{E}[z y^* / |y|],$$

    after Agee, "The Least-Squares CMA: A New Technique for Rapid Correction of Constant Modulus Signals". On
    QPSK and FM it needs fewer snapshots than :class:`FastICA`. Two BPSK sources in quadrature have a constant
    modulus too, so on BPSK it drifts to such a mixture, the further the longer it runs.

    Args:
        iterations: Fits, from loaded Capon's weights.
        loading: Diagonal loading of the start, in multiples of the noise power. More suits large arrays and
            poor calibration.
        rank: The number of sources, the wanted one included. By default it is estimated for each recording.

    Example:
        >>> trials = tb.Scene.named("small-array", modulation="fm").draw(2, 500)
        >>> w = tb.LeastSquaresCMA()(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(self, iterations: int = 16, loading: float = 10.0, rank: int | None = None) -> None:
        super().__init__(iterations, loading, rank)

    def extract(self, z: Tensor, v: Tensor) -> Tensor:
        return least_squares_cma(z, v, self.iterations)
