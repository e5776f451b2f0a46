"""``extract``: from a recording to one clean signal."""

import warnings
from os import PathLike

import torch
from torch import Tensor, nn

from ..arrays import Array
from ..core.checks import TensorLike, check_integer, check_number
from ..doa.results import Direction
from ..frontend.calibration import Calibration
from ..frontend.sources import Source
from .capture import prepare
from .inputs import checked_array, checked_band, checked_calibration, checked_source, checked_steering
from .output import Output, has_taps
from .signal import Signal
from .tunings import joined, tunings


def extract(
    x: TensorLike | Source,
    array: Array | TensorLike | None = None,
    azimuth: float | Direction | None = None,
    elevation: float | None = None,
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

    Faulty channels are named and left out, and an :class:`Extractor` runs over the rest: the method
    makes the weights, and a tracker follows the source when it moves, keeps a fixed gain on it, and goes on
    nulling the others while it pauses. The level does not matter. The input is read a chunk at a time;
    only the output is held whole.

    Args:
        x: Complex snapshots (snapshots, sensors) as a tensor or NumPy array, or a :class:`Recording`.
        array: As for :func:`find_directions`; or the source's steering vector (sensors,), with no azimuth.
        azimuth: Where the source is at first, in degrees; or a :class:`Direction` that was found.
        elevation: Its degrees above the horizontal. By default that of the :class:`Direction`, or else 0.
        method: A beamformer's name, such as ``"smi"`` or ``"ccm-avf"``, or any module that turns ``(x, a)``
            into weights. By default the pretrained ``"separating-ccm-avf"``.
        block: Snapshots to adapt on at a time. Blocks overlap by half. By default 4,096, or 32,768 with taps.
        taps: For each sensor. Like a wideband ``method``, it implies ``wideband``, which has its own default.
        hold_azimuth: Do not follow the source.
        conjugate: As for :func:`find_directions`, like the arguments from there to ``speed``.
        device: Where to compute the weights. By default that of ``x``.

    Returns:
        The output ``y``, with the source's presence, track and estimated SINR, and what made the weights.

    Warns:
        UserWarning: Of faulty channels, and as :class:`Extractor` does. Warnings about the directions are
            given only if nothing shows where the beam points; ``signal.directions.warnings`` has them always.

    Example:
        >>> radio = tb.Radio("nbfm", tb.ULA(4))  # Three FM voices on one channel.
        >>> trials = radio.draw(1, 2000)
        >>> signal = tb.extract(trials.x[0], radio.array, azimuth=float(trials.look))
        >>> radio.score(signal.y[None], trials).loss < 1
        tensor([True])
    """
    wideband = has_taps(method) or taps is not None or wideband
    source = checked_source(x, sample_rate, frequency, speed)
    if isinstance(azimuth, Direction):
        elevation, azimuth = azimuth.elevation if elevation is None else elevation, azimuth.azimuth
    if elevation and isinstance(array, TensorLike):
        raise ValueError("a steering vector has no elevation; pass the array, or leave the elevation out")
    elevation = check_number("elevation", 0.0 if elevation is None else elevation, minimum=-90, maximum=90)
    if block is not None:
        check_integer("block", block, minimum=16)
    look: Direction | Tensor
    if isinstance(array, TensorLike):
        geometry, look = None, checked_steering(array, azimuth, source)
    elif azimuth is None:
        raise ValueError("azimuth is needed to extract a signal; find_directions(x, array) lists the sources")
    else:
        geometry = checked_array(array, x, source)
        look = Direction(check_number("azimuth", azimuth, minimum=-360, maximum=360), elevation)
    home = x.device if isinstance(x, Tensor) else torch.device("cpu")
    pieces, outcomes = list[Tensor](), []
    for tuning in tunings(source):  # A receiver that is retuned starts afresh.
        capture = prepare(
            tuning.source,
            tuning.scaled(geometry),
            elevation=elevation,
            conjugate=conjugate,
            calibration=checked_calibration(calibration, tuning.source, conjugate),
            align=align,
            band=checked_band(band),
            wideband=wideband,
            quiet=True,
        )
        output = Output(
            capture,
            look,
            method=method,
            block=block,
            taps=taps,
            hold_azimuth=hold_azimuth,
            device=device or home,
        )
        pieces += output
        outcomes.append(output.outcome())
        # Warnings about the list of directions matter here only if the source asked for did not come out.
        if capture.directions is not None and capture.in_step and not output.shows_source:
            for message in capture.directions.warnings:
                warnings.warn(message, stacklevel=2)
    return Signal(**vars(joined(outcomes)), y=torch.cat(pieces).to(home))
