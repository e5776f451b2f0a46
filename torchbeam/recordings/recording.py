"""An opened recording, from which ranges of snapshots are read."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ..core.checks import is_finite
from .contents import UnusableFileError, check_whole, reading
from .layout import Layout


@dataclass(frozen=True, eq=False)
class Recording:
    """Samples of several sensors in one or more files. Get one from :func:`read_recording`.

    Attributes:
        snapshots: How many samples each sensor has.
        sensors: How many channels there are.
        sample_rate: In hertz, or None if the file does not say.
        frequency: The carrier's, in hertz, or None if the file does not say.
        files: Every file that the recording consists of.
        description: One line on what was read: the variable, its type and which axis is which.
        positions: Of the sensors in metres, shape (sensors, 3), or None if the file does not say.
        real: Whether the samples are real-valued, which only ``read_recording(real=True)`` allows.
    """

    snapshots: int
    sensors: int
    sample_rate: float | None
    frequency: float | None
    files: tuple[Path, ...]
    description: str
    _parts: tuple[tuple[Path, Layout], ...] = field(repr=False)
    positions: Tensor | None = field(default=None, repr=False)
    real: bool = False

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
        stop = max(start, stop)
        columns = []
        for path, layout in self._parts:
            with reading(path):
                size = (stop - start) * self.sensors * layout.dtype.itemsize
                check_whole(size, f"read({start}, {stop})")
                columns.append(torch.from_numpy(layout.read(start, stop)))
                _check_samples(columns[-1], start)
        return columns[0] if len(columns) == 1 else torch.cat(columns, 1)


def _check_samples(samples: Tensor, start: int) -> None:
    if not is_finite(samples):
        snapshot, channel = np.argwhere(~np.isfinite(samples.numpy()))[0]
        raise UnusableFileError(
            f"it holds NaN or Inf, first at snapshot {start + snapshot} of channel {channel}; "
            "drop or repair those samples"
        )
