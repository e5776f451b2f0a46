"""Which axis of a stored array is which, and its values as samples."""

import math
from dataclasses import dataclass

import numpy as np

from .contents import MAX_SENSORS, NEEDS_IQ, Contents, Options, Stored, UnusableFileError, option, warn

_FIELDS = [("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")]


@dataclass(frozen=True)
class Layout:
    """A stored array seen as (snapshots, sensors). Frames follow one another in time.

    Attributes:
        offset: The stored value that means zero.
        span: The lowest true value and how many there are, if those stored have wrapped round, as the bits
            of signed integers do in an unsigned type.
        phases: From each snapshot on, the degrees to turn the channels back by.
    """

    array: Stored
    time_axis: int | None
    sensor_axis: int | None
    frame_axis: int | None
    iq_axis: int | None
    offset: float = 0.0
    span: tuple[int, int] | None = None
    phases: tuple[tuple[int, np.ndarray], ...] = ()

    @property
    def snapshots(self) -> int:
        return self._size(self.frame_axis) * self._size(self.time_axis)

    @property
    def sensors(self) -> int:
        return self._size(self.sensor_axis)

    @property
    def real(self) -> bool:
        return self.iq_axis is None and not is_complex(self.array.dtype)

    @property
    def dtype(self) -> np.dtype:
        """The smallest floating-point type that holds the samples."""
        double = np.result_type(component(self.array.dtype), np.complex64).itemsize > 8
        return np.dtype(f"{'f' if self.real else 'c'}{4 * (1 + double) * (2 - self.real)}")

    def read(self, start: int, stop: int) -> np.ndarray:
        samples = np.empty((stop - start, self.sensors), self.dtype)
        if stop == start:
            return samples
        stored = self._stored(start, stop)
        if fields := _iq_fields(stored.dtype):
            samples.real, samples.imag = (stored[field][..., 0] for field in fields)
        elif self.iq_axis is not None:
            samples.real, samples.imag = stored[..., 0], stored[..., 1]
        else:
            samples[...] = stored[..., 0]
        if self.span:
            (lowest, count), values = self.span, samples.view(samples.real.dtype)
            values[...] = (values - lowest) % count + lowest
        if self.offset:
            samples -= self.offset if self.real else complex(self.offset, self.offset)
        ends = [first for first, _ in self.phases[1:]] + [stop]
        for (first, degrees), end in zip(self.phases, ends, strict=False):
            if first < stop and end > start:
                samples[max(first - start, 0) : end - start] *= np.exp(-1j * np.radians(degrees))
        return samples

    def __str__(self) -> str:
        roles = dict(zip(self._axes, ("frames", "snapshots", "sensors", "I/Q"), strict=True))
        axes = ", ".join(roles.get(axis, "1") for axis in range(len(self.array.shape)))
        notes = {
            "real-valued": self.real,
            "frames joined end to end": self.frame_axis is not None,
            f"read as {'signed' if self.span and self.span[0] else 'unsigned'}": self.span,
            f"zero at {self.offset:g}": self.offset,
            "phase offsets removed": self.phases,
        }
        stored = f"{component(self.array.dtype).name} {self.array.shape} as ({axes})"
        return ", ".join([stored, *(note for note, holds in notes.items() if holds)])

    @property
    def _axes(self) -> tuple[int | None, ...]:
        return self.frame_axis, self.time_axis, self.sensor_axis, self.iq_axis

    def _size(self, axis: int | None) -> int:
        return 1 if axis is None else self.array.shape[axis]

    def _stored(self, start: int, stop: int) -> np.ndarray:
        """The values as stored, (snapshots, sensors, 1 or 2). At most three times as many are loaded."""
        length = self._size(self.time_axis)
        first, last = start // length, (stop - 1) // length
        if last == first + 1:
            return np.concatenate([self._stored(start, last * length), self._stored(last * length, stop)])
        within = slice(start - first * length, stop - first * length)
        parts = slice(first, last + 1), within if first == last else slice(None), slice(None), slice(None)
        ranges = {axis: part for axis, part in zip(self._axes, parts, strict=True) if axis is not None}
        stored = self.array[tuple(ranges.get(axis, 0) for axis in range(len(self.array.shape)))]
        stored = stored.transpose([sorted(ranges).index(axis) for axis in ranges])
        stored = stored.reshape(-1, self.sensors, self._size(self.iq_axis))
        return stored if first == last else stored[within]


