"""The options of ``torchbeam train`` and of ``fit``, checked. ``conf/train.yaml`` explains them."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import torchbeam as tb
from torchbeam.core.checks import check_choice, check_integer

from ..config import Spec
from .sources import named_scenes

USUAL_SNAPSHOTS = 100


@dataclass
class Validation:
    """The fixed batches of the source whose loss picks the best checkpoint."""

    every: int = 50
    batches: int = 16

    def __post_init__(self) -> None:
        check_integer("validation.every", self.every)
        check_integer("validation.batches", self.batches)


@dataclass
class ReportSettings:
    """Where the model is compared with its references. ``scenes`` is None for the source's own data."""

    scenes: list[Spec | tb.Scene] | None = None
    snapshots: int = USUAL_SNAPSHOTS
    trials: int = 128
    test_trials: int = 1000
    charts_every: int | None = 500

    def __post_init__(self) -> None:
        specs = self.scenes if isinstance(self.scenes, list | tuple) else [self.scenes]
        self.named_scenes = named_scenes([spec for spec in specs if spec is not None])
        check_integer("report.snapshots", self.snapshots)
        check_integer("report.trials", self.trials)
        check_integer("report.test_trials", self.test_trials, minimum=2)
        if self.charts_every is not None:
            check_integer("report.charts_every", self.charts_every)


@dataclass
class Settings:
    """Every option. The first four hold a ``_target_``, and ``trainer`` holds Lightning's arguments."""

    model: dict[str, Any]
    source: dict[str, Any]
    loss: dict[str, Any]
    optimizer: dict[str, Any]
    trainer: dict[str, Any]
    steps: int
    warmup: float
    clip: float | None
    seed: int
    init: str | None
    validation: Validation
    report: ReportSettings
    output: str
    resume: bool

    @classmethod
    def parse(cls, options: dict[str, Any]) -> "Settings":
        """From a resolved config, which may have no keys but these."""
        groups = {"validation": Validation, "report": ReportSettings}
        nested = {name: fill(group, options[name], name) for name, group in groups.items()}
        return fill(cls, options | nested, "the config")

    def __post_init__(self) -> None:
        for name in ("model", "source", "loss", "optimizer"):
            value = getattr(self, name)
            if not isinstance(value, dict) or "_target_" not in value:
                raise ValueError(f"{name} must have a line `_target_: module.Class`, found {value!r}")
        check_integer("seed", self.seed, minimum=0)


def fill(cls: Any, options: object, name: str) -> Any:
    """The dataclass ``cls`` from a mapping, which may have no keys but its fields."""
    keys = [field.name for field in fields(cls)]
    if not isinstance(options, Mapping):
        raise ValueError(f"{name} must hold the keys {', '.join(keys)}, found {options!r}")
    for key in options:
        check_choice(f"each key of {name}", key, keys)
    return cls(**options)
