"""When a source that transmits in bursts is on."""

import math

import torch
from torch import Tensor

from .streams import Streams


def gate(streams: Streams, duty: Tensor, length: float | tuple[float, float], snapshots: int) -> Tensor:
    """Whether each source is on: ``duty`` (trials, sources, 1) -> (trials, sources, snapshots).

    The trial is cut into as many equal frames as bring the bursts nearest to ``length``, and each frame holds
    one burst, anywhere in it. The pattern is then rotated in time, so the duty cycle holds in every trial.
    """
    sources = duty.shape[1]
    most = math.ceil(snapshots / (length[0] if isinstance(length, tuple) else length))
    frames = (snapshots * duty / streams.uniform(sources, 1, bounds=length)).round().long().clamp(1, most)
    time = (
        torch.arange(snapshots, device=duty.device) + streams.integers(sources, 1, count=snapshots)
    ) % snapshots
    frame = time * frames // snapshots
    begin, end = (-(-index * snapshots // frames) for index in (frame, frame + 1))
    # Rounding the running total keeps the errors of short bursts from adding up.
    width = ((end * duty.double()).round() - (begin * duty.double()).round()).long().clamp(min=1)
    start = begin + (streams.uniform(sources, most).gather(-1, frame) * (end - begin - width + 1)).long()
    start = start.minimum(end - width)
    return (start <= time) & (time < start + width)
