"""Least squares on the output's own decisions, for square QAM."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from ...core.checks import check_integer
from ...core.linalg import abs2, energy, nonzero, normalise
from ...dsp.kurtosis import fastica
from .whitened import Blind

# The fourth power gives the carrier's phase only roughly on a short block, so these turns are tried too.
_TURNS = (-0.2, 0.0, 0.2)
# Added to the error's power, beside the output's 1, so that an exact fit has a finite likelihood.
_FLOOR = 1e-5


def decision_directed(z: Tensor, v: Tensor, iterations: int, orders: Sequence[int]) -> Tensor:
    """The likeliest of the fits to each alphabet, from ``v`` and from FastICA's, at each carrier phase."""
    starts = torch.stack([v, fastica(z, v, 2)], -2)
    fourth = -(starts.conj() @ z.mT).square().square().mean(-1, keepdim=True)
    fourth = torch.where(abs2(fourth) > 0, fourth, 1)
    starts = torch.cat([starts * torch.exp(1j * (fourth.angle() / 4 + turn)) for turn in _TURNS], -2)
    fits, likelihoods = zip(*(fit_alphabet(z, starts, iterations, order) for order in orders), strict=True)
    best = torch.cat(likelihoods, -1).argmax(-1)[..., None, None]
    return normalise(torch.cat(fits, -2).take_along_dim(best, -2)[..., 0, :])[0]


def fit_alphabet(z: Tensor, v: Tensor, iterations: int, order: int) -> tuple[Tensor, Tensor]:
    """Repeat v ← E[z ŝ*], where ŝ is the mean of the symbol given y = vᴴz, for each row of ``v``.

    Returns:
        The rows, (..., starts, directions), and the log-likelihood of a snapshot under each, (..., starts).
    """
    side, spacing = math.isqrt(order), math.sqrt(6 / (order - 1))
    levels = spacing * (torch.arange(side, dtype=z.real.dtype, device=z.device) - (side - 1) / 2)
    levels = levels.reshape(-1, *[1] * (v.ndim + 1))
    error = torch.full_like(v.real[..., :1], spacing**2 / 6)  # What decisions on noise would leave.

    def distances(v: Tensor) -> Tensor:
        """Squared, from each level: (levels, real or imaginary, ..., starts, snapshots)."""
        y = v.conj() @ z.mT
        return (torch.stack([y.real, y.imag]) - levels).square()

    for _ in range(iterations):
        squares = distances(v)
        chances = (squares / -error).softmax(0)
        error = (chances * squares).sum((0, 1)).mean(-1, keepdim=True) + _FLOOR
        v = torch.complex(*(chances * levels).sum(0)).conj() @ z / z.shape[-2]
    fit = (distances(v) / -error).logsumexp(0).sum(0).mean(-1)
    return v, fit + (nonzero(energy(v)) / (order * error)).log()[..., 0]


class DecisionDirected(Blind):
    r"""For square QAM at one snapshot a symbol: least squares on the output's own soft decisions.

    On the whitened signal subspace $z$, with $y = v^H z$, it repeats

    $$v \leftarrow \mathrm{E}[z \hat{s}^*], \qquad \hat{s} = \mathrm{E}[s \mid y],$$

    which is expectation-maximisation for a symbol $s$ in Gaussian noise. Once the decisions are right, it is
    least squares on the true symbols. It runs from loaded Capon's weights and from :class:`FastICA`'s, at
    three carrier phases and for each alphabet, and keeps the likeliest fit. A carrier offset, or samples
    between the symbols, leave it no alphabet to find.

    Args:
        iterations: Fits from each start.
        orders: The alphabets that the wanted signal may have: 4 is QPSK, and 16 is 16-QAM.
        loading: Diagonal loading of the start, in multiples of the noise power. More suits large arrays and
            poor calibration.
        rank: The number of sources, the wanted one included. By default it is estimated for each recording.

    Example:
        >>> trials = tb.Scene.named("qam", modulation="16qam").draw(2, 300)
        >>> w = tb.DecisionDirected(orders=16)(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(
        self,
        iterations: int = 16,
        orders: int | Sequence[int] = (4, 16, 64),
        loading: float = 100.0,
        rank: int | None = None,
    ) -> None:
        super().__init__(iterations, loading, rank)
        several = isinstance(orders, Sequence) and not isinstance(orders, str)
        given: Sequence[int] = orders if several else [orders]  # type: ignore[assignment, list-item]
        self.orders = tuple(check_integer("orders", order) for order in given)
        if not self.orders or not set(self.orders) <= {4, 16, 64, 256, 1024}:
            raise ValueError(f"orders must be one or more of 4, 16, 64, 256 and 1024, found {orders!r}")

    def extract(self, z: Tensor, v: Tensor) -> Tensor:
        return decision_directed(z, v, self.iterations, self.orders)
