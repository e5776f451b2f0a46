"""The hybrid CCM-AVF with separated sources and Capon's weights as further candidates."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...arrays import Array
from ...core.checks import TensorLike
from ...core.readback import one_read
from ...doa.grid import Grid
from ..neural.eigenbasis import Eigenbasis
from ..neural.model import finish
from ..neural.network import Iterate
from .candidates import CANDIDATES, Features, propose
from .model import HybridCCMAVF
from .selector import Selector

_SELECTOR_WIDTH = 48


class Explanation(NamedTuple):
    """What :meth:`SeparatingCCMAVF.explain` returns.

    Attributes:
        weights: As from ``forward``, (..., sensors).
        shares: Each kind of candidate's share in them, (...), which sum to 1: ``hybrid``, ``blind hybrid``,
            ``self-calibration``, ``capon``, ``separated``, ``separated, kurtosis`` and
            ``separated, envelope``. Without an array the first three are the same weights.
        sinr: The network's estimate of the output's SINR in dB while the wanted source is on, (...).
        sinr_low: Its estimate of the SINR that is exceeded in 95% of such blocks, (...).

    Example:
        >>> radio = tb.Radio("gnss")  # 20 dB under the noise, between two jammers.
        >>> trial = radio.draw(1, 3000)[0]
        >>> found = tb.pretrained("separating-ccm-avf").explain(trial.x, trial.a)
        >>> bool(found.shares["capon"] > 0.5), bool(found.sinr < 0)
        (True, True)
    """

    weights: Tensor
    shares: dict[str, Tensor]
    sinr: Tensor
    sinr_low: Tensor


class SeparatingCCMAVF(HybridCCMAVF):
    r"""The default beamformer: it separates all sources, and a network chooses the wanted one.

    It has 18 candidates $w_k$. Three are those of :class:`HybridCCMAVF`, with and without the geometry. Three
    are Capon's (MVDR), loaded by the noise, which are right for a source under the noise. Twelve are the
    outputs of :class:`SymmetricFastICA` that fit $a$ best, as they are and refined by their kurtosis or their
    envelope. From each output's waveform and response, a network gives them shares $p_k$, and

    $$w \propto \sum_k p_k \, \mathrm{E}[y_k y_m^*] \, w_k, \qquad m = \arg\max_k p_k, \qquad w^H a = 1.$$

    A new instance is untrained: use ``torchbeam.pretrained("separating-ccm-avf")``, or ``torchbeam train
    experiment=separating``. The snapshots should be consecutive. See docs/neural.md.

    Args:
        layers: The number of neural iterations.
        width: Of the hybrid's networks.
        array: The presumed array. Give it if it is known: it shows that a jammer belongs to another
            direction, and tells Gaussian sources apart. Sources are looked for at elevation 0.
        frozen: Leave the hybrid's networks out of training, which is then many times faster.

    Example:
        >>> radio = tb.Radio("weak-qpsk")  # As strong as the noise, between two jammers.
        >>> trials = radio.draw(2, 1000)
        >>> w = tb.pretrained("separating-ccm-avf", array=radio.array)(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    def __init__(
        self, layers: int = 8, width: int = 32, array: Array | None = None, frozen: bool = True
    ) -> None:
        super().__init__(layers, width, array, frozen)
        self.requires_grad_(not frozen)
        self.selector = Selector(_SELECTOR_WIDTH)

    @one_read
    def explain(self, x: TensorLike, a: TensorLike) -> Explanation:
        """The weights of ``forward``, with what made them and an estimate of the SINR that they give."""

        def solve(x: Tensor, a: Tensor) -> Tensor:
            basis = Eigenbasis(x, a)
            w, features = self._propose(basis, self._unfold(basis), a, self.array)
            ranking = self.selector(features)
            w = finish((ranking.mixture[..., None] * w).sum(-2), a)
            return torch.cat([w, ranking.scores.exp(), ranking.sinr], -1)

        x, a = self._check(x, a)
        w, shares, sinr = self._verify(self._levelled(solve, x, a), x).split(
            [x.shape[-1], len(CANDIDATES), 2], -1
        )
        by_kind: dict[str, Tensor] = {}
        for name, share in zip(CANDIDATES, shares.real.unbind(-1), strict=True):
            by_kind[name] = share + by_kind.get(name, 0)
        return Explanation(w, by_kind, *sinr.real.unbind(-1))

    def _weights(self, basis: Eigenbasis, iterates: list[Iterate], a: Tensor) -> Tensor:
        w, features = self._propose(basis, iterates, a, self.array)
        return (self.selector(features).mixture[..., None] * w).sum(-2)

    def _propose(
        self, basis: Eigenbasis, iterates: list[Iterate], a: Tensor, array: Array | None
    ) -> tuple[Tensor, Features]:
        """The candidates' weights and their features: all that comes before the selector."""
        evidence, fit = self._examine(basis, iterates, a, array)
        grid = None if array is None else Grid.of(array, a)
        return propose(basis, evidence, self._decide(evidence, fit, a), fit, a, grid)
