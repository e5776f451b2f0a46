"""Selecting one channel of a wide capture."""

from dataclasses import replace

import torch
from torch import Tensor

from ..core.checks import check_number
from ..dsp.band import DownConverter
from ..dsp.delays import fade_ends
from ..recordings.segments import Segments, later
from .sources import CHUNK_VALUES, Source, Stage, read_padded

_FADE = 0.25  # Of the filter's length.


class Band(Stage):
    """The channel ``width`` hertz wide at ``offset`` from the carrier, brought to 0 Hz and decimated.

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
        self._converter = DownConverter(offset, width, rate)
        self.factor, self._reach = self._converter.factor, self._converter.reach
        if (needed := 2 * self._reach * self.factor) > source.snapshots:
            raise ValueError(
                f"a band {width:g} Hz wide needs at least {needed:,} snapshots to filter, found "
                f"{source.snapshots:,}; widen it"
            )

    @property
    def snapshots(self) -> int:
        return -(-self.source.snapshots // self.factor)

    @property
    def sample_rate(self) -> float | None:
        return self.source.sample_rate and self.source.sample_rate / self.factor

    @property
    def frequency(self) -> float | None:
        return self.offset if self._real else self.source.frequency and self.source.frequency + self.offset

    @property
    def segments(self) -> Segments:
        return [
            replace(
                each,
                start=-(-each.start // self.factor),
                frequency=self.offset if self._real else each.frequency and each.frequency + self.offset,
                time=later(each.time, -each.start % self.factor, self.source.sample_rate) or each.time,
                missing=round(each.missing / self.factor),
            )
            for each in super().segments
        ]

    def _read(self, start: int, stop: int) -> Tensor:
        span = 2 * self._reach + 1
        step = max(span, CHUNK_VALUES // (self.sensors * max(span, self.factor)))
        parts = []
        for first in range(start, max(stop, start + 1), step):
            parts.append(self._filter(first, min(first + step, stop)))
            if first + step >= self.snapshots:  # A pipe has ended.
                break
        return torch.cat(parts)

    def _filter(self, start: int, stop: int) -> Tensor:
        first, fade = (start - self._reach) * self.factor, _FADE * (2 * self._reach + 1) * self.factor
        x = read_padded(self.source, first, (stop + self._reach) * self.factor)
        return self._converter(fade_ends(x, first, self.source.snapshots, fade), start)
