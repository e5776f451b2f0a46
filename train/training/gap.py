"""The neural beamformer's loss: its distance from the optimum, over scenes of very unequal difficulty."""

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.checks import check_number
from torchbeam.linalg import abs2, energy, inner, normalise

from .losses import labelled
from .sources import Batch

# An interferer that fits a this well, relative to the wanted source, is as good an answer,
# unless it has less than this share of its power.
_AMBIGUOUS, _FAINT = 0.8, 0.05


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
        w = getattr(model, "iterates", model)(batch.x, batch.a)
        by_layer = self.mean(self.cost(w, batch), batch)
        return by_layer[-1].lerp(by_layer.mean(), self.every_layer)

    def cost(self, w: Tensor, batch: tb.Trials) -> Tensor:
        """That of each of the weights (trials, ..., sensors), shape (trials, weights)."""
        sinr = tb.output_sinr(w, batch).view(len(batch), -1)
        gap = (tb.optimal_sinr(batch)[:, None] - sinr).clamp(min=0)
        shortfall = (tb.output_sinr(batch.a, batch)[:, None] - sinr).clamp(min=0)
        return torch.log1p(gap) + self.tail * gap + self.harm * torch.log1p(shortfall)

    def mean(self, cost: Tensor, batch: tb.Trials) -> Tensor:
        """The mean of ``cost`` (trials, weights) over the trials in which it is clear what is wanted."""
        fits = abs2(inner(normalise(batch.responses)[0], batch.a[:, None]))[..., 0]
        powers = energy(batch.responses)[..., 0]
        rivals = (fits > _AMBIGUOUS * fits[:, :1]) & (powers > _FAINT * powers[:, :1])
        clear = ~rivals[:, 1:].any(-1, keepdim=True)
        return (clear * cost).sum(0) / clear.sum().clamp(min=1)
