"""FastICA for one complex source, circular or not."""

from torch import Tensor

from ...dsp.kurtosis import fastica
from .whitened import Blind


class FastICA(Blind):
    r"""The output of extreme kurtosis, by FastICA for one source that need not be circular.

    On the whitened signal subspace $z$, with $y = v^H z$, it repeats and normalises

    $$v \leftarrow \mathrm{E}[z y^* |y|^2] - 2v - \mathrm{E}[y^{*2}] \, \mathrm{E}[z y],$$

    after Novey and Adali, "On Extending the Complex FastICA Algorithm to Noncircular Sources". The last term
    is what BPSK needs. From about ten snapshots a source it is as good on BPSK as least squares on the true
    symbols. It needs no geometry or calibration, and fails on a Gaussian signal such as OFDM.

    Args:
        iterations: Fixed-point steps from loaded Capon's weights.
        loading: Diagonal loading of the start, in multiples of the noise power. More suits large arrays and
            poor calibration.
        rank: The number of sources, the wanted one included. By default it is estimated for each recording.

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(2, 200)
        >>> w = tb.FastICA()(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(self, iterations: int = 12, loading: float = 10.0, rank: int | None = None) -> None:
        super().__init__(iterations, loading, rank)

    def extract(self, z: Tensor, v: Tensor) -> Tensor:
        return fastica(z, v, self.iterations)
