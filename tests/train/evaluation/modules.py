"""Beamformers that a user might write, well and badly."""

import torch
from torch import nn


class Matched(nn.Module):
    def __init__(self, note=""):
        super().__init__()

    def forward(self, x, a):
        return a


class Vandal(nn.Module):
    def forward(self, x, a):
        w = a.clone()
        x.zero_()
        a.zero_()
        return w


class WrongShape(nn.Module):
    def forward(self, x, a):
        return x


class Blend(nn.Module):
    """Delay-and-sum plus `error` times the first sensor, so 0 is best. A negative `error` diverges."""

    def __init__(self, error=0.0):
        super().__init__()
        self.error = error

    def forward(self, x, a):
        w = a.clone()
        w[..., 0] += self.error if self.error >= 0 else torch.nan
        return w
