"""From the options to what is reported (points) and the calls that measure it (jobs)."""

import inspect
import json
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import torch
from hydra.utils import get_object
from torch import nn

import torchbeam as tb

from ..train.config import Spec, expand, label, load_beamformer, load_scene, origin
from ..train.evaluation.settings import Evaluation
from .points import OPTIMUM, REFERENCES, Plan, Point
from .scoring import Job
from .tuned import Tuned, nearest, read_tuned

# Up to this many snapshot counts, each is a call of its own and is timed. More make a learning curve.
_SEPARATE_COUNTS = 5


@dataclass(frozen=True)
class _Method:
    """A method as the user asked for it, over the settings tuned for one scene."""

    name: str
    config: dict[str, Any]  # Empty for the optimum.
    tuned: dict[int, dict[str, Any]]

    @classmethod
    def of(cls, spec: Spec, tuned: Tuned) -> "_Method":
        if spec == OPTIMUM:
            return cls(OPTIMUM, {}, {})
        asked = {} if isinstance(spec, str) else spec
        by_count = tuned.get(origin(spec) or "", {})
        free = {
            n: {key: settings[key] for key in settings if key not in asked}
            for n, settings in by_count.items()
        }
        return cls(label(spec), expand("beamformer", spec), free)

    def at(self, snapshots: int) -> dict[str, Any]:
        return self.config | nearest(self.tuned, snapshots)

    def depth(self, value: float) -> dict[str, float]:
        """What an ``iterations`` sweep changes: the rank, or else the iterations, or else nothing."""
        accepted = inspect.signature(get_object(self.config["_target_"])).parameters if self.config else ()
        return next(({key: value} for key in ("rank", "iterations") if key in accepted), {})


def make_plan(options: Evaluation) -> Plan:
    """Build every scene and model, so that a bad one is refused before anything runs."""
    plan, jobs = Plan(), _Jobs(options.seed)
    specs = [*REFERENCES, *(spec for spec in options.methods if spec not in REFERENCES)]
    for scene_spec in options.scenes:
        name, scene = label(scene_spec), load_scene(scene_spec)
        tuned: Tuned = {}
        if options.tuning != "none":
            base = origin(scene_spec)
            own, borrowed = read_tuned(name), read_tuned(base) if base else {}
            tuned = borrowed | own
            if not own:
                plan.untuned[name] = base if borrowed else None
        for method in (_Method.of(spec, tuned) for spec in specs):
            for sweep, value, count, varied, config, counts in _conditions(options, scene, method):
                point = Point(name, method.name, sweep, value, count, _settings(config))
                plan.points[point] = jobs.get(varied, method.name, config, counts)
    return plan


def _conditions(
    options: Evaluation, scene: tb.Scene, method: _Method
) -> Iterator[tuple[str, float, int, tb.Scene, dict[str, Any], tuple[int, ...]]]:
    """Each point's sweep, value and snapshots, then the scene, config and counts of its call."""
    last = options.snapshots[-1]
    configs = {count: method.at(last if options.tuning == "last" else count) for count in options.snapshots}
    for count, config in configs.items():
        curve = tuple(other for other in configs if configs[other] == config)
        yield "snapshots", count, count, scene, config, curve if len(configs) > _SEPARATE_COUNTS else (count,)
    for sweep, values in options.sweep.items():
        for value in values:
            if sweep == "iterations":
                yield sweep, value, last, scene, configs[last] | method.depth(value), (last,)
            else:
                change: dict[str, Any] = {sweep: value}
                yield sweep, value, last, replace(scene, **change), configs[last], (last,)


def _settings(config: dict[str, Any]) -> str:
    return json.dumps({key: config[key] for key in config if key != "_target_" and config[key] != "???"})


class _Jobs:
    """Makes each model and each job once."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._models: dict[tuple[str, tb.Array], nn.Module] = {}
        self._jobs: dict[tuple[tb.Scene, str, tuple[int, ...]], Job] = {}

    def get(self, scene: tb.Scene, method: str, config: dict[str, Any], counts: tuple[int, ...]) -> Job:
        text = json.dumps(config, sort_keys=True)
        if config and (text, scene.array) not in self._models:
            torch.manual_seed(self._seed)  # A module that starts at random is the same in every process.
            self._models[text, scene.array] = load_beamformer(config, scene.array)
        job = Job(scene, method, self._models.get((text, scene.array)), counts)
        return self._jobs.setdefault((scene, text, counts), job)
