"""The contract that every wideband beamformer keeps."""

from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

from ...core.checks import (
    TensorLike,
    as_complex,
    check_broadcast,
    check_counts,
    check_finite,
    check_integer,
    check_pair,
    check_steering,
    expect_finite,
)
from ...core.readback import one_read
from ...dsp.taps import check_fits
from ..overrides import bypasses

Delays = TensorLike | Sequence[float] | None


class WidebandBeamformer(nn.Module):
    r"""The base of every wideband (space-time) beamformer: from snapshots to a filter for each sensor.

    The presumed response at $f$ cycles a sample from the carrier is $a_n e^{-2 \pi j f \tau_n}$, where the
    $\tau_n$ are ``delays``. With $L$ taps and $c = \lfloor L / 2 \rfloor$, :func:`apply_taps` gives the
    output in step with the wave at the array's origin:

    $$
    y(t) = \sum_{l=0}^{L-1} w_l^H x(t + c - l)
    $$

    Leading dimensions are optional and broadcast, the filter takes the dtype and device of ``x``, and no
    state is kept between calls. A subclass implements :meth:`solve`.

    Args:
        taps: $L$, for each sensor, one sample apart.

    Example:
        >>> class Undelayed(tb.WidebandBeamformer):
        ...     def solve(self, x, a, delays):
        ...         return tb.SMI()(x, a)[..., None, :]
        >>> trials = tb.Scene(array=tb.ULA(4), interferers=1).draw(2, 100)
        >>> Undelayed(taps=1)(trials.x, trials.a).shape
        torch.Size([2, 1, 4])
    """

    def __init__(self, taps: int = 9) -> None:
        super().__init__()
        self.taps = check_integer("taps", taps)

    def forward(self, x: TensorLike, a: TensorLike, delays: Delays = None) -> Tensor:
        """Compute the filter.

        Args:
            x: Consecutive complex snapshots, (..., snapshots, sensors).
            a: The presumed steering vector at the carrier, (..., sensors).
            delays: By how many samples the wanted wave reaches each sensor after the origin, (..., sensors),
                from :meth:`Array.delays`. None means 0, which is right only for a narrow band.

        Returns:
            The filter, (..., taps, sensors).
        """
        return self._run(self.solve, x, a, delays)

    def trajectory(
        self, x: TensorLike, a: TensorLike, at: Sequence[int] | TensorLike, delays: Delays = None
    ) -> Tensor:
        """The filter after each count of snapshots in ``at``, shape (..., len(at), taps, sensors)."""
        if bypasses(self, "trajectory", ("forward", "hooks")):
            x = as_complex("x", x, "snapshots", "sensors")
            return torch.stack([self(x[..., :n, :], a, delays) for n in check_counts(at, x.shape[-2])], -3)

        def solve(x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
            counts = check_counts(at, x.shape[-2])
            self._check_count(min(counts), x.shape[-1])
            return torch.stack([self.solve(x[..., :count, :], a, delays) for count in counts], -3)

        return self._run(solve, x, a, delays)

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        """The method itself, for subclasses to write; callers use ``forward``.

        The arguments are checked and share a precision and a device. ``a`` and ``delays`` have one shape,
        whose leading dimensions broadcast with those of ``x``.
        """
        raise NotImplementedError(f"{type(self).__name__} must implement solve(x, a, delays)")

    def extra_repr(self) -> str:
        return f"taps={self.taps}"

    def _check_count(self, snapshots: int, sensors: int) -> None:
        check_fits(snapshots, sensors, self.taps)

    @one_read
    def _run(
        self, solve: Callable[..., Tensor], data: TensorLike, look: TensorLike, delays: Delays
    ) -> Tensor:
        x, a = check_pair(data, look)
        check_steering(a)
        check_finite("x", x)
        self._check_count(*x.shape[-2:])
        a, lags = torch.broadcast_tensors(a.resolve_conj(), _check_delays(delays, x, a))
        if not (x.numel() and a.numel()):  # torch's FFT refuses an empty batch.
            one = solve(x.new_zeros(x.shape[-2:]), a.new_ones(a.shape[-1]), lags.new_zeros(a.shape[-1]))
            return one.expand(*torch.broadcast_shapes(x.shape[:-2], a.shape[:-1]), *one.shape)
        w = solve(x.resolve_conj(), a, lags)

        def explain() -> None:
            for name, parameter in self.named_parameters():
                check_finite(f"parameter {name}", parameter)
            peak = float(x.detach().abs().max())
            raise FloatingPointError(
                f"{type(self).__name__} overflowed on data that peaks at {peak:.3g}; scale x to about 1"
            )

        expect_finite(w, explain)
        return w


def delays_for(model: nn.Module, batch: object) -> dict[str, Tensor]:
    """What to pass to ``model`` after a batch's ``x`` and ``a``: its delays, if both know of such a thing."""
    delays = getattr(batch, "delays", None)
    return {"delays": delays} if isinstance(model, WidebandBeamformer) and delays is not None else {}


def _check_delays(delays: Delays, x: Tensor, a: Tensor) -> Tensor:
    if delays is None:
        return torch.zeros_like(a.real)
    if not isinstance(delays, Tensor):
        try:
            delays = torch.tensor(getattr(delays, "tolist", lambda: delays)(), dtype=x.real.dtype)
        except (TypeError, ValueError, RuntimeError):
            raise TypeError(f"delays must hold real numbers of samples, found {delays!r}") from None
    if delays.is_complex():
        raise TypeError(f"delays must hold real numbers of samples, found {delays.dtype}")
    if delays.shape[-1:] != a.shape[-1:]:
        raise ValueError(
            f"delays must have shape (..., {a.shape[-1]}), one for each sensor, found {tuple(delays.shape)}; "
            "make them with array.delays(azimuth, bandwidth=sample_rate / carrier)"
        )
    check_broadcast(
        {"the leading dimensions of x": x.shape[:-2], "a": a.shape[:-1], "delays": delays.shape[:-1]},
        "give delays the shape of a",
    )
    check_finite("delays", delays)
    return delays.to(x.real)
