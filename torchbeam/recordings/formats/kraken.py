"""KrakenSDR's frames as a recording: which of them hold the antennas' samples, and where those break off."""

from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ..contents import Index, Mapped, Stored, UnusableFileError, reading
from ..layout import Layout
from ..names import natural
from ..recording import Recording, RecordingPart
from ..segments import CaptureSegment, Faults, later, moment
from .kraken_frames import LAYOUTS, MCHQ_RATE, FrameHeader, FrameLayout, ReceiverFrame, find_header, scan
from .raw import mid_range

# So many snapshots of the noise source are enough for a calibration.
_NOISE_SNAPSHOTS = 2**17


class FrameSorter:
    """Takes frames in order, and picks those to beamform.

    Attributes:
        shape: The channels, sample type and rate that they have; by default those of the first.
        snapshots: How many they hold.
        left_out: How many frames of each other kind there were.
        noise: The latest run of frames of the noise source.
    """

    def __init__(self, faults: Faults, shape: tuple[int, np.dtype, float] | None = None) -> None:
        self.shape, self.snapshots = shape, 0
        self.left_out = Counter[str]()
        self.noise: list[ReceiverFrame] = []
        self._faults = faults
        self._before: FrameHeader | None = None  # The last frame of any kind,
        self._data: FrameHeader | None = None  # and the last that was picked.
        self._since: set[str] = set()  # What came after that one,
        self._seconds = 0.0  # and how long it is known to have lasted.

    def take(self, frame: ReceiverFrame) -> tuple[bool, CaptureSegment | None]:
        """Whether to beamform ``frame``, and the segment that it begins if it does not continue one."""
        header, before = frame.header, self._before
        self._count_losses(frame)
        self._before = header
        if header.kind == "data" and shape_of(header) == (self.shape or shape_of(header)):
            return True, self._pick(header)
        if header.kind == "noise-source":
            continues = before and before.kind == header.kind and _state(before) == _state(header)
            self.noise = [*self.noise, frame] if continues else [frame]
            while sum(each.header.samples for each in self.noise[1:]) >= _NOISE_SNAPSHOTS:
                self.noise.pop(0)
        elif header.kind == "independent":
            self._faults.add("frames of tuners that are not one coherent array are left out", self._here)
        elif header.kind == "data":
            self._faults.add("frames of another rate, sample type or channel count are left out", self._here)
        self.left_out[header.kind.replace("data", "mismatched")] += 1
        self._since.add(header.kind)
        self._seconds += header.samples / rate_of(header)
        return False, None

    def reference(self, files: tuple[Path, ...]) -> Recording | None:
        """The noise source as it was last recorded, unless the receiver has been retuned since."""
        if not self.noise:
            return None
        header, data = self.noise[0].header, self._data
        if data and (_tuning(data), data.channels) != (_tuning(header), header.channels):
            return None
        layout, what = as_layout(self.noise), f"{len(self.noise)} noise-source frames"
        parts = (RecordingPart(files[0], layout),)
        return Recording(
            layout.snapshots, layout.sensors, header.sample_rate, header.frequency, files, what, parts
        )

    def refusal(self) -> str:
        """Why there is nothing to beamform."""
        advice = "; pass it to --calibration (Calibration.read in Python)" * bool(self.noise)
        return f"it holds no whole frame of antenna data{self.describe(', only ')}{advice}"

    def describe(self, prefix: str) -> str:
        """The frames that were left out, if any were."""
        counts = ", ".join(f"{count:,} {kind}" for kind, count in self.left_out.items())
        return counts and f"{prefix}{counts} frame{'s' * (self.left_out.total() > 1)}"

    @property
    def _here(self) -> str:
        return f"at {moment(self.snapshots, self.shape and self.shape[2])}"

    def _count_losses(self, frame: ReceiverFrame) -> None:
        header, before = frame.header, self._before
        lost = round(frame.skipped / header.frame_size)
        if before and before.index is not None and header.index is not None:
            step = (header.index - before.index) % 2**32
            if step > 2**31:
                self._faults.add("the frame count goes back, as when the receiver restarts", self._here)
                self._since.add("retuning")
            elif step > 1:
                lost = step - 1
                self._faults.add("frames were dropped", f"{lost:,} {self._here}")
        if lost or frame.skipped:
            self._since.add("lost")
            self._seconds += lost * header.samples / rate_of(header)

    def _pick(self, header: FrameHeader) -> CaptureSegment | None:
        self.shape, data, rate = shape_of(header), self._data, rate_of(header)
        if header.overdrive:
            channels = ", ".join(str(k) for k in range(header.channels) if header.overdrive >> k & 1)
            self._faults.add(
                "a frame is overdriven, so lower the gain", f"on channel {channels} {self._here}"
            )
        if not header.synchronised and (data is None or data.synchronised):
            self._faults.add(
                "the receiver has lost sync between its channels, which spoils directions", self._here
            )
        recalibrated = data and "noise-source" in self._since and not data.synchronised
        retuned = data and (_tuning(data) != _tuning(header) or self._since & {"retuning", "independent"})
        segment = None
        if data is None or self._since or retuned:
            time = later(np.datetime64(header.end_ms, "ms"), -header.samples, rate) if header.end_ms else None
            missing = round(self._seconds * rate) if data else 0
            segment = CaptureSegment(
                self.snapshots, header.frequency, time, missing, bool(retuned or recalibrated)
            )
        self._data, self._since, self._seconds = header, set(), 0.0
        self.snapshots += header.samples
        return segment


