"""Spatial whitening by the principal components of the sample covariance."""

from typing import NamedTuple

import torch
from torch import Tensor

from ..core.constants import EMPTY
from ..core.linalg import eigh, nonzero
from .covariance import covariance


class Whitening(NamedTuple):
    """Coordinates z = Λ^(−1/2) Uᴴx, strongest first. A unit vector v gives an output vᴴz of unit power.

    In a direction that holds no data, or that was left out, both matrices have a column of zeros.
    """

    whitener: Tensor  # (..., sensors, directions): U Λ^(−1/2). The weights are w = whitener @ v.
    colourer: Tensor  # (..., sensors, directions): U Λ^(1/2). The response is E[x y*] = colourer @ v.
    powers: Tensor  # (..., directions): Λ

    def __call__(self, x: Tensor) -> Tensor:
        """The whitened snapshots z, (..., snapshots, directions)."""
        return x @ self.whitener.conj()


def whitener(vectors: Tensor, powers: Tensor, used: Tensor) -> Tensor:
    """U Λ^(−1/2) for orthonormal columns U and positive powers Λ, with zeros in the columns not ``used``."""
    return vectors * (used * powers.rsqrt())[..., None, :]


def principal_components(x: Tensor, rank: int | None = None, count: Tensor | None = None) -> Whitening:
    """The whitening of snapshots (..., snapshots, sensors) by their ``rank`` strongest eigenvectors.

    Args:
        x: At a level whose square the dtype can hold.
        rank: How many directions there are. By default one for each sensor.
        count: How many of them each block uses, (..., 1). The others are left empty.
    """
    powers, vectors = (each.flip(-1)[..., :rank] for each in eigh(covariance(x)))
    used = powers > EMPTY * powers[..., :1]
    if count is not None:
        used = used & (torch.arange(powers.shape[-1], device=x.device) < count)
    powers = powers * used
    matrix = whitener(vectors, nonzero(powers), used)
    return Whitening(matrix, matrix * powers[..., None, :], powers)
