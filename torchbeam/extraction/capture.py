"""From stored samples to ones that can be beamformed: checked, corrected and searched for sources."""

import warnings
from dataclasses import dataclass

import torch
from torch import Tensor

from ..arrays import Array
from ..directions.finder import search
from ..directions.results import Directions
from ..directions.view import View
from .channels import usable_channels
from .sources import Conjugated, InMemory, Selected, Source, excerpt, is_endless

# A stream that is still running is judged by its first snapshots.
HEAD = 8192


@dataclass(frozen=True)
class Capture:
    """A recording that is ready to be beamformed.

    Attributes:
        source: The corrected samples of the usable channels.
        array: Those channels' sensors, or None if the geometry is not known.
        channels: Their numbers in the recording.
        sensors: How many channels the recording has.
        directions: The sources found, or None without a geometry.
    """

    source: Source
    array: Array | None
    channels: list[int]
    sensors: int
    directions: Directions | None


def prepare(
    source: Source, array: Array | None, *, elevation: float = 0.0, conjugate: bool = False
) -> Capture:
    """Stack the corrections on ``source``, warn of its faults and find its sources.

    The arguments are those of :func:`find_directions`.
    """
    sensors = source.sensors
    if conjugate:
        source = Conjugated(source)
    sample = excerpt(known(source))
    if is_endless(source) and not (sample != sample[0]).any():  # A receiver may begin with silence.
        return Capture(source, array, list(range(sensors)), sensors, None)
    level = float((torch.view_as_real(sample) if sample.is_complex() else sample).abs().max()) or 1.0
    channels = usable_channels(_double(sample) / level)
    if len(channels) < sensors:
        source = Selected(source, channels)
    if array is None:
        return Capture(source, None, channels, sensors, None)
    array, seen = array.subset(channels), known(source)
    if array.coverage and array.coverage[0] == array.coverage[1]:
        return Capture(source, array, channels, sensors, None)
    directions = search(seen.read, seen.snapshots, level, View(array, elevation), channels, seen.sample_rate)
    for doubt in directions.warnings:
        warnings.warn(doubt, stacklevel=3)
    return Capture(source, array, channels, sensors, directions)


def known(source: Source) -> Source:
    """All of a recording, or the beginning of a stream that is still running."""
    if not is_endless(source):
        return source
    return InMemory(source.read(0, HEAD), source.sample_rate, source.frequency)


def _double(x: Tensor) -> Tensor:
    return x.to(torch.promote_types(x.dtype, torch.float64))
