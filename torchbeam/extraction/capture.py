"""From stored samples to ones that can be beamformed: checked, corrected and searched for sources."""

import math
import warnings
from dataclasses import dataclass, replace

import torch
from torch import Tensor

from ..arrays import Array
from ..doa.estimation import search
from ..doa.results import Directions
from ..doa.view import View
from ..doa.wideband import search_wideband
from ..frontend.aperture import fractional_bandwidth
from ..frontend.band import Band
from ..frontend.blanking import Blanked
from ..frontend.calibration import Calibrated, Calibration
from ..frontend.channels import usable_channels
from ..frontend.delays import Aligned
from ..frontend.lags import measure_lags
from ..frontend.skews import find_skews
from ..frontend.sources import (
    HEAD,
    Conjugated,
    InMemory,
    Selected,
    Source,
    Stage,
    excerpt,
    is_endless,
    segments_of,
)
from ..recordings.segments import CaptureSegment

# Taps make up for lags of so many samples.
_ABSORBED = 2
SPEED_OF_LIGHT = 299_792_458.0


@dataclass(frozen=True)
class Capture:
    """A recording that is ready to be beamformed.

    Attributes:
        source: The corrected samples of the usable channels.
        array: Those channels' sensors, or None if the geometry is not known.
        channels: Their numbers in the recording.
        sensors: How many channels the recording has.
        is_real: Whether its samples are real-valued.
        wideband: Whether it is to be beamformed with taps.
        lags: The samples by which each of those channels was late, if they were aligned.
        in_step: False if they need to be aligned, and were not.
        directions: The sources found, or None without a geometry to search.
    """

    source: Source
    array: Array | None
    channels: list[int]
    sensors: int
    is_real: bool
    wideband: bool
    lags: Tensor | None = None
    in_step: bool = True
    directions: Directions | None = None

    @property
    def carrier(self) -> float | None:
        """In hertz. The ``frequency`` of real samples is only the unit of the array's positions."""
        return None if self.is_real else self.source.frequency

    @property
    def segments(self) -> tuple[CaptureSegment, ...]:
        """The gaps and times that are known so far, in the corrected snapshots."""
        return tuple(
            replace(each, frequency=None if self.is_real else self.carrier or each.frequency)
            for each in segments_of(self.source)
        )


class _Primed(Stage):
    """A stream that keeps its beginning. A pipe would forget that before a narrow band has seen enough."""

    def __init__(self, source: Source) -> None:
        super().__init__(source)
        self._head = source.read(0, HEAD)

    def _read(self, start: int, stop: int) -> Tensor:
        if stop <= HEAD:
            return self._head[start:stop]
        return torch.cat([self._head[start:], self.source.read(max(start, HEAD), stop)])


def prepare(
    source: Source,
    array: Array | None,
    *,
    elevation: float = 0.0,
    conjugate: bool = False,
    calibration: Calibration | None = None,
    align: bool = False,
    band: tuple[float, float] | None = None,
    wideband: bool = False,
    quiet: bool = False,
) -> Capture:
    """Stack the corrections on ``source``, warn of its faults and find its sources.

    The arguments are those of :func:`find_directions`. ``quiet`` leaves the warnings about the list of
    sources to the caller.
    """
    sensors, channels = source.sensors, list(range(source.sensors))
    source = Blanked(source)
    sample = excerpt(known(source))
    silent = is_endless(source) and not (sample != sample[0]).any()  # A receiver may begin so.
    level = float((torch.view_as_real(sample) if sample.is_complex() else sample).abs().max()) or 1.0
    real = not sample.is_complex()
    if real:  # Nothing can be done with real samples unless their delays are known.
        fractional_bandwidth(source.sample_rate, source.frequency, real=True)
    if not silent:
        sample = sample.to(torch.promote_types(sample.dtype, torch.float64)) / level
        channels = usable_channels(sample, array, (source.sample_rate or 0) / (source.frequency or math.inf))
    elif align:
        raise ValueError(f"the stream's first {HEAD:,} snapshots are silent, so its lags cannot be measured")

    if conjugate:
        source = Conjugated(source)
    if calibration is not None:
        source = Calibrated(source, calibration)
    if len(channels) < sensors:
        source = Selected(source, channels)
    wideband = wideband or (band is None and real)
    capture = Capture(source, array and array.subset(channels), channels, sensors, real, wideband)
    if not silent:
        capture = _aligned(capture) if align else _checked_for_lags(capture)
    if band is not None:
        capture = _tuned(capture, *band)
    if wideband and not (array and array.has_positions):
        raise ValueError("wideband processing needs the sensors' positions, and not only steering vectors")
    if wideband:
        _bandwidth(capture)
    capture = capture if silent else _searched(capture, elevation, level)
    # If the channels are out of step, these only repeat that.
    if capture.directions is not None and capture.in_step and not quiet:
        for message in capture.directions.warnings:
            warnings.warn(message, stacklevel=3)
    return capture