def rate_of(header: FrameHeader) -> float:
    return header.sample_rate or MCHQ_RATE


def shape_of(header: FrameHeader) -> tuple[int, np.dtype, float]:
    return header.channels, header.part, rate_of(header)


def _tuning(header: FrameHeader) -> tuple[float | None, int]:
    return header.frequency, header.retunes


def _state(header: FrameHeader) -> tuple[object, ...]:
    """Frames of the noise source belong together only while this is the same."""
    return _tuning(header), shape_of(header), header.synchronised


def name_of(layout: FrameLayout) -> str:
    assumed = f" (taken as {MCHQ_RATE / 1e6:g} MS/s)" * (layout.name == "MCHQ")
    return f"KrakenSDR's {layout.name} frames{assumed}"


def as_layout(frames: Sequence[ReceiverFrame], offset: float | None = None) -> Layout:
    """The samples of frames of one shape, end to end."""
    payloads = _Joined([frame.payload for frame in frames])
    return Layout(payloads, 1, 0, None, 2, (mid_range(payloads.dtype) or 0.0) if offset is None else offset)


class _Joined:
    """Payloads (channels, samples, 2), joined along their samples."""

    def __init__(self, payloads: list[Stored]) -> None:
        self._payloads, self._starts = payloads, [0, *accumulate(each.shape[1] for each in payloads)]
        self.shape, self.dtype = (payloads[0].shape[0], self._starts[-1], 2), payloads[0].dtype

    def __getitem__(self, index: Index) -> np.ndarray:
        channels, samples, parts = index
        assert isinstance(samples, slice)
        start, stop, _ = samples.indices(self.shape[1])
        frames = range(bisect_right(self._starts, start) - 1, bisect_right(self._starts, stop - 1))
        ranges = {k: slice(max(start - self._starts[k], 0), stop - self._starts[k]) for k in frames}
        return np.concatenate([self._payloads[k][channels, within, parts] for k, within in ranges.items()], 1)


@dataclass(frozen=True)
class _File:
    path: Path
    file: BinaryIO

    def peek(self, start: int, count: int) -> bytes:
        self.file.seek(start)
        return self.file.read(count)

    def array(self, start: int, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
        return Mapped(self.path, shape, dtype, start)

    def forget(self, before: int) -> None:
        pass


def frame_layout(path: Path, within: int) -> FrameLayout | None:
    """The layout of a header that begins ``within`` so many bytes of a file, if one does."""
    with path.open("rb") as file:
        return find_header(_File(path, file), LAYOUTS, 0, within)[1]


def read_frames(
    paths: list[Path], layout: FrameLayout, offset: float | None, noise: bool = False
) -> Recording:
    """The frames of successive files; or those of their ``noise`` source, if they have any."""
    if (names := [str(path) for path in paths]) == sorted(names):  # As a wildcard gives them: 1, 10, 2.
        paths = [Path(name) for name in sorted(names, key=natural)]
    faults, frames, files = Faults(live=False), list[ReceiverFrame](), tuple(paths)
    for path in paths:
        with reading(path), path.open("rb") as file:
            frames += scan(_File(path.absolute(), file), layout, faults, f"in {path}, " * (len(paths) > 1))
    shapes = Counter(shape_of(frame.header) for frame in frames if frame.header.kind == "data")
    sorter = FrameSorter(faults, max(shapes, key=shapes.__getitem__, default=None))
    picked, segments, tuning = [], [], 0
    references: dict[int, Recording | None] = {}
    for frame in frames:
        is_data, segment = sorter.take(frame)
        if segment:
            segments.append(segment)
            tuning = segment.start if segment.retuned else tuning
            references[tuning] = references.get(tuning) or sorter.reference(files)
        if is_data:
            picked.append(frame)
    references[tuning] = references.get(tuning) or sorter.reference(files)
    if noise and (reference := next(filter(None, references.values()), None)):
        return reference
    faults.close()
    if not picked:
        raise UnusableFileError(f"{paths[0]}: {sorter.refusal()}")
    samples, carriers = as_layout(picked, offset), {segment.frequency for segment in segments}
    return Recording(
        samples.snapshots,
        samples.sensors,
        rate_of(picked[0].header),
        carriers.pop() if len(carriers) == 1 else None,
        files,
        f"{len(picked):,} of {name_of(layout)}{sorter.describe(', leaving out ')}",
        (RecordingPart(paths[0], samples),),
        segments=tuple(segments),
        _references=references,
    )
