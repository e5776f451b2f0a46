"""The recursive least-squares beamformer."""

import torch
from torch import Tensor

from ...checks import check_number
from ...linalg import constrain, energy, matvec, nonzero, outer
from ..criteria import fixed_modulus
from ..online import Memory, Online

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
        modulus: Under CCM, the target ν of |y|², or ``"auto"``.
    """

    def __init__(
        self,
        criterion: str = "ccm",
        loading: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
    ) -> None:
        super().__init__(forgetting)
        self._fixed_modulus = fixed_modulus(criterion, modulus)
        self.criterion = criterion
        self.loading = (
            _DEFAULT_LOADING[criterion] if loading is None else check_number("loading", loading, above=0)
        )

    def _start_matrix(self, w: Tensor) -> Tensor:
        return torch.diag_embed(torch.full_like(w, self.loading**-0.5))

    def _step(self, memory: Memory, x: Tensor, a: Tensor, count: int) -> Memory:
        memory, u, target = self._observe(memory, x, a, count)
        sensors, root = x.shape[-1], memory.matrix
        scale = nonzero(memory.input_power / sensors).rsqrt()
        if self.forgetting < 1:
            root = root * self.forgetting**-0.5
            lost = sensors * (1 - self.forgetting) * self.loading
            root = _absorb(root, lost**0.5 * root[..., (count - 1) % sensors, :].conj())
        root = _absorb(root, matvec(root.mH, scale * u))
        p = self.forgetting * memory.p + scale * (scale * u)
        inverse_a, inverse_p = (matvec(root, matvec(root.mH, v)) for v in (a, target * p))
        return memory._replace(w=constrain(inverse_a, inverse_p, a), matrix=root, p=p)

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "rls", (self.criterion == "ccm", self._fixed_modulus is None, self.loading)


def _absorb(root: Tensor, f: Tensor) -> Tensor:
    """The square root of (R + uuᴴ)⁻¹, from that of R⁻¹ and f = Sᴴu."""
    gain = 1 + energy(f)
    return root - outer(matvec(root, f) / (gain + gain.sqrt()), f)
