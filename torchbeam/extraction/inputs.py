"""Checks on the arguments that the calls on recordings share."""

from collections.abc import Sized
from os import PathLike

import torch
from torch import Tensor

from ..arrays import ULA, Array
from ..core.checks import TensorLike, as_complex, check_number, check_steering
from ..frontend.calibration import Calibration
from ..frontend.sources import Labelled, Source, Stage, as_source
from ..recordings.contents import MAX_SENSORS
from ..recordings.recording import Recording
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
    if isinstance(given, str | PathLike):
        return Calibration.read(given, sample_rate=source.sample_rate, conjugate=conjugate)
    if not isinstance(given, Calibration | None):
        raise TypeError(
            f"calibration must be a file or a Calibration, found {type(given).__name__}; make one with "
            "torchbeam.Calibration(gains) or torchbeam.Calibration.estimate(reference)"
        )
    return given


def checked_array(array: Array | None, x: object, source: Source) -> Array:
    shape = (source.snapshots, source.sensors)
    while isinstance(x, Stage):  # A corrected view of a recording has the recording's geometry.
        x = x.source
    real = not source.read(0, 1).is_complex()
    if array is None and isinstance(x, Recording) and x.positions is not None:
        if source.frequency is None:
            raise ValueError(
                "the recording's positions are in metres, which needs the carrier; pass frequency=HZ"
            )
        array = Array(x.positions * (1 if real else source.frequency / SPEED_OF_LIGHT))
    if array is None and real:
        raise ValueError("real samples need the array, in metres, such as torchbeam.ULA(4, spacing=0.05)")
    if array is None:
        if source.sensors > min(source.snapshots, MAX_SENSORS):
            raise ValueError(
                f"x (snapshots, sensors) has shape {shape}, which looks transposed; pass x.T, or the array"
            )
        return ULA(source.sensors)
    if not isinstance(array, Array):
        raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {type(array).__name__}")
    _check_sensors(array.sensors, source)
    return array


def checked_steering(given: TensorLike, azimuth: float | None, source: Source) -> Tensor:
    a = as_complex("a steering vector", given, "sensors").detach().to("cpu", torch.complex128)
    if a.ndim != 1 or azimuth is not None:
        raise ValueError(
            "in place of an array, pass one steering vector (sensors,) and no azimuth; for a table of them, "
            "pass torchbeam.MeasuredArray(vectors, azimuths)"
        )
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
