"""Auxiliary vector filtering: Table 1 of the paper, for either criterion, fixed, unfolded or controlled."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple, Protocol

import torch
from torch import Tensor

from ..core.constants import EXIT_TOLERANCE
from ..core.linalg import Look, inner, nonzero, norm, normalise
from .layer import Control, IterationState, Layer, Scalar, check_layer, combined
from .preconditioner import Preconditioner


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

    def signals(self) -> tuple[Tensor, Tensor]:
        """The snapshots and the current output, as a controller sees them."""


class Descent(NamedTuple):
    """An auxiliary vector, with what the line search needs to know of it. Real values have shape (..., 1)."""

    g: Tensor  # Of unit norm and downhill, or 0 where `done`
    slope: Tensor  # gᴴp̃y
    ridge: Tensor | None  # What the ridge adds to the curvature
    least: Tensor  # The curvature's rounding error
    done: Tensor


def auxiliary_vector_filter(
    statistics: Statistics,
    look: Look,
    mu0: Scalar,
    layers: Sequence[Layer],
    preconditioner: Preconditioner | None = None,
    controller: Control | None = None,
) -> list[Tensor]:
    """The weights w1 ... wK. Numbers are the paper's equations.

    Table 1 scales g by μ*ₖ₋₁, which (15) then divides out. Here g has unit norm and points downhill, as in
    (13), so that μ is a real step length and nothing overflows.
    """
    w = w0 = look.w0 if preconditioner is None else preconditioner.start  # (6)
    rounding, tolerance = torch.finfo(look.gain.dtype).eps * look.gain, EXIT_TOLERANCE * look.length

    def descend(k: int, layer: Layer, w: Tensor) -> Descent:
        p_y, size = statistics.residual(w, 1.0 if layer.modulus is None else layer.modulus)  # (17)
        ridge = None if layer.ridge is None else layer.ridge * statistics.ridge_unit()
        g = look.project(p_y if ridge is None else p_y - ridge * (w - w0))  # (13)
        g = look.project(g)  # Once more, against rounding
        slope, least = norm(g), rounding * size
        done = slope <= tolerance * least  # "if g = 0 then EXIT", for each trial
        g = g / slope.masked_fill(done, torch.inf)
        if layer.auxiliary is not None or preconditioner is not None:
            g, cosine = _turned(g, project(k, g) if layer.auxiliary is None else layer.auxiliary, look)
            slope = cosine * slope
        return Descent(g, slope, ridge, least, done)

    def project(k: int, v: Tensor) -> Tensor:
        v = v.to(look.a)  # A controller's network may have another precision.
        return look.project(v) if preconditioner is None else preconditioner.direction(k, v)

    mu: Tensor | None = None
    move, weights = None, []
    for k, layer in enumerate(layers):
        g, slope, ridge, least, done = descend(k, layer, w)
        if controller is not None:
            last, (x, y) = mu0 * look.length if mu is None else mu, statistics.signals()
            state = IterationState(
                k, w.expand_as(g), y, g, last.expand_as(slope), x, look.a, partial(project, k)
            )
            change = check_layer(controller(state), g)
            layer = combined(layer, change)
            if not (change.modulus is None and change.ridge is None and change.auxiliary is None):
                g, slope, ridge, least, done = descend(k, layer, w)
        curvature = statistics.curvature(g) if ridge is None else statistics.curvature(g) + ridge
        previous, mu = mu, slope / nonzero(curvature.maximum(least))  # (15)
        if layer.step is not None:
            mu = layer.step * mu
        if layer.carry is not None:
            mu = (mu + layer.carry * (mu0 * look.length if previous is None else previous)).masked_fill(
                done, 0
            )
        move = moved(mu, g, layer.momentum, move)
        w = w + move  # (14)
        statistics.follow(mu, layer.momentum)
        weights.append(w)
    return weights


def moved(mu: Tensor, g: Tensor, momentum: Scalar | None, previous: Tensor | None) -> Tensor:
    """μg plus ``momentum`` times the ``previous`` move: the change in w, or in anything linear in w."""
    return mu * g if momentum is None or previous is None else mu * g + momentum * previous


def _turned(steepest: Tensor, direction: Tensor, look: Look) -> tuple[Tensor, Tensor]:
    """The unit vector along P⊥ ``direction`` at the phase that descends fastest, and its share of the slope.

    A direction of which only rounding is left gives 0.
    """
    g, length = normalise(look.project(look.project(normalise(direction)[0])))
    g = g * (length > EXIT_TOLERANCE * torch.finfo(length.dtype).eps)
    phase, cosine = normalise(inner(g, steepest))
    return phase * g, cosine
