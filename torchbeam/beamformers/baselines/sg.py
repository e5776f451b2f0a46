"""The stochastic-gradient beamformer."""

import torch

from ...core.checks import check_number
from ...core.linalg import Look, nonzero
from ..learning import Constant, Learnable
from ..online import Memory, Online, Snapshot

_DEFAULT_STEP = {"cmv": 0.01, "ccm": 0.03}


class SG(Online):
    r"""The stochastic-gradient (SG) beamformer: constrained normalised LMS, or its constant-modulus form.

    $$
    w \leftarrow P_a^\perp \left(w + \mu \frac{e^* u}{E \lVert u \rVert^2}\right)
    + \frac{a}{\lVert a \rVert^2}
    $$

    Under CMV, $u = x$ and $e = -y$, as in Frost, "An Algorithm for Linearly Constrained Adaptive Array
    Processing". Under CCM, $u = y^* x$ and $e = \nu - |y|^2$. A step is cut short where it would pass the
    weights that fit the snapshot exactly, so no step size diverges.

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        step: μ, relative to the data's power. By default, a value tuned for the criterion.
        forgetting: Of the running means that normalise the step and give the automatic modulus.
        modulus: Under CCM, the target ν of |y|², ``"auto"`` or ``"estimate"``.
        learnable: True to learn ``"step"`` and, under CCM unless ν is ``"auto"``, a factor on the
            ``"modulus"``; or a list of those to learn.

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> tb.SG("ccm").trajectory(trials.x, trials.a, at=[10, 50, 100]).shape
        torch.Size([4, 3, 40])
    """

    def __init__(
        self,
        criterion: str = "cmv",
        step: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
        learnable: Learnable = False,
    ) -> None:
        super().__init__(forgetting)
        self._set_modulus(modulus, criterion)
        self.step = _DEFAULT_STEP[criterion] if step is None else check_number("step", step, above=0)
        self._learn(learnable, step=Constant(self.step))

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        memory, y_conjugate, power, target = self._observe(memory, new)
        ccm, step = self.criterion == "ccm", self._constant("step", power)
        divisor = nonzero(torch.maximum(memory.input_power / step, power * new.energy if ccm else new.energy))
        error = (target - power) * y_conjugate if ccm else -y_conjugate
        w = look.project(torch.addcmul(memory.w, error / divisor, new.x)) + look.w0
        return Memory(w, *memory[1:])

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "sg", (self.criterion == "ccm", self._auto, self._number("step"))
