"""The power envelope of an output, and the step that extracts a source by its envelope."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.linalg import cholesky_solve, loaded_cholesky


def moving_mean(power: Tensor, window: int, circular: bool = False) -> Tensor:
    """The centred mean of ``power`` (..., snapshots) over ``window`` snapshots.

    The window is cut short at the block's ends, or wraps round if ``circular``. Each sum is formed anew,
    since differences of a running sum would lose the quiet stretches to rounding.
    """
    before, after = window // 2, (window - 1) // 2
    if circular:
        return sum((power.roll(lag, -1) for lag in range(-before, after + 1) if lag), power) / window
    sums, counts = (
        pad(each, (before, after)).unfold(-1, window, 1).sum(-1)
        for each in (power, power.new_ones(power.shape[-1]))
    )
    return sums / counts


def weighted_covariance(x: Tensor, envelope: Tensor) -> Tensor:
    """E[x xᴴ / σ²] for snapshots (..., snapshots, sensors) and a positive envelope σ², (..., snapshots)."""
    return x.mT @ (x.conj() * torch.reciprocal(envelope * x.shape[-2])[..., None])


def envelope_step(x: Tensor, response: Tensor, envelope: Tensor, loading: float = 0.0) -> Tensor:
    """w ∝ E[x xᴴ / σ²]⁻¹ h: the fixed-point step for a Gaussian source whose power σ² varies in time.

    Args:
        x: Snapshots, (..., snapshots, sensors).
        response: h = Rw of the weights so far, (..., sensors). For whitened snapshots it is the weights.
        envelope: The smoothed power of their output, above zero, (..., snapshots).
        loading: Diagonal loading, relative to the weighted covariance's mean diagonal.
    """
    return cholesky_solve(loaded_cholesky(weighted_covariance(x, envelope), loading), response)
