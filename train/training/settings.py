"""The options of ``torchbeam train``, checked. ``conf/train.yaml`` explains them."""

from dataclasses import dataclass, fields
from typing import Any

import torchbeam as tb
from torchbeam.core.checks import check_choice, check_integer, check_number

from ..config import Spec, label, load_scene


@dataclass
class Validation:
    """The fixed batches of the source whose loss picks the best checkpoint."""

    every: int
    batches: int

    def __post_init__(self) -> None:
        check_integer("validation.every", self.every)
        check_integer("validation.batches", self.batches)


@dataclass
class ReportSettings:
    """The scenes on which the model is compared with its references."""

    scenes: list[Spec]
    snapshots: int
    trials: int
    test_trials: int
    charts_every: int | None

    def __post_init__(self) -> None:
        specs = self.scenes if isinstance(self.scenes, list) else [self.scenes]
        self.named_scenes: dict[str, tb.Scene] = {label(spec): load_scene(spec) for spec in specs}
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
        groups: dict[str, type] = {"validation": Validation, "report": ReportSettings}
        nested = {name: _fill(group, options[name], name) for name, group in groups.items()}
        return _fill(cls, options | nested, "the config")

    def __post_init__(self) -> None:
        for name in ("model", "source", "loss", "optimizer"):
            value = getattr(self, name)
            if not isinstance(value, dict) or "_target_" not in value:
                raise ValueError(f"{name} must have a line `_target_: module.Class`, found {value!r}")
        if isinstance(rate := self.optimizer.get("lr"), str) and rate != "auto":
            raise ValueError(f"optimizer.lr must be a number, or auto for the model's own; found {rate!r}")
        check_integer("steps", self.steps)
        check_number("warmup", self.warmup, minimum=0, maximum=1)
        check_integer("seed", self.seed, minimum=0)
        if self.clip is not None:
            check_number("clip", self.clip, above=0)
        if not isinstance(self.resume, bool):
            raise ValueError(
                f"resume must be true or false, with the folder in output; found {self.resume!r}"
            )
        for theirs, ours in _REPLACED.items():
            if theirs in self.trainer:
                raise ValueError(f"trainer.{theirs} is not available; set {ours}")


_REPLACED = {
    "max_steps": "steps",
    "max_epochs": "steps",
    "gradient_clip_val": "clip",
    "val_check_interval": "validation.every",
    "check_val_every_n_epoch": "validation.every",
    "limit_train_batches": "validation.every",
    "num_sanity_val_steps": "validation.batches",
    "limit_val_batches": "validation.batches",
}


def _fill(cls: Any, options: object, name: str) -> Any:
    keys = [field.name for field in fields(cls)]
    if not isinstance(options, dict):
        raise ValueError(f"{name} must hold the keys {', '.join(keys)}, found {options!r}")
    for key in options:
        check_choice(f"each key of {name}", key, keys)
    return cls(**options)
