"""``find_directions`` and ``extract``: from a recording to its sources, and to one clean signal."""

from collections.abc import Sized
from os import PathLike

import torch
from torch import Tensor, nn

from ..arrays import ULA, Array
from ..core.checks import TensorLike, as_complex, check_integer, check_number, check_steering
from ..doa.results import Direction, Directions
from ..frontend.calibration import Calibration
from ..frontend.sources import Labelled, Source, Stage, as_source
from ..recordings.contents import MAX_SENSORS
from ..recordings.recording import Recording
from .capture import SPEED_OF_LIGHT, prepare
from .output import Output, has_taps
from .signal import Signal


def find_directions(
    x: TensorLike | Source,
    array: Array | None = None,
    *,
    elevation: float = 0.0,
    conjugate: bool = False,
    calibration: Calibration | str | PathLike[str] | None = None,
    align: bool = False,
    band: tuple[float, float] | None = None,
    wideband: bool = False,
    sample_rate: float | None = None,
    frequency: float | None = None,
    speed: float | None = None,
) -> Directions:
    """The directions that signals come from, strongest first. ``torchbeam apply FILE`` lists the same.

    All of ``x`` is searched, in memory that does not grow with its length, so a short burst is found with its
    time and a moving source is listed once. It warns of faulty channels, and whenever the list is in doubt:
    too many sources, a DC offset, or data that fit no direction of the array.

    Args:
        x: Complex snapshots (snapshots, sensors) as a tensor or NumPy array, or a :class:`Recording`.
        array: The sensors, one for each channel. By default the recording's own geometry if its file has
            one, and otherwise a half-wavelength line.
        elevation: Of the sources, in degrees. An array with height searches all elevations instead.
        conjugate: Conjugate the samples first, for a receiver that inverts the spectrum.
        calibration: The channels' gains, phases and delays, to remove: a :class:`Calibration`, or a file that
            :meth:`Calibration.read` takes.
        align: Measure the lags between the channels and remove them. Otherwise they are only warned of.
        band: An offset from the carrier and a width, in hertz: keep that channel alone, decimated.
        wideband: Allow for true delays across the array and for echoes, which needs the sample rate and the
            carrier. Directions are then found across the band, from up to three stretches, without times.
        sample_rate: In hertz, in place of the recording's. With it, times are given in seconds too.
        frequency: The carrier, in hertz, in place of the recording's.
        speed: Of the waves, in metres a second, for real-valued samples such as sound. Those have no carrier,
            so ``array`` is then in metres, and they are always wideband unless a ``band`` is chosen.

    Returns:
        A sequence of :class:`Direction`, empty if nothing stands out of the noise.
    """
    source = _source(x, sample_rate, frequency, speed)
    check_number("elevation", elevation, minimum=-90, maximum=90)
    capture = prepare(
        source,
        _array(array, x, source),
        elevation=elevation,
        conjugate=conjugate,
        calibration=_calibration(calibration, source, conjugate),
        align=align,
        band=_band(band),
        wideband=wideband,
    )
    if capture.directions is None:
        raise ValueError(f"directions need steering vectors at several azimuths, but {array} has one")
    return capture.directions


def extract(
    x: TensorLike | Source,
    array: Array | TensorLike | None = None,
    azimuth: float | Direction | None = None,
    elevation: float = 0.0,
    *,
    method: str | nn.Module | None = None,
    block: int | None = None,
    taps: int | None = None,
    hold_azimuth: bool = False,
    conjugate: bool = False,
    calibration: Calibration | str | PathLike[str] | None = None,
    align: bool = False,
    band: tuple[float, float] | None = None,
    wideband: bool = False,
    sample_rate: float | None = None,
    frequency: float | None = None,
    speed: float | None = None,
    device: torch.device | str | None = None,
) -> Signal:
    """The signal from one direction of a recording. Its ``y`` is what ``torchbeam apply`` writes.

    Faulty channels are named and left out, and an :class:`Extractor` runs over the rest: it follows the
    source when it moves, keeps a fixed gain on it, and goes on nulling the others while it pauses. The
    level does not matter. The input is read a chunk at a time; only the output is held whole.

    Args:
        x: Complex snapshots (snapshots, sensors) as a tensor or NumPy array, or a :class:`Recording`.
        array: As for :func:`find_directions`; or the source's steering vector (sensors,), with no azimuth.
        azimuth: Where the source is at first, in degrees; or a :class:`Direction` that was found.
        elevation: Its degrees above the horizontal.
        method: A beamformer's name, such as ``"smi"`` or ``"ccm-avf"``, or any module that turns ``(x, a)``
            into weights. By default the pretrained model that :class:`Extractor` uses.
        block: Snapshots to adapt on at a time. Blocks overlap by half. By default 4,096, or 32,768 with taps.
        taps: For each sensor. Like a wideband ``method``, it implies ``wideband``, which has its own default.
        hold_azimuth: Do not follow the source.
        conjugate: As for :func:`find_directions`, like the arguments from there to ``speed``.
        device: Where to compute the weights. By default that of ``x``.

    Returns:
        The output ``y``, with the source's presence, track and estimated SINR.
    """
    wideband = has_taps(method) or taps is not None or wideband
    source = _source(x, sample_rate, frequency, speed)
    if isinstance(azimuth, Direction):
        elevation, azimuth = azimuth.elevation, azimuth.azimuth
    check_number("elevation", elevation, minimum=-90, maximum=90)
    if block is not None:
        check_integer("block", block, minimum=16)
    look: Direction | Tensor
    if isinstance(array, TensorLike):
        geometry, look = None, _vector(array, azimuth, source)
    elif azimuth is None:
        raise ValueError("azimuth is needed to extract a signal; find_directions(x, array) lists the sources")
    else:
        geometry = _array(array, x, source)
        look = Direction(check_number("azimuth", azimuth, minimum=-360, maximum=360), elevation)
    capture = prepare(
        source,
        geometry,
        elevation=elevation,
        conjugate=conjugate,
        calibration=_calibration(calibration, source, conjugate),
        align=align,
        band=_band(band),
        wideband=wideband,
    )
    home = x.device if isinstance(x, Tensor) else torch.device("cpu")
    output = Output(
        capture,
        look,
        method=method,
        block=block,
        taps=taps,
        hold_azimuth=hold_azimuth,
        device=device or home,
    )
    y = torch.cat(list(output)).to(home)
    return Signal(**vars(output.outcome()), y=y)


def _source(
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


def _band(band: tuple[float, float] | None) -> tuple[float, float] | None:
    if band is not None and (isinstance(band, str) or not isinstance(band, Sized) or len(band) != 2):
        raise ValueError(f"band must be (offset, width) in hertz, such as (200e3, 50e3), found {band!r}")
    return band


def _calibration(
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


def _array(array: Array | None, x: object, source: Source) -> Array:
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


def _vector(given: TensorLike, azimuth: float | None, source: Source) -> Tensor:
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
