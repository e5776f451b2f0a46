"""Sources of snapshots. Every correction takes a source and is one, so they stack in any order."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from os import PathLike
from typing import Protocol, runtime_checkable

import numpy as np
import torch
from torch import Tensor

from ..core.checks import TensorLike, as_complex, check_finite
from ..core.covariances import Covariance, check_snapshots
from ..recordings.segments import Segments

CHUNK_VALUES = 2**19
EXCERPT_VALUES = 2**18
STRETCHES = 64
# The length of a source whose end has not come yet. It stays huge whatever decimates it.
ENDLESS = 2**62
# Such a stream is judged by its first snapshots.
HEAD = 8192


@runtime_checkable
class Source(Protocol):
    """Snapshots that are read a range at a time, such as a :class:`Recording`.

    A pipe does not know its length: its ``snapshots`` is huge until a read meets the end and comes out short.
    """

    @property
    def snapshots(self) -> int: ...

    @property
    def sensors(self) -> int: ...

    @property
    def sample_rate(self) -> float | None: ...

    @property
    def frequency(self) -> float | None: ...

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        """Snapshots ``start`` to ``stop``, counted as in a slice, shape (snapshots, sensors)."""


@dataclass(frozen=True, eq=False)
class InMemory:
    """Snapshots ``x`` (snapshots, sensors) as a source."""

    x: Tensor
    sample_rate: float | None = None
    frequency: float | None = None

    @property
    def snapshots(self) -> int:
        return len(self.x)

    @property
    def sensors(self) -> int:
        return self.x.shape[1]

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        return self.x[start:stop].cpu()


class Stage:
    """A source that passes on the ``source`` that it wraps. A correction overrides what it changes."""

    def __init__(self, source: Source) -> None:
        self.source = source

    @property
    def snapshots(self) -> int:
        return self.source.snapshots

    @property
    def sensors(self) -> int:
        return self.source.sensors

    @property
    def sample_rate(self) -> float | None:
        return self.source.sample_rate

    @property
    def frequency(self) -> float | None:
        return self.source.frequency

    @property
    def segments(self) -> Segments:
        return segments_of(self.source)

    def read(self, start: int = 0, stop: int | None = None) -> Tensor:
        start, stop, _ = slice(start, stop).indices(self.snapshots)
        return self._read(start, max(start, stop))[: max(0, self.snapshots - start)]

    def _read(self, start: int, stop: int) -> Tensor:
        """A range that lies within ``snapshots``. It must not write into what ``source`` returns."""
        return self.source.read(start, stop)


class Labelled(Stage):
    """A source with another sample rate or carrier, where one is given."""

    def __init__(self, source: Source, sample_rate: float | None, frequency: float | None) -> None:
        super().__init__(source)
        self._sample_rate, self._frequency = sample_rate, frequency

    @property
    def sample_rate(self) -> float | None:
        return self._sample_rate or self.source.sample_rate

    @property
    def frequency(self) -> float | None:
        return self._frequency or self.source.frequency


class Conjugated(Stage):
    """The source of a receiver that inverts the spectrum, put right."""

    def _read(self, start: int, stop: int) -> Tensor:
        return self.source.read(start, stop).conj_physical()


class Selected(Stage):
    """Only these ``channels`` of a source."""

    def __init__(self, source: Source, channels: list[int]) -> None:
        super().__init__(source)
        self.channels = channels

    @property
    def sensors(self) -> int:
        return len(self.channels)

    def _read(self, start: int, stop: int) -> Tensor:
        return self.source.read(start, stop)[:, self.channels]


def is_endless(source: Source) -> bool:
    """Whether the source is a pipe that has not ended yet."""
    return source.snapshots > ENDLESS**0.75


def segments_of(source: Source) -> Segments:
    """The capture segments that are known so far; none for a source that has no such record."""
    return getattr(source, "segments", ())


def first_carrier(source: Source) -> float | None:
    """The carrier of a source, or if it has several, the first."""
    return source.frequency or next(filter(None, (each.frequency for each in segments_of(source))), None)


def origin(source: object) -> object:
    """What lies under all of a source's corrections, such as a :class:`Recording`."""
    return origin(source.source) if isinstance(source, Stage) else source


def as_source(x: TensorLike | Source, real: bool = False) -> Source:
    """A source as it is, or the checked snapshots (snapshots, sensors) of a tensor or NumPy array.

    They must be complex unless ``real`` allows otherwise.
    """
    if isinstance(x, Source):
        return x
    if isinstance(x, Covariance):
        raise TypeError(
            "x must be snapshots, found a Covariance; the spectra take one, as capon_spectrum does"
        )
    if isinstance(x, str | PathLike):
        raise TypeError(f"x must be snapshots or a Recording, found a path; pass read_recording({str(x)!r})")
    if real and isinstance(x, np.ndarray) and x.dtype.kind in "iuf":
        x = torch.from_numpy(x.astype(np.promote_types(x.dtype, np.float32)))
    if real and isinstance(x, Tensor) and not x.is_complex():
        x = x.to(torch.promote_types(x.dtype, torch.float32))
    else:
        x = as_complex("x", x, "snapshots", "sensors")
    if x.ndim != 2 or not x.numel():
        raise ValueError(
            f"x must be one recording, of shape (snapshots, sensors), found {tuple(x.shape)}; "
            "take one of a batch with x[0]"
        )
    check_finite("x", x)
    if x.is_complex():
        check_snapshots(x)
    return InMemory(x.detach().resolve_conj())


def read_padded(source: Source, start: int, stop: int) -> Tensor:
    """Exactly ``stop − start`` snapshots, with zeros before the beginning and after the end, for filters."""
    x = source.read(max(start, 0), max(stop, 0))
    before = min(max(-start, 0), stop - start)
    after = stop - start - before - len(x)
    return torch.nn.functional.pad(x, (0, 0, before, after)) if before or after else x


def chunks(source: Source, length: int | None = None) -> Iterator[Tensor]:
    """The whole source in order, ``length`` snapshots at a time."""
    start, length = 0, length or max(1, CHUNK_VALUES // source.sensors)
    while start < source.snapshots:
        if len(x := source.read(start, start + length)):
            yield x
        start += length


def excerpt(source: Source) -> Tensor:
    """The whole of a short source, or evenly spread stretches of a long one.

    If those hold only digital silence, it is the first chunk that holds more.
    """
    length = max(EXCERPT_VALUES // source.sensors, 4 * source.sensors) // STRETCHES
    if source.snapshots <= STRETCHES * length:
        return source.read()
    starts = [k * (source.snapshots - length) // (STRETCHES - 1) for k in range(STRETCHES)]
    spread = torch.cat([source.read(start, start + length) for start in starts])
    return next((x for x in chain([spread], chunks(source)) if (x != x[0]).any()), spread)
