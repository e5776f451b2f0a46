"""Blind source separation by kurtosis: FastICA's step for one output, and for all outputs at once.

The step is that of Novey and Adali, "On Extending the Complex FastICA Algorithm to Noncircular Sources".
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ..core.constants import EMPTY
from ..core.linalg import abs2, combine, energy, nonzero, normalise, output
from .whitening import principal_components

# The contrast is Σ κ² + _NOISE_WEIGHT · Σ d², where d is the share of an output that white noise explains.
# The second term only decides among Gaussian outputs, where it parts the sources from the noise.
_NOISE_WEIGHT = 0.05
_DAMPING = 2e-3  # Added to the contrast's curvature, which vanishes between two outputs of noise.


class Separation(NamedTuple):
    """Uncorrelated outputs y = wᴴx of unit power. An output that a block does not have is all zeros."""

    weights: Tensor  # (..., outputs, sensors)
    responses: Tensor  # (..., outputs, sensors): E[x y*], the array's response times the source's amplitude
    powers: Tensor  # (..., outputs): what each source contributes to a sensor's power, on average
    kurtosis: Tensor  # (..., outputs): 0 for a Gaussian signal, −1 for QPSK and FM, positive for bursts


def kurtosis(y: Tensor) -> Tensor:
    """κ = E|y|⁴ − 2 − |E y²|² of a unit-power output, (..., snapshots) -> (..., 1)."""
    square = y * y
    return abs2(square).mean(-1, keepdim=True) - 2 - abs2(square.mean(-1, keepdim=True))


def kurtosis_score(y: Tensor) -> Tensor:
    """φ* = y* |y|² − E[y*²] y. For white z and y = vᴴz, FastICA's step is v ← E[z φ*] − 2v."""
    conjugate = y.conj().resolve_conj()
    return (conjugate * abs2(y)).addcmul((y * y).mean(-1, keepdim=True).conj(), y, value=-1)


def fastica(z: Tensor, v: Tensor, iterations: int) -> Tensor:
    """Repeat v ← E[z y* |y|²] − 2v − E[y*²] E[z y] and normalise, for white ``z`` and y = vᴴz."""
    for _ in range(iterations):
        v = normalise(combine(kurtosis_score(output(v, z)), z) / z.shape[-2] - 2 * v)[0]
    return v


def cumulants(z: Tensor) -> Tensor:
    """The fourth-order cumulants cum(zᵢ, zⱼ, zₖ*, zₗ*) of white snapshots, as a matrix (..., ij, kl)."""
    snapshots, size = z.shape[-2:]
    rows = z.mT.contiguous()
    # The products are symmetric in i and j, so only those with i ≤ j are formed.
    pairs = torch.cat([rows[..., i : i + 1, :] * rows[..., i:, :] for i in range(size)], -2)
    mean = pairs.mean(-1, keepdim=True)
    matrix = pairs @ pairs.mH / snapshots - mean * mean.mH
    index = torch.arange(size, device=z.device)
    i, j = index[:, None].minimum(index), index[:, None].maximum(index)
    place = (i * size - i * (i + 1) // 2 + j).flatten()
    second = rows @ rows.mH / snapshots  # The identity, but for empty directions and rounding.
    gaussian = second[..., :, None, :, None] * second[..., None, :, None, :]
    return matrix[..., place, :][..., place] - (gaussian + gaussian.mT).flatten(-2).flatten(-3, -2)


def rotate(z: Tensor, noise: Tensor, steps: int, start: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """The unitary matrix whose columns v give the most independent outputs vᴴz, by FastICA on all at once.

    Each column takes the kurtosis step, weighted by its own kurtosis, and symmetric orthogonalisation is
    applied to first order: as one rotation for each pair of outputs, through Cayley's transform. The steps
    work on the cumulants, so their cost does not depend on the number of snapshots.

    Args:
        z: White snapshots, (..., snapshots, directions).
        noise: The share of each direction's power that is noise, (..., directions).
        steps: How many.
        start: A unitary matrix. By default the identity.

    Returns:
        The matrix, (..., directions, outputs), and the outputs' kurtosis, (..., outputs).
    """
    size, matrix = z.shape[-1], cumulants(z)
    identity = torch.eye(size, dtype=z.dtype, device=z.device)
    v = identity.expand(*z.shape[:-2], -1, -1) if start is None else start
    noise = (_NOISE_WEIGHT**0.5 * noise)[..., None].to(z)
    for step in range(steps + 1):
        conjugate = v.conj().resolve_conj()
        squares = (v[..., :, None, :] * v[..., None, :, :]).flatten(-3, -2)
        stepped = ((matrix @ squares).unflatten(-2, (size, size)) * conjugate[..., None, :, :]).sum(-2)
        moved = conjugate.mT @ stepped  # Column k is output k's step, in the outputs' coordinates.
        kappa = moved.diagonal(0, -2, -1).real[..., None, :]
        if step == steps:
            break
        shared = conjugate.mT @ (noise * v)
        shares = shared.diagonal(0, -2, -1).real[..., None, :]
        gaps, slope, square = shares - shares.mT, moved * kappa, kappa * kappa
        slope = (slope - slope.mH).addcmul(shared, gaps)
        curvature = (square + square.mT + _DAMPING).addcmul(gaps, gaps)
        half = slope * (0.5 * (curvature * curvature + abs2(slope)).rsqrt())  # No turn exceeds a radian.
        v = torch.linalg.solve_ex(identity - half, v @ (identity + half), left=False).result
    return v, kappa[..., 0, :]


def separate(
    x: Tensor,
    rank: int | None = None,
    steps: int = 30,
    start: Tensor | None = None,
    count: Tensor | None = None,
) -> Separation:
    """Every source of a block, with no geometry: whitening, then :func:`rotate`.

    Gaussian sources stay mixed with each other. Outputs beyond the number of sources hold noise.

    Args:
        x: Snapshots, (..., snapshots, sensors). Memory grows with snapshots · rank², and time with rank⁴.
        rank: How many outputs. By default one for each sensor.
        steps: Of FastICA. A few are enough after a good ``start``.
        start: The ``responses`` of an earlier block, (..., outputs, sensors), to go on from. The outputs then
            keep their order and phase. Without it they come strongest first.
        count: How many of the outputs each block has, (..., 1). By default all.
    """
    level = nonzero(torch.view_as_real(x.detach().resolve_conj()).abs().amax((-3, -2, -1)))[..., None, None]
    x = x * level.reciprocal()
    whitening = principal_components(x, rank, count)
    powers, used = whitening.powers, whitening.powers > 0
    weakest = powers.where(used, 1).amin(-1, keepdim=True)
    if start is not None:
        # The nearest unitary matrix. The identity settles the outputs that either block lacks.
        guess = whitening.whitener.mH @ start.mT
        guess = guess * nonzero(energy(guess.mT)).rsqrt().mT
        left, _, right = torch.linalg.svd(guess + EMPTY * torch.diag_embed(torch.ones_like(powers)))
        start = left @ right
    v, kappa = rotate(whitening(x), (weakest / nonzero(powers)).where(used, 2), steps, start)
    weights, responses = (whitening.whitener @ v).mT / level, (whitening.colourer @ v).mT * level
    found = Separation(weights, responses, abs2(responses).mean(-1), kappa)
    if start is not None:
        return found
    order = found.powers.argsort(dim=-1, descending=True, stable=True)
    return Separation(
        *(each.take_along_dim(order[..., None], -2) for each in found[:2]),
        *(each.take_along_dim(order, -1) for each in found[2:]),
    )
