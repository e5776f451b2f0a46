"""A covariance matrix as an input, in place of the snapshots that it came from."""

from typing import NamedTuple

import torch
from torch import Tensor

from .checks import TensorLike, as_complex, check_finite, check_integer
from .linalg import abs2, add_diagonal, mean_power, nonzero
from .readback import expect

_ASYMMETRY = 1e-4  # Relative, in norm: far more than rounding leaves.
_NEGATIVE = 1e-3  # The share of the mean power by which an eigenvalue may be below 0.


class Covariance(NamedTuple):
    r"""A spatial covariance $R = E[x x^H]$, to pass in place of ``x`` to the methods that need nothing else.

    Those are the spectra, ``DelayAndSum``, ``SMI``, ``CMVAVF``, ``MSWF("cmv")``, ``RobustCapon``,
    ``Eigenspace``, ``LCMV``, ``CovarianceReconstruction`` and ``SelfCalibration``.

    Attributes:
        matrix: Hermitian, (..., sensors, sensors), with R[m, n] = E[x[m] x[n]*]. For snapshots in rows that
            is ``x.mT @ x.conj() / snapshots``; ``x.mH @ x`` is its conjugate, and mirrors every direction.
        snapshots: How many were averaged. The methods that count the sources need it.

    Example:
        >>> trials = tb.Scene().draw(4, 100)
        >>> covariance = tb.Covariance(trials.x.mT @ trials.x.conj() / 100, snapshots=100)
        >>> torch.allclose(tb.SMI(1.0)(covariance, trials.a), tb.SMI(1.0)(trials.x, trials.a), atol=1e-5)
        True
    """

    matrix: TensorLike
    snapshots: int | None = None


def check_covariance(given: Covariance) -> Tensor:
    """The matrix of ``given`` as a tensor, if it is a covariance."""
    matrix = as_complex("the covariance", given.matrix, "sensors", "sensors").resolve_conj()
    if matrix.shape[-1] != matrix.shape[-2]:
        raise ValueError(
            f"the covariance must have shape (..., sensors, sensors), found {tuple(matrix.shape)}; "
            "pass snapshots as they are, without Covariance"
        )
    if given.snapshots is not None:
        check_integer("the covariance's snapshots", given.snapshots)
    check_finite("the covariance", matrix)

    def refuse() -> None:
        raise ValueError(
            "the covariance is not Hermitian and positive semidefinite; form it as "
            "x.mT @ x.conj() / snapshots, or pass snapshots as they are, without Covariance"
        )

    unit = _scaled(matrix.detach())
    failed = torch.linalg.cholesky_ex(add_diagonal(unit, _NEGATIVE * nonzero(mean_power(unit).abs())))[1]
    expect(_is_hermitian(unit) & (failed == 0), refuse)
    return matrix


def check_snapshots(x: Tensor) -> None:
    """Refuse a covariance matrix that stands where snapshots belong. No recording is Hermitian by chance."""
    if x.shape[-1] != x.shape[-2] or x.shape[-1] == 1:
        return

    def refuse() -> None:
        raise ValueError(
            f"x is Hermitian, with shape {tuple(x.shape)}, so it is a covariance matrix and not snapshots; "
            "pass the snapshots, or torchbeam.Covariance(x, snapshots=N)"
        )

    # Constant data and multiples of the identity mean the same under either reading.
    unit, identity = _scaled(x.detach()), torch.eye(x.shape[-1], dtype=x.dtype, device=x.device)
    first = unit[..., :1, :1]
    harmless = (unit == first).flatten(-2).all(-1) | (unit == first * identity).flatten(-2).all(-1)
    expect(harmless | ~_is_hermitian(unit), refuse)


def known_snapshots(snapshots: int | None, method: str) -> int:
    """``snapshots``, for a method that cannot do without the count."""
    if snapshots is None:
        raise ValueError(
            f"{method} counts the sources, which takes the number of snapshots; "
            "pass torchbeam.Covariance(matrix, snapshots=N)"
        )
    return snapshots


def _scaled(matrix: Tensor) -> Tensor:
    return matrix / nonzero(matrix.abs().amax((-2, -1), keepdim=True))


def _is_hermitian(matrix: Tensor) -> Tensor:
    return abs2(matrix - matrix.mH).sum((-2, -1)) <= _ASYMMETRY**2 * abs2(matrix).sum((-2, -1))
