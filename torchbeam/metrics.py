"""Applying weights, and measuring how good they are."""

from collections.abc import Sequence

import torch
from torch import Tensor

from .arrays import Angle, Array
from .core.checks import (
    TensorLike,
    as_complex,
    check_broadcast,
    check_counts,
    check_finite,
    check_integer,
    check_modulus,
    check_pair,
    check_steering,
    is_finite,
)
from .core.linalg import abs2, energy, inner, normalise, output
from .dsp.taps import aligned
from .simulation.scores import filter_powers, optimal_filter
from .simulation.trials import Trials, WidebandTrials, as_batch, is_single


def apply_weights(w: TensorLike, x: TensorLike) -> Tensor:
    """The output y = wᴴx, equation (2): (..., sensors), (..., snapshots, sensors) -> (..., snapshots)."""
    x, w = check_pair(x, w, "w")
    y = output(w, x)
    if not is_finite(y):
        check_finite("w", w)
        check_finite("x", x)
        raise FloatingPointError(f"wᴴx overflows {x.dtype}; scale x down or use complex128")
    return y


def apply_taps(w: TensorLike, x: TensorLike) -> Tensor:
    """A wideband beamformer's output y(t) = Σₗ w[l]ᴴ x(t + taps // 2 − l), one sample for each snapshot.

    Within taps // 2 of either end, the snapshots that are missing are predicted from the covariance of ``x``,
    as zeros in their place would let the interferers through.

    Args:
        w: The filter, (..., taps, sensors).
        x: Consecutive snapshots, (..., snapshots, sensors).

    Returns:
        Shape (..., snapshots).
    """
    w = as_complex("w", w, "taps", "sensors")
    x, _ = check_pair(x, w[..., 0, :], "w")
    if x.shape[-2] < w.shape[-2]:
        raise ValueError(f"w has {w.shape[-2]} taps but x has only {x.shape[-2]} snapshots; give it more")
    y = aligned(w.to(x), x)
    if not is_finite(y):
        check_finite("w", w)
        check_finite("x", x)
        raise FloatingPointError(f"the output overflows {x.dtype}; scale x down or use complex128")
    return y


def output_sinr(
    w: TensorLike, trials: Trials, at: Sequence[int] | None = None, *, tapped: bool | None = None
) -> Tensor:
    """Output SINR in dB, from the true scene and not from samples.

    It is the wanted source's power while it is on, over the mean power of the interferers and the noise.
    In a wideband scene only a multiple of the wanted waveform counts as wanted, and colouring it as noise.

    Args:
        w: Shape (trials, ..., sensors), or (..., sensors) for a single trial. A wideband beamformer's filter
            ends in (taps, sensors).
        trials: What ``w`` was computed from.
        at: For a trajectory (trials, len(at), sensors), its snapshot counts, which decide whether late
            interferers have appeared. By default the scene is scored as it is at the last snapshot.
        tapped: Whether ``w`` is such a filter. By default it is if it has a dimension to spare, and the
            trials are wideband or ``at`` is given.

    Returns:
        Shape (trials, ...).
    """
    _check_trials(trials)
    w = as_complex("w", w, "sensors")
    if is_single(trials):
        return output_sinr(w[None], as_batch(trials), at, tapped=tapped)[0]
    tapped = _is_tapped(w, trials, at) if tapped is None else tapped
    _check_weights(w, trials.a.shape[-1], tapped)
    shape = w.shape[: -2 if tapped else -1]
    if not shape or len(w) != len(trials) or (at is not None and shape[1:] != (len(at),)):
        wanted = (len(trials), "..." if at is None else len(at), *["taps"] * tapped, w.shape[-1])
        raise ValueError(f"w must have shape ({', '.join(map(str, wanted))}), found {tuple(w.shape)}")
    sources, noise = output_powers(w, trials, at, tapped)
    ratio = sources[..., 0] / (sources[..., 1:].sum(-1) + noise)
    return _decibels(ratio).to(w.real.dtype).reshape(shape)


