"""From methods, scenes and sweeps to what is reported (points) and the calls that measure it (jobs)."""

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import nn

from ...beamformers.catalogue import PRESUMED
from ...beamformers.layers import first_layers, layer_count
from ...core.checks import check_choice, check_integer
from ..tuning.tuner import TUNINGS, Tuner
from .given import TrialSet
from .methods import Config, Method, is_trained, read_method, takes
from .points import DELAY_AND_SUM, ORACLES, REFERENCES, Job, Plan, Point, Source, sensors_of, taps_of
from .sampling import Sampling
from .scenes import Case
from .sweeps import Sweep, shown

# Up to this many snapshot counts, each is a call of its own and is timed. More make a learning curve.
_SEPARATE_COUNTS = 5


def make_plan(
    methods: Mapping[str, Sequence[Method]],
    cases: Mapping[str, Case],
    sampling: Sampling,
    sweeps: Sequence[Sweep] = (),
    tuning: str = "each",
    folders: Sequence[Path] = (),
    references: Sequence[str] = REFERENCES,
) -> Plan:
    """Build every scene and model, so that a bad one is refused before anything runs.

    Each label of ``methods`` has one method, or one for each training seed.
    """
    if taken := [label for label in methods if label in REFERENCES]:
        raise ValueError(f"every comparison has a row {taken[0]!r} already; give your method another label")
    plain = {DELAY_AND_SUM: [read_method(DELAY_AND_SUM)[1]]} if DELAY_AND_SUM in references else {}
    plan, jobs, untuned = Plan(), _Jobs(sampling.seed), defaultdict[str, list[str]](list)
    entrants = {
        f"{label}\n{number}" if seeds[1:] else label: (label, method)
        for label, seeds in {**plain, **methods}.items()
        for number, method in enumerate(seeds)
    }
    plan.labels = {key: label for key, (label, _) in entrants.items()}
    for name, case in cases.items():
        tuner = Tuner(name, case, check_choice("tuning", tuning, TUNINGS), sampling, folders)
        if fallback := tuner.fallback(method for _, method in entrants.values()):
            untuned[fallback].append(name)
        points, taps = {}, defaultdict[tuple[str, float | str], int](int)
        for key, (label, method) in entrants.items():
            for sweep, value, count, scene, config, counts in _conditions(label, method, tuner, sweeps):
                job = jobs.get(scene, label, method, config, counts)
                point = Point(name, key, sweep, value, count, _settings(config))
                if is_trained(job.model) and any(label in s.layered for s in sweeps if s.name == sweep):
                    whole = replace(point, sweep="snapshots", value=count)
                    if shorter := jobs.shortened(job, sweep, value):
                        job, point = (
                            shorter,
                            replace(point, settings=_settings(config | {"iterations": value})),
                        )
                        plan.shortened[point] = whole
                points[point] = job
                taps[sweep, value] = max(taps[sweep, value], job.taps)
        for label in filter(references.__contains__, ORACLES):
            for sweep, value, count, scene, config, counts in _conditions(label, None, tuner, sweeps):
                config = {"taps": taps[sweep, value]} if taps[sweep, value] > 1 else {}
                job = jobs.get(scene, label, None, config, counts)
                plan.points[Point(name, label, sweep, value, count, _settings(config))] = job
        plan.points |= points
    plan.notes += [
        f"{'; '.join(names)} {'were' if names[1:] else 'was'} never tuned, so the baselines use {fallback}."
        for fallback, names in untuned.items()
    ]
    plan.notes += [note for each in sweeps for note in _flat_lines(each, plan)]
    return plan


def _flat_lines(sweep: Sweep, plan: Plan) -> Iterator[str]:
    """A note on the methods that a sweep of iterations leaves as they are."""
    cut = {plan.labels[point.method] for point in plan.shortened if point.sweep == sweep.name}
    if not (flat := [label for label in sweep.layered if label not in cut]):
        return
    if sweep.name != "iterations":
        raise ValueError(f"sweep {sweep.name!r}: {flat[0]} has no iterations")
    if cut or sweep.arguments:
        yield f"No iterations to sweep, and so a flat line: {', '.join(flat)}."
    else:
        yield "No method has iterations to sweep, so its lines are flat."


def _conditions(
    label: str, method: Method | None, tuner: Tuner, sweeps: Sequence[Sweep]
) -> Iterator[tuple[str, float | str, int, Source, Config, tuple[int, ...]]]:
    """Each point's sweep, value and snapshots, then the scene, config and counts of its call."""
    scene, snapshots = tuner.case.scene, tuner.sampling.snapshots
    configs = tuner.configs(method, scene, snapshots)
    for count, config in configs.items():
        curve = tuple(other for other in configs if configs[other] == config)
        # An oracle is not timed, so its counts always share their work.
        counts = curve if len(configs) > _SEPARATE_COUNTS or method is None else (count,)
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
        self._models: dict[tuple[object, object], nn.Module] = {}
        self._jobs: dict[tuple[Source, str, tuple[int, ...]], Job] = {}

    def get(
        self, scene: Source, label: str, method: Method | None, config: Config, counts: tuple[int, ...]
    ) -> Job:
        text = json.dumps(config if method else [label, config], sort_keys=True, default=id)
        key = text, scene.array or sensors_of(scene)
        if method and key not in self._models:
            with torch.random.fork_rng(devices=[]):
                # A module that starts at random is the same in every process.
                torch.default_generator.manual_seed(self._seed)
                self._models[key] = method.build(config, scene.array)
        model = self._models.get(key)
        job = Job(scene, label, model, counts, taps_of(model) if method else config.get("taps", 1))
        if (
            job.filters
            and isinstance(scene, TrialSet)
            and "responses" in scene.trials.truth
            and not scene.wideband
        ):
            raise ValueError(
                f"{label} gives filters with taps, which responses at one frequency cannot score; "
                "give trials with only the signal as their truth"
            )
        return self._jobs.setdefault((scene, text, counts), job)

    def shortened(self, job: Job, sweep: str, value: object) -> Job | None:
        """The job of a trained model's first layers, or None if the model has no iterations at all."""
        model, layers = job.model, check_integer(f"sweep of {sweep}", value)  # type: ignore[arg-type]
        assert model is not None
        if layer_count(model) is None and not takes(model, "iterations", "rank", "layers"):
            return None
        if layers == layer_count(model):
            return job
        if (model, layers) not in self._models:
            try:
                self._models[model, layers] = first_layers(model, layers)
            except ValueError as error:
                raise ValueError(
                    f"sweep of {sweep}: {job.method} was trained, so it can only be cut short, and {error}"
                ) from None
        return replace(job, model=self._models[model, layers], counts=job.counts[-1:])
