"""An opened recording, from which ranges of snapshots are read."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from ..core.checks import is_finite
from .contents import UnusableFileError, check_whole, reading
from .layout import Layout
from .segments import CaptureSegment, cut
from .selection import ChannelSelection


class RecordingPart(NamedTuple):
    """A file's share of a recording: its channels, from its snapshot ``first`` on."""

    path: Path
    layout: Layout
    first: int = 0


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples of several sensors in one or more files. Get one from :func:`read_recording`.

    Nothing is loaded until it is :meth:`read`. :func:`extract`, :func:`separate` and :func:`find_directions`
    take it in place of snapshots, and read it a chunk at a time.

    Attributes:
        snapshots: How many samples each sensor has.
        sensors: How many channels there are.
        sample_rate: In hertz, or None if the file does not say.
        frequency: The carrier's, in hertz, or None if the file does not say or has several.
        files: Every file that the recording consists of.
        description: One line on what was read: the variable, its type and which axis is which.
        positions: Of the sensors in metres, shape (sensors, 3), or None if the file does not say.
        real: Whether the samples are real-valued, which only ``read_recording(real=True)`` allows.
        segments: The unbroken runs of a SigMF or KrakenSDR recording. Each has its ``start``, ``frequency``
            and ``time``, the snapshots ``missing`` before it, and whether the receiver was ``retuned``.
        selection: The file's ``channels`` that were selected and its ``total``, or None if all are read.

    Example:
        >>> np.savez("capture.npz", x=tb.Scene(array=tb.ULA(4)).draw(1, 500).x[0].numpy(), fs=2.4e6)
        >>> recording = tb.read_recording("capture.npz")
        >>> recording.snapshots, recording.sensors, recording.sample_rate
        (500, 4, 2400000.0)
        >>> recording.read(100, 164).shape
        torch.Size([64, 4])
    """

    snapshots: int
    sensors: int
    sample_rate: float | None
    frequency: float | None
    files: tuple[Path, ...]
    description: str
    _parts: tuple[RecordingPart, ...] = field(repr=False)
    positions: Tensor | None = field(default=None, repr=False)
    real: bool = False
    segments: tuple[CaptureSegment, ...] = field(default=(), repr=False)
    selection: ChannelSelection | None = field(default=None, repr=False)
    # The noise source, by the first snapshot of each tuning.
    _references: "dict[int, Recording | None]" = field(default_factory=dict, repr=False)

    @property
    def is_framed(self) -> bool:
        """Whether it is made of a KrakenSDR's frames."""
        return bool(self._references)

    @property
    def noise_source(self) -> "Recording | None":
        """The frames that a KrakenSDR recorded of its noise source at the first tuning, if there are any."""
        reference = self._references.get(0)
        return selected(reference, self.selection) if reference else None

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        """Snapshots ``start`` to ``stop``, counted as in a slice; by default all of them.

        Returns:
            A new tensor (snapshots, sensors): complex128 if the file holds doubles, 32-bit integers or
            text, and otherwise complex64. Real-valued samples are float64 or float32. Integers keep
            their values, except that those of a WAV file are scaled to ±1.

        Raises:
            ValueError: If the range holds NaN or Inf, or more than 4 GiB.
        """
        start, stop, _ = slice(start, stop).indices(self.snapshots)
        stop, columns = max(start, stop), []
        stored = self.selection.total if self.selection else self.sensors
        for path, layout, first in self._parts:
            with reading(path):
                check_whole((stop - start) * stored * layout.dtype.itemsize, f"read({start}, {stop})")
                columns.append(torch.from_numpy(layout.read(first + start, first + stop)))
        x = columns[0] if len(columns) == 1 else torch.cat(columns, 1)
        x = x[:, list(self.selection.channels)] if self.selection else x
        if not is_finite(x):
            raise self._not_finite(x, start)
        return x

    def tunings(self) -> "list[Recording]":
        """A recording from each retune to the next, in order; just this one if there was none."""
        starts = [0, *(segment.start for segment in self.segments if segment.retuned and segment.start)]
        return (
            [self]
            if len(starts) == 1
            else [self._part(*ends) for ends in pairwise([*starts, self.snapshots])]
        )

    def _part(self, start: int, stop: int) -> "Recording":
        segments = cut(self.segments, start, stop, self.sample_rate)
        return replace(
            self,
            snapshots=stop - start,
            frequency=next(filter(None, (segment.frequency for segment in segments)), None),
            segments=segments,
            _parts=tuple(part._replace(first=part.first + start) for part in self._parts),
            _references={0: self._references[start]} if self.is_framed else {},
        )

    def _not_finite(self, x: Tensor, start: int) -> UnusableFileError:
        snapshot, column = np.argwhere(~np.isfinite(x.numpy()))[0]
        channel = self.selection.channels[column] if self.selection else column
        part = [part for part in self._parts for _ in range(part.layout.sensors)][channel]
        return UnusableFileError(
            f"{part.path}: it holds NaN or Inf, first at snapshot {part.first + start + snapshot} of channel "
            f"{channel}; drop or repair those samples"
        )


def selected(recording: Recording, select: str | Iterable[int] | None) -> Recording:
    """``recording`` with only these channels, or with all for None."""
    if select is None:
        return recording
    selection = ChannelSelection.of(select, recording.sensors)
    return replace(
        recording,
        sensors=len(selection.channels),
        description=f"{recording.description}, {selection}",
        positions=None if recording.positions is None else recording.positions[list(selection.channels)],
        selection=selection,
    )
