"""The neural CCM-AVF as a beamformer."""

import torch
from torch import Tensor, nn

from ...core.checks import TensorLike, check_integer
from ...core.linalg import abs2, distortionless, energy, inner, normalise
from ...core.readback import one_read
from ..base import Beamformer
from ..layers import layerwise
from .eigenbasis import Eigenbasis
from .fusion import fused_layers
from .network import Iterate, NetworkLayer, Start

_ORTHOGONAL = 1e-10


class NeuralCCMAVF(Beamformer):
    r"""Auxiliary-vector iterations on the constant-modulus criterion, steered by a small network.

    On the whitened snapshots $z$, with $y = v^H z$, each layer computes and normalises

    $$v \leftarrow (1 - \pi)(1 + \kappa\pi)(v + \alpha g + \beta\Delta) + \pi \, t \, t^H v, \qquad
    g = (I - v v^H) \, \mathrm{E}[z \varphi(y)^*].$$

    $\Delta$ is the last layer's change and $t$ a loaded Capon solution. The network sets $\alpha$, $\beta$,
    $\kappa$, $\pi$ and the loading for each eigenvector, and the shape of $\varphi$. The weights ignore the
    data's level, follow a permutation of the sensors, and satisfy $w^H a = 1$. See docs/neural.md.

    A new instance is untrained: use ``torchbeam.pretrained("neural-ccm-avf")``, or ``torchbeam train
    experiment=neural``.

    Args:
        layers: The number of iterations.
        width: Of the network that each layer applies to every eigenvector.

    Example:
        >>> trials = tb.Scene.named("uncalibrated").draw(2, 100)
        >>> w = tb.pretrained("neural-ccm-avf")(trials.x, trials.a)
        >>> tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1
        tensor([True, True])
    """

    learning_rate = 1e-3
    """Adam's peak rate in ``torchbeam train``, unless ``optimizer.lr`` is given."""

    def __init__(self, layers: int = 8, width: int = 32) -> None:
        super().__init__()
        self.layers, self.width = check_integer("layers", layers), check_integer("width", width)
        self.start = Start(width)
        self.steps = nn.ModuleList(NetworkLayer(width, last=k == layers - 1) for k in range(layers))

    @layerwise
    @one_read
    def iterates(self, x: TensorLike, a: TensorLike) -> Tensor:
        """The weights after every layer, (..., layers, sensors). The last are those of ``forward``."""
        x, a = self._check(x, a)
        return self._verify(self._levelled(lambda x, a: self._iterates(x, a, self.layers), x, a), x)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return self._iterates(x, a, 1)[..., 0, :]

    def _iterates(self, x: Tensor, a: Tensor, last: int) -> Tensor:
        basis = Eigenbasis(x, a)
        v = torch.stack([each.v for each in self._unfold(basis)[-last:]], -2)
        return finish(basis.weights(v), a[..., None, :])

    def _unfold(self, basis: Eigenbasis) -> list[Iterate]:
        """The start, and what each layer makes of it."""
        iterates = [self.start(basis)]
        if self._stock() and (fused := fused_layers(self.steps, basis, iterates[0])):
            return fused
        for layer in self.steps:
            iterates.append(layer(basis, iterates[0].v, iterates[-1]))
        return iterates


def finish(w: Tensor, a: Tensor) -> Tensor:
    """``w``, of any scale, with wᴴa = 1."""
    w = normalise(w)[0]
    # Data with nothing along a leaves nothing to adapt to, and delay-and-sum is the answer.
    lost = abs2(inner(a, w)) < _ORTHOGONAL * energy(a)
    return distortionless(torch.where(lost, a, w), a)
