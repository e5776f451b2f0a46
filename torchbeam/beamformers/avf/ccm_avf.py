"""CCM-AVF: fixed, unfolded, preconditioned or under a controller."""

from collections.abc import Sequence

import torch
from torch import Tensor

from ...core.checks import TensorLike, check_choice, check_integer, check_number
from ...core.linalg import Look
from ...core.readback import one_read
from ...functional.block import block_iterates, block_prefixes
from ...functional.iteration import auxiliary_vector_filter
from ...functional.layer import Control, Layer, Scalar, check_controller
from ...functional.preconditioner import Preconditioner, check_preconditioned
from ...functional.scaling import rescale
from ...kernels import dispatch
from ..base import Beamformer
from ..layers import layerwise
from ..learning import Learnable, chosen
from ..online import Memory, Online, Snapshot, State
from .recursive import RecursiveStatistics
from .unfolding import KINDS, PRECONDITIONER_KINDS, Unfolding


class CCMAVF(Online):
    r"""Auxiliary vector filtering (AVF) under the constrained constant-modulus (CCM) criterion.

    Minimises $E[(|y|^2 - \nu)^2]$ subject to $w^H a = 1$. With $\tilde x = y^* x$,
    $\tilde R = E[\tilde x \tilde x^H]$ and $\tilde p = \nu E[\tilde x]$, and from
    $w_0 = a / \lVert a \rVert^2$, each iteration is a projected gradient step with an exact line search:

    $$
    g = P_a^\perp (\tilde p - \tilde R w), \qquad
    \mu = \frac{g^H (\tilde p - \tilde R w)}{g^H \tilde R g}, \qquad w \leftarrow w + \mu g
    $$

    This is Table 1 of Wang and de Lamare, "Robust Auxiliary Vector Filtering with Constrained Constant
    Modulus Design for Beamforming". :class:`Layer` gives the unfolded iteration.

    The preconditioned form is this library's. With the sample covariance's eigenvalues $\lambda$ over the
    noise power, and Capon's estimate $\lambda_s$ for the signal of interest (SOI), it takes in the eigenbasis

    $$
    F = \operatorname{diag} \frac{\lambda^2 + 0.01}{(\lambda^2 + \tau^2 \lambda_s^2)(\lambda + \delta)},
    \qquad
    w_0 = \frac{F a}{a^H F a}, \qquad g = (F - w_0 a^H F)(\tilde p - \tilde R w)
    $$

    with half steps and $\nu = E|y|^4 / E|y|^2$.

    Args:
        iterations: $K$.
        mu0: The initial step length. It has no effect unless it is learned.
        modulus: The target ν of |y|², which should be the SOI's power at one sensor. ``"estimate"`` finds
            that power from the covariance, and ``"auto"`` takes it from the output in each iteration. With
            either the data's level does not matter; only the first withstands a dominant jammer.
        statistics: How the averages follow the weights. ``"block"`` recomputes y for every snapshot in each
            iteration. ``"frozen"`` keeps the y of w0. ``"recursive"`` runs all K iterations at each snapshot
            and recomputes only that snapshot's term; it also offers :meth:`update`.
        learnable: True to learn all of ``"mu0"``, ``"step"``, ``"momentum"``, ``"modulus"`` and ``"ridge"``,
            with a preconditioner's ``"loading"`` δ and ``"threshold"`` τ, or a list of those to learn. Before
            training, the weights are those of the fixed algorithm.
        forgetting: With recursive statistics, the weight of the past, per snapshot.
        preconditioned: True for δ = 20 and τ = 0.25, or the pair (δ, τ). It nulls strong jammers in three
            iterations, for the cost of an eigendecomposition. It sets ν itself, so leave ``modulus`` out.
        controller: A module or function that is called in each iteration with an :class:`IterationState`, and
            returns a :class:`Layer`. A module's parameters are trained and saved with this one's.

    Example:
        >>> trials = tb.Scene.named("jammed").draw(16, 100)
        >>> for model in (tb.CCMAVF(), tb.CCMAVF(preconditioned=True)):
        ...     print(tb.output_sinr(model(trials.x, trials.a), trials).mean() > 12)
        tensor(False)
        tensor(True)
    """

    _stops_early = True

    def __init__(
        self,
        iterations: int = 3,
        mu0: float = 0.01,
        modulus: float | str = 1.0,
        statistics: str = "block",
        learnable: Learnable = False,
        forgetting: float = 1.0,
        preconditioned: bool | Sequence[float] = False,
        controller: Control | None = None,
    ) -> None:
        super().__init__(forgetting)
        self.iterations = check_integer("iterations", iterations)
        self.mu0 = check_number("mu0", mu0, above=0)
        self.statistics = check_choice("statistics", statistics, ("block", "frozen", "recursive"))
        spectrum = check_preconditioned(preconditioned, modulus, statistics)
        self.preconditioned = preconditioned if isinstance(preconditioned, bool) else spectrum
        self._set_modulus("auto" if spectrum else modulus)
        self.learnable = chosen(learnable, KINDS + PRECONDITIONER_KINDS if spectrum else KINDS)
        self.unfolding = Unfolding(self.iterations, self.mu0, self.learnable, spectrum)
        self.controller = check_controller(controller)
        if self.forgetting != 1 and statistics != "recursive":
            raise ValueError(f"forgetting needs statistics='recursive', found {statistics!r}")

    @layerwise
    @one_read
    def iterates(self, x: TensorLike, a: TensorLike) -> Tensor:
        """The weights after every iteration, (..., iterations, sensors). ``forward`` gives the last."""
        x, a = self._check(x, a)
        return self._verify(self._levelled(lambda x, a: torch.stack(self._iterates(x, a), -2), x, a), x)

    def update(self, x: TensorLike, a: TensorLike, state: State | None = None) -> tuple[Tensor, State]:
        """With recursive statistics, go on from ``state`` with more snapshots, as :meth:`RLS.update` does."""
        if self.statistics != "recursive":
            raise ValueError(
                f"update needs statistics='recursive'; {self.statistics!r} reads all snapshots at once"
            )
        return super().update(x, a, state)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return super().solve(x, a) if self.statistics == "recursive" else self._iterates(x, a)[-1]

    def extra_repr(self) -> str:
        options = ["iterations", "modulus", "statistics", "learnable"]
        options += ["preconditioned"] if self.preconditioned else []
        return ", ".join(f"{option}={getattr(self, option)!r}" for option in options)

    def _iterates(self, x: Tensor, a: Tensor) -> list[Tensor]:
        mu0, layers = self._schedule(x)
        if self.statistics != "recursive":
            spectra = self.unfolding.spectra(x, self.iterations)
            preconditioner = Preconditioner(x, a, *spectra) if spectra else None
            return block_iterates(
                x, a, self.statistics, self._auto, mu0, layers, preconditioner, self.controller
            )
        look, count, memory = Look.of(a), x.shape[-2], self._start(x, a)
        if count > 1:
            memory = self._advance(x[..., :-1, :], a, [count - 1], memory, 0)[1]
        last = self._snapshots(x[..., -1:, :], look, count - 1)[0]
        statistics = RecursiveStatistics(memory, last, look.w0, self._auto)
        return auxiliary_vector_filter(statistics, look, mu0, layers, controller=self.controller)

    def _schedule(self, like: Tensor | None = None) -> tuple[Scalar, list[Layer]]:
        return self.unfolding.schedule(like, self.iterations)

    def _stock(self) -> bool:
        return self.controller is None and super()._stock()

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        if self.statistics == "recursive":
            return super()._solve_prefixes(x, a, counts)
        if self.preconditioned:
            return Beamformer._solve_prefixes(self, x, a, counts)
        return block_prefixes(x, a, counts, self.statistics, self._auto, *self._schedule(x))

    def _fused(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor | None:
        if (
            self.statistics == "recursive"
            or self.preconditioned
            or not dispatch.wanted(x, a, *self.parameters())
        ):
            return None
        modulus = self._fixed_modulus
        if self._estimated:
            x, modulus = rescale(x, self._unit(x, a)), 1.0
        return dispatch.run_block(x, a, counts, self.statistics, modulus, *self._schedule())

    def _remedy(self) -> str:
        advice = super()._remedy()
        return (
            advice
            if self.controller is None
            else f"check that the controller's values are finite, or {advice}"
        )

    def _start_matrix(self, w: Tensor) -> Tensor:
        return w.new_zeros(*w.shape, w.shape[-1])

    def _step(self, memory: Memory, new: Snapshot, look: Look) -> Memory:
        statistics = RecursiveStatistics(memory, new, look.w0, self._auto)
        weights = auxiliary_vector_filter(
            statistics, look, *self._schedule(new.x), controller=self.controller
        )
        return statistics.settle(weights[-1])

    def _kernel(self) -> tuple[str, tuple[object, ...]]:
        return "recursive", (self._auto, *dispatch.tabulate(*self._schedule()))
