"""An example of a controller for ``torchbeam.CCMAVF``. It uses the public interface alone."""

import torch
from torch import nn

import torchbeam as tb


class Controller(nn.Module):
    """Reshapes each snapshot's error, and sets each trial's step and momentum.

    The constant-modulus error (ν − |y|²) y gets two learned terms: one along y, and one along its mirror
    image E[y²] y*, which a real alphabet such as BPSK coincides with. Untrained, it leaves
    ``CCMAVF(preconditioned=True)`` as it is.

    Args:
        width: Of the network, which sees one snapshot at a time.
    """

    learning_rate = 0.01

    def __init__(self, width: int = 24) -> None:
        super().__init__()
        self.width = width
        self.hidden = nn.Sequential(nn.Linear(5, width), nn.Tanh(), nn.Linear(width, width), nn.Tanh())
        self.head = nn.Linear(width, 4)
        nn.init.zeros_(self.head.weight)
        nn.init.zeros_(self.head.bias)

    def forward(self, state: tb.IterationState) -> tb.Layer:
        y = state.y
        power, mirror = (y * y.conj()).real, y.square().mean(-1, keepdim=True) * y.conj()
        modulus = power.square().mean(-1, keepdim=True) / power.mean(-1, keepdim=True).clamp(min=1e-12)
        match, index = (mirror * y.conj()).real, torch.full_like(power, state.index)
        features = torch.broadcast_tensors(power, modulus, match, match.mean(-1, keepdim=True), index)
        hidden = self.hidden(torch.stack(features, -1).asinh().to(self.head.weight.dtype))
        along, across, step, momentum = self.head(hidden).unbind(-1)
        error = (modulus - power + along) * y + across * mirror
        return tb.Layer(
            step=step.mean(-1, keepdim=True).exp(),
            momentum=momentum.mean(-1, keepdim=True),
            auxiliary=state.project((error.conj()[..., None] * state.x).mean(-2)),
        )
