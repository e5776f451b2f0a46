"""Extracting a source that comes in bursts."""

from torch import Tensor

from ...core.checks import check_integer
from ...core.linalg import abs2, normalise, output
from ...dsp.envelope import envelope_step, moving_mean
from .whitened import Blind

# Added to the envelope, whose mean is 1, so that no silence outweighs the rest beyond complex64's reach.
_FLOOR = 1e-5


def envelope_weighted(z: Tensor, v: Tensor, iterations: int, window: int) -> Tensor:
    """Repeat v ← E[z zᴴ / σ²]⁻¹v and normalise, where σ² is |vᴴz|² averaged over ``window`` snapshots."""
    for _ in range(iterations):
        v = normalise(envelope_step(z, v, moving_mean(abs2(output(v, z)), window) + _FLOOR))[0]
    return v


class EnvelopeWeighted(Blind):
    r"""For a source that comes in bursts: least output power, counted most where the output is already quiet.

    It is the maximum-likelihood extractor of a Gaussian source whose power $\sigma^2$ varies slowly, as in
    Scheibler and Ono, "Fast Independent Vector Extraction by Iterative SINR Maximization". On the whitened
    signal subspace $z$, with $\sigma^2$ the smoothed power of $y = v^H z$, it repeats and normalises

    $$v \leftarrow \mathrm{E}[z z^H / \sigma^2]^{-1} v.$$

    The gaps show the interference alone, so any modulation will do. On a steady signal it is worse than its
    start.

    Args:
        iterations: Steps from loaded Capon's weights.
        window: The snapshots that $\sigma^2$ is averaged over. Keep it under the length of the gaps.
        loading: Diagonal loading of the start, in multiples of the noise power. More suits large arrays and
            poor calibration.
        rank: The number of sources, the wanted one included. By default it is estimated for each recording.

    Example:
        >>> trials = tb.Scene.named("bursts").draw(2, 1000)
        >>> w = tb.EnvelopeWeighted()(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(
        self, iterations: int = 8, window: int = 16, loading: float = 10.0, rank: int | None = None
    ) -> None:
        super().__init__(iterations, loading, rank)
        self.window = check_integer("window", window)

    def extract(self, z: Tensor, v: Tensor) -> Tensor:
        return envelope_weighted(z, v, self.iterations, self.window)
