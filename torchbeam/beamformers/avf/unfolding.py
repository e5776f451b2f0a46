"""The scalars of an unfolded auxiliary vector filter, layer by layer."""

import math

from torch import Tensor, nn

from ...functional.layer import Layer, Scalar
from ...functional.preconditioner import STEP
from ..learning import Constant, Constants

KINDS = ("mu0", "step", "momentum", "modulus", "ridge")
PRECONDITIONER_KINDS = ("loading", "threshold")


class Unfolding(Constants):
    """Parameters that start at the analytic algorithm. Kinds that are not learned have no parameter.

    μ0 cancels in Table 1, so it gets a role: each step adds ``mu0_carry`` times the previous step length,
    and μ0 ‖w0‖ is the length before the first. The carry starts at 0, where every μ0 gives the paper's
    weights. All layers share it: with a carry of its own, the first layer would not need μ0.

    Args:
        iterations: $K$.
        mu0: Where μ0 starts.
        kinds: Those to learn.
        spectrum: The preconditioner's δ and τ, if there is one. The start has its own, so K + 1 are learned.
    """

    def __init__(
        self, iterations: int, mu0: float, kinds: tuple[str, ...], spectrum: tuple[float, float] | None = None
    ) -> None:
        each, stages = (iterations,), (iterations + 1,)
        table = {
            "mu0": Constant(1.0),
            "mu0_carry": Constant(form="free"),
            "step": Constant(STEP if spectrum else 1.0, shape=each),
            "momentum": Constant(form="free", shape=(iterations - 1,)),  # The first has no move to repeat.
            "modulus": Constant(1.0, shape=each),
            "ridge": Constant(form="magnitude", shape=each),
        }
        self.spectrum = dict(zip(PRECONDITIONER_KINDS, spectrum or (), strict=False))
        table |= {name: Constant(start, shape=stages) for name, start in self.spectrum.items()}
        super().__init__({name: table[name] for name in table if name.partition("_")[0] in kinds})
        self.iterations, self.initial_mu0 = iterations, mu0
        if "mu0" in kinds:
            nn.init.constant_(self.get_parameter("log_mu0"), math.log(mu0))

    def scalars(self, like: Tensor | None = None) -> dict[str, Tensor]:
        """The learned values as the iteration uses them. All but ``mu0`` and ``carry`` have one per layer."""
        values = {name.replace("mu0_", ""): value for name, value in super().scalars(like).items()}
        if "momentum" in values:
            values["momentum"] = nn.functional.pad(values["momentum"], (1, 0))
        return values

    def schedule(self, like: Tensor | None = None, count: int | None = None) -> tuple[Scalar, list[Layer]]:
        """μ0 and the layers, or the first ``count``, in the real dtype and on the device of ``like``."""
        values, count = self.scalars(like), count or self.iterations
        rows = {
            kind: value.unbind() if value.ndim else [value] * count
            for kind, value in values.items()
            if kind in Layer._fields
        }
        fixed = {"step": STEP} if self.spectrum else {}
        layers = [Layer(**{**fixed, **{kind: row[k] for kind, row in rows.items()}}) for k in range(count)]  # type: ignore[arg-type]
        return values.get("mu0", self.initial_mu0), layers

    def spectra(self, like: Tensor, count: int) -> list[list[Scalar]]:
        """The preconditioner's δ and τ, each for the start and then for ``count`` layers."""
        return [
            list(self.value(name, like).unbind()) if name in self.table else [start] * (count + 1)
            for name, start in self.spectrum.items()
        ]
