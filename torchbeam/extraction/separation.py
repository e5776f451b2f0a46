"""``separate``: every source of a recording, with no geometry."""

from collections import defaultdict
from os import PathLike

import torch
from torch import Tensor, nn

from ..arrays import Array
from ..core.checks import TensorLike, check_integer
from ..frontend.calibration import Calibration
from ..frontend.sources import Source, origin
from .capture import prepare
from .inputs import checked_array, checked_band, checked_calibration, checked_source
from .outputs import Outputs
from .signal import Signal
from .tunings import tunings


def separate(
    x: TensorLike | Source,
    array: Array | None = None,
    *,
    method: str | nn.Module | None = None,
    block: int | None = None,
    conjugate: bool = False,
    calibration: Calibration | str | PathLike[str] | None = None,
    align: bool = False,
    band: tuple[float, float] | None = None,
    sample_rate: float | None = None,
    frequency: float | None = None,
    device: torch.device | str | None = None,
) -> list[Signal]:
    r"""Blind source separation (BSS): every source, with no geometry, calibration or azimuth.

    In the model $x = \sum_k h_k s_k + n$, FastICA estimates each response $h_k = E[x s_k^*]$. An
    :class:`Extractor` then carries that source through the recording. All of it is searched, so a source
    that begins late has an output too. A filtered copy of another output is no source.

    It finds at most as many sources at once as there are sensors. Gaussian sources, such as two OFDM signals
    on one channel, may stay mixed, and it warns of that.

    Args:
        x: Complex snapshots (snapshots, sensors) as a tensor or NumPy array, or a :class:`Recording`.
        array: The sensors, if they are known; by default the recording's own. They only give directions.
        method: As for :func:`extract`, like all the other arguments.

    Returns:
        A :class:`Signal` for each source, strongest first. :func:`extract` takes its ``response`` in place of
        an array. If the receiver was retuned, each tuning's sources follow those of the one before.

    Example:
        >>> x = tb.Scene(array=tb.ULA(4), azimuth=10, snr_db=20, interferer_azimuths=[-40]).draw(1, 500).x[0]
        >>> sorted(round(signal.azimuth) for signal in tb.separate(x, tb.ULA(4)))
        [-40, 10]
    """
    source = checked_source(x, sample_rate, frequency, None)
    if block is not None:
        check_integer("block", block, minimum=16)
    presumed = checked_array(array, x, source)  # It also refuses samples that are transposed.
    known = presumed if array or getattr(origin(source), "positions", None) is not None else None
    home, signals = x.device if isinstance(x, Tensor) else torch.device("cpu"), []
    for tuning in tunings(source):
        capture = prepare(
            tuning.source,
            tuning.scaled(known),
            conjugate=conjugate,
            calibration=checked_calibration(calibration, tuning.source, conjugate),
            align=align,
            band=checked_band(band),
        )
        signals += _collect(Outputs(capture, method=method, block=block, device=device or home), home)
    return signals


def _collect(outputs: Outputs, device: torch.device) -> list[Signal]:
    pieces = defaultdict(list)
    for index, y in outputs:
        pieces[index].append(y)
    outcomes = outputs.outcomes()
    return [Signal(**vars(outcomes[k]), y=torch.cat(pieces.pop(k)).to(device)) for k in outputs.order()]
