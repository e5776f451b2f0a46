"""Blind source separation as a beamformer: separate every source, then take the one that fits ``a``."""

import torch
from torch import Tensor

from ...core.checks import check_integer
from ...core.linalg import abs2, distortionless, energy, inner, nonzero, normalise
from ...doa.subspace import count_sources, eigenpairs, relative_covariance
from ...dsp.kurtosis import separate
from ..base import Beamformer

_MOST = 12  # Sources, unless the rank is given. The work grows with its fourth power.
_ORTHOGONAL = 1e-10


class SymmetricFastICA(Beamformer):
    r"""FastICA on all outputs at once (BSS), then the output whose response fits the steering vector best.

    On whitened snapshots $z$ it finds the unitary matrix $V$ whose outputs $y_k = v_k^H z$ maximise

    $$\sum_k \kappa_k^2, \qquad \kappa_k = \mathrm{E}|y_k|^4 - 2 - |\mathrm{E}[y_k^2]|^2,$$

    by the step of Novey and Adali, "On Extending the Complex FastICA Algorithm to Noncircular Sources". An
    output's response is $\mathrm{E}[x y_k^*]$. Unlike :class:`FastICA`, it does not depend on a start near
    the wanted source, so it parts close neighbours. It needs long blocks, and at most one Gaussian source.

    Args:
        iterations: Steps of FastICA.
        rank: The number of outputs. By default one more than the sources that stand out of the noise in each
            recording, and at most 12. The extra one holds a source too weak to be counted.

    Example:
        >>> trials = tb.Radio("close-stronger").draw(2, 4000)  # A stronger neighbour, 8° away.
        >>> w = tb.SymmetricFastICA()(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(self, iterations: int = 30, rank: int | None = None) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.rank = None if rank is None else check_integer("rank", rank)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        count = None
        if self.rank is None:
            count = count_sources(eigenpairs(relative_covariance(x.detach()))[0], x.shape[-2]) + 1
        found = separate(x, self.rank or _MOST, self.iterations, count=count)
        fits = abs2(inner(a[..., None, :], found.responses)) / nonzero(energy(found.responses))
        best = fits.argmax(-2, keepdim=True).expand(*fits.shape[:-2], 1, x.shape[-1])
        w = normalise(found.weights.expand(*fits.shape[:-1], -1).gather(-2, best)[..., 0, :])[0]
        return distortionless(torch.where(abs2(inner(a, w)) > _ORTHOGONAL * energy(a), w, a), a)
