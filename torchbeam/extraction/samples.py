"""A recording's samples as the beamformer gets them."""

from dataclasses import dataclass

import torch
from torch import Tensor

from ..recordings.recording import Recording

EXCERPT_VALUES = 2**21
STRETCHES = 64


def excerpt(recording: Recording) -> Tensor:
    """The whole of a short recording, or evenly spread stretches of a long one, as complex128."""
    length = max(EXCERPT_VALUES // recording.sensors, 4 * recording.sensors) // STRETCHES
    if recording.snapshots <= STRETCHES * length:
        return recording.read().to(torch.complex128)
    starts = [k * (recording.snapshots - length) // (STRETCHES - 1) for k in range(STRETCHES)]
    return torch.cat([recording.read(start, start + length) for start in starts]).to(torch.complex128)


@dataclass(frozen=True)
class Samples:
    """The usable ``channels`` of a recording in double precision, divided by ``level``."""

    recording: Recording
    channels: list[int]
    level: float
    conjugate: bool

    def prepare(self, stored: Tensor) -> Tensor:
        usable = stored if len(self.channels) == stored.shape[1] else stored[:, self.channels]
        x = usable.to(torch.complex128) * (1 / self.level)
        return x.conj_physical() if self.conjugate else x

    def read(self, start: int, stop: int) -> Tensor:
        return self.prepare(self.recording.read(start, stop))
