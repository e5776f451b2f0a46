"""Signs that the weakest eigenvalues are not noise, which is Gaussian and independent of the sources."""

import torch
from torch import Tensor

from ..core.linalg import abs2, nonzero, normalise
from .subspace import eigenpairs, relative_covariance

# The products that :func:`follows` fits grow with the cube of the sources.
_MOST_SOURCES = 7


def is_steady(z: Tensor) -> bool:
    """Whether the envelope of z (snapshots, size) varies less than that of Gaussian noise can.

    This is Mardia's kurtosis: once whitened, E‖z‖⁴ is size · (size + 1), less 1 for each constant modulus.
    """
    count, size = z.shape
    values, vectors = eigenpairs(relative_covariance(z))
    radii = abs2(z @ vectors.conj()) @ values.reciprocal()
    expected = size * (size + 1)
    deficit = expected - size**2 * float((radii / nonzero(radii.mean())).square().mean())
    return count >= 16 * size and deficit > max(0.3, 7 * (2 * expected / count) ** 0.5)


def follows(floor: Tensor, z: Tensor) -> bool:
    """Whether products zᵢ zⱼ zₖ* of the sources z (snapshots, size) predict part of ``floor``.

    The two are uncorrelated by construction. But a further source has a share in both, which its fourth
    moments show unless it is Gaussian.
    """
    count, size = z.shape
    first, second = torch.triu_indices(size, size)
    terms = size * (len(first) + 1)
    if size > _MOST_SOURCES or count < 8 * terms:
        return False
    z = normalise(z.mT)[0].mT * count**0.5
    products = torch.cat([z, ((z[:, first] * z[:, second])[:, :, None] * z.conj()[:, None]).flatten(1)], 1)
    cross = products.mH @ floor
    fitted = torch.linalg.pinv(products.mH @ products, rtol=1e-9, hermitian=True) @ cross
    return float((cross.conj() @ fitted).real / nonzero(abs2(floor).sum())) > 0.03 + 3 * terms / count
