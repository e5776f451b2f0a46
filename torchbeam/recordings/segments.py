"""Capture segments: where a recording has gaps, when it was made, and where the receiver was retuned."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np


@dataclass(frozen=True)
class CaptureSegment:
    """A run of snapshots that were received without a break, as SigMF's captures describe one.

    Attributes:
        start: Its first snapshot. It lasts until the next segment's.
        frequency: The carrier in hertz, if it is known.
        time: Of that snapshot in UTC, if it is known.
        missing: How many snapshots are known to be missing just before it.
        retuned: Whether the receiver was retuned or recalibrated, so that nothing learnt before it holds.
    """

    start: int
    frequency: float | None = None
    time: np.datetime64 | None = None
    missing: int = 0
    retuned: bool = False


Segments = Sequence[CaptureSegment]


def cut(segments: Segments, start: int, stop: int, sample_rate: float | None) -> tuple[CaptureSegment, ...]:
    """The segments of snapshots ``start`` to ``stop``, counted from ``start``."""
    inside = [replace(each, start=each.start - start) for each in segments if start <= each.start < stop]
    if (before := [each for each in segments if each.start < start]) and not (inside and not inside[0].start):
        last = before[-1]
        inside.insert(0, CaptureSegment(0, last.frequency, later(last.time, start - last.start, sample_rate)))
    return tuple(inside)


def later(time: np.datetime64 | None, snapshots: int, sample_rate: float | None) -> np.datetime64 | None:
    """The time so many snapshots on, if it can be known."""
    if time is None or sample_rate is None:
        return None
    return time + np.timedelta64(round(1e9 * snapshots / sample_rate), "ns")


def moment(snapshot: int, sample_rate: float | None) -> str:
    """A place in a recording, for a message."""
    return f"snapshot {snapshot:,}" + (f" ({snapshot / sample_rate:.4g} s)" if sample_rate else "")


class Faults:
    """Warns of faults that may recur without end, in a few lines.

    Each kind gets one warning with its count on :meth:`close`. A ``live`` stream, which may never close, also
    gets one at a kind's first occurrence, its tenth, its hundredth and so on.
    """

    def __init__(self, live: bool) -> None:
        self._live = live
        self._kinds: dict[str, tuple[int, int, str]] = {}  # How often, how often when last said, and where.

    def add(self, kind: str, detail: str) -> None:
        count, said, first = self._kinds.get(kind, (0, 0, detail))
        self._kinds[kind] = count + 1, said, first
        if self._live and count + 1 >= 10 * said:
            self._say(kind)

    def close(self) -> None:
        for kind, (count, said, _) in self._kinds.items():
            if count > said:
                self._say(kind)

    def _say(self, kind: str) -> None:
        count, _, first = self._kinds[kind]
        self._kinds[kind] = count, count, first
        warnings.warn(f"{kind}: {f'{count:,} times, first ' * (count > 1)}{first}", stacklevel=2)
