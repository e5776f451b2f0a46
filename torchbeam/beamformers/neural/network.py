"""The learned parts. Each is shared across eigen-directions and sees only ratios, so any array will do."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import layer_norm, linear, silu

from ...core.linalg import abs2, inner, nonzero
from . import features
from .eigenbasis import Eigenbasis, unit
from .nonlinearity import GATES, UnitOutput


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
        self.describe = perceptron(features.SPECTRUM, width, width)
        self.summarise = perceptron(3 * width, 2 * width, 2 * width)
        self.spread = Linear(2 * width, width)
        self.loading = perceptron(width, width, 1, quiet=True)

    def forward(self, basis: Eigenbasis) -> Iterate:
        local = self.describe(features.of_spectrum(basis))
        pools = torch.stack([basis.shares, basis.occupied, basis.powers], -2)
        overall = self.summarise(pool(pools / nonzero(pools.sum(-1, keepdim=True)), local))
        local = local + self.spread(overall)[..., None, :]
        v = loaded_capon(basis.capon, basis.log_powers, self.loading(local)[..., 0])
        return Iterate(v, torch.zeros_like(v), local, overall)


class NetworkLayer(nn.Module):
    """One auxiliary-vector iteration, with a step, a momentum and a shrinkage for each direction."""

    def __init__(self, width: int, last: bool) -> None:
        super().__init__()
        self.observe = perceptron(2 * width + features.OUTPUT, 2 * width, 2 * width)
        self.spread = Linear(2 * width, width + GATES).quieten()
        self.describe = Linear(features.DIRECTION, width, bias=False)
        self.revise = Linear(width, width)
        self.decide = Linear(width, 5).quieten()
        self.summarise = None if last else Linear(2 * width, 2 * width).quieten()

    def forward(self, basis: Eigenbasis, start: Tensor, iterate: Iterate) -> Iterate:
        v, move, local, overall = iterate
        y = UnitOutput(basis.output(v))
        observed = features.of_output(basis, y, v, start)
        overall = overall + self.observe(torch.cat([squash(overall), observed], -1))
        context, gates = self.spread(squash(overall)).split([local.shape[-1], GATES], -1)

        # The auxiliary vector: the part of the cost's gradient that is orthogonal to the weights.
        g = basis.correlate(y.target(gates))
        g = g - inner(v, g) * v
        described = features.of_directions(basis, v, g, move, start)
        hidden = silu(self.revise(silu(self.describe(described) + local + context[..., None, :])))
        step, momentum, keep, pull, loading = self.decide(hidden).unbind(-1)

        stepped = v + (1 + 2 * step) * g + momentum * move
        target = loaded_capon(basis.capon, basis.log_powers, loading)
        pull = torch.sigmoid(3 * pull - 2)
        new = unit((1 - pull) * (1 + keep * pull) * stepped + pull * inner(target, v) * target)
        if self.summarise is not None:
            overall = overall + self.summarise(pool(torch.stack([abs2(v), basis.uniform], -2), hidden))
        return Iterate(new, new - v, local + hidden, overall)


class Linear(nn.Linear):
    """Follows the dtype and device of its input, as every beamformer must."""

    def forward(self, values: Tensor) -> Tensor:
        return linear(values, self.weight.to(values), None if self.bias is None else self.bias.to(values))

    def quieten(self) -> "Linear":
        """Make the first outputs small, so that an untrained model is near the plain algorithm."""
        with torch.no_grad():
            self.weight.mul_(0.1)
            self.bias.zero_()
        return self


def loaded_capon(capon: Tensor, log_powers: Tensor, loading: Tensor) -> Tensor:
    """w ∝ Σ u (uᴴa) / (λ + δ), where δ is aᴴRa times exp(−3 · loading)."""
    return unit(capon * torch.sigmoid(log_powers + 3 * loading))


def squash(state: Tensor) -> Tensor:
    return layer_norm(state, state.shape[-1:])


def pool(weights: Tensor, local: Tensor) -> Tensor:
    return (weights @ local).flatten(-2)


def perceptron(inputs: int, hidden: int, outputs: int, quiet: bool = False) -> nn.Sequential:
    last = Linear(hidden, outputs)
    return nn.Sequential(Linear(inputs, hidden), nn.SiLU(), last.quieten() if quiet else last)
