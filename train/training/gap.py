"""The neural beamformer's loss: its distance from the optimum, over scenes of very unequal difficulty."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.plan.points import taps_of
from torchbeam.core.checks import check_number
from torchbeam.core.linalg import abs2, energy, inner, normalise

from .losses import labelled
from .running import is_tapped, layers
from .sources import Batch

# An interferer that fits a this well, relative to the wanted source, is as good an answer,
# unless it has less than this share of its power.
_AMBIGUOUS, _FAINT = 0.8, 0.05


class Bounds(NamedTuple):
    """What weights are measured against in each trial, all of shape (trials, 1)."""

    optimum: Tensor  # SINR in dB.
    unadapted: Tensor  # That of delay-and-sum.
    clear: Tensor  # Whether anything observable tells the wanted source from the others.

    @classmethod
    def of(cls, batch: tb.Trials, taps: int = 1) -> "Bounds":
        fits = abs2(inner(normalise(batch.responses)[0], batch.a[:, None]))[..., 0]
        powers = energy(batch.responses)[..., 0]
        rivals = (fits > _AMBIGUOUS * fits[:, :1]) & (powers > _FAINT * powers[:, :1])
        clear = ~rivals[:, 1:].any(-1, keepdim=True)
        return cls(tb.optimal_sinr(batch, taps=taps)[:, None], tb.output_sinr(batch.a, batch)[:, None], clear)

    def mean(self, cost: Tensor) -> Tensor:
        """The mean of ``cost`` (trials, weights) over the clear trials."""
        return (self.clear * cost).sum(0) / self.clear.sum().clamp(min=1)


class Gap:
    """The mean of log(1 + gap) + tail · gap, where gap is the optimal minus the output SINR in dB.

    The logarithm keeps tenths of a dB worth earning in easy scenes. Trials in which nothing observable tells
    the wanted source from an interferer are left out.

    Args:
        tail: The weight of the linear term, which is what makes a lock on to the wrong source costly.
        harm: The weight of a further log(1 + shortfall), where the model falls short of delay-and-sum.
        every_layer: The share of the loss, from 0 to 1, that is spread evenly over all layers.
    """

    def __init__(self, tail: float = 0.1, harm: float = 1.0, every_layer: float = 0.15) -> None:
        self.tail = check_number("tail", tail, minimum=0)
        self.harm = check_number("harm", harm, minimum=0)
        self.every_layer = check_number("every_layer", every_layer, minimum=0, maximum=1)

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        batch = labelled(batch, "the gap loss")
        bounds = Bounds.of(batch, taps_of(model))
        by_layer = bounds.mean(self.cost(layers(model, batch), batch, bounds, is_tapped(model)))
        return by_layer[-1].lerp(by_layer.mean(), self.every_layer)

    def cost(self, w: Tensor, batch: tb.Trials, bounds: Bounds, tapped: bool = False) -> Tensor:
        """That of each of the weights (trials, ..., sensors), or of each filter: shape (trials, weights)."""
        sinr = tb.output_sinr(w, batch, tapped=tapped).view(len(batch), -1)
        gap, shortfall = (bounds.optimum - sinr).clamp(min=0), (bounds.unadapted - sinr).clamp(min=0)
        return torch.log1p(gap) + self.tail * gap + self.harm * torch.log1p(shortfall)
