"""From methods, scenes and sweeps to what is reported (points) and the calls that measure it (jobs)."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import torch
from torch import nn

from ...arrays import Array
from ...beamformers.catalogue import PRESUMED
from ...core.checks import check_choice
from ...simulation.scene import Scene
from ..tuning.tuner import TUNINGS, Tuner
from .methods import Config, Method, read_method
from .points import DELAY_AND_SUM, ORACLES, REFERENCES, Job, Plan, Point, taps_of
from .sampling import Sampling
from .scenes import Case
from .sweeps import Sweep, shown

# Up to this many snapshot counts, each is a call of its own and is timed. More make a learning curve.
_SEPARATE_COUNTS = 5


def make_plan(
    methods: Mapping[str, Method],
    cases: Mapping[str, Case],
    sampling: Sampling,
    sweeps: Sequence[Sweep] = (),
    tuning: str = "each",
    folders: Sequence[Path] = (),
) -> Plan:
    """Build every scene and model, so that a bad one is refused before anything runs."""
    if taken := [label for label in methods if label in REFERENCES]:
        raise ValueError(f"every comparison has a row {taken[0]!r} already; give your method another label")
    entrants = {DELAY_AND_SUM: read_method(DELAY_AND_SUM)[1], **methods}
    plan, jobs, untuned = Plan(), _Jobs(sampling.seed), defaultdict[str, list[str]](list)
    for name, case in cases.items():
        tuner = Tuner(name, case, check_choice("tuning", tuning, TUNINGS), sampling, folders)
        if fallback := tuner.fallback(methods.values()):
            untuned[fallback].append(name)
        points, taps = {}, defaultdict[tuple[str, float | str], int](int)
        for label, method in entrants.items():
            for sweep, value, count, scene, config, counts in _conditions(label, method, tuner, sweeps):
                job = jobs.get(scene, label, method, config, counts)
                points[Point(name, label, sweep, value, count, _settings(config))] = job
                taps[sweep, value] = max(taps[sweep, value], job.taps)
        for label in ORACLES:
            for sweep, value, count, scene, _, counts in _conditions(label, None, tuner, sweeps):
                config = {"taps": taps[sweep, value]} if taps[sweep, value] > 1 else {}
                job = jobs.get(scene, label, None, config, counts)
                plan.points[Point(name, label, sweep, value, count, _settings(config))] = job
        plan.points |= points
    plan.notes += [
        f"{'; '.join(names)} {'were' if names[1:] else 'was'} never tuned, so the baselines use {fallback}. "
        "Set tuning to 'search' to tune them."
        for fallback, names in untuned.items()
    ]
    plan.notes += [
        f"No method has {sweep.name} to sweep, so its lines are flat." for sweep in sweeps if sweep.idle
    ]
    return plan


def _conditions(
    label: str, method: Method | None, tuner: Tuner, sweeps: Sequence[Sweep]
) -> Iterator[tuple[str, float | str, int, Scene, Config, tuple[int, ...]]]:
    """Each point's sweep, value and snapshots, then the scene, config and counts of its call."""
    scene, snapshots = tuner.case.scene, tuner.sampling.snapshots
    configs = tuner.configs(method, scene, snapshots)
    for count, config in configs.items():
        curve = tuple(other for other in configs if configs[other] == config)
        counts = curve if len(configs) > _SEPARATE_COUNTS else (count,)
        yield "snapshots", count, count, scene, config, counts
    for sweep in sweeps:
        for value in sweep.values:
            varied = sweep.scene(scene, value)
            changed = config if varied == scene else tuner.configs(method, varied, [count])[count]
            changed = changed | sweep.settings(label, value)
            unswept = varied == scene and changed == config  # Then the call above has its score.
            yield sweep.name, shown(value), count, varied, changed, counts if unswept else (count,)


def _settings(config: Config) -> str:
    given = {key: value for key, value in config.items() if key != "_target_" and str(value) != PRESUMED}
    return json.dumps(given, default=repr)


class _Jobs:
    """Makes each model and each job once."""

    def __init__(self, seed: int) -> None:
        self._seed = seed
        self._models: dict[tuple[str, Array], nn.Module] = {}
        self._jobs: dict[tuple[Scene, str, tuple[int, ...]], Job] = {}

    def get(
        self, scene: Scene, label: str, method: Method | None, config: Config, counts: tuple[int, ...]
    ) -> Job:
        text = json.dumps(config if method else [label, config], sort_keys=True, default=id)
        if method and (text, scene.array) not in self._models:
            with torch.random.fork_rng(devices=[]):
                # A module that starts at random is the same in every process.
                torch.default_generator.manual_seed(self._seed)
                self._models[text, scene.array] = method.build(config, scene.array)
        model = self._models.get((text, scene.array))
        taps = taps_of(model) if method else config.get("taps", 1)
        job = Job(scene, label, model, counts, taps)
        return self._jobs.setdefault((scene, text, counts), job)
