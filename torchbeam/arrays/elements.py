"""What a response is made of: each sensor's delay and pattern, and the coupling between sensors."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.checks import TensorLike, check_finite
from ..core.linalg import phasor

Pattern = float | Callable[[Tensor, Tensor], Tensor]
Coupling = complex | str | TensorLike | Sequence[Sequence[complex | str]]

_BACK_LOBE_DB = 30.0


def plane_wave(positions: Tensor, azimuth: Tensor, elevation: Tensor) -> Tensor:
    """exp(+2πj · position · direction): positions (..., sensors, 3), angles (...) -> (..., sensors)."""
    azimuth, elevation = torch.broadcast_tensors(azimuth.deg2rad(), elevation.deg2rad())
    level = elevation.cos()
    x, y, z = (2 * math.pi * positions).movedim(-1, 0).contiguous()
    phase = x * (level * azimuth.cos())[..., None]
    phase = phase.addcmul(y, (level * azimuth.sin())[..., None]).addcmul(z, elevation.sin()[..., None])
    return phasor(phase)


def advance(positions: Tensor, azimuth: Tensor, elevation: Tensor) -> Tensor:
    """position · direction, the wavelengths by which a wave reaches each sensor before the origin."""
    azimuth, elevation = torch.broadcast_tensors(azimuth.deg2rad(), elevation.deg2rad())
    level = elevation.cos()
    direction = torch.stack([level * azimuth.cos(), level * azimuth.sin(), elevation.sin()], -1)
    return (positions * direction[..., None, :]).sum(-1)


def element_gains(pattern: Pattern, facing: Tensor, azimuth: Tensor, elevation: Tensor) -> Tensor:
    """Each sensor's amplitude gain: ``facing`` (sensors,), angles (...) -> (..., sensors).

    A number is the half-power beamwidth B of the parabolic element of 3GPP TR 38.901, with a peak of 0 dB:
    −min(12 (azimuth² + elevation²) / B², 30) dB.
    """
    azimuth, elevation = torch.broadcast_tensors(
        (azimuth[..., None] - facing + 180) % 360 - 180, elevation[..., None]
    )
    if not callable(pattern):
        return 10 ** (-(12 * (azimuth**2 + elevation**2) / pattern**2).clamp(max=_BACK_LOBE_DB) / 20)
    gains = torch.as_tensor(pattern(azimuth, elevation))
    if gains.shape != azimuth.shape:
        raise ValueError(
            f"pattern must return a gain for each angle, shape {tuple(azimuth.shape)}, "
            f"found {tuple(gains.shape)}"
        )
    return gains


def coupling_matrix(coupling: Tensor, positions: Tensor) -> Tensor:
    """C, (sensors, sensors). From c at the least distance d₀, it falls as c (d₀/d) exp(−2πj (d − d₀))."""
    sensors = len(positions)
    if coupling.shape == (sensors, sensors):
        if not coupling.any():
            raise ValueError("coupling is a matrix of zeros; a matrix without coupling is the identity")
        return coupling
    if coupling.ndim:
        raise ValueError(
            f"coupling must be one number or have shape ({sensors}, {sensors}), found {tuple(coupling.shape)}"
        )
    if coupling.abs() >= 1:
        raise ValueError(
            f"coupling must be an amplitude below 1, such as 0.1 for -20 dB, found {coupling.item():g}"
        )
    distances = (positions[:, None] - positions).norm(dim=-1).fill_diagonal_(math.inf)
    least = distances.min()
    return (coupling * torch.polar(least / distances, 2 * math.pi * (least - distances))).fill_diagonal_(1)


def real_numbers(name: str, value: Any) -> Tensor:
    """``value`` as a finite real tensor."""
    try:
        tensor = (
            value
            if isinstance(value, Tensor)
            else torch.tensor(np.asarray(value).tolist(), dtype=torch.float64)
        )
    except (TypeError, ValueError, RuntimeError):
        tensor = None
    if tensor is None or tensor.is_complex():
        raise TypeError(f"{name} must hold real numbers in a regular shape, found {value!r}")
    check_finite(name, tensor)
    return tensor


def complex_numbers(name: str, value: Any) -> Tensor:
    """A finite complex128 copy on the CPU. YAML has no complex numbers, so text like ``0.1-0.2j`` will do."""
    if isinstance(value, Tensor):
        tensor = value.detach().to("cpu", torch.complex128, copy=True).resolve_conj()
    else:
        try:
            tensor = torch.from_numpy(np.array(value, dtype=complex))
        except (TypeError, ValueError):
            raise TypeError(
                f"{name} must hold numbers such as 0.1-0.2j in a regular shape, found {value!r}"
            ) from None
    check_finite(name, tensor)
    return tensor
