"""The level of the snapshots: one that cannot overflow, and that of the signal of interest."""

import torch
from torch import Tensor

from ..core.linalg import abs2, energy, matvec, mean_power, nonzero, relative
from ..core.readback import differentiated, on_host
from ..doa.subspace import count_sources, eigenpairs
from ..dsp.covariance import covariance

_SAFE_OCTAVES = 10
# The least share of the presumed steering vector's energy that the true response is taken to explain.
_EXPLAINED = 0.25
_STRONG = 10  # An eigenvalue this many times the median belongs to a source.
_MARGIN = 2.0  # Of the source count. With less, a real receiver's distortion would count.


def level(x: Tensor) -> Tensor:
    """A power of two that brings each recording near 1, shape (..., 1, 1). Dividing by it is exact.

    It is 1 for data that is near enough already, 0 for data that is all zero, and not finite if the data is
    not.
    """
    parts, dimensions = torch.view_as_real(x.detach()), (-3, -2, -1)
    octaves = torch.maximum(parts.amax(dimensions), -parts.amin(dimensions)).log2().floor()
    return octaves.masked_fill(octaves.abs() <= _SAFE_OCTAVES, 0).exp2()[..., None, None]


def rescale(x: Tensor, unit: Tensor | float) -> Tensor:
    """x / unit, where a unit of 0 counts as 1."""
    if not isinstance(unit, Tensor):
        return x if unit == 1 else x * (1 / unit)
    unit = nonzero(unit)
    return x if on_host(x) and not differentiated(unit) and bool((unit == 1).all()) else x * unit.reciprocal()


def wanted_level(x: Tensor, a: Tensor) -> Tensor:
    """The RMS amplitude of the source near ``a``, shape (..., 1, 1), for data of any level."""
    unit = level(x)
    power = wanted_power(rescale(x, unit), a)[..., None, None]
    return unit * (power > 0) * nonzero(power).sqrt()


def wanted_power(x: Tensor, a: Tensor) -> Tensor:
    """The power at one sensor of the source near ``a``: (..., snapshots, sensors), (..., sensors) -> (...).

    It is 0 for data that is all zero.
    """
    matrix = covariance(x)
    values, vectors = eigenpairs(relative(matrix))
    eigenvalue = wanted_eigenvalue(values, matvec(vectors.mH, a), x.shape[-2])
    return (mean_power(matrix) * eigenvalue / energy(a))[..., 0]


def wanted_eigenvalue(values: Tensor, look: Tensor, snapshots: int) -> Tensor:
    """Capon's estimate of the SOI's power over all sensors, (..., 1), in the unit of the eigenvalues.

    The plain estimate ‖a‖² / aᴴR⁻¹a collapses on an array that is not calibrated, and delay-and-sum's
    includes the interferers. So a is first projected on the strong eigenvectors, which hold the true
    response, and given back its norm. Those reach down to the last that is far above the median, is needed to
    explain a part of a, or stands out of the noise and holds most of what is left of a. The last matters
    where sources outnumber half the sensors.

    Args:
        values: R's eigenvalues, from :func:`eigenpairs`.
        look: The steering vector a in R's eigenbasis.
        snapshots: How many R was estimated from.
    """
    sensors = values.shape[-1]
    shares, index = abs2(look) / energy(look), torch.arange(sensors, device=values.device)
    left = 1 - shares.cumsum(-1) + shares
    counted = index < count_sources(values.detach(), snapshots, _MARGIN)
    strong = values > _STRONG * values[..., min(snapshots, sensors) // 2, None]
    strong = strong | (left > 1 - _EXPLAINED) | (counted & (2 * shares > left))
    shares = shares * (index <= (strong * index).amax(-1, keepdim=True))
    return shares.sum(-1, keepdim=True) / (shares / values).sum(-1, keepdim=True)
