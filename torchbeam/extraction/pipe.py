"""Raw interleaved IQ that arrives through a pipe, as a source."""

import warnings
from io import BufferedIOBase

import torch
from torch import Tensor

from ..checks import is_finite
from ..recordings.raw import decode, snapshot_bytes
from .sources import ENDLESS

# How far before the latest read an earlier one may start. Filters and the first look at the stream need it.
HISTORY_BYTES = 2**25
_READ_BYTES = 2**20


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
        self._buffer, self._first = bytearray(), 0  # The buffer begins with snapshot _first.
        self._stopping = False

    def stop(self) -> None:
        """End the stream with what has arrived. A signal handler may call this."""
        self._stopping = True

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        start, stop, _ = slice(start, stop).indices(self.snapshots)
        if start < self._first:
            raise ValueError(
                f"a pipe keeps its last {HISTORY_BYTES // self._size:,} snapshots, and these settings look "
                "further back; save the stream to a file first"
            )
        while self.snapshots == ENDLESS and len(self._buffer) < (stop - self._first) * self._size:
            self._receive()
        begin, end = ((min(each, self.snapshots) - self._first) * self._size for each in (start, stop))
        x = torch.from_numpy(
            decode(bytes(self._buffer[begin:end]), self._datatype, self.sensors, self._offset)
        )
        if not is_finite(x):
            snapshot, channel = (~x.isfinite()).nonzero()[0].tolist()
            raise ValueError(
                f"the stream holds NaN or Inf, first at snapshot {start + snapshot} of channel {channel}; "
                "is its sample type right?"
            )
        spent = max(0, begin - HISTORY_BYTES) // self._size
        del self._buffer[: spent * self._size]
        self._first += spent
        return x

    def _receive(self) -> None:
        if data := b"" if self._stopping else self._file.read1(_READ_BYTES):
            self._buffer += data
            return
        whole, spare = divmod(len(self._buffer), self._size)
        self.snapshots = self._first + whole
        if not self.snapshots:
            raise ValueError("the stream ended before its first snapshot")
        if spare and not self._stopping:
            warnings.warn(
                f"the stream ended {spare} bytes into a snapshot of {self._size}, which were dropped; if it "
                "was not cut off, the channel count or the sample type is wrong",
                stacklevel=2,
            )
