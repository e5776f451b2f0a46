"""Where batches come from. A source picks what to draw from, and how much, for one batch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from random import Random
from typing import Any, Protocol

import torch
from torch import Tensor

import torchbeam as tb
from torchbeam.core.checks import check_integer, check_number

from ..config import Spec, load_scene

# The share of a recording that each split covers, in order of time.
_SPANS = {"train": (0.0, 0.7), "validation": (0.7, 0.85), "test": (0.85, 1.0)}


@dataclass(frozen=True)
class Windows:
    """A loss's ``batch`` from a recording. It has no labels.

    Attributes:
        x: Snapshots, (trials, snapshots, sensors).
        a: The presumed steering vector, (trials, sensors).
        delays: The presumed ones in samples, for a wideband model, (trials, sensors). None if the recording's
            bandwidth is not known.
    """

    x: Tensor
    a: Tensor
    delays: Tensor | None = None


Batch = tb.Trials | Windows
"""What a loss gets."""


class Drawable(Protocol):
    """A scene, or what stands in for one."""

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> Batch:
        """A batch that ``seed`` decides. ``split`` is ``train``, ``validation`` or ``test``."""


Source = Callable[[Random], tuple[Drawable, int, int]]
"""Returns (scene, snapshots, trials) for one batch, and takes all its randomness from its argument."""


class Mixture:
    """Each batch has one of ``scenes`` and one of the ``snapshots`` counts. Repeat an entry to favour it.

    Args:
        scenes: Names, names with changes such as ``{name: paper, snr_db: 10}``, or scenes.
        snapshots: How many the model adapts on.
        trials: In a batch.
    """

    def __init__(self, scenes: Sequence[Spec | tb.Scene], snapshots: Sequence[int], trials: int) -> None:
        self.scenes = [
            scene if isinstance(scene, tb.Scene) else load_scene(scene)
            for scene in _choices("scenes", scenes)
        ]
        self.snapshots = [check_integer("snapshots", count) for count in _choices("snapshots", snapshots)]
        self.trials = check_integer("trials", trials)

    def __call__(self, rng: Random) -> tuple[tb.Scene, int, int]:
        return rng.choice(self.scenes), rng.choice(self.snapshots), self.trials


class Recorded:
    """Windows at random places in a recording. Its first 70% trains, 15% validates and the last 15% tests.

    Args:
        path: Anything that ``torchbeam.read_recording`` reads.
        azimuth: Of the wanted source, in degrees.
        snapshots: How many the model adapts on.
        trials: Windows in a batch.
        elevation: Of the wanted source.
        array: By default a half-wavelength ULA with one sensor for each channel.
        bandwidth: The sample rate over the carrier, for a wideband model. By default the file's.
        reading: Options of ``torchbeam.read_recording``, such as ``variable``.
    """

    def __init__(
        self,
        path: str | Sequence[str],
        azimuth: float,
        snapshots: Sequence[int],
        trials: int,
        elevation: float = 0.0,
        array: tb.Array | None = None,
        bandwidth: float | None = None,
        **reading: Any,
    ) -> None:
        self.recording = tb.read_recording(path, **reading)
        array = array or tb.ULA(self.recording.sensors)
        if array.sensors != self.recording.sensors:
            raise ValueError(f"array has {array.sensors} sensors but {path} has {self.recording.sensors}")
        self.a = array.steering(check_number("azimuth", azimuth), check_number("elevation", elevation))
        rate, carrier = self.recording.sample_rate, self.recording.frequency
        if bandwidth is None and rate and carrier:
            bandwidth = rate / carrier
        self.delays = None if bandwidth is None else array.delays(azimuth, elevation, bandwidth=bandwidth)
        self.snapshots = [check_integer("snapshots", count) for count in _choices("snapshots", snapshots)]
        self.trials = check_integer("trials", trials)

    def __call__(self, rng: Random) -> tuple[Drawable, int, int]:
        return self, rng.choice(self.snapshots), self.trials

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> Windows:
        """Windows that lie wholly within the split's part of the recording."""
        first, end = (int(share * self.recording.snapshots) for share in _SPANS[split])
        if end - first < snapshots:
            raise ValueError(
                f"the recording's {split} part has {end - first} of its {self.recording.snapshots} "
                f"snapshots, and a window needs {snapshots}; lower source.snapshots or loss.held_out"
            )
        rng = Random(seed)
        starts = [rng.randint(first, end - snapshots) for _ in range(trials)]
        x = torch.stack([self.recording.read(start, start + snapshots) for start in starts]).to(device)
        delays = None if self.delays is None else self.delays.to(x.real).expand(trials, -1)
        return Windows(x, self.a.to(x).expand(trials, -1), delays)


def _choices(name: str, values: Any) -> list[Any]:
    """A list to choose from; a single value stands for a list of one."""
    if not isinstance(values, list | tuple):
        return [values]
    if not values:
        raise ValueError(f"{name} is empty; give at least one")
    return list(values)
