"""Checks on the arguments that the calls on recordings share."""

import warnings
from collections.abc import Sized
from os import PathLike
from pathlib import Path

import torch
from torch import Tensor

from ..arrays import ULA, Array
from ..core.checks import TensorLike, as_complex, check_number, check_steering
from ..frontend.calibration import Calibration, from_noise_source
from ..frontend.sources import Labelled, Source, as_source, first_carrier, origin
from ..recordings.contents import MAX_SENSORS
from ..recordings.recording import Recording
from ..recordings.selection import ChannelSelection
from .capture import SPEED_OF_LIGHT


def checked_source(
    x: TensorLike | Source,
    sample_rate: float | None,
    frequency: float | None,
    speed: float | None,
) -> Source:
    for name, value in {"sample_rate": sample_rate, "frequency": frequency, "speed": speed}.items():
        if value is not None:
            check_number(name, value, above=0)
    source = as_source(x, real=True)
    is_complex = source.read(0, 1).is_complex()
    if not is_complex and speed is None:
        raise TypeError(
            "x is real-valued; join I and Q into complex samples, or for a real signal such as sound pass "
            "sample_rate=, speed= and the array in metres"
        )
    if speed is not None and (frequency is not None or is_complex):
        raise ValueError(
            "speed is for real samples and an array in metres; otherwise give the array in wavelengths"
        )
    return Labelled(source, sample_rate, frequency or speed)  # At this frequency a wavelength is one metre.


def checked_band(band: tuple[float, float] | None) -> tuple[float, float] | None:
    if band is not None and (isinstance(band, str) or not isinstance(band, Sized) or len(band) != 2):
        raise ValueError(f"band must be (offset, width) in hertz, such as (200e3, 50e3), found {band!r}")
    return band


def checked_calibration(
    given: Calibration | str | PathLike[str] | None, source: Source, conjugate: bool
) -> Calibration | None:
    """The calibration for ``source``. One of the source's own files stands for its noise-source frames."""
    if isinstance(given, str | PathLike):
        if is_own(Path(given), source):
            return own_calibration(source, conjugate)
        given = Calibration.read(given, sample_rate=source.sample_rate, conjugate=conjugate)
    if not isinstance(given, Calibration | None):
        raise TypeError(
            f"calibration must be a file or a Calibration, found {type(given).__name__}; make one with "
            "torchbeam.Calibration(gains) or torchbeam.Calibration.estimate(reference)"
        )
    if given is None or (kept := kept_entries(len(given.gains), source)) is None:
        return given
    result = Calibration(given.gains[kept], given.delays[kept])
    result.files = given.files
    return result


def is_own(path: Path, source: Source) -> bool:
    """Whether ``path`` is a file of the KrakenSDR's frames that ``source`` reads."""
    stored = origin(source)
    return (
        isinstance(stored, Recording)
        and stored.is_framed
        and path.exists()
        and any(map(path.samefile, stored.files))
    )


def own_calibration(source: Source, conjugate: bool) -> Calibration | None:
    """From the noise-source frames of the tuning that ``source`` is of, if it has any."""
    if (frames := getattr(origin(source), "noise_source", None)) is None:
        warnings.warn("no noise-source frames came with this tuning, so it is not calibrated", stacklevel=2)
        return None
    result = from_noise_source(frames, source.sample_rate)
    result.gains = result.gains.conj_physical() if conjugate else result.gains
    return result


def kept_entries(sensors: int, source: object) -> list[int] | None:
    """Which of so many ``sensors`` belong to the channels that were selected of a recording; None for all."""
    selection: ChannelSelection | None = getattr(origin(source), "selection", None)
    kept = selection.within(sensors) if selection else range(sensors)
    return None if len(kept) == sensors else list(kept)


def checked_array(array: Array | None, x: object, source: Source) -> Array:
    shape, stored = (source.snapshots, source.sensors), origin(x)
    real = not source.read(0, 1).is_complex()
    if array is None and isinstance(stored, Recording) and stored.positions is not None:
        if (carrier := first_carrier(source)) is None:
            raise ValueError(
                "the recording's positions are in metres, which needs the carrier; pass frequency=HZ"
            )
        array = Array(stored.positions * (1 if real else carrier / SPEED_OF_LIGHT))
    if array is None and real:
        raise ValueError("real samples need the array, in metres, such as torchbeam.ULA(4, spacing=0.05)")
    if array is None:
        if source.sensors > min(source.snapshots, MAX_SENSORS):
            raise ValueError(
                f"x (snapshots, sensors) has shape {shape}, which looks transposed; pass x.T, or the array"
            )
        selection = getattr(stored, "selection", None)
        array = ULA(selection.sensors if selection else source.sensors)
    if not isinstance(array, Array):
        raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {type(array).__name__}")
    if kept := kept_entries(array.sensors, x):
        array = array.subset(kept)
    _check_sensors(array.sensors, source)
    return array


def checked_steering(given: TensorLike, azimuth: float | None, source: Source) -> Tensor:
    a = as_complex("a steering vector", given, "sensors").detach().to("cpu", torch.complex128)
    if a.ndim != 1 or azimuth is not None:
        raise ValueError(
            "in place of an array, pass one steering vector (sensors,) and no azimuth; for a table of them, "
            "pass torchbeam.MeasuredArray(vectors, azimuths)"
        )
    a = a[kept_entries(len(a), source) or slice(None)]
    check_steering(a)
    _check_sensors(len(a), source)
    return a


def _check_sensors(sensors: int, source: Source) -> None:
    if sensors != source.sensors:
        fix = (
            "x looks transposed: pass x.T" if sensors == source.snapshots else "use the array that recorded x"
        )
        raise ValueError(
            f"array has {sensors} sensors but x (snapshots, sensors) has shape "
            f"{(source.snapshots, source.sensors)}; {fix}"
        )
