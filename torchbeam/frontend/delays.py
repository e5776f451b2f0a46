"""Shifting each channel of a source by whole and fractional samples, a range at a time."""

import math

import torch
from torch import Tensor

from ..core.linalg import nonzero
from .sources import Source, Stage, read_padded

# The interpolator's taps on each side. So many leave it exact over all but 0.2% of the band.
REACH = 2048
# An abrupt end would ring through the interpolator, so each is faded over this many samples.
_FADE = 16
# The snapshots that the prediction of missing samples is fitted on.
_FITTED = 2048


class Aligned(Stage):
    """``source`` with each channel advanced by its entry of ``lags``, in samples.

    The length is kept, so at each end some channels have no samples. Zeros there would let an interferer
    through any null. They are predicted from the other channels instead, by least squares on the snapshots
    next to them, which makes any beam the best estimate of itself from the channels that are left.

    Attributes:
        complete: The first snapshot that every channel has a sample for, and the one after the last.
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

    @property
    def complete(self) -> tuple[int, int]:
        firsts, ends = self._extents()
        return min(max(firsts), self.snapshots), max(min(ends), 0)

    def _extents(self) -> tuple[list[int], list[int]]:
        """Where each channel's samples begin and end."""
        edge = 0 if self._taps is None else 2 * _FADE
        firsts = [max(0, edge - lag) for lag in self._whole]
        return firsts, [min(self.snapshots, self.snapshots - lag - edge) for lag in self._whole]

    def _read(self, start: int, stop: int) -> Tensor:
        if start == stop or not self.lags.any():
            return self.source.read(start, stop)
        x = self._shifted(start, stop)
        first, end = self.complete  # Only after a read does a pipe know its end.
        if start < first:
            self._predict(x[: first - start], start, first, min(first + _FITTED, end))
        if stop > end:
            self._predict(x[max(0, end - start) :], max(start, end), max(end - _FITTED, first), end)
        return x

    def _predict(self, x: Tensor, start: int, first: int, end: int) -> None:
        """Fill in what x, from snapshot ``start`` on, lacks. Snapshots ``first`` to ``end`` are the model."""
        if end - first < 2 * self.sensors:
            x.zero_()
            return
        model = self._shifted(first, end).to(torch.promote_types(x.dtype, torch.float64))
        model = torch.linalg.qr(model / nonzero(model.abs().max()), mode="r").R
        index = torch.arange(start, start + len(x))[:, None]
        firsts, ends = map(torch.tensor, self._extents())
        patterns, counts = ((index >= firsts) & (index < ends)).unique_consecutive(dim=0, return_counts=True)
        for present, rows in zip(patterns, x.split(counts.tolist()), strict=True):
            weights = torch.linalg.pinv(model[:, present], rtol=1e-6) @ model[:, ~present]
            rows[:, ~present] = (rows[:, present].to(model.dtype) @ weights).to(x.dtype)

    def _shifted(self, start: int, stop: int) -> Tensor:
        low, high, reach = min(self._whole), max(self._whole), 0 if self._taps is None else REACH
        span = read_padded(self.source, start + low - reach, stop + high + reach)
        if reach:
            span = self._faded(span, start + low - reach)
        length = stop - start + 2 * reach
        rows = [span[lag - low : lag - low + length, channel] for channel, lag in enumerate(self._whole)]
        return (
            torch.stack(rows, 1) if self._taps is None else self._interpolate(torch.stack(rows), self._taps)
        )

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


class Overlap(Stage):
    """The part of ``aligned`` that every channel has a sample for, and so holds nothing predicted."""

    def __init__(self, aligned: Aligned) -> None:
        super().__init__(aligned)
        self.first, self._end = aligned.complete

    @property
    def snapshots(self) -> int:
        return max(0, self._end - self.first)

    def _read(self, start: int, stop: int) -> Tensor:
        return self.source.read(self.first + start, self.first + stop)
