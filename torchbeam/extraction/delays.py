"""Shifting each channel of a source by whole and fractional samples, a range at a time."""

import math

import torch
from torch import Tensor

from .sources import Source, Stage, read_padded

# The interpolator's taps on each side. So many leave it exact over all but 0.2% of the band.
REACH = 2048
# An abrupt end would ring through the interpolator, so each is faded over this many samples.
_FADE = 16


class Aligned(Stage):
    """``source`` with each channel advanced by its entry of ``lags``, in samples.

    The length is kept. A snapshot that some channel has no sample for is zero in all of them, as a part of
    the channels could not null an interferer.
    """

    def __init__(self, source: Source, lags: Tensor) -> None:
        super().__init__(source)
        if lags.shape != (source.sensors,):
            raise ValueError(
                f"expected a lag for each of {source.sensors} channels, found {tuple(lags.shape)}"
            )
        self.lags = lags.detach().to("cpu", torch.float64)
        self._whole = [round(lag) for lag in self.lags.tolist()]
        fractions = self.lags - torch.tensor(self._whole)
        self._taps = _interpolators(fractions) if fractions.any() else None
        self._response = torch.empty(0, 0)
        if max(0, *self._whole) - min(0, *self._whole) >= source.snapshots > 0:
            raise ValueError(
                f"delays from {min(self._whole):,} to {max(self._whole):,} samples leave nothing of "
                f"{source.snapshots:,} snapshots"
            )

    def _read(self, start: int, stop: int) -> Tensor:
        low, high = min(self._whole), max(self._whole)
        if start == stop or (self._taps is None and low == high == 0):
            return self.source.read(start, stop)
        reach, edge = (0, 0) if self._taps is None else (REACH, 2 * _FADE)
        span = read_padded(self.source, start + low - reach, stop + high + reach)
        if edge:
            span = self._faded(span, start + low - reach)
        length = stop - start + 2 * reach
        rows = [span[lag - low : lag - low + length, channel] for channel, lag in enumerate(self._whole)]
        x = torch.stack(rows, 1) if self._taps is None else self._interpolate(torch.stack(rows), self._taps)
        x[: max(0, edge - low - start)] = 0
        x[max(0, self.snapshots - high - edge - start) :] = 0
        return x

    def _faded(self, span: Tensor, first: int) -> Tensor:
        """Snapshots from ``first`` on, with the recording's ends faded."""
        if first >= _FADE and first + len(span) <= self.snapshots - _FADE:
            return span
        index = torch.arange(first, first + len(span))
        inside = torch.minimum(index + 1, min(self.snapshots, first + 2 * len(span)) - index).clamp(0, _FADE)
        return span * (inside.to(span.real.dtype) * (math.pi / 2 / _FADE)).sin().square()[:, None]

    def _interpolate(self, rows: Tensor, taps: Tensor) -> Tensor:
        """Filter (sensors, snapshots + 2 · REACH) to (snapshots, sensors), by overlap-save."""
        size, count = 8 * REACH, rows.shape[1] - 2 * REACH
        hop = size - 2 * REACH
        spectra = torch.fft.fft(torch.nn.functional.pad(rows, (0, -count % hop)).unfold(1, size, hop))
        if self._response.dtype != spectra.dtype:
            self._response = torch.fft.fft(taps, size).to(spectra.dtype)[:, None]
        y = torch.fft.ifft(spectra.mul_(self._response))[..., 2 * REACH :].flatten(1)[:, :count].T
        return (y if rows.is_complex() else y.real).contiguous()


def _interpolators(fractions: Tensor) -> Tensor:
    """Windowed sincs (sensors, taps) that advance by ``fractions`` and delay by ``REACH``.

    No filter can shift a signal at the very edge of the band. All stop just short of it, even those with no
    fraction to shift by, so that the channels still match there.
    """
    time = torch.arange(-REACH, REACH + 1, dtype=torch.float64) + fractions[:, None]
    band = 1 - 2 / REACH
    window = (time * (math.pi / (2 * REACH + 2))).cos().square()
    return band * torch.sinc(band * time) * window
