"""Weights for each block of a recording, whatever its level."""

import warnings
from collections.abc import Iterable, Iterator

import torch
from torch import Tensor, nn

from ..checks import check_finite
from ..linalg import abs2, covariance, matched, matvec

# The least share of the presumed steering vector's energy that the true response is taken to explain.
EXPLAINED = 0.25


def adapt(
    model: nn.Module, batches: Iterable[Tensor], a: Tensor, device: torch.device
) -> Iterator[tuple[Tensor, Tensor]]:
    """Each block's snapshots and weights, from ``batches`` of shape (blocks, snapshots, sensors)."""
    for x in batches:
        live = (x != x[:, :1]).any(1)
        active = live.any(1)
        w = matched(a).repeat(len(x), 1)  # for blocks of silence
        if not live[active].all():
            warnings.warn("a channel is dead for part of the recording, and is left out there", stacklevel=2)
        if active.any():
            part = x if live.all() else (x * live[:, None])[active]
            w[active] = _weights(model, part.to(device), (a * live)[active].to(device)).cpu() * live[active]
        yield from zip(x, w, strict=True)


def wanted_power(x: Tensor, a: Tensor) -> Tensor:
    """The power at one sensor of the source near ``a``: (..., snapshots, sensors), (..., sensors) -> (...).

    Capon's estimate 1 / aᴴR⁻¹a collapses on an array that is not calibrated, and delay-and-sum's includes
    the interferers. So ``a`` is first projected on the strong eigenvectors, which hold the true response, and
    given back its norm. The strong ones are those far above the median, and as many more as explain a part
    of ``a``.
    """
    values, vectors = (each.flip(-1) for each in torch.linalg.eigh(covariance(x)))
    values = values.clamp(min=1e-9 * values[..., :1])
    shares = abs2(matvec(vectors.mH, a))
    total = shares.sum(-1, keepdim=True)
    strong = (values > 10 * values.median(-1, keepdim=True)[0]) | (
        shares.cumsum(-1) - shares < EXPLAINED * total
    )
    shares = shares * strong
    return shares.sum(-1) / total[..., 0] / (shares / values).sum(-1)


def _weights(model: nn.Module, x: Tensor, a: Tensor) -> Tensor:
    """Bring the wanted signal to the power that a constant-modulus method aims for: by default, 1."""
    modulus = getattr(model, "modulus", None)
    target = modulus if isinstance(modulus, float | int) else 1.0
    x = x * (target / wanted_power(x, a)).sqrt()[:, None, None]
    with torch.no_grad():
        w = model(x, a)
    if w.shape != a.shape:
        raise ValueError(f"the model must return weights of shape {tuple(a.shape)}, found {tuple(w.shape)}")
    check_finite("the model's result", w)
    return w.to(a)
