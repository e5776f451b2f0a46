"""The options that ``evaluate`` and ``tune`` share. Their ``--help`` explains them."""

from collections.abc import Collection
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from torchbeam.comparison.plan.labels import distinct
from torchbeam.comparison.plan.sampling import listed
from torchbeam.comparison.plan.scenes import Case
from torchbeam.core.checks import check_choice

from .config import label, load_scene, origin, spelling

SAMPLING = ("snapshots", "trials", "seed", "device", "memory_gb", "batch_size")


def read_options(config: DictConfig, others: Collection[str]) -> dict[str, Any]:
    """A composed config as plain values. Beside what both commands have, it may hold only ``others``."""
    options = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    for key in options:
        check_choice("each option", key, ["scenes", "methods", *SAMPLING, *others, "output"])
    return options


def read_scenes(specs: Any) -> dict[str, Case]:
    """The option ``scenes``, by label."""
    cases = [
        (label(spec), Case(load_scene(spec), spelling(spec), origin(spec)))
        for spec in listed("scenes", specs)
    ]
    return distinct("scenes", cases)
