"""The recursive least-squares beamformer."""

import torch
from torch import Tensor

from ...core.checks import check_number
from ...core.linalg import Look, nonzero, real_inner
from ..learning import Constant, Learnable
from ..online import Memory, Online, Snapshot

_DEFAULT_LOADING = {"cmv": 2000.0, "ccm": 300.0}


class RLS(Online):
    r"""The recursive least-squares (RLS) beamformer, under minimum variance (CMV) or constant modulus (CCM).

    With $u = x$ and $p = 0$, or $u = y^* x$ and $p = \nu \sum u$, it tracks the inverse of $R$ by a rank-one
    recursion (Haykin, "Adaptive Filter Theory"), and takes the constrained solution at every snapshot:

    $$
    R \leftarrow \alpha R + u u^H, \qquad
    w = R^{-1} \left(p - \frac{a^H R^{-1} p - 1}{a^H R^{-1} a} \, a\right)
    $$

    Each snapshot enters divided by the running mean sensor power. The inverse is kept as a square root,
    R⁻¹ = S Sᴴ (Potter's form), so rounding cannot make it indefinite. Whatever loading is forgotten is put
    back, one sensor per snapshot in turn, so a direction that the data leaves empty cannot blow up. That
    tapers the weights slightly: keep the memory, 1 / (1 − α), at several times the number of sensors.

    Args:
        criterion: ``"cmv"`` or ``"ccm"``.
        loading: The initial diagonal of R, as a number of snapshots of mean power. By default, a value tuned
            for the criterion.
        forgetting: α, the weight of the past, per snapshot.
        modulus: Under CCM, the target ν of |y|², ``"auto"`` or ``"estimate"``.
        learnable: True to learn ``"loading"``, a ``"forgetting"`` that starts below 1 and, under CCM unless ν
            is ``"auto"``, a factor on the ``"modulus"``; or a list of those to learn.

    Example:
        >>> trials, model, state = tb.Scene().draw(1, 60), tb.RLS("cmv", forgetting=0.999), None
        >>> for block in trials.x.split(20, dim=-2):
        ...     w, state = model.update(block, trials.a, state)
        >>> torch.allclose(w, model(trials.x, trials.a), atol=1e-5)
        True
    """

    def __init__(
        self,
        criterion: str = "ccm",
        loading: float | None = None,
        forgetting: float = 1.0,
        modulus: float | str = 1.0,
        learnable: Learnable = False,
    ) -> None:
        super().__init__(forgetting)
        self._set_modulus(modulus, criterion)
        self.loading = (
            _DEFAULT_LOADING[criterion] if loading is None else check_number("loading", loading, above=0)
        )
        fading = {"forgetting": Constant(self.forgetting, "fraction")} if self.forgetting < 1 else {}
        self._learn(learnable, loading=Constant(self.loading), **fading)

    def _start_matrix(self, w: Tensor) -> Tensor:
        return torch.diag_embed(torch.ones_like(w) * self._constant("loading", w) ** -0.5)

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        memory, y_conjugate, power, target = self._observe(memory, new)
        sensors, root, p = new.x.shape[-1], memory.matrix, memory.p
        weight = (nonzero(memory.input_power) / sensors).reciprocal()
        if self.forgetting < 1:
            forgetting = self._constant("forgetting", p)
            root, p = root * forgetting**-0.5, forgetting * p
            lost = sensors * (1 - forgetting) * self._constant("loading", p)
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
        return "rls", (self.criterion == "ccm", self._auto, self._number("loading"))


def _absorb(root: Tensor, f: Tensor, weight: Tensor | float) -> Tensor:
    """The square root of (R + weight · uuᴴ)⁻¹, from that of R⁻¹ and the row f = uᴴS, (..., 1, sensors)."""
    gain = 1 + weight * real_inner(f, f)
    return torch.addcmul(root, (f.conj() @ root.mT).mT, f * (weight / (gain + gain.sqrt())), value=-1)
