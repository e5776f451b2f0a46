"""The network that decides which candidate is the wanted source, and the cleanest estimate of it."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import softplus

from ...core.linalg import abs2
from ..neural.features import log_share
from ..neural.network import Linear, perceptron, squash
from .candidates import CANDIDATES, EACH, WHOLE, Features

QUANTILES = 0.5, 0.05  # Of the output's SINR, which the network estimates.
_HEADS, _DEPTH = 4, 3


class Ranking(NamedTuple):
    """What the network makes of the candidates."""

    scores: Tensor  # (..., candidates): the logarithm of each one's share
    mixture: Tensor  # (..., candidates): the complex coefficient of each one's weights
    sinr: Tensor  # (..., 2): the QUANTILES, in dB


class Selector(nn.Module):
    """A small transformer over the candidates, whose attention also sees how their outputs correlate.

    The weights are Σ pₖ ρₖ wₖ, for shares p and each output's correlation ρ with that of the largest share.
    So estimates of one source are averaged in phase, and two sources are never mixed.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.read = perceptron(EACH, 2 * width, width)
        self.context = perceptron(WHOLE, width, width)
        self.identity = nn.Parameter(0.3 * torch.randn(len(CANDIDATES), width))
        self.blocks = nn.ModuleList(CandidateAttention(width) for _ in range(_DEPTH))
        self.score = perceptron(width, width, 1 + len(QUANTILES), quiet=True)

    def forward(self, features: Features) -> Ranking:
        each, whole, correlation = features
        state = (
            self.read(each) + self.context(whole)[..., None, :] + self.identity.to(each, non_blocking=True)
        )
        alike = abs2(correlation)
        pairs = torch.stack([3 * alike, log_share((1 - alike).abs(), 1e-5)], -1)
        for block in self.blocks:
            state = block(state, pairs)
        logits, median, spread = self.score(squash(state)).unbind(-1)
        scores = (3 * logits).log_softmax(-1)
        shares, first = scores.exp(), scores.argmax(-1)[..., None, None]
        mixture = shares * correlation.gather(-1, first.expand(*scores.shape, 1))[..., 0]
        sinr = 10 * torch.stack([median + 1, median + 1 - softplus(3 * spread - 1)], -1)
        return Ranking(scores, mixture, (shares.detach()[..., None] * sinr).sum(-2))


class CandidateAttention(nn.Module):
    """Self-attention with a bias for each pair, then a perceptron."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.project = Linear(width, 3 * _HEADS * (width // _HEADS), bias=False)
        self.bias = Linear(2, _HEADS, bias=False)
        self.revise = perceptron(width + _HEADS * (width // _HEADS), 2 * width, width)

    def forward(self, state: Tensor, pairs: Tensor) -> Tensor:
        level = squash(state)
        query, key, value = self.project(level).unflatten(-1, (3, _HEADS, -1)).transpose(-4, -2).unbind(-3)
        logits = query @ key.mT / key.shape[-1] ** 0.5 + self.bias(pairs).movedim(-1, -3)
        heard = (logits.softmax(-1) @ value).transpose(-3, -2).flatten(-2)
        return state + self.revise(torch.cat([level, heard], -1))