def find_layout(array: Stored, name: str, contents: Contents, options: Options) -> Layout:
    """Settle the axes of the variable ``name``. Unless told, the shorter of two is the sensors'."""
    what = f"{f'variable {name!r}' if name else 'the array'} of shape {array.shape}"
    if math.prod(array.shape) < 2:
        raise UnusableFileError(f"{what} holds no samples to beamform")
    time, sensor = options.time_axis, options.sensor_axis
    if contents.sensor_axis is not None:
        for flag, given, fixed in ("sensor_axis", sensor, 1), ("time_axis", time, 0):
            if given not in (None, fixed):
                raise UnusableFileError(f"its format fixes the axes; leave out {option(flag, 'N')}")
        time, sensor = 0, 1
    iq = iq_axis(array)
    if contents.sensor_axis is not None or not options.single:
        two_real_channels = options.real and len(array.shape) == 2
        iq = None if two_real_channels or iq in (time, sensor) else iq
    if iq is None and not is_complex(array.dtype) and not options.real:
        pairs = ", with no last axis of length 2 for I and Q" * (contents.sensor_axis is None)
        raise UnusableFileError(f"{what} is real-valued{pairs}; {NEEDS_IQ}")
    axes = [axis for axis in range(len(array.shape)) if axis != iq]
    if contents.sensor_axis is None:
        time, sensor = _assign_axes(what, array.shape, axes, time, sensor, options.single)
    frames = [axis for axis in axes if axis not in (time, sensor) and array.shape[axis] > 1]
    if len(frames) > 1:
        raise UnusableFileError(f"{what} has more axes than snapshots, sensors and frames; save a part of it")
    layout = Layout(array, time, sensor, frames[0] if frames else None, iq)
    if layout.sensors > MAX_SENSORS:
        raise UnusableFileError(
            f"{what} would have {layout.sensors:,} sensors, beyond the limit of {MAX_SENSORS:,}"
        )
    return layout


def _assign_axes(
    what: str, shape: tuple[int, ...], axes: list[int], time: int | None, sensor: int | None, single: bool
) -> tuple[int | None, int | None]:
    """The axes of time and of the sensors, from those of the two that are given."""
    long = [axis for axis in axes if shape[axis] > 1]
    if single and len(long) == 1:
        return long[0], None
    choices = " or ".join(map(str, long))
    for flag, given in ("sensor_axis", sensor), ("time_axis", time):
        if given is not None and (given not in axes or time == sensor):
            raise UnusableFileError(f"{what} needs {option(flag, choices)}, and each axis has one role")
    free = sorted((axis for axis in long if axis not in (time, sensor)), key=lambda axis: shape[axis])
    if time is not None and sensor is not None:
        return time, sensor
    if len(long) > 2:
        raise UnusableFileError(
            f"{what} is not a matrix of snapshots and sensors; if its third axis counts frames or packets, "
            f"give the other two with {option('sensor_axis', 'N')} and {option('time_axis', 'N')}, from 0"
        )
    if sensor is not None:
        if len(free) > 1:
            raise UnusableFileError(f"{what} needs {option('sensor_axis', choices)}")
        return next(iter(free), None), sensor
    if time is not None:
        return time, None if single else next(iter(free), None)
    if len(free) == 1:
        return free[0], None
    shorter, longer = (shape[axis] for axis in free)
    if shorter == longer:
        raise UnusableFileError(
            f"{what} is square: it may be a covariance matrix, which holds no signal; if it is "
            f"snapshots, give the sensors' axis with {option('sensor_axis', choices)}"
        )
    if longer < 2 * shorter:
        warn(
            f"{what} is taken as {shorter} sensors and {longer} snapshots; "
            f"confirm or swap with {option('sensor_axis', choices)}"
        )
    return free[1], free[0]


def _iq_fields(dtype: np.dtype) -> tuple[str, str] | None:
    """The names of I and Q in a compound type, such as MATLAB's real and imag."""
    names = {name.lower(): name for name in dtype.names or ()}
    return next(((names[i], names[q]) for i, q in _FIELDS if names.keys() == {i, q}), None)


def component(dtype: np.dtype) -> np.dtype:
    """The type of I in a compound type, and any other type as it is."""
    return dtype[fields[0]] if (fields := _iq_fields(dtype)) else dtype


def is_complex(dtype: np.dtype) -> bool:
    """Whether each entry holds I and Q."""
    return dtype.kind == "c" or _iq_fields(dtype) is not None


def iq_axis(array: Stored) -> int | None:
    """The last axis of a real array, if its length is 2."""
    pairs = not is_complex(array.dtype) and len(array.shape) > 1 and array.shape[-1] == 2
    return len(array.shape) - 1 if pairs else None


def long_axes(array: Stored) -> list[int]:
    """The axes of more than one entry, other than that of I and Q."""
    return [axis for axis, size in enumerate(array.shape) if size > 1 and axis != iq_axis(array)]


def load(array: Stored) -> np.ndarray:
    """The whole of a small array in double precision, without its axes of length 1."""
    values = np.asarray(array[(slice(None),) * len(array.shape)])
    if fields := _iq_fields(values.dtype):
        values = values[fields[0]] + 1j * values[fields[1]]
    return values.astype(np.result_type(values.dtype, np.float64)).squeeze()
