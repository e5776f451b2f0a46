"""The stochastic-gradient beamformer."""

import torch

from ...core.checks import check_number
from ...core.linalg import Look, nonzero
from ..online import Memory, Online, Snapshot

_DEFAULT_STEP = {"cmv": 0.01, "ccm": 0.03}


class SG(Online):
    """Projected stochastic gradient from w0 (Frost's algorithm): w ← P⊥(w + μ e* u / E‖u‖²) + w0.

    Under CMV, u = x and e = −y. Under CCM, u = y* x and e = ν − |y|². A step is cut short where it would pass
    the weights that fit the snapshot exactly, so no step size diverges.

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        step: μ, relative to the data's power. By default, a value tuned for the criterion.
        forgetting: Of the running means that normalise the step and give the automatic modulus.
        modulus: Under CCM, the target ν of |y|², ``"auto"`` or ``"estimate"``.
    """

    def __init__(
        self,
        criterion: str = "cmv",
        step: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
    ) -> None:
        super().__init__(forgetting)
        self._set_modulus(modulus, criterion)
        self.step = _DEFAULT_STEP[criterion] if step is None else check_number("step", step, above=0)

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        memory, y_conjugate, power, target = self._observe(memory, new)
        ccm = self.criterion == "ccm"
        divisor = nonzero(
            torch.maximum(memory.input_power / self.step, power * new.energy if ccm else new.energy)
        )
        error = (target - power) * y_conjugate if ccm else -y_conjugate
        w = look.project(torch.addcmul(memory.w, error / divisor, new.x)) + look.w0
        return Memory(w, *memory[1:])

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "sg", (self.criterion == "ccm", self._auto, self.step)
