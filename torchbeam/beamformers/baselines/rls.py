"""The recursive least-squares beamformer."""

import torch
from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import Look, nonzero, real_inner
from ..online import Memory, Online, Snapshot

_DEFAULT_LOADING = {"cmv": 2000.0, "ccm": 300.0}


class RLS(Online):
    """A rank-one recursion for R⁻¹ (CMV) or R̃⁻¹ (CCM), and the constrained solution (4) at every snapshot.

    Each snapshot enters divided by the running mean sensor power. The inverse is kept as a square root,
    R⁻¹ = S Sᴴ (Potter's form), so rounding cannot make it indefinite. Whatever loading is forgotten is put
    back, one sensor per snapshot in turn, so a direction that the data leaves empty cannot blow up.

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        loading: The initial diagonal of R, as a number of snapshots of mean power. By default, a value tuned
            for the criterion.
        forgetting: The weight of the past, per snapshot.
        modulus: Under CCM, the target ν of |y|², ``"auto"`` or ``"estimate"``.
    """

    def __init__(
        self,
        criterion: str = "ccm",
        loading: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
    ) -> None:
        super().__init__(forgetting)
        self._set_modulus(modulus, criterion)
        self.loading = (
            _DEFAULT_LOADING[criterion] if loading is None else check_number("loading", loading, above=0)
        )

    def _start_matrix(self, w: Tensor) -> Tensor:
        return torch.diag_embed(torch.full_like(w, self.loading**-0.5))

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        memory, y_conjugate, power, target = self._observe(memory, new)
        sensors, root, p = new.x.shape[-1], memory.matrix, memory.p
        weight = (nonzero(memory.input_power) / sensors).reciprocal()
        if self.forgetting < 1:
            root, p = root * self.forgetting**-0.5, self.forgetting * p
            lost = sensors * (1 - self.forgetting) * self.loading
            root = _absorb(root, root[..., (new.number - 1) % sensors, None, :], lost)
        if self.criterion == "ccm":
            p, weight = torch.addcmul(p, weight * y_conjugate, new.x), weight * power
        root = _absorb(root, new.conjugate[..., None, :] @ root, weight[..., None])
        # Equation (4), from the rows R⁻¹a and R⁻¹p.
        sides = torch.stack([look.a.expand_as(p), target * p if self._auto else p], -2)
        solved = (sides.conj() @ root).conj() @ root.mT
        (inverse_a, inverse_p), (gain, response) = (
            solved.unbind(-2),
            (solved @ look.conjugate[..., None]).unbind(-2),
        )
        w = torch.addcmul(inverse_p, (1 - response) / gain, inverse_a)
        return Memory(w, root, p, memory.input_power, memory.means)

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "rls", (self.criterion == "ccm", self._auto, self.loading)


def _absorb(root: Tensor, f: Tensor, weight: Tensor | float) -> Tensor:
    """The square root of (R + weight · uuᴴ)⁻¹, from that of R⁻¹ and the row f = uᴴS, (..., 1, sensors)."""
    gain = 1 + weight * real_inner(f, f)
    return torch.addcmul(root, (f.conj() @ root.mT).mT, f * (weight / (gain + gain.sqrt())), value=-1)
