"""Shifting each channel of a source by whole and fractional samples, a range at a time."""

import torch
from torch import Tensor

from ..dsp.delays import REACH, FractionalDelay, fade_ends, fill_missing
from .sources import Source, Stage, read_padded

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
        self._interpolator = FractionalDelay(fractions) if fractions.any() else None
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
        edge = 0 if self._interpolator is None else 2 * _FADE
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
        """Fill in what x, from snapshot ``start`` on, lacks, by a fit to snapshots ``first`` to ``end``."""
        if end - first < 2 * self.sensors:
            x.zero_()
            return
        index = torch.arange(start, start + len(x))[:, None]
        firsts, ends = map(torch.tensor, self._extents())
        fill_missing(x, (index >= firsts) & (index < ends), self._shifted(first, end))

    def _shifted(self, start: int, stop: int) -> Tensor:
        low, high, reach = min(self._whole), max(self._whole), 0 if self._interpolator is None else REACH
        first, length = start + low - reach, stop - start + 2 * reach
        span = read_padded(self.source, first, stop + high + reach)
        if reach:  # The fade is 0 just outside the recording.
            span = fade_ends(span, first + 1, self.snapshots + 2, _FADE)
        rows = [span[lag - low : lag - low + length, channel] for channel, lag in enumerate(self._whole)]
        return torch.stack(rows, 1) if self._interpolator is None else self._interpolator(torch.stack(rows))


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
