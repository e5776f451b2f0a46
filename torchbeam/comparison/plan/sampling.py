"""Which trials a comparison or a search draws, and where."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Self

import torch

from ...core.checks import check_integer, check_number
from ...simulation.scene import Scene
from ...simulation.trials import Trials
from ..run.shards import choose_device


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
        trials: int,
        seed: int,
        device: torch.device | str,
        memory_gb: float | None,
        batch_size: int | None,
    ) -> Self:
        """From what a user gave."""
        counts = {check_integer("snapshots", count) for count in listed("snapshots", snapshots)}
        return cls(
            tuple(sorted(counts)),
            check_integer("trials", trials),
            check_integer("seed", seed, minimum=0),
            choose_device(str(device)),
            None if memory_gb is None else check_number("memory_gb", memory_gb, above=0),
            None if batch_size is None else check_integer("batch_size", batch_size),
        )

    def draw(self, scene: Scene, batch: range, filters: bool = False) -> Trials:
        """Those trials of ``scene`` at the largest count, with what it takes to score ``filters``."""
        scene = scene.with_spectra() if filters else scene
        options: dict[str, Any] = {"seed": self.seed, "split": self.split, "device": self.device}
        return scene.draw(len(batch), self.snapshots[-1], first=batch.start, **options)


def listed(name: str, value: Any) -> list[Any]:
    """One value or several, as a list that is not empty. Tensors and arrays become Python's numbers."""
    value = _unboxed(value)
    several = isinstance(value, Iterable) and not isinstance(value, str | Mapping | torch.nn.Module)
    values = [_unboxed(each) for each in value] if several else [value]
    if value is None or not values:
        raise ValueError(f"{name} is empty; give one value or a list of them")
    return values


def _unboxed(value: Any) -> Any:
    return value.tolist() if hasattr(value, "tolist") else value
