"""A batch of simulated trials: what a beamformer sees, and the truth that scores it."""

from dataclasses import dataclass, fields

import torch
from torch import Tensor


@dataclass(frozen=True)
class Trials:
    """What :meth:`Scene.draw` returns. Source 0 is the wanted one. Give a beamformer only ``x`` and ``a``.

    Attributes:
        x: Snapshots, (trials, snapshots, sensors).
        a: The presumed steering vector, (trials, sensors).
        look: The presumed azimuth in degrees, (trials,).
        signal: The wanted waveform, (trials, snapshots). It is exactly zero between bursts.
        responses: Each source's true array response times its amplitude, (trials, sources, sensors). It is
            zero for a source that a trial does not have. The wanted source's amplitude is that during its
            bursts, and an interferer's is the root of its mean power, gaps included.
        azimuths: Each source's true azimuth in degrees, (trials, sources).
        onsets: How many snapshots pass before each source appears, (trials, sources).
        noise_power: Of each sensor, (trials, sensors).
    """

    x: Tensor
    a: Tensor
    look: Tensor
    signal: Tensor
    responses: Tensor
    azimuths: Tensor
    onsets: Tensor
    noise_power: Tensor

    def __len__(self) -> int:
        return len(self.x)

    def to(self, device: torch.device | str) -> "Trials":
        """The same trials on another device."""
        return Trials(*(getattr(self, field.name).to(device) for field in fields(self)))
