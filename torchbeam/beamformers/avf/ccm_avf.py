"""CCM-AVF, as a fixed algorithm or unfolded."""

from collections.abc import Iterable

import torch
from torch import Tensor

from ...core.checks import TensorLike, check_choice, check_integer, check_number
from ...core.linalg import Look
from ...core.readback import one_read
from ...kernels import dispatch
from ..batching import rescale
from ..online import Memory, Online, Snapshot, State
from .block import BlockStatistics, block_prefixes
from .iteration import Statistics, auxiliary_vector_filter
from .recursive import RecursiveStatistics
from .unfolding import Unfolding, learned_kinds


class CCMAVF(Online):
    """Auxiliary vector filtering under the constrained constant-modulus criterion.

    Minimises E[(|y|² − ν)²] subject to wᴴa = 1. From w0 = a / ‖a‖², and with x̃ = y* x, each iteration takes
    g = P⊥(p̃ − R̃w) and w ← w − μg, where μ = gᴴ(R̃w − p̃) / gᴴR̃g. This is Table 1 of Wang and de Lamare,
    "Robust Auxiliary Vector Filtering with Constrained Constant Modulus Design for Beamforming".

    Args:
        iterations: K.
        mu0: The initial step length. It has no effect unless it is learned.
        modulus: The target ν of |y|², which should be the wanted signal's power at one sensor. ``"estimate"``
            finds that power from the covariance, and ``"auto"`` takes it from the output in each iteration.
            With either the data's level does not matter; only the first withstands a dominant jammer.
        statistics: How the averages of equation (17) follow the weights. ``"block"`` recomputes y for every
            snapshot in each iteration. ``"frozen"`` keeps the y of w0. ``"recursive"`` runs all K iterations
            at each snapshot and recomputes only that snapshot's term; it also offers :meth:`update`.
        learnable: True to learn all of ``"mu0"``, ``"step"``, ``"momentum"``, ``"modulus"`` and ``"ridge"``,
            or a list of those to learn. Before training, the weights are those of the fixed algorithm.
        forgetting: With recursive statistics, the weight of the past, per snapshot.
    """

    def __init__(
        self,
        iterations: int = 3,
        mu0: float = 0.01,
        modulus: float | str = 1.0,
        statistics: str = "block",
        learnable: bool | str | Iterable[str] = False,
        forgetting: float = 1.0,
    ) -> None:
        super().__init__(forgetting)
        self.iterations = check_integer("iterations", iterations)
        self.mu0 = check_number("mu0", mu0, above=0)
        self._set_modulus(modulus)
        self.statistics = check_choice("statistics", statistics, ("block", "frozen", "recursive"))
        self.learnable = learned_kinds(learnable)
        self.unfolding = Unfolding(self.iterations, self.mu0, self.learnable)
        if self.forgetting != 1 and statistics != "recursive":
            raise ValueError(f"forgetting needs statistics='recursive', found {statistics!r}")

    @one_read
    def iterates(self, x: TensorLike, a: TensorLike) -> Tensor:
        """The weights after every iteration, (..., iterations, sensors). ``forward`` gives the last."""
        x, a = self._check(x, a)
        return self._verify(self._levelled(lambda x, a: torch.stack(self._iterates(x, a), -2), x, a), x)

    def update(self, x: TensorLike, a: TensorLike, state: State | None = None) -> tuple[Tensor, State]:
        if self.statistics != "recursive":
            raise ValueError(
                f"update needs statistics='recursive'; {self.statistics!r} reads all snapshots at once"
            )
        return super().update(x, a, state)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return super().solve(x, a) if self.statistics == "recursive" else self._iterates(x, a)[-1]

    def extra_repr(self) -> str:
        options = "iterations", "modulus", "statistics", "learnable"
        return ", ".join(f"{option}={getattr(self, option)!r}" for option in options)

    def _iterates(self, x: Tensor, a: Tensor) -> list[Tensor]:
        statistics: Statistics
        look = Look.of(a)
        if self.statistics == "recursive":
            count, memory = x.shape[-2], self._start(x, a)
            if count > 1:
                memory = self._advance(x[..., :-1, :], a, [count - 1], memory, 0)[1]
            last = self._snapshots(x[..., -1:, :], look, count - 1)[0]
            statistics = RecursiveStatistics(memory, last, look.w0, self._auto)
        else:
            statistics = BlockStatistics(x, a, self.statistics, self._auto)
        return auxiliary_vector_filter(statistics, look, *self.unfolding.schedule(x))

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        if self.statistics == "recursive":
            return super()._solve_prefixes(x, a, counts)
        return block_prefixes(x, a, counts, self.statistics, self._auto, *self.unfolding.schedule(x))

    def _fused(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor | None:
        if self.statistics == "recursive" or not dispatch.wanted(x, a, *self.parameters()):
            return None
        modulus = self._fixed_modulus
        if self._estimated:
            x, modulus = rescale(x, self._unit(x, a)), 1.0
        return dispatch.run_block(x, a, counts, self.statistics, modulus, *self.unfolding.schedule())

    def _start_matrix(self, w: Tensor) -> Tensor:
        return w.new_zeros(*w.shape, w.shape[-1])

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        statistics = RecursiveStatistics(memory, new, look.w0, self._auto)
        return statistics.settle(
            auxiliary_vector_filter(statistics, look, *self.unfolding.schedule(new.x))[-1]
        )

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "recursive", (self._auto, *dispatch.tabulate(*self.unfolding.schedule()))
