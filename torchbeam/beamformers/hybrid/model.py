"""The hybrid CCM-AVF as a beamformer."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...arrays import Array
from ...core.checks import TensorLike
from ...core.readback import one_read
from ...doa.grid import Grid
from ..layers import layerwise
from ..neural.eigenbasis import Eigenbasis
from ..neural.model import NeuralCCMAVF, finish
from ..neural.network import Iterate
from .chooser import Chooser, Selection
from .evidence import Evidence, Spectrum, gather
from .geometry import Gate, GeometricFit, aligned, fit_geometry


class Verdict(NamedTuple):
    """What the networks decide. The weights, (..., sensors), are of any scale."""

    w: Tensor
    blind: Tensor  # The weights without the geometry.
    choice: Selection  # How those came about.
    trust: Tensor | None  # The log-odds that the geometry holds, (..., 1), if there is one.


class HybridCCMAVF(NeuralCCMAVF):
    r"""The neural CCM-AVF, extended to use whatever the signal offers: a modulus, an alphabet or an envelope.

    After the neural layers, experts run further auxiliary-vector iterations, each for one kind of signal:
    PSK, 16-QAM and 64-QAM with carrier recovery, extreme kurtosis, and bursts. A network gives shares $p_k$
    to their weights $v_k$, to delay-and-sum and to loaded Capon weights, and sizes one last step $\mu$ along
    their auxiliary vectors $g_k$:

    $$v = \sum_k p_k (v_k + \mu \odot g_k).$$

    It takes a jammer when the wanted source is near or under the noise; :class:`SeparatingCCMAVF` does not.
    A new instance is untrained: use ``torchbeam.pretrained("hybrid-ccm-avf")``, or ``torchbeam train
    experiment=hybrid``. The snapshots should be consecutive. See docs/neural.md.

    Args:
        layers: The number of neural iterations.
        width: Of the networks.
        array: The presumed array. If given, the model also fits plane waves and sensor gains to the data, and
            uses that fit as far as the data bear it out. It looks for sources at elevation 0.
        frozen: Leave the neural layers out of training, which is then several times faster.

    Example:
        >>> trials = tb.Scene.named("qam", modulation="16qam").draw(2, 200)
        >>> w = tb.pretrained("hybrid-ccm-avf")(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    _extra_layers = 1

    def __init__(
        self, layers: int = 8, width: int = 32, array: Array | None = None, frozen: bool = True
    ) -> None:
        super().__init__(layers, width)
        if not isinstance(array, Array | None):
            raise TypeError(f"array must be an array such as torchbeam.ULA(8), or None, found {array!r}")
        self.array, self.frozen = array, frozen
        self.requires_grad_(not frozen)
        self.chooser, self.gate = Chooser(width), Gate(width)

    @layerwise
    @one_read
    def iterates(self, x: TensorLike, a: TensorLike) -> Tensor:
        """The weights after every neural layer and then those of ``forward``, (..., layers + 1, sensors)."""
        x, a = self._check(x, a)
        return self._verify(self._levelled(lambda x, a: self._iterates(x, a, self.layers + 1), x, a), x)

    def _iterates(self, x: Tensor, a: Tensor, last: int) -> Tensor:
        basis = Eigenbasis(x, a)
        iterates = self._unfold(basis)
        w = self._weights(basis, iterates, a)[..., None, :]
        if last > 1:
            w = torch.cat([basis.weights(torch.stack([each.v for each in iterates[1 - last :]], -2)), w], -2)
        return finish(w, a[..., None, :])

    def _weights(self, basis: Eigenbasis, iterates: list[Iterate], a: Tensor) -> Tensor:
        """The final weights, of any scale, from the neural layers' ``iterates``."""
        return self._decide(*self._examine(basis, iterates, a, self.array), a).w

    def _examine(
        self, basis: Eigenbasis, iterates: list[Iterate], a: Tensor, array: Array | None
    ) -> tuple[Evidence, GeometricFit | None]:
        """All the work on the snapshots that follows the neural layers. It has no parameters."""
        spectrum = Spectrum.of(basis)
        evidence = gather(basis, spectrum, iterates[0].v, iterates[-1])
        if array is None:
            return evidence, None
        return evidence, fit_geometry(basis, spectrum, evidence, a, Grid.of(array, a))

    def _decide(self, evidence: Evidence, found: GeometricFit | None, a: Tensor) -> Verdict:
        choice = self.chooser(evidence)
        blind = (choice.v[..., None, :] @ evidence.frame)[..., 0, :]
        if found is None:
            if torch.is_grad_enabled():  # Distributed training stops at a parameter that takes no part.
                blind = blind + 0 * torch.stack([each.sum() for each in self.gate.parameters()]).sum().to(
                    blind
                )
            return Verdict(blind, blind, choice, None)
        blind = aligned(blind, a)
        trust = self.gate(evidence, choice, found, blind)
        return Verdict(blind + trust.sigmoid() * (found.w - blind), blind, choice, trust)

    def _check_steering(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        x, a = super()._check_steering(x, a)
        if self.array is not None and self.array.sensors != x.shape[-1]:
            raise ValueError(
                f"array has {self.array.sensors} sensors but x has {x.shape[-1]}; pass x's array"
            )
        return x, a
