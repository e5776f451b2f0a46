"""From stored samples to ones that can be beamformed: checked, corrected and searched for sources."""

import warnings
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..arrays import Array
from ..directions.finder import search
from ..directions.results import Directions
from ..directions.view import View
from .alignment import Aligned, find_lags
from .calibration import Calibrated, Calibration
from .channels import usable_channels
from .sources import Conjugated, InMemory, Selected, Source, excerpt, is_endless

# A stream that is still running is judged by its first snapshots.
HEAD = 8192
SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True)
class Capture:
    """A recording that is ready to be beamformed.

    Attributes:
        source: The corrected samples of the usable channels.
        array: Those channels' sensors, or None if the geometry is not known.
        channels: Their numbers in the recording.
        sensors: How many channels the recording has.
        lags: The samples by which each of those channels was late, if they were aligned.
        in_step: False if they need to be aligned, and were not.
        directions: The sources found, or None without a geometry to search.
    """

    source: Source
    array: Array | None
    channels: list[int]
    sensors: int
    lags: Tensor | None = None
    in_step: bool = True
    directions: Directions | None = None


def prepare(
    source: Source,
    array: Array | None,
    *,
    elevation: float = 0.0,
    conjugate: bool = False,
    calibration: Calibration | None = None,
    align: bool = False,
) -> Capture:
    """Stack the corrections on ``source``, warn of its faults and find its sources.

    The arguments are those of :func:`find_directions`.
    """
    sensors, channels = source.sensors, list(range(source.sensors))
    sample = excerpt(known(source))
    silent = is_endless(source) and not (sample != sample[0]).any()  # A receiver may begin so.
    level = float((torch.view_as_real(sample) if sample.is_complex() else sample).abs().max()) or 1.0
    if not silent:
        channels = usable_channels(sample.to(torch.promote_types(sample.dtype, torch.float64)) / level)
    elif align:
        raise ValueError(f"the stream's first {HEAD:,} snapshots are silent, so its lags cannot be measured")

    if conjugate:
        source = Conjugated(source)
    if calibration is not None:
        source = Calibrated(source, calibration)
    if len(channels) < sensors:
        source = Selected(source, channels)
    capture = Capture(source, array and array.subset(channels), channels, sensors)
    if silent:
        return capture
    capture = _aligned(capture) if align else _checked_for_lags(capture)
    return _searched(capture, elevation, level)


def known(source: Source) -> Source:
    """All of a recording, or the beginning of a stream that is still running."""
    if not is_endless(source):
        return source
    return InMemory(source.read(0, HEAD), source.sample_rate, source.frequency)


def describe_lags(lags: Tensor, channels: list[int]) -> str | None:
    """Those of the ``channels`` that have a lag, and by how much; None if there are none."""
    phrases = [
        f"channel {channel} is {abs(lag):.{0 if abs(lag) > 20 else 2}f} {'late' if lag > 0 else 'early'}"
        for channel, lag in zip(channels, lags.tolist(), strict=True)
        if round(lag, 2)
    ]
    return f"in samples, {', '.join(phrases)}" if phrases else None


def _aligned(capture: Capture) -> Capture:
    lags = find_lags(known(capture.source), fine=True)
    return replace(capture, source=Aligned(capture.source, lags), lags=lags)


def _checked_for_lags(capture: Capture) -> Capture:
    """Warn of lags, unless they are only the time that a wave takes to cross the array."""
    source, array = capture.source, capture.array
    lags, crossing = find_lags(known(source)), 0.0
    if array is not None and array.has_positions and source.sample_rate and source.frequency:
        crossing = float(torch.pdist(array.positions).max()) * source.sample_rate / source.frequency
    late = describe_lags(lags, capture.channels)
    if late is None or lags.max() - lags.min() <= 1.2 * crossing:
        return capture
    warnings.warn(
        f"the channels are out of step ({late}), which spoils directions and nulls; pass align=True",
        stacklevel=4,
    )
    return replace(capture, in_step=False)


def _searched(capture: Capture, elevation: float, level: float) -> Capture:
    array, seen = capture.array, known(capture.source)
    if array is None or (array.coverage and array.coverage[0] == array.coverage[1]):
        return capture
    found = search(
        seen.read, seen.snapshots, level, View(array, elevation), capture.channels, seen.sample_rate
    )
    for doubt in found.warnings if capture.in_step else ():  # Otherwise they only repeat that.
        warnings.warn(doubt, stacklevel=4)
    return replace(capture, directions=found)
