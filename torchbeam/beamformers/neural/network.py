"""The learned parts. Each is shared across eigen-directions and sees only ratios, so any array will do."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, linear, silu

from ...linalg import abs2, inner, nonzero
from . import features
from .eigenbasis import Eigenbasis, unit
from .nonlinearity import GATES, Output


class Iterate(NamedTuple):
    """What passes from layer to layer. Vectors are in whitened coordinates, (..., directions)."""

    v: Tensor  # The weights, of unit norm.
    move: Tensor  # The previous layer's change to them.
    local: Tensor  # What the network remembers of each direction, (..., directions, width).
    overall: Tensor  # What it remembers of the whole, (..., 2 width).


class Start(nn.Module):
    """The first weights: Capon's, with a loading that is chosen for each direction from the spectrum."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.describe = _perceptron(features.SPECTRUM, width, width)
        self.summarise = _perceptron(3 * width, 2 * width, 2 * width)
        self.spread = _Linear(2 * width, width)
        self.loading = _perceptron(width, width, 1, quiet=True)

    def forward(self, basis: Eigenbasis) -> Iterate:
        local = self.describe(features.of_spectrum(basis))
        pools = torch.stack([basis.shares, basis.occupied, basis.powers], -2)
        overall = self.summarise(_pool(pools / nonzero(pools.sum(-1, keepdim=True)), local))
        local = local + self.spread(overall)[..., None, :]
        v = _loaded_capon(basis, self.loading(local)[..., 0])
        return Iterate(v, torch.zeros_like(v), local, overall)


class Layer(nn.Module):
    """One auxiliary-vector iteration, with a step, a momentum and a shrinkage for each direction."""

    def __init__(self, width: int, last: bool) -> None:
        super().__init__()
        self.observe = _perceptron(2 * width + features.OUTPUT, 2 * width, 2 * width)
        self.spread = _Linear(2 * width, width + GATES).quieten()
        self.describe = _Linear(features.DIRECTION, width, bias=False)
        self.revise = _Linear(width, width)
        self.decide = _Linear(width, 5).quieten()
        self.summarise = None if last else _Linear(2 * width, 2 * width).quieten()

    def forward(self, basis: Eigenbasis, start: Tensor, iterate: Iterate) -> Iterate:
        v, move, local, overall = iterate
        y = Output(basis.output(v))
        observed = features.of_output(basis, y, v, start)
        overall = overall + self.observe(torch.cat([_squash(overall), observed], -1))
        context, gates = self.spread(_squash(overall)).split([local.shape[-1], GATES], -1)

        # The auxiliary vector: the part of the cost's gradient that is orthogonal to the weights.
        g = basis.correlate(y.target(gates))
        g = g - inner(v, g) * v
        described = features.of_directions(basis, v, g, move, start)
        hidden = silu(self.revise(silu(self.describe(described) + local + context[..., None, :])))
        step, momentum, keep, pull, loading = self.decide(hidden).unbind(-1)

        stepped = v + (1 + 2 * step) * g + momentum * move
        target = _loaded_capon(basis, loading)
        pull = torch.sigmoid(3 * pull - 2)
        new = unit((1 - pull) * (1 + keep * pull) * stepped + pull * inner(target, v) * target)
        if self.summarise is not None:
            overall = overall + self.summarise(_pool(torch.stack([abs2(v), basis.uniform], -2), hidden))
        return Iterate(new, new - v, local + hidden, overall)


class _Linear(nn.Linear):
    """Follows the dtype and device of its input, as every beamformer must."""

    def forward(self, values: Tensor) -> Tensor:
        return linear(values, self.weight.to(values), None if self.bias is None else self.bias.to(values))

    def quieten(self) -> "_Linear":
        """Make the first outputs small, so that an untrained model is near the plain algorithm."""
        with torch.no_grad():
            self.weight.mul_(0.1)
            self.bias.zero_()
        return self


def _loaded_capon(basis: Eigenbasis, loading: Tensor) -> Tensor:
    """w ∝ Σ u (uᴴa) / (λ + δ), where δ is aᴴRa times exp(−3 · loading)."""
    return unit(basis.capon * torch.sigmoid(basis.log_powers + 3 * loading))


def _squash(state: Tensor) -> Tensor:
    return layer_norm(state, state.shape[-1:])


def _pool(weights: Tensor, local: Tensor) -> Tensor:
    return (weights @ local).flatten(-2)


def _perceptron(inputs: int, hidden: int, outputs: int, quiet: bool = False) -> nn.Sequential:
    last = _Linear(hidden, outputs)
    return nn.Sequential(_Linear(inputs, hidden), nn.SiLU(), last.quieten() if quiet else last)
