"""Auxiliary vector filtering: Table 1 of the paper, for either criterion, fixed or unfolded."""

from collections.abc import Sequence
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from ...core.constants import EXIT_TOLERANCE
from ...core.linalg import Look, nonzero, norm

Scalar = float | Tensor


class Layer(NamedTuple):
    """What unfolding may change in one iteration. What is None costs nothing, and is as in the paper."""

    step: Scalar | None = None  # Scales the line search's step.
    carry: Scalar | None = None  # The share of the previous step length, at first μ0, that is added to it.
    momentum: Scalar | None = None  # The share of the previous change in w that is repeated.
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

    def follow(self, mu: Tensor, momentum: Scalar | None) -> None:
        """Take note that w moved by μg plus ``momentum`` times its previous move."""


def auxiliary_vector_filter(
    statistics: Statistics, look: Look, mu0: Scalar, layers: Sequence[Layer]
) -> list[Tensor]:
    """The weights w1 ... wK. Numbers are the paper's equations.

    Table 1 scales g by μ*ₖ₋₁, which (15) then divides out. Here g has unit norm and points downhill, as in
    (13), so that μ is a real step length and nothing overflows.
    """
    w = w0 = look.w0  # (6)
    rounding, tolerance = torch.finfo(look.gain.dtype).eps * look.gain, EXIT_TOLERANCE * look.length
    mu: Tensor | None = None
    move, weights = None, []
    for layer in layers:
        p_y, size = statistics.residual(w, layer.modulus)  # (17)
        ridge = None if layer.ridge is None else layer.ridge * statistics.ridge_unit()
        g = look.project(p_y if ridge is None else p_y - ridge * (w - w0))  # (13)
        g = look.project(g)  # Once more, against rounding
        slope, least = norm(g), rounding * size
        done = slope <= tolerance * least  # "if g = 0 then EXIT", for each trial
        g = g / slope.masked_fill(done, torch.inf)
        curvature = statistics.curvature(g) if ridge is None else statistics.curvature(g) + ridge
        last, mu = mu, slope / nonzero(curvature.maximum(least))  # (15)
        if layer.step is not None:
            mu = layer.step * mu
        if layer.carry is not None:
            mu = (mu + layer.carry * (mu0 * look.length if last is None else last)).masked_fill(done, 0)
        move = moved(mu, g, layer.momentum, move)
        w = w + move  # (14)
        statistics.follow(mu, layer.momentum)
        weights.append(w)
    return weights


def moved(mu: Tensor, g: Tensor, momentum: Scalar | None, previous: Tensor | None) -> Tensor:
    """μg plus ``momentum`` times the ``previous`` move: the change in w, or in anything linear in w."""
    return mu * g if momentum is None or previous is None else mu * g + momentum * previous
