"""Raw interleaved IQ, or a KrakenSDR's frames, that arrive through a pipe, as a source."""

import math
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from io import BufferedIOBase
from itertools import chain
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..recordings.formats.kraken import FrameSorter, as_layout, name_of
from ..recordings.formats.kraken_frames import LAYOUTS, SEARCHED_BYTES, FrameLayout, find_header, scan
from ..recordings.formats.raw import decode, snapshot_bytes
from ..recordings.recording import Recording, selected
from ..recordings.segments import CaptureSegment, Faults, moment
from ..recordings.selection import ChannelSelection
from .sources import ENDLESS, HEAD

# How far before the latest read an earlier one may start. Filters and the first look at the stream need it.
HISTORY_BYTES = 2**25
_READ_BYTES = 2**20
# Integers that are read as floats begin with at least this share of NaN.
_WRONG_TYPE = 0.01

Piece = tuple[np.ndarray, CaptureSegment | None]


class _Stopped(Exception):
    pass


class PipeBytes:
    """The bytes of a pipe by their offsets. Asking for some waits for them, until it ends or is stopped."""

    def __init__(self, file: BufferedIOBase) -> None:
        self.stopped = False
        self._file, self._held, self._first = file, bytearray(), 0
        self._ended = self._waiting = False

    def stop(self) -> None:
        """End the stream with what has arrived. A signal handler may call this."""
        self.stopped = True
        if self._waiting:  # Python would go back to a read that the signal has interrupted.
            self._waiting = False
            raise _Stopped

    def peek(self, start: int, count: int) -> bytes:
        while self._first + len(self._held) < start + count and not self._ended:
            self._held += (more := self._next())
            self._ended = not more
        return bytes(memoryview(self._held)[start - self._first :][:count])

    def take(self, unit: int) -> bytes:
        """As many whole units as have arrived; if none has, the next one, or what there is of it."""
        if len(data := self.peek(self._first, unit)) == unit:
            data = self.peek(self._first, len(self._held) // unit * unit)
        self.forget(self._first + len(data))
        return data

    def array(self, start: int, shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
        return np.frombuffer(self.peek(start, math.prod(shape) * dtype.itemsize), dtype).reshape(shape)

    def forget(self, before: int) -> None:
        del self._held[: before - self._first]
        self._first = before

    def _next(self) -> bytes:
        more = b""
        with suppress(_Stopped):
            try:
                self._waiting = True
                more = b"" if self.stopped else self._file.read1(_READ_BYTES)
            finally:
                self._waiting = False
        return more


class Pipe:
    """A source whose ``snapshots`` is ``ENDLESS`` until ``file`` ends, or the receiver is retuned.

    Making one waits for the first samples, and a read for its own. Frames are recognised by their content;
    anything else is raw IQ of this ``datatype`` and so many ``channels``. Snapshots with NaN or Inf are
    zeroed. The other attributes are those of a :class:`Recording`, for the present one of its tunings.
    """

    positions = None

    def __init__(
        self,
        file: BufferedIOBase | PipeBytes,
        datatype: str | None = None,
        channels: int | None = None,
        offset: float | None = None,
        select: str | Iterable[int] | None = None,
    ) -> None:
        self._bytes = file if isinstance(file, PipeBytes) else PipeBytes(file)
        self._faults = Faults(live=True)
        self._sorter = FrameSorter(self._faults)
        self.sample_rate: float | None = None
        self._size = snapshot_bytes(datatype, channels) if datatype and channels else 0
        searched = HEAD * self._size - 3 if self._size else SEARCHED_BYTES
        if layout := find_header(self._bytes, LAYOUTS, 0, searched)[1]:
            self._feed, self.description = self._frames(layout, offset), f"a stream of {name_of(layout)}"
        elif datatype and channels:
            self._feed, self.description = (
                self._raw(datatype, channels, offset),
                f"a stream of raw {datatype}",
            )
        else:
            raise ValueError(
                "the pipe carries no frames of a KrakenSDR; for raw IQ say which, "
                "as in --channels 5 --datatype cf32"
            )
        if (first := next(self._feed, None)) is None:
            raise ValueError(
                f"the stream ended: {self._sorter.refusal()}"
                if layout
                else "the stream ended before its first snapshot"
            )
        total = first[0].shape[1]
        if total < 2 or channels not in (None, total):
            raise ValueError(f"expected {channels or 'two or more'} channels, found {total} in the stream")
        if self._sorter.shape:
            self._size, self.sample_rate = 2 * total * self._sorter.shape[1].itemsize, self._sorter.shape[2]
        self.selection = None if select is None else ChannelSelection.of(select, total)
        self.sensors = len(self.selection.channels) if self.selection else total
        self.description += f", {self.selection}" * bool(self.selection)
        self._earlier = 0  # The snapshots of the tunings before this one.
        self._begin(first)

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        start, stop, _ = slice(start, stop).indices(self.snapshots)
        if self.snapshots == ENDLESS and self._received < max(stop, 1):
            self._receive(max(stop, 1))
        history = HISTORY_BYTES // self._size
        if start < self._pieces[0][0]:
            raise ValueError(
                f"a pipe keeps its last {history:,} snapshots, and these settings look further back; "
                "save the stream to a file first"
            )
        parts = []
        for first, piece in reversed(self._pieces):
            parts.append(piece[max(start - first, 0) : max(stop - first, 0)])
            if first <= start:
                break
        while len(self._pieces) > 1 and self._pieces[1][0] <= start - history:
            self._pieces.popleft()
        return torch.from_numpy(np.concatenate(parts[::-1]))

    def tunings(self) -> Iterator["Pipe"]:
        """This pipe; and if it was read up to a retune, itself again, counting from there."""
        yield self
        while self._retuned is not None:
            self._earlier += self.snapshots
            self._begin(self._retuned)
            yield self

    def _begin(self, first: Piece) -> None:
        self.snapshots, self.frequency = ENDLESS, first[1].frequency if first[1] else None
        self.segments: list[CaptureSegment] = []
        reference = self._sorter.reference((Path("-"),))
        self.noise_source: Recording | None = reference and selected(reference, self.selection)
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # Each with the number of its first snapshot.
        self._received = 0
        self._retuned: Piece | None = None
        self._receive(1, first)

    def _receive(self, stop: int, *first: Piece) -> None:
        """Wait for the snapshots before ``stop``, the end or a retune."""
        parts, count = [], self._received
        for x, segment in chain(first, self._feed):
            if segment and segment.retuned and count:
                self._retuned = x, segment
                break
            if segment:
                self.segments.append(replace(segment, start=count))
            parts.append(x[:, list(self.selection.channels)] if self.selection else x)
            if (count := count + len(x)) >= stop:
                break
        else:
            self._faults.close()
        if parts:
            x = parts[0] if len(parts) == 1 else np.concatenate(parts)
            self._pieces.append((self._received, self._finite(x)))
        self._received, self.snapshots = count, ENDLESS if count >= stop else count

    def _finite(self, x: np.ndarray) -> np.ndarray:
        if np.isfinite(x.ravel("K").view(x.real.dtype)).all():
            return x
        bad, start = ~np.isfinite(x), self._earlier + self._received
        snapshot, channel = np.argwhere(bad)[0]
        where = f"at {moment(start + snapshot, self.sample_rate)} of channel {channel}"
        if not start and bad.any(1).mean() >= _WRONG_TYPE:
            raise ValueError(f"the stream holds NaN or Inf, first {where}; is its sample type right?")
        self._faults.add("the stream holds NaN or Inf, and the output is 0 there", where)
        x[bad.any(1)] = 0
        return x

    def _raw(self, datatype: str, channels: int, offset: float | None) -> Iterator[Piece]:
        searched = 0
        while len(data := self._bytes.take(self._size)) >= self._size:
            for layout in LAYOUTS if searched < SEARCHED_BYTES else ():  # It may have begun in a long frame.
                if (at := data.find(layout.sync)) >= 0 and layout.parse(data[at : at + layout.longest]):
                    raise ValueError(
                        f"the stream is not raw IQ but {name_of(layout)}; leave out --datatype and --channels"
                    )
            searched += len(data)
            yield decode(data, datatype, channels, offset), None
        if data and searched and not self._bytes.stopped:
            warnings.warn(
                f"the stream ended {len(data)} bytes into a snapshot of {self._size}, which were dropped; "
                "if it was not cut off, the channel count or the sample type is wrong",
                stacklevel=4,
            )

    def _frames(self, layout: FrameLayout, offset: float | None) -> Iterator[Piece]:
        for frame in scan(self._bytes, layout, self._faults):
            is_data, segment = self._sorter.take(frame)
            if is_data:
                yield as_layout([frame], offset).read(0, frame.header.samples), segment
