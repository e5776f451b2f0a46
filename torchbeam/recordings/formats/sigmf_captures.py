"""SigMF's captures: which samples they describe, with their carriers, times and gaps."""

import math
import re
from datetime import UTC, datetime
from typing import Any

import numpy as np

from ..contents import UnusableFileError, warn
from ..segments import CaptureSegment, Faults, later, moment

Fields = dict[str, Any]

_START = "core:sample_start"


def described(metadata: Fields, snapshots: int) -> list[Fields]:
    """The captures of a dataset of so many ``snapshots``, with starts that count from its beginning.

    Indices are absolute, from ``core:offset``. As the specification asks, captures of samples that do not
    exist are ignored. Samples before the first one that is left belong to no capture.
    """
    offset, captures = count(metadata["global"], "core:offset"), []
    for capture in metadata.get("captures") or []:
        index = {"core:global_index": count(capture, _START)} | capture
        captures.append(index | {_START: count(capture, _START) - offset})
    captures.sort(key=lambda capture: capture[_START])
    ends = [
        count(each, _START) + count(each, "core:sample_count") for each in metadata.get("annotations") or []
    ]
    end = max([0, *(each[_START] + 1 for each in captures), *(each - offset for each in ends)])
    if end > snapshots:
        warn(
            f"the data has {snapshots:,} of {end:,} or more snapshots that its metadata describes, so it "
            "may be truncated; captures past its end are ignored"
        )
    kept = {max(each[_START], 0): each for each in captures if each[_START] < snapshots}
    if 0 in kept and (
        early := -kept[0][_START]
    ):  # It began in an earlier file of a recording that was split.
        index = count(kept[0], "core:global_index") + early
        kept[0] = kept[0] | {_START: 0, "core:global_index": index, "core:datetime": None}
    if first := min(kept, default=0):
        warn(f"the first {first:,} snapshots come before the first capture, and are left out")
    return list(kept.values()) or [{_START: 0}]


def as_segments(captures: list[Fields], rate: float | None) -> tuple[CaptureSegment, ...]:
    """The segments, counted from the first. A gap shows in ``core:global_index``, or else in the times."""
    segments: list[CaptureSegment] = []
    faults, tuned = Faults(live=False), None
    for before, capture in zip([None, *captures], captures, strict=False):
        start, frequency = capture[_START] - captures[0][_START], hertz(capture, "core:frequency")
        (time, resolution), missing = _time(capture), 0
        if before is not None:
            length = start - segments[-1].start
            missing = max(
                0, count(capture, "core:global_index") - count(before, "core:global_index") - length
            )
            due = later(segments[-1].time, length, rate)
            if not missing and rate and time is not None and due is not None:
                late = float((time - due) / np.timedelta64(1, "s"))
                missing = round(late * rate) if late > resolution + 1 / rate else 0
        if missing:
            faults.add(
                "the recording has a gap", f"{missing:,} snapshots are missing at {moment(start, rate)}"
            )
        retuned = None not in (tuned, frequency) and frequency != tuned
        segments.append(CaptureSegment(start, frequency, time, missing, retuned))
        tuned = frequency or tuned
    faults.close()
    return tuple(segments)


def _time(capture: Fields) -> tuple[np.datetime64 | None, float]:
    """A capture's time, and the seconds to which it is given."""
    if (text := capture.get("core:datetime")) is None:
        return None, 0.0
    try:
        digits = found[1] if (found := re.search(r"[.,](\d+)", text)) else ""
        whole = datetime.fromisoformat(text.upper()).replace(microsecond=0)
        whole = whole.astimezone(UTC).replace(tzinfo=None) if whole.tzinfo else whole
    except (TypeError, ValueError, OverflowError):
        whole = datetime.min
    if not 1700 < whole.year < 2200:  # Nanoseconds reach no further.
        warn(f"core:datetime is {text!r}, which is no ISO 8601 time of our age, and is ignored")
        return None, 0.0
    fraction = np.timedelta64(int(digits[:9].ljust(9, "0")), "ns")
    return np.datetime64(whole, "ns") + fraction, 10.0 ** -len(digits)


def count(fields: Fields, key: str, least: int = 0) -> int:
    """A whole number, which is ``least`` if it is absent."""
    value = fields.get(key, least)
    if type(value) not in (int, float) or value % 1 or value < least:
        raise UnusableFileError(
            f"{key} must be {'a positive' if least else '0 or a positive'} integer, found {value!r}"
        )
    return int(value)


def hertz(fields: Fields, key: str) -> float | None:
    """A rate or a carrier, or None if it is absent or, as at baseband, not above 0."""
    if (value := fields.get(key)) is None:
        return None
    if not isinstance(value, int | float) or not math.isfinite(value):
        raise UnusableFileError(f"{key} must be a finite number, found {value!r}")
    return float(value) if value > 0 else None
