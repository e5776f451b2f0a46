"""The sample covariance, split into the subspaces of the sources and of the noise."""

from typing import NamedTuple, TypeVar

import torch
from torch import Tensor

from ..core.linalg import eigh, mean_power, nonzero
from ..dsp.covariance import covariance

# Added to the largest singular value that white noise has on average, against false alarms.
_MARGIN = 0.5

Size = TypeVar("Size", float, Tensor)


class Subspaces(NamedTuple):
    """R's eigenvalues, descending and relative to their mean, with their vectors."""

    values: Tensor  # (..., sensors), at least the level of rounding
    vectors: Tensor  # (..., sensors, sensors), as columns
    signal: Tensor  # (..., sensors): whether each belongs to the sources


def relative_covariance(x: Tensor) -> Tensor:
    """R over its mean diagonal."""
    matrix = covariance(x)
    return matrix * nonzero(mean_power(matrix)).reciprocal()[..., None]


def eigenpairs(matrix: Tensor) -> tuple[Tensor, Tensor]:
    """The ``values`` and ``vectors`` of :class:`Subspaces`, from a :func:`relative_covariance`."""
    values, vectors = eigh(matrix)
    return values.flip(-1).clamp(min=_rounding(values.dtype, matrix.shape[-1])), vectors.flip(-1)


def split(x: Tensor, rank: int | None = None) -> Subspaces:
    """Give the sources the ``rank`` largest eigenvalues, or by default those that stand out of the noise."""
    return split_covariance(relative_covariance(x), x.shape[-2], rank)


def split_covariance(matrix: Tensor, snapshots: int, rank: int | None = None) -> Subspaces:
    """:func:`split` for a caller that has the :func:`relative_covariance` already."""
    values, vectors = eigenpairs(matrix)
    count = count_sources(values.detach(), snapshots) if rank is None else min(rank, snapshots)
    signal = torch.arange(matrix.shape[-1], device=matrix.device) < count
    return Subspaces(values, vectors, signal.expand_as(values))


def _rounding(dtype: torch.dtype, sensors: int) -> float:
    return sensors * torch.finfo(dtype).eps


def noise_edge(p: Size, n: Size) -> Size:
    """A bound on the largest eigenvalue of p × n samples of white noise, for p ≤ n, over the mean.

    It is a little above the edge of Marchenko and Pastur's law, (√p + √n)² / n.
    """
    return (p**0.5 + n**0.5 + _MARGIN) ** 2 / n


def count_sources(values: Tensor, snapshots: int, margin: float = 1.0) -> Tensor:
    """The position (..., 1) of the last descending eigenvalue that is too large to be the first of the noise.

    After k sources, the noise is a p × n Gaussian matrix, each side shorter by k, under :func:`noise_edge`.

    A few eigenvalues at the level of rounding are dead or duplicated channels, and are left out. Many mean
    that there is no noise.

    Args:
        values: Descending eigenvalues (..., sensors), relative to their mean, as from :func:`eigenpairs`.
        snapshots: How many the covariance was estimated from.
        margin: An eigenvalue must still stand out when divided by this. Above 1 it allows for noise that is
            not quite white, as in a real receiver.
    """
    sensors = values.shape[-1]
    short, long = sorted((snapshots, sensors))
    values = values[..., :short]
    k = torch.arange(short, dtype=values.dtype, device=values.device)
    empty = (values <= 2 * _rounding(values.dtype, sensors)).sum(-1, keepdim=True)
    p, n = (short - empty * (4 * empty <= short) - k).clamp(min=1), long - k
    tested = values / margin
    mean = (values.flip(-1).cumsum(-1).flip(-1) - (values - tested)) / p
    stands_out = tested > noise_edge(p, n) * mean
    return (stands_out * (k + 1)).amax(-1, keepdim=True)