def output_powers(
    w: Tensor, trials: Trials, at: Sequence[int] | None = None, tapped: bool | None = None
) -> tuple[Tensor, Tensor]:
    """What :func:`output_sinr` divides, unchecked and in float64, for weights (trials, ..., sensors).

    Returns:
        The power of each source in the output, (trials, rows, sources), and of the noise, (trials, rows),
        with the middle dimensions of ``w`` as rows. A late interferer has none until it appears.
    """
    tapped = _is_tapped(w, trials, at) if tapped is None else tapped
    taps, heard = w.shape[-2] if tapped else 1, _heard(_active(trials, at))
    # Deep nulls are differences of large numbers, hence double precision.
    rows = w.reshape(len(w), -1, taps, w.shape[-1]).to(trials.a.device, torch.complex128)
    if taps > 1 or isinstance(trials, WidebandTrials):
        sources, noise = filter_powers(rows, _wideband(trials))
        return sources * heard, noise
    rows = rows[:, :, 0]
    sources = abs2(rows.conj() @ trials.responses.to(rows).mT)
    return sources * heard, (abs2(rows) * trials.noise_power[:, None]).sum(-1)


def optimal_sinr(trials: Trials, at: Sequence[int] | None = None, *, taps: int = 1) -> Tensor:
    """The highest SINR that any weights reach, sᴴ R⁻¹ s in dB, with the true response and covariance.

    Args:
        trials: What to score.
        at: Snapshot counts, which decide whether late interferers have appeared.
        taps: For each sensor. In a wideband scene the optimum is Wiener's filter of that length.

    Returns:
        Shape (trials,), or (trials, len(at)) for the scene after each of those snapshot counts.
    """
    _check_trials(trials)
    if is_single(trials):
        return optimal_sinr(as_batch(trials), at, taps=taps)[0]
    active = _active(trials, at)
    # Moments differ only in whether the late interferers count: solve the first and the last, then pick.
    ends = torch.stack([active.all(1), active.any(1)], 1)
    if check_integer("taps", taps) > 1 or isinstance(trials, WidebandTrials):
        heard = _heard(ends[:, : active.shape[1]])
        sources, noise = filter_powers(optimal_filter(_wideband(trials), taps, heard), _wideband(trials))
        ratio = sources[..., :1] / ((sources * heard)[..., 1:].sum(-1, keepdim=True) + noise[..., None])
    else:
        ratio = _narrowband_optimum(trials, ends)
    sinr = _decibels(torch.where((active == ends[:, 1:]).all(-1), ratio[:, -1], ratio[:, 0]))
    return (sinr[:, 0] if at is None else sinr).to(trials.noise_power.dtype)


def _narrowband_optimum(trials: Trials, ends: Tensor) -> Tensor:
    white = trials.responses.to(torch.complex128) * trials.noise_power.double().rsqrt()[:, None]
    interferers, wanted = white[:, None, 1:] * ends[..., None], white[:, None, 0]
    gram = interferers.conj() @ interferers.mT + torch.eye(ends.shape[-1], device=white.device)
    # Woodbury's identity, written as a sum of squares so that nothing cancels.
    shares = torch.linalg.solve_ex(gram, interferers.conj() @ wanted[..., None])[0][..., 0]
    return energy(wanted - (shares[..., None] * interferers).sum(-2)) + energy(shares)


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


def _check_weights(w: TensorLike, sensors: int, tapped: bool = False) -> Tensor:
    w = as_complex("w", w, *["taps"] * tapped, "sensors")
    if w.shape[-1] != sensors:
        raise ValueError(f"w must have shape (..., {sensors}), one weight per sensor, found {tuple(w.shape)}")
    check_finite("w", w)
    if not w.is_meta and not (w != 0).any((-2, -1) if tapped else -1).all():
        raise ValueError("w holds a weight vector of zeros, which has no output to measure")
    return w


def _is_tapped(w: Tensor, trials: Trials, at: Sequence[int] | None) -> bool:
    return w.ndim == 4 if at is not None else w.ndim > 2 and isinstance(trials, WidebandTrials)


def _wideband(trials: Trials) -> WidebandTrials:
    if not isinstance(trials, WidebandTrials):
        raise ValueError(
            "a filter with taps is scored on the sources' spectra, which narrowband trials do not keep; "
            "draw them from scene.with_spectra(), or give the scene bandwidth=0"
        )
    return trials


def _heard(active: Tensor) -> Tensor:
    """:func:`_active` with the wanted source in front."""
    return torch.nn.functional.pad(active, (1, 0), value=True)


def _active(trials: Trials, at: Sequence[int] | None) -> Tensor:
    """Whether each interferer has appeared, (trials, len(at) or 1, interferers)."""
    snapshots = trials.x.shape[-2]
    counts = trials.onsets.new_tensor([snapshots] if at is None else check_counts(at, snapshots))
    return trials.onsets[:, None, 1:] < counts[:, None]


def _decibels(power: Tensor) -> Tensor:
    return 10 * power.clamp(min=torch.finfo(power.dtype).tiny).log10()
