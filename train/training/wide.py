"""The wide mixture of simulated scenes that the neural beamformer is trained on."""

from dataclasses import dataclass
from random import Random

import torch

import torchbeam as tb
from torchbeam.core.checks import check_integer
from torchbeam.simulation.trials import join

from .distortion import distort
from .random_scenes import log_uniform, random_scene

# Ranges of the sensor count, and how often each is drawn.
_SENSORS = {(1.5, 4.5): 1, (3.5, 24): 6, (3.5, 128.5): 10, (90, 128.5): 1.5}
_SCENES_PER_BATCH = 4
_NAMED = ("paper", "paper-mismatch", "jammed", "uncalibrated", "high-snr")
_NAMED_SHARE = 0.03


@dataclass(frozen=True)
class Blend:
    """Scenes with one sensor count, drawn as one batch so that each step sees several kinds of trouble."""

    scenes: list[tb.Scene]

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> tb.Trials:
        each, parts = -(-trials // len(self.scenes)), []
        for index, scene in enumerate(self.scenes):
            drawn = scene.draw(each, snapshots, seed=seed + index, split=split, device=device)
            parts.append(self._spoil(drawn, index, seed, split))
        return join(parts)

    def _spoil(self, drawn: tb.Trials, index: int, seed: int, split: str) -> tb.Trials:
        """Add what scene ``index`` does not model."""
        distorted = self.scenes[index].gain_error and (seed >> index) % 2
        return distort(drawn, seed + index, split) if distorted else drawn


class Wide:
    """2 to 128 sensors, 16 to 4,000 snapshots, and random scenes.

    Args:
        trials: In a batch of 40 sensors and 100 snapshots. Other sizes get as many as cost the same time.
    """

    def __init__(self, trials: int = 64) -> None:
        self.trials = check_integer("trials", trials)

    def __call__(self, rng: Random) -> tuple[Blend, int, int]:
        snapshots = round(log_uniform(rng, 16, 4000))
        if rng.random() < _NAMED_SHARE:
            scenes, snapshots = [tb.Scene.named(name) for name in _NAMED], round(log_uniform(rng, 20, 600))
        else:
            sensors = round(log_uniform(rng, *rng.choices(list(_SENSORS), list(_SENSORS.values()))[0]))
            scenes = [random_scene(rng, sensors) for _ in range(_SCENES_PER_BATCH)]
        share = cost(40, 100) / cost(scenes[0].array.sensors, snapshots)
        return Blend(scenes), snapshots, max(1, round(self.trials * min(share, 2)))


def cost(sensors: int, snapshots: int) -> float:
    """Roughly the microseconds that a trial adds to a training step."""
    return snapshots * (1.2 + 0.02 * sensors + 2e-4 * sensors**2) + 6 * sensors + 0.2 * sensors**2
