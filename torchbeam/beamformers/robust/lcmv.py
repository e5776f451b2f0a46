"""The linearly constrained minimum-variance beamformer."""

from collections.abc import Iterable

import torch
from torch import Tensor

from ...arrays import Array
from ...core.checks import TensorLike, check_number
from ...core.covariances import known_snapshots
from ...core.linalg import (
    cholesky_solve,
    distortionless,
    loaded_cholesky,
    matvec,
    nonzero,
    normalise,
    solve_adjoint,
)
from ...core.readback import expect, readable
from ...doa.grid import Grid
from ...doa.subspace import Subspaces, split_covariance
from .scanning import Scanning


class LCMV(Scanning):
    r"""The linearly constrained minimum-variance (LCMV) beamformer, which steers a null at each interferer.

    With $a$ and then the interferers' steering vectors as the columns of $C$ (Van Trees, "Optimum Array
    Processing"),

    $$
    w = R^{-1} C \, (C^H R^{-1} C)^{-1} \, [1, 0, \ldots, 0]^T
    $$

    Args:
        array: By default a half-wavelength ULA of the data's size. Without ``nulls``, it must be horizontal.
        nulls: Azimuths in degrees, at elevation 0. By default, the sources are counted from R's eigenvalues
            and found as the highest peaks of the MUSIC spectrum, and those outside the sector get a null.
        loading: Diagonal loading, relative to the mean sensor power. A large one leaves only the constraints.
        sector: No null is looked for within this many beamwidths of the look direction.

    Example:
        >>> array = tb.ULA(8)
        >>> w = tb.LCMV(array, nulls=[40])(tb.Scene(array=array).draw(1, 50).x, array.steering(0.0))
        >>> tb.beam_pattern(w, array, 40.0).item() < -60
        True
    """

    def __init__(
        self,
        array: Array | None = None,
        nulls: Iterable[float] | None = None,
        loading: float = 100.0,
        sector: float = 0.7,
    ) -> None:
        super().__init__(array, sector, scans=nulls is None)
        nulls = nulls.tolist() if isinstance(nulls, TensorLike) else nulls
        if isinstance(nulls, str) or not isinstance(nulls, Iterable | None):
            raise TypeError(f"nulls must be a list of azimuths such as [-30, 20], or None, found {nulls!r}")
        self.nulls = None if nulls is None else tuple(check_number("each of nulls", null) for null in nulls)
        self.loading = check_number("loading", loading, minimum=0)

    def _solve_covariance(self, matrix: Tensor, a: Tensor, snapshots: int | None) -> Tensor:
        grid = self._grid(matrix)
        if self.nulls is None:
            nulls = self._find_nulls(
                split_covariance(matrix, known_snapshots(snapshots, "LCMV without nulls")), a, grid
            )
        else:
            nulls = self._given_nulls(a)
        factor = loaded_cholesky(matrix, self.loading)
        # After whitening, the weights are what is left of a outside the span of the nulls.
        rest = torch.linalg.solve_triangular(factor, normalise(a)[0][..., None], upper=False)[..., 0]
        if nulls.shape[-2]:
            rest = _outside(rest, torch.linalg.solve_triangular(factor, nulls.mT, upper=False))
        return distortionless(solve_adjoint(factor, rest[..., None])[..., 0], a)

    def _find_nulls(self, subspaces: Subspaces, a: Tensor, grid: Grid) -> Tensor:
        """The interferers' steering vectors, (..., sensors - 1, sensors), with zeros for those not there."""
        values, vectors, signal = subspaces
        leakage = grid.quadratic(vectors, (~signal).to(values))  # The reciprocal of the MUSIC spectrum.
        before, after = leakage.roll(1, -1), leakage.roll(-1, -1)
        # A half-wavelength line's ends are one steering vector, and rounding must not make one a dip.
        same = (grid.steering[0] - grid.steering[-1]).abs().amax() < 1e-3
        place = torch.arange(leakage.shape[-1], device=leakage.device)
        before = torch.where(same & (place == 0), leakage[..., -2:-1], before)
        after = torch.where(same & (place == len(place) - 1), -1, after)
        dips = leakage.masked_fill((leakage >= before) | (leakage > after), torch.inf)
        depths, index = dips.topk(min(a.shape[-1] - 1, dips.shape[-1]), largest=False)
        found = signal[..., : index.shape[-1]] & depths.isfinite()
        # A parabola through each dip and its neighbours places it between the points of the grid.
        shift = ((before - after) / nonzero(2 * (before + after - 2 * leakage))).gather(-1, index)
        azimuths = grid.azimuths[index] + (shift * found) * torch.gradient(grid.azimuths)[0][index]
        inside, index = grid.sector(a, self.sector), index[(None,) * (a.ndim - index.ndim)]
        inside = inside[(None,) * (index.ndim - inside.ndim)].take_along_dim(index, -1)
        return grid.at(azimuths) * (found & ~inside)[..., None]

    def _given_nulls(self, like: Tensor) -> Tensor:
        azimuths = [like.real.new_full((1,), null) for null in self.nulls or ()]
        return self._grid(like).at(torch.cat([like.real.new_zeros(0), *azimuths]))

    def _check_steering(self, x: TensorLike, a: TensorLike) -> tuple[Tensor, Tensor]:
        x, a = super()._check_steering(x, a)
        if self.nulls and len(self.nulls) >= a.shape[-1]:
            raise ValueError(f"nulls must be fewer than the {a.shape[-1]} sensors, found {len(self.nulls)}")

        def refuse() -> None:
            raise ValueError(f"nulls {self.nulls} leave no response in the look direction; move them from it")

        if self.nulls and readable(a):
            expect(normalise(_outside(normalise(a.detach())[0], self._given_nulls(a).mT))[1] >= 0.01, refuse)
        return x, a


def _outside(v: Tensor, columns: Tensor) -> Tensor:
    """The part of ``v`` that is orthogonal to ``columns``, which may be zero or repeat each other."""
    gram = columns.mH @ columns
    factor = loaded_cholesky(gram)
    for _ in range(2):  # The second pass removes what the factor's loading left.
        v = v - matvec(columns, cholesky_solve(factor, matvec(columns.mH, v)))
    return v
