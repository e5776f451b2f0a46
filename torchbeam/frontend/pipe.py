"""Raw interleaved IQ that arrives through a pipe, as a source."""

import warnings
from collections import deque
from contextlib import suppress
from io import BufferedIOBase

import numpy as np
import torch
from torch import Tensor

from ..recordings.formats.raw import decode, snapshot_bytes
from .sources import ENDLESS

# How far before the latest read an earlier one may start. Filters and the first look at the stream need it.
HISTORY_BYTES = 2**25
_READ_BYTES = 2**20


class _Stopped(Exception):
    pass


class Pipe:
    """A source whose ``snapshots`` is ``ENDLESS`` until ``file`` ends. A read waits for its samples."""

    sample_rate: float | None = None
    frequency: float | None = None

    def __init__(
        self, file: BufferedIOBase, datatype: str, channels: int, offset: float | None = None
    ) -> None:
        self.snapshots, self.sensors = ENDLESS, channels
        self.description = f"a stream of raw {datatype}"
        self._file, self._datatype, self._offset = file, datatype, offset
        self._size = snapshot_bytes(datatype, channels)
        self._pieces: deque[tuple[int, np.ndarray]] = deque()  # Each with the number of its first snapshot.
        self._received, self._spare, self._stopping, self._waiting = 0, b"", False, False

    def stop(self) -> None:
        """End the stream with what has arrived. A signal handler may call this."""
        self._stopping = True
        if self._waiting:  # Python would go back to a read that the signal has interrupted.
            raise _Stopped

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

    def _receive(self, stop: int) -> None:
        """Wait for the snapshots before ``stop``, or for the end, and decode all that has come by then."""
        data = bytearray(self._spare)
        while len(data) < (stop - self._received) * self._size:
            if not (more := self._next_bytes()):
                self._end(*divmod(len(data), self._size))
                break
            data += more
        whole = len(data) - len(data) % self._size
        x = decode(bytes(data[:whole]), self._datatype, self.sensors, self._offset)
        if not np.isfinite(x.view(x.real.dtype)).all():
            snapshot, channel = np.argwhere(~np.isfinite(x))[0]
            raise ValueError(
                f"the stream holds NaN or Inf, first at snapshot {self._received + snapshot} of channel "
                f"{channel}; is its sample type right?"
            )
        self._pieces.append((self._received, x))
        self._received, self._spare = self._received + len(x), bytes(data[whole:])

    def _next_bytes(self) -> bytes:
        """Whatever comes next; nothing at the end, or once stopped."""
        more = b""
        with suppress(_Stopped):
            try:
                self._waiting = True
                more = b"" if self._stopping else self._file.read1(_READ_BYTES)
            finally:
                self._waiting = False
        return more

    def _end(self, whole: int, spare: int) -> None:
        self.snapshots = self._received + whole
        if not self.snapshots:
            raise ValueError("the stream ended before its first snapshot")
        if spare and not self._stopping:
            warnings.warn(
                f"the stream ended {spare} bytes into a snapshot of {self._size}, which were dropped; if it "
                "was not cut off, the channel count or the sample type is wrong",
                stacklevel=4,
            )
