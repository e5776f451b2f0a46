"""The two frame layouts of KrakenSDR's software, and finding the frames in bytes that may be damaged.

Heimdall's is that of ``iq_header.h`` in krakenrf/heimdall_daq_fw, and MCHQ's that of
``heimdall_v2_data_protocol.md`` in krakenrf/krakensdr_suite. In both, one channel's samples follow another's.
"""

import math
import struct
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

import numpy as np

from ..contents import Stored
from ..segments import Faults

# A stream may begin in mid-frame, so its first header is looked for this far. Heimdall's may be 40 MiB.
SEARCHED_BYTES = 2**26
MCHQ_RATE = 2.4e6

_MOST_PAYLOAD = 2**29
_STEP = 2**16
_PADDING = 2**18  # The zeros that Heimdall's recorder writes after each frame.
_HEIMDALL = struct.Struct("<2I20xI8xQ8xQI4xQ2I12x2I128x2I4xI772x")
_MCHQ = struct.Struct(">8I")
_CONVERGED, _STALE, _INDEPENDENT = 4, 0x200, 0x400 | 0x800


@dataclass(frozen=True)
class FrameHeader:
    """What either layout says of a frame.

    Attributes:
        size: Of the header in bytes.
        kind: Only "data" is from the antennas. In "independent" frames the tuners are not one array.
        part: The type of one I or Q value.
        sample_rate: None if the layout does not say.
        synchronised: Whether the receiver holds the channels' delays and phases in step.
        retunes: A count that changes with each retune, where the layout has one.
        index: A count of all frames, likewise.
        overdrive: A bit for each channel whose converter was overdriven.
        end_ms: The POSIX time of the last sample in milliseconds, or 0.
    """

    size: int
    kind: Literal["data", "noise-source", "dummy", "retuning", "independent"]
    channels: int
    samples: int
    part: np.dtype
    frequency: float | None
    sample_rate: float | None
    synchronised: bool
    retunes: int = 0
    index: int | None = None
    overdrive: int = 0
    end_ms: int = 0

    @property
    def frame_size(self) -> int:
        return self.size + 2 * self.channels * self.samples * self.part.itemsize


def _heimdall(data: bytes) -> FrameHeader | None:
    if len(data) < _HEIMDALL.size:
        return None
    _, kind, channels, carrier, rate, samples, stamp, block, index, bits, overdrive, delays, phases, noise = (
        _HEIMDALL.unpack_from(data)
    )
    if kind > 4 or not 1 <= channels <= 32 or samples > 2**23 or max(carrier, rate) > 1e11:
        return None
    if samples and not (bits in (8, 32) and rate):
        return None
    # Types 1, 2 and 4 are dummy, test ramp and waiting for a trigger.
    idle = kind in (1, 2, 4) or not samples
    return FrameHeader(
        _HEIMDALL.size,
        "dummy" if idle else "noise-source" if kind == 3 or noise else "data",
        channels,
        samples,
        np.dtype("u1" if bits == 8 else "<f4"),
        float(carrier) or None,
        float(rate) or None,
        synchronised=bool(delays and phases),
        index=block if bits == 8 else index,  # The decimator, which makes floats, numbers its own frames.
        overdrive=overdrive & (2**channels - 1),
        end_ms=stamp if 1e12 < stamp < 9e12 else 0,
    )


def _mchq(data: bytes) -> FrameHeader | None:
    if len(data) < _MCHQ.size:
        return None
    _, channels, samples, state, noise, retunes, _, retuning = _MCHQ.unpack_from(data)
    size = _MCHQ.size + 8 * channels
    if not (
        1 <= channels <= 16 and 1 <= samples <= 2**20 and max(noise, retuning) <= 1 and len(data) >= size
    ):
        return None
    carriers = struct.unpack_from(f"<{2 * channels}f", data, _MCHQ.size)[::2]
    if not all(0 <= carrier <= 1e11 for carrier in carriers):
        return None
    apart = state & _INDEPENDENT or not math.isclose(min(carriers), max(carriers), rel_tol=1e-6)
    return FrameHeader(
        size,
        "retuning" if retuning else "independent" if apart else "noise-source" if noise else "data",
        channels,
        samples,
        np.dtype("u1"),
        carriers[0] or None,
        None,
        synchronised=state & (0xFF | _STALE) == _CONVERGED,
        retunes=retunes,
    )


