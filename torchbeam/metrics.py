"""Applying weights, and measuring how good they are."""

from collections.abc import Sequence
from itertools import accumulate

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
from .core.readback import readable
from .dsp.taps import aligned
from .simulation.scores import filter_powers, optimal_filter
from .simulation.trials import Trials, WidebandTrials, as_batch, is_single

FEWEST_SCORED = 8  # Snapshots. With fewer, the fitted gain absorbs much of the interference.


def apply_weights(w: TensorLike, x: TensorLike) -> Tensor:
    """The beamformer's output $y(t) = w^H x(t)$, equation (2).

    Args:
        w: Weights, (..., sensors).
        x: Snapshots, (..., snapshots, sensors).

    Returns:
        Shape (..., snapshots).

    Example:
        >>> trials = tb.Scene.named("paper").draw(2, 50)
        >>> tb.apply_weights(tb.SMI()(trials.x, trials.a), trials.x).shape
        torch.Size([2, 50])
    """
    x, w = check_pair(x, w, "w")
    y = output(w, x)
    if not is_finite(y):
        check_finite("w", w)
        check_finite("x", x)
        raise FloatingPointError(f"wᴴx overflows {x.dtype}; scale x down or use complex128")
    return y


def apply_taps(w: TensorLike, x: TensorLike) -> Tensor:
    r"""A wideband beamformer's output, one sample for each snapshot.

    For $L$ taps it is $y(t) = \sum_l w_l^H x(t + \lfloor L/2 \rfloor - l)$.

    Within taps // 2 of either end, the snapshots that are missing are predicted from the covariance of ``x``,
    as zeros in their place would let the interferers through.

    Args:
        w: The filter, (..., taps, sensors).
        x: Consecutive snapshots, (..., snapshots, sensors).

    Returns:
        Shape (..., snapshots).

    Example:
        >>> trials = tb.Scene.named("skewed").draw(2, 200)
        >>> w = tb.Frost(taps=5)(trials.x, trials.a, trials.delays)
        >>> tb.apply_taps(w, trials.x).shape
        torch.Size([2, 200])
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
    r"""The output signal-to-interference-plus-noise ratio in dB.

    It is the wanted source's power while it is on, over the mean power of the interferers and the noise. With
    the true responses $h_k$ and noise powers $\sigma_m^2$ it is exact:

    $$\mathrm{SINR} = \frac{|w^H h_0|^2}{\sum_{k \ge 1} |w^H h_k|^2 + \sum_m \sigma_m^2 |w_m|^2}.$$

    Trials that hold only the sent waveform $s$ need ``at``, and are measured on the snapshots after each
    count, where the output is split into $g s$ and a residual by the least-squares gain $g$. There, and in a
    wideband scene, only a multiple of the waveform counts as wanted, and any distortion of it as noise.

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

    Example:
        >>> trials = tb.Scene.named("paper").draw(20, 100)
        >>> round(tb.output_sinr(tb.CCMAVF()(trials.x, trials.a), trials).mean().item())
        15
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
    if trials.responses is None:
        return _measured_sinr(w, trials, at, tapped)
    return sinr_of(*output_powers(w, trials, at, tapped)).to(w.real.dtype).reshape(shape)


def sinr_of(sources: Tensor, noise: Tensor) -> Tensor:
    """The SINR in dB from :func:`output_powers`."""
    return _decibels(sources[..., 0] / (sources[..., 1:].sum(-1) + noise))


def _measured_sinr(w: Tensor, trials: Trials, at: Sequence[int] | None, tapped: bool) -> Tensor:
    if trials.signal is None:
        raise ValueError("these trials hold no truth to score against; give them signal, or responses")
    snapshots = trials.x.shape[-2]
    if at is None or max(at := check_counts(at, snapshots)) + FEWEST_SCORED > snapshots:
        raise ValueError(
            "trials with only a waveform are scored on the snapshots after those that w was adapted on. "
            f"For w from x[:, :n], with n at most {snapshots - FEWEST_SCORED}, call "
            "output_sinr(w[:, None], trials, at=[n])"
        )
    ratios = []
    for weights, count in zip(w.to(trials.x).unbind(1), at, strict=True):
        s = normalise(trials.signal[:, count:])[0]
        if not (on := (s != 0).sum(-1)).all():
            raise ValueError(
                f"signal is zero after the first {count} snapshots of a trial, so it has no score"
            )
        y = normalise(
            aligned(weights, trials.x)[:, count:] if tapped else output(weights, trials.x[:, count:])
        )[0]
        gain = inner(s, y)
        # The gain takes one degree of freedom from the residual.
        residual = energy(y - gain * s)[:, 0].clamp(min=torch.finfo(s.dtype).eps ** 2) / (s.shape[-1] - 1)
        ratios.append(abs2(gain)[:, 0] / on / residual)
    return _decibels(torch.stack(ratios, 1))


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
    """The highest SINR that any weights reach, in dB: $h_0^H R_{i+n}^{-1} h_0$.

    It is that of the MVDR beamformer with the true response $h_0$ and the true covariance $R_{i+n}$ of the
    interference and noise (Van Trees, *Optimum Array Processing*).

    Args:
        trials: What to score.
        at: Snapshot counts, which decide whether late interferers have appeared.
        taps: For each sensor. In a wideband scene the optimum is Wiener's filter of that length.

    Returns:
        Shape (trials,), or (trials, len(at)) for the scene after each of those snapshot counts.

    Example:
        >>> alone = tb.Scene(array=tb.ULA(10), snr_db=0, interferers=0).draw(1, 8)
        >>> round(tb.optimal_sinr(alone).item())
        10
    """
    _check_trials(trials)
    if "responses" not in trials.truth:
        raise ValueError("the optimum needs the true responses and noise_power, which these trials lack")
    if is_single(trials):
        return optimal_sinr(as_batch(trials), at, taps=taps)[0]
    active, places = _moments(trials, at)
    if check_integer("taps", taps) > 1 or isinstance(trials, WidebandTrials):
        sources, noise = filter_powers(
            optimal_filter(_wideband(trials), taps, _heard(active)), _wideband(trials)
        )
        ratio = sources[..., 0] / ((sources * _heard(active))[..., 1:].sum(-1) + noise)
    else:
        ratio = energy(torch.cat(_narrowband_optimum(trials, active), -1))[..., 0]
    sinr = _decibels(ratio[:, places])
    return (sinr[:, 0] if at is None else sinr).to(trials.noise_power.dtype)


