"""Which trials a comparison or a search draws, and where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import torch

from ...core.checks import check_integer, check_number
from ...simulation.scene import Scene
from ...simulation.trials import Trials
from ..run.shards import choose_device
from .given import TrialSet


class _Default(int):
    """A number of trials that nobody asked for, and that given trials therefore replace with their own."""


DEFAULT_TRIALS = _Default(1000)


@dataclass(frozen=True)
class Sampling:
    """The arguments of :func:`torchbeam.compare` that concern the trials. ``snapshots`` ascends."""

    snapshots: tuple[int, ...]
    trials: int
    seed: int = 0
    device: torch.device = torch.device("cpu")  # noqa: RUF009
    memory_gb: float | None = None
    batch_size: int | None = None
    split: str = "test"

    @classmethod
    def checked(
        cls,
        snapshots: int | Iterable[int],
        trials: int | None,
        seed: int,
        device: torch.device | str,
        memory_gb: float | None,
        batch_size: int | None,
    ) -> Self:
        """From what a user gave."""
        counts = {check_integer("snapshots", count) for count in listed("snapshots", snapshots)}
        return cls(
            tuple(sorted(counts)),
            DEFAULT_TRIALS if trials is None or trials is DEFAULT_TRIALS else check_integer("trials", trials),
            check_integer("seed", seed, minimum=0),
            choose_device(str(device)),
            None if memory_gb is None else check_number("memory_gb", memory_gb, above=0),
            None if batch_size is None else check_integer("batch_size", batch_size),
        )

    def of(self, scenes: Mapping[str, Scene | TrialSet]) -> Self:
        """For these scenes: with all of the given trials, unless a number was asked for."""
        given = {label: scene for label, scene in scenes.items() if isinstance(scene, TrialSet)}
        for label, scene in given.items():
            scene.check_snapshots(label, self.snapshots[-1])
        held = {label: len(scene.trials) for label, scene in given.items()}
        sizes = " and ".join(f"{label} has {count:,}" for label, count in held.items())
        if self.trials is DEFAULT_TRIALS and held:
            if len(set(held.values())) > 1:
                raise ValueError(
                    f"the scenes of one comparison have the same number of trials, but {sizes}; "
                    "compare them one at a time, or set trials to score the first so many of each"
                )
            return replace(self, trials=check_integer("the number of trials", min(held.values())))
        if self.trials > min(held.values(), default=self.trials):
            raise ValueError(f"trials asks for {self.trials:,} but {sizes}; leave it out to score them all")
        return self

    def draw(self, scene: Scene | TrialSet, batch: range, filters: bool = False) -> Trials:
        """Those trials of ``scene`` at the largest count, with what it takes to score ``filters``."""
        if isinstance(scene, TrialSet):
            return scene.read(batch, self.device)
        scene = scene.with_spectra() if filters else scene
        options: dict[str, Any] = {"seed": self.seed, "split": self.split, "device": self.device}
        return scene.draw(len(batch), self.snapshots[-1], first=batch.start, **options)


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is not empty. Tensors and arrays become Python's numbers."""
    value = _unboxed(value)
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping | torch.nn.Module | Trials)
    values = [_unboxed(each) for each in value] if several else [value]
    if value is None or not values:
        raise ValueError(f"{name} is empty; give one value or a list of them")
    return values


def _unboxed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
