"""Auxiliary vector filtering under the minimum-variance criterion."""

from torch import Tensor

from ...core.checks import check_integer
from ...core.linalg import Look
from ...kernels import dispatch
from ..base import Beamformer
from .block import BlockStatistics, CovarianceStatistics, block_prefixes
from .iteration import Layer, auxiliary_vector_filter


class CMVAVF(Beamformer):
    """Pados and Karystinos's sequence of filters, which starts at delay-and-sum and tends to :class:`SMI`.

    Each iteration takes g = P⊥Rw and w ← w − (gᴴRw / gᴴRg) g. Stopping early acts as loading does.

    Args:
        iterations: K.
    """

    def __init__(self, iterations: int = 3) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return auxiliary_vector_filter(
            BlockStatistics(x, a, "cmv", auto=False), Look.of(a), 0.0, self._layers()
        )[-1]

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        return auxiliary_vector_filter(CovarianceStatistics(matrix), Look.of(a), 0.0, self._layers())[-1]

    def _solve_prefixes(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor:
        return block_prefixes(x, a, counts, "cmv", False, 0.0, self._layers())

    def _fused(self, x: Tensor, a: Tensor, counts: list[int]) -> Tensor | None:
        return (
            dispatch.run_block(x, a, counts, "cmv", None, 0.0, self._layers())
            if dispatch.wanted(x, a)
            else None
        )

    def _layers(self) -> list[Layer]:
        return [Layer()] * self.iterations
