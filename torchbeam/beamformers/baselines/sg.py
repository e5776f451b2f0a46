"""The stochastic-gradient beamformer."""

import torch
from torch import Tensor

from ...checks import check_number
from ...linalg import energy, inner, matched, nonzero, project
from ..criteria import fixed_modulus
from ..online import Memory, Online

_DEFAULT_STEP = {"cmv": 0.01, "ccm": 0.03}


class SG(Online):
    """Projected stochastic gradient from w0 (Frost's algorithm): w ← P⊥(w + μ e* u / E‖u‖²) + w0.

    Under CMV, u = x and e = −y. Under CCM, u = y* x and e = ν − |y|². A step is cut short where it would pass
    the weights that fit the snapshot exactly, so no step size diverges.

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        step: μ, relative to the data's power. By default, a value tuned for the criterion.
        forgetting: Of the running means that normalise the step and give the automatic modulus.
        modulus: Under CCM, the target ν of |y|², or ``"auto"``.
    """

    def __init__(
        self,
        criterion: str = "cmv",
        step: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
    ) -> None:
        super().__init__(forgetting)
        self._fixed_modulus = fixed_modulus(criterion, modulus)
        self.criterion = criterion
        self.step = _DEFAULT_STEP[criterion] if step is None else check_number("step", step, above=0)

    def _step(self, memory: Memory, x: Tensor, a: Tensor, count: int) -> Memory:
        memory, u, target = self._observe(memory, x, a, count)
        power = nonzero(torch.maximum(memory.input_power / self.step, energy(u)))
        error = (target - inner(u, memory.w)) * power.rsqrt()
        return memory._replace(w=project(memory.w + error * (u * power.rsqrt()), a) + matched(a))

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "sg", (self.criterion == "ccm", self._fixed_modulus is None, self.step)
