"""Applying weights, and measuring how good they are."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .arrays import Angle, Array
from .checks import (
    TensorLike,
    as_complex,
    check_broadcast,
    check_counts,
    check_finite,
    check_modulus,
    check_pair,
    check_steering,
    is_finite,
)
from .linalg import abs2, energy, inner, normalise, output
from .simulation.trials import Trials, as_batch, is_single


def apply_weights(w: TensorLike, x: TensorLike) -> Tensor:
    """The output y = wᴴx, equation (2): (..., sensors), (..., snapshots, sensors) -> (..., snapshots)."""
    x, w = check_pair(x, w, "w")
    y = output(w, x)
    if not is_finite(y):
        check_finite("w", w)
        check_finite("x", x)
        raise FloatingPointError(f"wᴴx overflows {x.dtype}; scale x down or use complex128")
    return y


def output_sinr(w: TensorLike, trials: Trials, at: Sequence[int] | None = None) -> Tensor:
    """Output SINR in dB, from the true scene and not from samples.

    It is the wanted source's power while it is on, over the mean power of the interferers and the noise.

    Args:
        w: Shape (trials, ..., sensors), or (..., sensors) for a single trial.
        trials: What ``w`` was computed from.
        at: For a trajectory (trials, len(at), sensors), its snapshot counts, which decide whether late
            interferers have appeared. By default the scene is scored as it is at the last snapshot.

    Returns:
        Shape (trials, ...).
    """
    _check_trials(trials)
    w = _check_weights(w, trials.a.shape[-1])
    if is_single(trials):
        return output_sinr(w[None], as_batch(trials), at)[0]
    if w.ndim < 2 or len(w) != len(trials) or (at is not None and w.shape[1:-1] != (len(at),)):
        wanted = (len(trials), "..." if at is None else len(at), w.shape[-1])
        raise ValueError(f"w must have shape ({', '.join(map(str, wanted))}), found {tuple(w.shape)}")
    sources, noise = output_powers(w, trials, at)
    ratio = sources[..., 0] / (sources[..., 1:].sum(-1) + noise)
    return _decibels(ratio).to(w.real.dtype).reshape(w.shape[:-1])


def output_powers(w: Tensor, trials: Trials, at: Sequence[int] | None = None) -> tuple[Tensor, Tensor]:
    """What :func:`output_sinr` divides, unchecked and in float64, for weights (trials, ..., sensors).

    Returns:
        The power of each source in the output, (trials, rows, sources), and of the noise, (trials, rows),
        with the middle dimensions of ``w`` as rows. A late interferer has none until it appears.
    """
    # Deep nulls are differences of large numbers, hence double precision.
    rows = w.reshape(len(w), -1, w.shape[-1]).to(trials.a.device, torch.complex128)
    sources = abs2(rows.conj() @ trials.responses.to(rows).mT)
    heard = torch.nn.functional.pad(_active(trials, at), (1, 0), value=True)
    return sources * heard, (abs2(rows) * trials.noise_power[:, None]).sum(-1)


def optimal_sinr(trials: Trials, at: Sequence[int] | None = None) -> Tensor:
    """The highest SINR that any weights reach, sᴴ R⁻¹ s in dB, with the true response and covariance.

    Returns:
        Shape (trials,), or (trials, len(at)) for the scene after each of those snapshot counts.
    """
    _check_trials(trials)
    if is_single(trials):
        return optimal_sinr(as_batch(trials), at)[0]
    white = trials.responses.to(torch.complex128) * trials.noise_power.double().rsqrt()[:, None]
    active = _active(trials, at)
    # Moments differ only in whether the late interferers count: solve the first and the last, then pick.
    ends = torch.stack([active.all(1), active.any(1)], 1)
    interferers, wanted = white[:, None, 1:] * ends[..., None], white[:, None, 0]
    gram = interferers.conj() @ interferers.mT + torch.eye(ends.shape[-1], device=white.device)
    # Woodbury's identity, written as a sum of squares so that nothing cancels.
    shares = torch.linalg.solve_ex(gram, interferers.conj() @ wanted[..., None])[0][..., 0]
    ratio = energy(wanted - (shares[..., None] * interferers).sum(-2)) + energy(shares)
    sinr = _decibels(torch.where((active == ends[:, 1:]).all(-1), ratio[:, 1], ratio[:, 0]))
    return (sinr[:, 0] if at is None else sinr).to(trials.noise_power.dtype)


def beam_pattern(w: TensorLike, array: Array, azimuth: Angle, elevation: Angle = 0.0) -> Tensor:
    """The power response |wᴴa(azimuth, elevation)|² in dB: weights (..., sensors) -> (..., *angles)."""
    if not isinstance(array, Array):
        raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {type(array).__name__}")
    w = _check_weights(w, array.sensors)
    steering = array.steering(azimuth, elevation, dtype=w.dtype, device=w.device)
    return _decibels(abs2(torch.tensordot(w.conj(), steering, dims=([-1], [-1]))))


def white_noise_gain(w: TensorLike, a: TensorLike) -> Tensor:
    """|wᴴa|² / wᴴw in dB, shape (...). Delay-and-sum has the highest: 10 log10(sensors) if ``a`` is ideal."""
    a = as_complex("a", a, "sensors")
    check_steering(a)
    w = _check_weights(w, a.shape[-1])
    check_broadcast({"w": w.shape, "a": a.shape}, "give one steering vector, or one for each weight vector")
    return _decibels(abs2(inner(normalise(w)[0], a.to(w))))[..., 0]


def constant_modulus_cost(y: TensorLike, modulus: float | str = 1.0) -> Tensor:
    """E[(|y|² − ν)²] over the snapshots of an output (..., snapshots): equation (3). Shape (...).

    With ``modulus="auto"`` the output is first scaled to unit power, which gives its modulus dispersion:
    0 for a constant modulus and 1 for Gaussian noise, at any level.
    """
    target, y = check_modulus(modulus), as_complex("y", y, "snapshots")
    check_finite("y", y)
    power = abs2(y) if target else y.shape[-1] * abs2(normalise(y)[0])
    cost = (power - (target or 1)).square().mean(-1)
    if not is_finite(cost):
        raise FloatingPointError(f"|y|⁴ overflows {y.dtype}; scale y down or pass modulus='auto'")
    return cost


def _check_trials(trials: Trials) -> None:
    if not isinstance(trials, Trials):
        raise TypeError(f"trials must be what Scene.draw returned, found {type(trials).__name__}")


def _check_weights(w: TensorLike, sensors: int) -> Tensor:
    w = as_complex("w", w, "sensors")
    if w.shape[-1] != sensors:
        raise ValueError(f"w must have shape (..., {sensors}), one weight per sensor, found {tuple(w.shape)}")
    check_finite("w", w)
    if not w.is_meta and not (w != 0).any(-1).all():
        raise ValueError("w holds a weight vector of zeros, which has no output to measure")
    return w


def _active(trials: Trials, at: Sequence[int] | None) -> Tensor:
    """Whether each interferer has appeared, (trials, len(at) or 1, interferers)."""
    snapshots = trials.x.shape[-2]
    counts = trials.onsets.new_tensor([snapshots] if at is None else check_counts(at, snapshots))
    return trials.onsets[:, None, 1:] < counts[:, None]


def _decibels(power: Tensor) -> Tensor:
    return 10 * power.clamp(min=torch.finfo(power.dtype).tiny).log10()
