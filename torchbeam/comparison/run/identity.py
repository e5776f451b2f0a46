"""What decides a comparison's scores, as digests that a later release computes alike."""

import hashlib
import json
from dataclasses import asdict, dataclass, replace

import torch
from torch import nn

from ...arrays import Array
from ...simulation.scene import Scene
from ..plan.given import TrialSet
from ..plan.points import OPTIMUM, Plan, Point, Source
from ..plan.scenes import changes

# What format 1 digested. It knew no other fields of a scene, and no oracle but the optimum.
_FORMAT_1_FIELDS = (
    *("array", "azimuth", "elevation", "snr_db", "modulation", "interferers", "interferer_offset"),
    *("interferer_azimuths", "interferer_elevation", "interferer_db", "interferer_gains_db"),
    *("interferer_modulation", "late_interferers", "onset", "pointing_error", "gain_error", "phase_error"),
    *("position_error", "wavefront_error", "scatterers", "scatter_spread", "scatter_db", "noise_spread_db"),
    *("carrier_offset", "samples_per_symbol", "unit_norm"),
)
ROWS, GPU = "methods, settings or sweeps", "model of GPU"


@dataclass(frozen=True)
class Identity:
    """All that decides the scores, and nothing that may change on resuming (trials, batches, processes).

    Attributes:
        common: What holds for every row.
        rows: For each point's name, in the plan's order, the digests of its scene and its model.
        format_1: What format 1 would have recorded of this run.
        format_1_rows: The names of the rows that it would have had.
        flat: Formats 1 and 2 ran a trained model whole at each swept number of iterations. The name of each
            such row, with that of the row whose scores it repeats.
    """

    common: dict[str, object]
    rows: dict[str, dict[str, str]]
    format_1: dict[str, object]
    format_1_rows: list[str]
    flat: dict[str, str]


def identify(plan: Plan, seed: int, device: torch.device) -> Identity:
    """The identity of ``plan`` on the trials that ``seed`` draws on ``device``."""
    scenes = {scene: _digest(_scene(scene))[:16] for scene in {job.scene for job in plan.jobs}}
    models = {model: _models([model])[:16] for model in {job.model for job in plan.jobs}}
    rows = {
        _name(point): {"scenes": scenes[job.scene], "models": models[job.model]}
        for point, job in plan.points.items()
    }
    flat = {point: replace(point, settings=whole.settings) for point, whole in plan.shortened.items()}
    old = {
        flat.get(point, point): plan.points[plan.shortened.get(point, point)]
        for point, job in plan.points.items()
        if job.model is not None or point.method == OPTIMUM
    }
    draws = {"seed": seed, "device": device.type}
    format_1 = {
        "scenes": _digest(list(map(_format_1_scene, dict.fromkeys(job.scene for job in old.values())))),
        ROWS: _digest([asdict(point) for point in old]),
        "models": _models(list(dict.fromkeys(job.model for job in old.values()))),
    }
    common = draws | {
        "largest snapshot count": max(point.snapshots for point in plan.points),
        # CUDA's random numbers depend on the number of multiprocessors, and not only on the seed.
        GPU: torch.cuda.get_device_name(device) if device.type == "cuda" else None,
        "metrics": list(plan.metrics) or None,
    }
    repeats = {_name(flat[point]): _name(whole) for point, whole in plan.shortened.items()}
    repeats = {name: whole for name, whole in repeats.items() if name not in rows}
    return Identity(
        common, rows, draws | format_1 | {"metrics": common["metrics"]}, list(map(_name, old)), repeats
    )


def _name(point: Point) -> str:
    return _digest({name: _plain(value) for name, value in asdict(point).items()})[:16]


def _scene(scene: Source) -> object:
    """Fields at their defaults are left out, so that a release may add some."""
    if isinstance(scene, TrialSet):
        return [scene.digest(), _plain(scene.array)]
    return {name: _plain(value) for name, value in changes(scene, Scene()).items()}


def _format_1_scene(scene: Source) -> object:
    if (
        isinstance(scene, TrialSet)
        or not scene.array.is_ideal
        or changes(scene, Scene()).keys() - set(_FORMAT_1_FIELDS)
    ):
        return "beyond format 1"
    return {name: getattr(scene, name) for name in _FORMAT_1_FIELDS} | {"array": scene.array.describe()}


def _plain(value: object) -> object:
    """``value`` for JSON, with 5 the same as 5.0."""
    if isinstance(value, Array):
        return value.describe()
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return float(value) if isinstance(value, int | float) else value


def _models(models: list[nn.Module | None]) -> str:
    digest = hashlib.sha256()
    for model in models:
        digest.update(type(model).__name__.encode())
        for value in model.state_dict().values() if model is not None else ():
            if isinstance(value, torch.Tensor):
                digest.update(value.cpu().resolve_conj().flatten().view(torch.uint8).numpy().tobytes())
    return digest.hexdigest()


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
