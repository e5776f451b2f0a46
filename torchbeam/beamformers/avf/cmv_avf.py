"""Auxiliary vector filtering under the minimum-variance criterion."""

import torch
from torch import Tensor

from ...core.checks import TensorLike, check_integer
from ...core.linalg import Look
from ...core.readback import one_read
from ...functional.block import CovarianceStatistics, block_iterates, block_prefixes
from ...functional.iteration import auxiliary_vector_filter
from ...functional.layer import Layer, Scalar
from ...kernels import dispatch
from ..base import Beamformer
from ..layers import layerwise
from ..learning import Learnable, chosen
from .unfolding import Unfolding


class CMVAVF(Beamformer):
    r"""Auxiliary vector filtering under the constrained minimum-variance (CMV) criterion.

    A sequence of filters that starts at delay-and-sum and tends to the MVDR beamformer, :class:`SMI`:

    $$
    g = P_a^\perp R w, \qquad w \leftarrow w - \frac{g^H R w}{g^H R g} \, g
    $$

    Stopping early acts as diagonal loading does. From Pados and Karystinos, "An Iterative Algorithm for the
    Computation of the MVDR Filter".

    Args:
        iterations: $K$.
        learnable: True to learn each iteration's ``"step"`` and ``"momentum"``, as in :class:`Layer`, or a
            list of those to learn.

    Example:
        >>> trials = tb.Scene.named("jammed").draw(4, 100)
        >>> tb.CMVAVF(iterations=8).iterates(trials.x, trials.a).shape
        torch.Size([4, 8, 40])
    """

    _stops_early = True

    def __init__(self, iterations: int = 3, learnable: Learnable = False) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.learnable = chosen(learnable, ("step", "momentum"))
        self.unfolding = Unfolding(self.iterations, 0.0, self.learnable)

    @layerwise
    @one_read
    def iterates(self, x: TensorLike, a: TensorLike) -> Tensor:
        """The weights after every iteration, (..., iterations, sensors). ``forward`` gives the last."""
        x, a = self._check(x, a)
        return self._verify(self._levelled(lambda x, a: torch.stack(self._iterates(x, a), -2), x, a), x)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return self._iterates(x, a)[-1]

    def _iterates(self, x: Tensor, a: Tensor) -> list[Tensor]:
        return block_iterates(x, a, "cmv", False, *self._schedule(x))

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return auxiliary_vector_filter(CovarianceStatistics(matrix), Look.of(a), *self._schedule(matrix))[-1]

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        return block_prefixes(x, a, counts, "cmv", False, *self._schedule(x))

    def _fused(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor | None:
        if not dispatch.wanted(x, a, *self.parameters()):
            return None
        return dispatch.run_block(x, a, counts, "cmv", None, *self._schedule())

    def _schedule(self, like: Tensor | None = None) -> tuple[Scalar, list[Layer]]:
        return self.unfolding.schedule(like, self.iterations)
