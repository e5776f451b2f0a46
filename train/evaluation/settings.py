"""The options of ``evaluate``, as the library takes them. Its ``--help`` explains them."""

import pkgutil
from typing import Any

from omegaconf import DictConfig

from torchbeam.comparison.plan.labels import distinct
from torchbeam.comparison.plan.metrics import NAMED_METRICS
from torchbeam.comparison.plan.points import ORACLES
from torchbeam.comparison.plan.sampling import listed
from torchbeam.comparison.plan.scenes import Case, names_file, read_scene

from ..config import build, label, load_method
from ..options import SAMPLING, read_options, read_scenes
from ..output import user_folders


def comparison_arguments(config: DictConfig) -> dict[str, Any]:
    """The arguments of :func:`torchbeam.compare` that the options of ``evaluate`` stand for."""
    options = read_options(config, ("sweep", "metrics", "references", "cost", "tuning", "formats", "resume"))
    if not isinstance(options["sweep"], dict):
        raise ValueError(f"write a sweep as sweep.snr_db=[-10,0,10], found sweep={options['sweep']!r}")
    metrics = listed("metrics", options["metrics"]) if options.get("metrics") else []
    return {
        "methods": distinct("methods", map(_method, listed("methods", options["methods"]))),
        "scenes": distinct("scenes", map(_scene, listed("scenes", options["scenes"]))),
        "metrics": list(map(_metric, metrics)),
        "references": options.get("references"),
        "cost": options.get("cost", False),
        "tuned": [folder for folder in user_folders() if (folder / "tuned").is_dir()],
        **{key: options[key] for key in (*SAMPLING, "sweep", "tuning")},
    }


def _method(spec: Any) -> tuple[str, Any]:
    """A list, or a ``name`` that is a list, holds one method's training seeds."""
    if isinstance(spec, dict) and isinstance(spec.get("name"), list):
        spec = [spec | {"name": name} for name in spec["name"]]
    if isinstance(spec, list):
        seeds = listed("a method's list of training seeds", spec)
        return label(seeds[0]), list(map(load_method, seeds))
    return label(spec), spec if spec in ORACLES else load_method(spec)


def _scene(spec: Any) -> tuple[str, Case]:
    """A scene, or a file of trials with the options of :meth:`torchbeam.Trials.read` and an ``array``."""
    if not names_file(spec):
        return read_scenes([spec]).popitem()
    options: dict[str, Any] = {"name": spec} if isinstance(spec, str) else dict(spec)
    title = str(options.pop("label", options["name"]))
    if isinstance(options.get("array"), dict):
        options["array"] = build({"_target_": "torchbeam.ULA"} | options["array"])
    return title, read_scene(options)[1]


def _metric(name: Any) -> Any:
    """One with a dot is the user's ``module.function``."""
    if not isinstance(name, str) or name in NAMED_METRICS or "." not in name:
        return name
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError) as error:
        raise ValueError(f"cannot import the metric {name}: {error}") from error
