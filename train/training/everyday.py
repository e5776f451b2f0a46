"""The mixture that the separating beamformer is trained on: the hybrid's, and everyday radio."""

from dataclasses import dataclass, replace
from random import Random

import torch

import torchbeam as tb
from torchbeam.core.checks import check_integer, check_number
from torchbeam.core.linalg import normalise
from torchbeam.simulation.radio import HELD_OUT, KINDS, Radio
from torchbeam.simulation.streams import Streams
from torchbeam.simulation.trials import join

from .distortion import distort
from .random_scenes import first_null, random_array
from .sources import Drawable
from .varied import Flaw, Flawed, TrialsWithArray, Varied, draw_size, rough_scene

# Ranges of the sizes, and how often each is drawn.
_SENSORS = {(1.5, 3.5): 0.5, (3.5, 5.5): 6, (5.5, 16.5): 3.5}
_SNAPSHOTS: dict[tuple[float, float], float] = {
    (48, 100): 0.6,
    (90, 1500): 4,
    (1500, 6200): 5,
    (6200, 32768): 1,
}
_ROUGH_SHARE, _LARGER = 0.17, {(5.5, 16.5): 1.0}  # Of the radio batches, and their sensors.
_OPEN = [kind for kind in KINDS if kind not in HELD_OUT]


@dataclass(frozen=True)
class RadioBlend:
    """Radio scenes on one array, drawn as one batch, with the changes of :func:`_vary`."""

    scenes: list[Radio]
    told: bool

    def draw(
        self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device
    ) -> TrialsWithArray:
        each = -(-trials // len(self.scenes))
        parts = [
            scene.draw(each, snapshots, seed=seed + index, split=split, device=device)
            for index, scene in enumerate(self.scenes)
        ]
        if seed % 4 == 0:
            parts[0] = distort(parts[0], seed, split)
        drawn = _vary(join(parts), seed, split)
        return TrialsWithArray(**vars(drawn), array=self.scenes[0].array if self.told else None)


class Everyday:
    """:class:`Varied`, and radio scenes on 2 to 16 sensors with 48 to 32,768 snapshots.

    The kinds of :class:`torchbeam.Radio` that are held out, and their waveforms, never occur.

    Args:
        trials: In a batch of 5 sensors and 4,096 snapshots. Other sizes get as many as cost the same time.
        radio: The share of the batches that hold radio scenes.
        geometry: The share of the batches that come with their array.
    """

    def __init__(self, trials: int = 32, radio: float = 0.65, geometry: float = 0.6) -> None:
        self.trials = check_integer("trials", trials)
        self.radio = check_number("radio", radio, minimum=0, maximum=1)
        self.varied = Varied(2 * self.trials, geometry)

    def __call__(self, rng: Random) -> tuple[Drawable, int, int]:
        if rng.random() >= self.radio:
            return self.varied(rng)
        rough, told = rng.random() < _ROUGH_SHARE, rng.random() < self.varied.geometry
        sensors = draw_size(rng, _LARGER if rough else _SENSORS)
        snapshots = draw_size(rng, _SNAPSHOTS)
        share = (4096 + 1000) * (5 + 5) / ((snapshots + 1000) * (sensors + 5))
        trials = max(1, round(self.trials * share))
        array = rng.choice(
            [
                *[tb.ULA(sensors)] * 2,
                *[tb.UCA(sensors, rng.uniform(0.3, 0.5))] * 2,
                random_array(rng, sensors)[0],
            ]
        )
        if rough:
            scenes, flaws = zip(*(_uncalibrated(rng, array) for _ in range(4)), strict=True)
            return Flawed(list(scenes), list(flaws), told), snapshots, trials
        kinds = ["mixed"] * 3 + [rng.choice(_OPEN)]
        return RadioBlend([Radio(kind, array) for kind in kinds], told), snapshots, trials


def _uncalibrated(rng: Random, array: tb.Array) -> tuple[tb.Scene, Flaw | None]:
    """Strong signals that fit ``a`` poorly, and so look like jammers beside a source under the noise."""
    scene, flaw = rough_scene(rng, array, planar=False)
    pointing = first_null(array) * rng.uniform(0, 0.7)
    return replace(scene, pointing_error=(-pointing, pointing), phase_error=rng.uniform(15, 45)), flaw


def _vary(trials: tb.Trials, seed: int, split: str) -> tb.Trials:
    """Each in a few trials: a pause, a measured response for ``a``, and a loud or a dead channel."""
    count, sensors = trials.a.shape
    streams = Streams(f"stream {seed}", split, range(count), count, trials.a.real.dtype, trials.a.device)
    paused, measured, loud, dead = (streams.uniform(1) < chance for chance in (0.06, 0.08, 0.05, 0.02))
    response = trials.responses[:, 0]
    x = trials.x - (trials.signal * paused)[..., None] * response[:, None]
    error = streams.circular(sensors) * 10 ** streams.uniform(1, bounds=(-2, -0.7))
    a = torch.where(measured, normalise(response)[0] * sensors**0.5 + error, trials.a)
    channel = torch.arange(sensors, device=a.device) == streams.integers(1, count=sensors)
    gains = 10 ** (streams.uniform(1, bounds=(-8, 12)) / 20 * (channel & loud & ~measured))
    live = ~(channel & dead & (sensors > 2))
    return replace(
        trials,
        x=x * (gains * live)[:, None],
        a=a * live,
        responses=trials.responses * (gains * live)[:, None],
        noise_power=trials.noise_power * gains.square(),
    )
