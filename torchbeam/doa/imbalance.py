"""A receiver's IQ imbalance, which adds to each source an image that looks like another source.

A channel whose I and Q differ in gain, or are not 90° apart, records x + ε x*. The image ε x* has the
conjugate steering vector: the mirrored azimuth on a line, and the opposite one on a circle. Radio signals
and noise are circular, E[x xᵀ] = 0, so each channel's ε follows from what is left of that.
"""

import math

import torch
from torch import Tensor

from ..core.linalg import abs2

# Beyond this, the fit is cancelling a signal that is real by nature, such as BPSK.
_LARGEST = 0.35
_STEPS = 4


def estimate_imbalance(matrix: Tensor, pseudo: Tensor, snapshots: int) -> Tensor | None:
    """Each channel's ε, or None if no image is stronger than the noise.

    It is the Gaussian maximum-likelihood estimate, which minimises the determinant of the covariance of
    x − ε x*, by reweighted least squares.

    Args:
        matrix: E[x xᴴ], of about unit size.
        pseudo: E[x xᵀ].
        snapshots: How many those were estimated from.
    """
    sensors = len(matrix)
    loading = 1e-10 * matrix.trace().real * torch.eye(sensors)
    before = after = matrix + loading
    if snapshots < 8 * sensors or not matrix.any():
        return None
    for _ in range(_STEPS):
        weights = torch.linalg.inv(after)
        imbalance = torch.linalg.solve(weights * before, (weights @ pseudo).diagonal())
        if not imbalance.abs().max() < _LARGEST:
            return None
        after = without_images(matrix, pseudo, imbalance) + loading
    gained = (
        float(torch.linalg.slogdet(before)[1] - torch.linalg.slogdet(after)[1])
        + 2 * (1 - abs2(imbalance)).log().sum()
    )
    return imbalance if gained > math.log(2) + 4 * sensors / snapshots else None


def without_images(matrix: Tensor, pseudo: Tensor, imbalance: Tensor) -> Tensor:
    """The covariance of x − ε x*."""
    cross = pseudo * imbalance.conj()
    return matrix - cross - cross.mH + imbalance[:, None] * matrix.conj() * imbalance.conj()


def describe_images(imbalance: Tensor, place: str = "") -> str:
    """The warning, with the ``place`` of the strongest source's image if it has one."""
    rejection = -10 * math.log10(float(abs2(imbalance).mean()))
    return (
        f"the receiver's IQ imbalance gives each source an image {rejection:.0f} dB below it{place}; "
        "images are not listed, but each one uses up a null"
    )