def known(source: Source) -> Source:
    """All of a recording, or the beginning of a stream that is still running."""
    if not is_endless(source):
        return source
    return InMemory(source.read(0, HEAD), source.sample_rate, source.frequency)


def describe_lags(lags: Tensor, channels: list[int]) -> str | None:
    """Those of the ``channels`` that have a lag, and by how much; None if there are none."""
    sizes = [(channel, round(lag, 2)) for channel, lag in zip(channels, lags.tolist(), strict=True)]
    phrases = [
        f"channel {channel} is {abs(lag):.10g} sample{'s' * (abs(lag) != 1)} {'late' if lag > 0 else 'early'}"
        for channel, lag in sizes
        if lag
    ]
    return ", ".join(phrases) or None


def _aligned(capture: Capture) -> Capture:
    lags = measure_lags(known(capture.source), fine=True, crossing=_crossing(capture) or 0.0)
    return replace(capture, source=Aligned(capture.source, lags), lags=lags)


def _checked_for_lags(capture: Capture) -> Capture:
    """Warn of lags, unless they are the time that a wave takes to cross the array, or taps absorb them."""
    samples, crossing = known(capture.source), _crossing(capture)
    lags = measure_lags(samples, fine=False, crossing=crossing or 0.0)
    harm = "directions and nulls; pass align=True"
    if not (lags.any() or capture.wideband):
        lags, harm = find_skews(samples), "nulls; pass align=True, or wideband=True"
        if crossing is None and _lie_in_a_plane(lags, capture.array):
            return capture
    if lags.max() - lags.min() <= 1.2 * (crossing or 0.0) + _ABSORBED * capture.wideband:
        return capture
    late = describe_lags(lags, capture.channels)
    warnings.warn(f"the channels are out of step ({late}), which spoils {harm}", stacklevel=4)
    return replace(capture, in_step=False)


def _crossing(capture: Capture) -> float | None:
    """The samples that a wave takes to cross the array, if that is known."""
    source, array = capture.source, capture.array
    if array is None or not (array.has_positions and source.sample_rate and source.frequency):
        return None
    return float(torch.pdist(array.positions).max()) * source.sample_rate / source.frequency


def _lie_in_a_plane(lags: Tensor, array: Array | None) -> bool:
    """Whether the lags grow evenly along some direction, as those of a wave do."""
    if array is None or not array.has_positions:
        return False
    places, lags = array.positions - array.positions.mean(0), lags - lags.mean()
    return bool((lags - places @ places.pinverse() @ lags).norm() < 0.2 * lags.norm())


def _tuned(capture: Capture, offset: float, width: float) -> Capture:
    """One channel of the capture, with the array in that channel's wavelengths."""
    source, array, before = Band(capture.source, offset, width), capture.array, capture.source.frequency
    if array is not None and array.has_positions and before and source.frequency:
        array = array.scaled(source.frequency / before)
    return replace(
        capture, source=_Primed(source) if is_endless(source) else source, array=array, is_real=False
    )


def _bandwidth(capture: Capture) -> float:
    return fractional_bandwidth(capture.source.sample_rate, capture.source.frequency, capture.is_real)


def _searched(capture: Capture, elevation: float, level: float) -> Capture:
    array, samples = capture.array, known(capture.source)
    if array is None or (array.coverage and array.coverage[0] == array.coverage[1]):
        return capture
    view = View(array, elevation)
    if capture.wideband:
        found = search_wideband(
            samples.read, samples.snapshots, view, _bandwidth(capture), samples.sample_rate
        )
    else:
        found = search(samples.read, samples.snapshots, level, view, capture.channels, samples.sample_rate)
    return replace(capture, directions=found)
