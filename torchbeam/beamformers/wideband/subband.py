"""Any narrowband beamformer, run in each subband."""

import copy
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from ...arrays import Array
from ...core.checks import check_integer, check_number
from ...core.linalg import loaded_cholesky, matvec, output
from ...dsp.subbands import analyse, synthesise
from ...dsp.taps import FLOOR, centres, correlate, delayed, doubled, solve_stacked, stack_covariance
from .. import catalogue
from .base import WidebandBeamformer
from .frost import time_delay_and_sum

_BINS_PER_TAP = 3.5  # 32 for 9 taps.
_FRAMES_PER_SENSOR = 4
_SNAPSHOTS_PER_COEFFICIENT = 8  # Of the whitening predictor.


class Fit(NamedTuple):
    """Least squares for the filter whose output is nearest a given signal."""

    x: Tensor
    factor: Tensor  # Of the stacks' covariance.
    rest: Tensor  # What the loading leaves of the filter to fall back on where the data have nothing.

    @staticmethod
    def of(x: Tensor, fallback: Tensor) -> "Fit":
        matrix = stack_covariance(x, fallback.shape[-2])
        factor = loaded_cholesky(matrix, FLOOR)
        explained = matvec(matrix, fallback.flatten(-2)).unflatten(-1, fallback.shape[-2:])
        return Fit(x, factor, fallback - solve_stacked(factor, explained))

    def __call__(self, y: Tensor) -> Tensor:
        """The filter, for y with one value for each whole stack."""
        return self.rest + solve_stacked(self.factor, correlate(y, self.x))


class Subband(WidebandBeamformer):
    r"""A frequency-domain beamformer: any narrowband method in every subband, joined into one filter.

    Each subband gets the presumed response at its own frequency, and returns weights with $w_f^H a(f) = 1$.
    That gives them all one gain and one delay, so their outputs add up to one waveform $s$. The filter is the
    least-squares fit to that waveform, which also averages the subbands' errors:

    $$
    \min_w \sum_t \left| s(t) - \sum_l w_l^H x(t + c - l) \right|^2
    $$

    Compare the DFT beamformer in Van Trees, *Optimum Array Processing*. In a plain STFT a strong jammer's
    change across one subband is a second source, which uses up a sensor. The snapshots are therefore whitened
    by multichannel linear prediction before they are split, and each subband is coloured again as at its
    middle frequency.

    Args:
        beamformer: Any module with ``forward(x, a)`` that takes two leading dimensions, or the name of one,
            such as ``"robust-capon"``. Its parameters train with this module. A fixed ``modulus`` is the
            wanted signal's power, if that fills the band evenly.
        taps: Of the filter, for each sensor.
        bins: The number of subbands. By default about 3.5 for each tap, or fewer if the data are short.
        bandwidth: Sample rate over carrier, for a ``beamformer`` that was given an ``array``. Each subband
            then sees that array in its own wavelengths. Without it, all see the array as at the carrier.

    Example:
        >>> trials = tb.Scene.named("wide-band", array=tb.ULA(4), interferers=2).draw(2, 512)
        >>> tb.Subband(tb.SMI(loading=1e-3), taps=5)(trials.x, trials.a, trials.delays).shape
        torch.Size([2, 5, 4])
    """

    def __init__(
        self,
        beamformer: nn.Module | str = "robust-capon",
        taps: int = 9,
        bins: int | None = None,
        bandwidth: float | None = None,
    ) -> None:
        super().__init__(taps)
        if not isinstance(beamformer, nn.Module | str) or isinstance(beamformer, WidebandBeamformer):
            raise TypeError(
                "beamformer must be a narrowband beamformer such as torchbeam.SMI(), or the name of one, "
                f"found {beamformer!r}"
            )
        self.beamformer = _narrowband(beamformer) if isinstance(beamformer, str) else beamformer
        self.bins = None if bins is None else check_integer("bins", bins)
        self.bandwidth = bandwidth and check_number("bandwidth", bandwidth, minimum=0, maximum=2)

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        bands, steering, fit = self._split(x, a, delays)
        return fit(joined(self._weights(bands, steering), bands, fit)).to(x)

    def extra_repr(self) -> str:
        return f"taps={self.taps}, bins={self.bins}"

    def _split(self, x: Tensor, a: Tensor, delays: Tensor) -> tuple[Tensor, Tensor, Fit]:
        """The subbands, their presumed responses, and the fit to the snapshots that they cover."""
        (snapshots, sensors), taps, wide = x.shape[-2:], self.taps, doubled(x)
        order = max(0, min(2 * (taps - 1), snapshots // (_SNAPSHOTS_PER_COEFFICIENT * sensors) - 1))
        bins = self.bins or _bins(snapshots - order, sensors, taps)
        first = order + (snapshots - order) % bins  # Whole frames, which end with x.
        bands = analyse(x[..., first - order :, :], stack_covariance(wide, order + 1), bins)
        covered = wide[..., max(first - (taps - 1) // 2, 0) :, :]
        steering = a[..., None, :] * delayed(centres(bins, x), delays)
        return bands, steering, Fit.of(covered, time_delay_and_sum(a, delays, taps).to(wide))

    def _weights(self, bands: Tensor, steering: Tensor) -> Tensor:
        """Each subband's, (..., bins, sensors)."""
        array = getattr(self.beamformer, "array", None)
        if not (self.bandwidth and isinstance(array, Array)):
            return self.beamformer(bands, steering)
        weights, bins = [], bands.shape[-3]
        for index in range(bins):
            model: Any = copy.copy(self.beamformer)
            model.array = array.scaled(1 + self.bandwidth * ((index + 0.5) / bins - 0.5))
            weights.append(model(bands[..., index, :, :], steering[..., index, :]))
        return torch.stack(weights, -2)

    def _check_count(self, snapshots: int, sensors: int) -> None:
        super()._check_count(snapshots, sensors)
        if self.bins is not None and snapshots < (needed := 2 * self.bins + 2 * self.taps):
            raise ValueError(
                f"{self.bins} bins need at least {needed} snapshots, found {snapshots}; "
                "give more data, or leave out bins"
            )


def supervised(x: Tensor, signal: Tensor, taps: int) -> Tensor:
    """The least-squares filter for a known ``signal`` (..., snapshots): a reference, and no beamformer."""
    wide = doubled(x)
    fit = Fit.of(wide, wide.new_zeros(taps, x.shape[-1]))
    return fit(signal[..., (taps - 1) // 2 : x.shape[-2] - taps // 2].to(wide)).to(x)


def joined(w: Tensor, bands: Tensor, fit: Fit) -> Tensor:
    """The subbands' outputs as one signal, with a value for each of the whole stacks of ``fit``."""
    y, taps = synthesise(output(w, bands)), fit.rest.shape[-2]
    end = y.shape[-1] - taps // 2
    return y[..., end - (fit.x.shape[-2] - taps + 1) : end].to(fit.x)


def _bins(snapshots: int, sensors: int, taps: int) -> int:
    return max(1, min(round(_BINS_PER_TAP * taps), max(taps, snapshots // (_FRAMES_PER_SENSOR * sensors))))


def _narrowband(name: str) -> nn.Module:
    model = catalogue.build(name)
    if isinstance(model, WidebandBeamformer):
        raise ValueError(f"beamformer must name a narrowband method, but {name!r} has taps of its own")
    return model
