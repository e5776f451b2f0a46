"""What every format's reader takes and returns, the limits they share, and how they refuse a file.

One rule holds throughout: no reading is picked among plausible ones in silence. What a file states decides.
Where it leaves two readings open, the file is refused; where one is much the likelier, that one is taken
with a warning. Either message names the option that settles it.
"""

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, Protocol

import numpy as np

from .segments import CaptureSegment

MAX_SENSORS = 1024
MAX_WHOLE_BYTES = 4 * 2**30
NEEDS_IQ = (
    "narrowband beamforming needs complex IQ; for real signals such as sound, pass --wideband and no "
    "--frequency (real=True in Python)"
)

Index = tuple[int | slice, ...]


class Stored(Protocol):
    """An array in a file. Its shape and type are known before any of it is read."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    @property
    def dtype(self) -> np.dtype: ...

    def __getitem__(self, index: Index, /) -> Any: ...


@dataclass(frozen=True)
class Options:
    """The arguments of ``read_recording``, and whether the file is ``single``: one channel of several."""

    variable: str | None = None
    sensor_axis: int | None = None
    time_axis: int | None = None
    datatype: str | None = None
    channels: int | None = None
    offset: float | None = None
    iq: str | None = None
    real: bool = False
    single: bool = False


@dataclass(frozen=True)
class Elements:
    """Where a file's channels belong in an array.

    Attributes:
        first: The index of its first channel.
        points: Positions in metres (elements, 3), of the whole array or of its own channels; NaN if unknown.
        phases: From each snapshot on, the degrees by which its channels lead the reference.
    """

    first: int | None = None
    points: np.ndarray | None = None
    phases: tuple[tuple[int, np.ndarray], ...] = ()


@dataclass(frozen=True)
class Contents:
    """A file's arrays by name ("" if the format has no names), and what the file says about them.

    A format that is a stream of samples has a ``sensor_axis``, which is 1. It is ``scaled`` if its library
    turns the stored integers into fractions. ``first_index`` numbers its first snapshot, on a count that the
    files of a recording's channels share.
    """

    arrays: dict[str, Stored]
    sensor_axis: int | None = None
    sample_rate: float | None = None
    frequency: float | None = None
    elements: Elements = Elements()
    companions: tuple[Path, ...] = ()
    remark: str = ""
    scaled: bool = False
    segments: tuple[CaptureSegment, ...] = ()
    first_index: int = 0


class UnusableFileError(ValueError):
    """A file is damaged, ambiguous or not array data. The message is one line."""


def option(name: str, value: str) -> str:
    """How to spell an option on the command line and in Python."""
    return f"--{name.replace('_', '-')} {value}".rstrip() + f" ({name}= in Python)"


def warn(message: str) -> None:
    """Say that one of several plausible readings was taken, and how to settle it."""
    warnings.warn(message, stacklevel=3)


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Name ``path`` in any refusal, and turn whatever a library raises on a damaged file into one."""
    try:
        yield
    except UnusableFileError as error:
        raise UnusableFileError(f"{path}: {error}") from None
    except (FileNotFoundError, IsADirectoryError, PermissionError, Warning):
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0][:200] or type(error).__name__
        raise UnusableFileError(
            f"{path}: the file is truncated, damaged or not what its extension says ({cause})"
        ) from error


def check_whole(size: int, what: str) -> None:
    """Refuse to load ``size`` bytes at once if that is beyond the limit."""
    if size > MAX_WHOLE_BYTES:
        raise UnusableFileError(
            f"{what} would take {size / 2**30:,.1f} GiB at once, beyond the limit of "
            f"{MAX_WHOLE_BYTES / 2**30:g} GiB; .npy, HDF5, MAT v7.3, WAV, raw and uncompressed SigMF "
            "files can be read in blocks at any size"
        )


@dataclass(frozen=True)
class Mapped:
    """An array that lies uncompressed in a file, from byte ``start`` on."""

    path: Path
    shape: tuple[int, ...]
    dtype: np.dtype
    start: int = 0
    order: Literal["C", "F"] = "C"

    def __post_init__(self) -> None:
        needed = self.start + math.prod(self.shape) * self.dtype.itemsize
        if (size := self.path.stat().st_size) < needed:
            raise UnusableFileError(f"the file is truncated: it has {size:,} of {needed:,} bytes")

    def __getitem__(self, index: Index) -> np.ndarray:
        # A mapping keeps every page it has touched resident, so each read makes and drops its own.
        return np.array(np.memmap(self.path, self.dtype, "r", self.start, self.shape, self.order)[index])