class FrameLayout(NamedTuple):
    """A layout's name, its sync word, the most bytes that a header has, and how to read one if it is sane."""

    name: str
    sync: bytes
    longest: int
    parse: Callable[[bytes], FrameHeader | None]


LAYOUTS = (
    FrameLayout("Heimdall", struct.pack("<I", 0x2BF7B95A), _HEIMDALL.size, _heimdall),
    FrameLayout("MCHQ", b"MCHQ", _MCHQ.size + 8 * 16, _mchq),
)


class ByteSource(Protocol):
    """The bytes of a file or a pipe, by their offsets."""

    def peek(self, start: int, count: int) -> bytes:
        """So many bytes, or fewer at the end."""

    def array(self, start: int, shape: tuple[int, ...], dtype: np.dtype) -> Stored:
        """Bytes that are known to be there, as an array that outlasts :meth:`forget`."""

    def forget(self, before: int) -> None:
        """No byte before this one will be asked for again."""


class ReceiverFrame(NamedTuple):
    """A whole frame: its ``payload`` (channels, samples, 2), and the bytes ``skipped`` before it."""

    header: FrameHeader
    payload: Stored
    skipped: int


def find_header(
    source: ByteSource, layouts: Sequence[FrameLayout], start: int, stop: float, *, forget: bool = False
) -> tuple[int, FrameLayout | None, FrameHeader | None]:
    """The first sane header that begins from ``start`` to ``stop``; or else where the search ended."""
    step = 4  # It is usually right there, and a pipe should not wait for more.
    while start < stop:
        count = int(min(step, stop - start))
        chunk = source.peek(start, count + 3)
        for layout in layouts:
            at = -1
            while (at := chunk.find(layout.sync, at + 1)) >= 0:
                header = layout.parse(source.peek(start + at, layout.longest))
                if header and header.frame_size <= _MOST_PAYLOAD + header.size:
                    return start + at, layout, header
        if len(chunk) <= count:
            return start + len(chunk), None, None
        start, step = start + count, _STEP
        if forget:
            source.forget(start)
    return start, None, None


def scan(source: ByteSource, layout: FrameLayout, faults: Faults, where: str = "") -> Iterator[ReceiverFrame]:
    """Each whole frame. Whatever lies between them is skipped, and named among the ``faults``.

    Nothing is allocated on a header's word: a frame counts only when its bytes have come, no header lies
    among them, and what follows shows that its length was right.
    """
    sizes: set[int] = set()
    good = 0  # Where the last whole frame ended.
    start, _, header = find_header(source, [layout], 0, math.inf, forget=True)
    while header is not None:
        size = header.frame_size
        end, payload = start + size, None
        if size in sizes and source.peek(end, 4) == layout.sync:
            following, after = end, None
        else:
            following, _, after = find_header(source, [layout], start + 4, end)
        if following == end:
            payload = source.array(start + header.size, (header.channels, header.samples, 2), header.part)
            tail = source.peek(end, 64)
            following, _, after = find_header(source, [layout], end, math.inf, forget=True)
            gap = following - end
            padded = gap == _PADDING and not any(tail)
            last = after is None and (size in sizes or not sizes)
            if padded or last or tail[:4] == layout.sync or gap % size == 0:
                if start > good:
                    fault = "a frame is damaged or cut short" if sizes else "the stream begins in mid-frame"
                    faults.add(
                        fault, f"{where}skipped {start - good:,} bytes from byte {good:,}, to resynchronise"
                    )
                yield ReceiverFrame(header, payload, (start - good) * bool(sizes))
                sizes.add(size)
                good = following if padded else end
        source.forget(following)
        start, header = following, after
    if start > good:
        faults.add("the stream ends in mid-frame", f"{where}skipped its last {start - good:,} bytes")
