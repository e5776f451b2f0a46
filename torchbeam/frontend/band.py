"""Selecting one channel of a wide capture."""

import math

import torch
from torch import Tensor

from ..core.checks import check_number
from ..simulation.streams import turn
from .sources import CHUNK_VALUES, Source, Stage, read_padded

_OVERSAMPLING = 1.25  # The new sample rate is at least this many widths. The stopband begins at its edge.
_ATTENUATION_DB = 80
_FADE = 0.25  # Of the filter's length.


class Band(Stage):
    """The channel ``width`` hertz wide at ``offset`` from the carrier, brought to 0 Hz and decimated.

    The filter is flat over the width, and 80 dB down from an eighth of the width beyond either edge.
    Sample k is in step with the source's sample k × ``factor``. The source's ends are faded, since a signal
    outside the channel that starts abruptly would splash into it.

    A real source has no carrier: ``offset`` counts from 0 Hz, and the output is the analytic signal.
    """

    def __init__(self, source: Source, offset: float, width: float) -> None:
        super().__init__(source)
        self.offset = check_number("the band's offset", offset)
        self.width = check_number("the band's width", width, above=0)
        if (rate := source.sample_rate) is None:
            raise ValueError("a band is given in hertz, but the sample rate is not known; give sample_rate=")
        self._real = not source.read(0, 1).is_complex()
        lowest = 0.0 if self._real else -rate / 2
        if offset - width / 2 < lowest or offset + width / 2 > rate / 2:
            raise ValueError(
                f"the band from {offset - width / 2:g} to {offset + width / 2:g} Hz is outside the capture, "
                f"which covers {lowest:g} to {rate / 2:g} Hz{'' if self._real else ' about its carrier'}"
            )
        self.factor = max(1, int(rate / (_OVERSAMPLING * width)))
        self._cycles, transition = offset / rate, (_OVERSAMPLING - 1) / 2 * width / rate
        # Kaiser's formula for the length, rounded up to whole output samples either side of the centre.
        self._reach = math.ceil((_ATTENUATION_DB - 7.95) / (14.36 * transition) / 2 / self.factor)
        if (needed := 2 * self._reach * self.factor) > source.snapshots:
            raise ValueError(
                f"a band {width:g} Hz wide needs at least {needed:,} snapshots to filter, found "
                f"{source.snapshots:,}; widen it"
            )
        self._phases = self._design(width / rate + transition)

    @property
    def snapshots(self) -> int:
        return -(-self.source.snapshots // self.factor)

    @property
    def sample_rate(self) -> float | None:
        return self.source.sample_rate and self.source.sample_rate / self.factor

    @property
    def frequency(self) -> float | None:
        return self.offset if self._real else self.source.frequency and self.source.frequency + self.offset

    def _design(self, width: float) -> Tensor:
        """The band-pass filter in order of input time, cut into rows of ``factor``."""
        half = self._reach * self.factor
        time = torch.arange(-half, half + 1, dtype=torch.float64)
        window = torch.kaiser_window(len(time), False, 0.1102 * (_ATTENUATION_DB - 8.7), dtype=time.dtype)
        low = window * torch.sinc(width * time)
        taps = (2 if self._real else 1) * low / low.sum() * turn(-self._cycles * time)
        return torch.nn.functional.pad(taps, (0, self.factor - 1)).view(-1, self.factor)

    def _read(self, start: int, stop: int) -> Tensor:
        step = max(len(self._phases), CHUNK_VALUES // (self.sensors * max(self._phases.shape)))
        parts = []
        for first in range(start, max(stop, start + 1), step):
            parts.append(self._filter(first, min(first + step, stop)))
            if first + step >= self.snapshots:  # A pipe has ended.
                break
        return torch.cat(parts)

    def _filter(self, start: int, stop: int) -> Tensor:
        count, first = stop - start, (start - self._reach) * self.factor
        x = read_padded(self.source, first, (stop + self._reach) * self.factor)
        x = x.to(torch.promote_types(x.dtype, torch.complex64))
        fade, total = _FADE * self._phases.numel(), self.source.snapshots
        if first < fade or first + len(x) > total - fade:
            time = torch.arange(first, first + len(x), dtype=torch.float64)
            rise = (time.minimum(total - 1 - time) / fade).clamp(0, 1)
            x = x * (torch.pi / 2 * rise).sin().square().to(x)[:, None]
        rows = torch.einsum("pd,fds->pfs", self._phases.to(x), x.unflatten(0, (-1, self.factor)))
        y = sum((row[lag : lag + count] for lag, row in enumerate(rows[1:], 1)), rows[0, :count])
        cycles = self._cycles * self.factor * torch.arange(start, stop, dtype=torch.float64)
        return y * turn(-cycles.frac()).to(y)[:, None]
