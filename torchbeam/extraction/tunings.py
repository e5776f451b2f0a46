"""A receiver that is retuned. Its phases and its sources then change, so each tuning is treated afresh."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
import torch

from ..arrays import Array
from ..frontend.pipe import Pipe
from ..frontend.sources import Labelled, Source, first_carrier
from ..recordings.recording import Recording
from ..recordings.segments import CaptureSegment
from .reports import Track
from .signal import Outcome


class Tuning(NamedTuple):
    """The ``source`` from snapshot ``start`` to the next retune, at ``ratio`` times the first carrier."""

    source: Source
    start: int
    ratio: float

    def scaled(self, array: Array | None) -> Array | None:
        """An array that is in wavelengths of the first carrier, in those of this one."""
        return array.scaled(self.ratio) if array is not None and array.has_positions else array


def tunings(source: Source) -> Iterator[Tuning]:
    """Each tuning of a recording or a pipe that is only :class:`Labelled`; of any other source, the whole.

    If the label gives the first carrier, the others keep their distance from it, as behind a converter.
    """
    stored, start = source, 0
    while isinstance(stored, Labelled):
        stored = stored.source
    if not isinstance(stored, Recording | Pipe):
        yield Tuning(source, 0, 1.0)
        return
    base, first = first_carrier(source), first_carrier(stored)
    for part in stored.tunings():
        step = part.frequency - first if part.frequency and first else 0.0
        yield Tuning(
            Labelled(part, source.sample_rate, base and base + step), start, 1 + step / base if base else 1.0
        )
        start += part.snapshots


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    """One beam's outcomes on successive tunings, as one. The figure and the directions are the longest's."""
    if len(outcomes) == 1:
        return outcomes[0]
    lengths = np.array([each.snapshots for each in outcomes])
    starts, longest = (lengths.cumsum() - lengths).tolist(), int(lengths.argmax())
    tracks = [
        replace(each.track, start=each.track.start + start, stop=each.track.stop + start)
        for each, start in zip(outcomes, starts, strict=True)
    ]
    on, main = lengths * [each.quality.presence for each in outcomes], outcomes[longest]

    def mean(name: str) -> float:
        values = np.array([getattr(each.quality, name) for each in outcomes])
        weights = np.isfinite(values) * on
        return float(np.nan_to_num(values) @ weights / weights.sum()) if weights.any() else math.nan

    means: dict[str, Any] = {
        name: mean(name) for name, value in vars(main.quality).items() if isinstance(value, float)
    }
    means["presence"] = float(on.sum() / lengths.sum())
    return replace(
        main,
        snapshots=int(lengths.sum()),
        frequency=main.frequency if len({each.frequency for each in outcomes}) == 1 else None,
        weights=torch.cat([each.weights for each in outcomes]),
        track=Track(
            *(np.concatenate([getattr(each, field.name) for each in tracks]) for field in fields(Track))
        ),
        quality=replace(main.quality, **means),
        example=main.example._replace(start=main.example.start + starts[longest]),
        segments=tuple(
            segment
            for each, start in zip(outcomes, starts, strict=True)
            for segment in shifted(each.segments, start)
        ),
    )


def shifted(segments: Sequence[CaptureSegment], start: int) -> list[CaptureSegment]:
    """The segments of a tuning that begins at snapshot ``start`` of the whole."""
    return [replace(each, start=start + each.start) for each in segments]
