"""The learnable scalars of an unfolded CCM-AVF."""

import math
from collections.abc import Iterable

import torch
from torch import Tensor, nn

from ...core.checks import check_choice
from .iteration import Layer, Scalar

KINDS = ("mu0", "step", "momentum", "modulus", "ridge")


def learned_kinds(learnable: bool | str | Iterable[str]) -> tuple[str, ...]:
    """The kinds of parameter that ``learnable`` asks for, in the order of ``KINDS``."""
    if isinstance(learnable, bool):
        return KINDS if learnable else ()
    names = learnable if isinstance(learnable, Iterable) and not isinstance(learnable, str) else [learnable]
    chosen = {check_choice("each name in learnable", name, KINDS) for name in names}
    return tuple(kind for kind in KINDS if kind in chosen)


class Unfolding(nn.Module):
    """Real parameters that start at the paper's algorithm. Kinds that are not learned have no parameter.

    μ0 cancels in Table 1, so it gets a role: each step adds ``mu0_carry`` times the previous step length,
    and μ0 ‖w0‖ is the length before the first. The carry starts at 0, where every μ0 gives the paper's
    weights. All layers share it: with a carry of its own, the first layer would not need μ0.
    """

    def __init__(self, iterations: int, mu0: float, kinds: tuple[str, ...]) -> None:
        super().__init__()
        self.iterations, self.initial_mu0 = iterations, mu0

        def parameter(kind: str, *shape: int, value: float = 0.0) -> nn.Parameter | None:
            return nn.Parameter(torch.full(shape, value)) if kind in kinds and 0 not in shape else None

        self.log_mu0 = parameter("mu0", value=math.log(mu0))
        self.mu0_carry = parameter("mu0")
        self.log_step = parameter("step", iterations)
        self.momentum = parameter("momentum", iterations - 1)  # The first iteration has no move to repeat.
        self.log_modulus = parameter("modulus", iterations)
        self.signed_ridge = parameter("ridge", iterations)

    def scalars(self) -> dict[str, Tensor]:
        """The learned values as the iteration uses them. All but ``mu0`` and ``carry`` have one per layer."""
        values: dict[str, Tensor] = {}
        if self.log_mu0 is not None and self.mu0_carry is not None:
            values |= {"mu0": self.log_mu0.exp(), "carry": self.mu0_carry}
        if self.log_step is not None:
            values["step"] = self.log_step.exp()
        if self.momentum is not None:
            values["momentum"] = nn.functional.pad(self.momentum, (1, 0))
        if self.log_modulus is not None:
            values["modulus"] = self.log_modulus.exp()
        if self.signed_ridge is not None:  # The magnitude, but with a slope at 0, where the ridge starts.
            values["ridge"] = torch.where(self.signed_ridge >= 0, self.signed_ridge, -self.signed_ridge)
        return values

    def schedule(self, like: Tensor | None = None) -> tuple[Scalar, list[Layer]]:
        """μ0 and the layers, in the real dtype and on the device of ``like``."""
        values = {
            kind: value if like is None else value.to(like.real) for kind, value in self.scalars().items()
        }
        mu0 = values.pop("mu0", self.initial_mu0)
        rows = {kind: value.expand(self.iterations).unbind() for kind, value in values.items()}
        return mu0, [Layer(**{kind: row[k] for kind, row in rows.items()}) for k in range(self.iterations)]
