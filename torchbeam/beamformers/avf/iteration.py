"""Auxiliary vector filtering: Table 1 of the paper, for either criterion, fixed or unfolded."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from ...constants import EXIT_TOLERANCE
from ...linalg import inner, matched, nonzero, normalise

Scalar = float | Tensor


class Layer(NamedTuple):
    """What unfolding may change in one iteration. The defaults are the paper's algorithm."""

    step: Scalar = 1.0  # Scales the line search's step.
    carry: Scalar = 0.0  # The share of the previous step length, at first μ0, that is added to it.
    momentum: Scalar = 0.0  # The share of the previous change in w that is repeated.
    modulus: Scalar = 1.0  # Scales ν.
    ridge: Scalar | None = None  # Pulls w towards w0.


class Statistics(Protocol):
    """The sample averages of equation (17). Real values have shape (..., 1)."""

    def residual(self, w: Tensor, modulus: Scalar) -> tuple[Tensor, Tensor]:
        """Refresh the averages at ``w``. Return p̃y = p̃ − R̃w, and wᴴp̃ + wᴴR̃w as the size of those terms."""

    def curvature(self, g: Tensor) -> Tensor:
        """gᴴR̃g."""

    def ridge_unit(self) -> Tensor:
        """sensors / snapshots × input power × output power: the scale of R̃'s estimation error."""

    def follow(self, mu: Tensor, momentum: Scalar) -> None:
        """Take note that w moved by μg plus ``momentum`` times its previous move."""


def auxiliary_vector_filter(
    statistics: Statistics, a: Tensor, mu0: Scalar, layers: Sequence[Layer]
) -> list[Tensor]:
    """The weights w1 ... wK. Numbers are the paper's equations.

    Table 1 scales g by μ*ₖ₋₁, which (15) then divides out. Here g has unit norm and points downhill, as in
    (13), so that μ is a real step length and nothing overflows.
    """
    w = w0 = matched(a)  # (6)
    length = normalise(w0)[1]
    eps = torch.finfo(length.dtype).eps
    mu, move, weights = mu0 * length, torch.zeros_like(w0), []
    for layer in layers:
        p_y, size = statistics.residual(w, layer.modulus)  # (17)
        ridge: Scalar = 0.0
        if layer.ridge is not None:
            ridge = layer.ridge * statistics.ridge_unit()
            p_y = p_y - ridge * (w - w0)
        g = p_y - inner(a, p_y) * w0  # (13)
        g, slope = normalise(g - inner(a, g) * w0)  # Once more, against rounding
        active = slope * length > EXIT_TOLERANCE * eps * size  # "if g = 0 then EXIT", for each trial
        curvature = torch.maximum(statistics.curvature(g) + ridge, eps * size / length**2)
        mu = active * (layer.step * slope / nonzero(curvature) + layer.carry * mu)  # (15)
        move = mu * g + layer.momentum * move
        w = w + move  # (14)
        statistics.follow(mu, layer.momentum)
        weights.append(w)
    return weights