def optimal_weights(trials: Trials, at: Sequence[int], taps: int = 1) -> Tensor:
    """What reaches :func:`optimal_sinr`, at any gain: (trials, len(at), sensors), or with taps."""
    active, places = _moments(trials, at)
    if taps > 1 or isinstance(trials, WidebandTrials):
        w = optimal_filter(_wideband(trials), taps, _heard(active))
    else:
        w = (_narrowband_optimum(trials, active)[0] * trials.noise_power.double().rsqrt()[:, None])[
            :, :, None
        ]
    return w[:, places] if taps > 1 else w[:, places, 0]


def _moments(trials: Trials, at: Sequence[int] | None) -> tuple[Tensor, list[int]]:
    """The distinct rows of :func:`_active`, (trials, moments, interferers), and which is each count's."""
    active = _active(trials, at)
    if active.shape[1] == 1 or not readable(active):
        return active, list(range(active.shape[1]))
    changes = [True, *(active[:, 1:] != active[:, :-1]).any(-1).any(0).tolist()]
    return active[:, changes], [place - 1 for place in accumulate(changes)]


def _narrowband_optimum(trials: Trials, active: Tensor) -> tuple[Tensor, Tensor]:
    """Two vectors whose energies add up to the SINR. The first is the weights, in whitened noise."""
    white = trials.responses.to(torch.complex128) * trials.noise_power.double().rsqrt()[:, None]
    interferers, wanted = white[:, None, 1:] * active[..., None], white[:, None, 0]
    gram = interferers.conj() @ interferers.mT + torch.eye(active.shape[-1], device=white.device)
    # Woodbury's identity, written as a sum of squares so that nothing cancels.
    shares = torch.linalg.solve_ex(gram, interferers.conj() @ wanted[..., None])[0].mT
    return wanted - (shares @ interferers)[..., 0, :], shares[..., 0, :]


def beam_pattern(w: TensorLike, array: Array, azimuth: Angle, elevation: Angle = 0.0) -> Tensor:
    r"""The power pattern $|w^H a(\theta, \phi)|^2$ in dB.

    Args:
        w: Weights, (..., sensors).
        array: Gives the steering vectors $a$.
        azimuth: In degrees, of any shape.
        elevation: In degrees; it broadcasts with ``azimuth``.

    Returns:
        Shape (..., *angles).

    Example:
        >>> array = tb.ULA(8)
        >>> tb.beam_pattern(array.steering(0) / 8, array, [5, 21]).round().tolist()
        [-2.0, -13.0]
    """
    if not isinstance(array, Array):
        raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {type(array).__name__}")
    w = _check_weights(w, array.sensors)
    steering = array.steering(azimuth, elevation, dtype=w.dtype, device=w.device)
    return _decibels(abs2(torch.tensordot(w.conj(), steering, dims=([-1], [-1]))))


def white_noise_gain(w: TensorLike, a: TensorLike) -> Tensor:
    r"""The array gain against white noise, $|w^H a|^2 / w^H w$ in dB.

    Delay-and-sum has the highest, $10 \log_{10} N$ for $N$ ideal sensors. A low gain warns that the weights
    are sensitive to errors in the array.

    Args:
        w: Weights, (..., sensors).
        a: The steering vector, (..., sensors).

    Returns:
        Shape (...).

    Example:
        >>> a = tb.ULA(10).steering(20)
        >>> round(tb.white_noise_gain(a / 10, a).item())
        10
    """
    a = as_complex("a", a, "sensors")
    check_steering(a)
    w = _check_weights(w, a.shape[-1])
    check_broadcast({"w": w.shape, "a": a.shape}, "give one steering vector, or one for each weight vector")
    return _decibels(abs2(inner(normalise(w)[0], a.to(w))))[..., 0]


def constant_modulus_cost(y: TensorLike, modulus: float | str = 1.0) -> Tensor:
    r"""The constant-modulus cost $E[(|y|^2 - \nu)^2]$, equation (3).

    Args:
        y: An output, (..., snapshots).
        modulus: The target $\nu$. With ``"auto"`` the output is first scaled to unit power, which gives its
            modulus dispersion: 0 for a constant modulus and 1 for Gaussian noise, at any level.

    Returns:
        Shape (...).

    Example:
        >>> tb.constant_modulus_cost(torch.tensor([2, 2j, -2, -2j])).item()
        9.0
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
        raise TypeError(
            f"trials must be what Scene.draw returned, or torchbeam.Trials, found {type(trials).__name__}"
        )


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
    counts = trials.onsets.new_tensor([max(snapshots, 1)] if at is None else check_counts(at, snapshots))
    return trials.onsets[:, None, 1:] < counts[:, None]


def _decibels(power: Tensor) -> Tensor:
    return 10 * power.clamp(min=torch.finfo(power.dtype).tiny).log10()
