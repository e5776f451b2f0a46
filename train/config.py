"""What the Hydra commands share: short error messages, and turning names into scenes and beamformers.

A *spec* is a name (``paper``), a name with changes (``{name: paper, snr_db: 10}``), or a whole config with a
``_target_``. A beamformer's name may also be the path of a trained model's file. A mapping may hold a
``label`` for tables and figures.
"""

import os
import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.errors import HydraException, InstantiationException
from omegaconf import MISSING, DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException
from torch import nn
from yaml import YAMLError

import torchbeam as tb
from torchbeam.beamformers.catalogue import check_name, packaged_configs
from torchbeam.comparison.plan.labels import call
from torchbeam.comparison.plan.methods import Method, from_file
from torchbeam.comparison.run.scoring import MethodError
from torchbeam.core.checks import check_choice

from .experiments import check_experiment
from .output import user_folders
from .resuming import remembered_flags, resumed
from .sweeps import SweepJob, current_job
from .terminal import outliving_pipes, split_arguments

Spec = str | Mapping[str, Any]

_FULL_ERROR = "HYDRA_FULL_ERROR"
# What bad input raises. Anything else is a bug, and keeps its traceback.
_BAD_INPUT = (
    HydraException,
    OmegaConfBaseException,
    YAMLError,
    ValueError,
    TypeError,
    OSError,
    FloatingPointError,
    MemoryError,
)


def run(
    command: str, task: Callable[[DictConfig], Any], conclude: Callable[[list[SweepJob]], None] | None = None
) -> None:
    """Call ``task`` with ``conf/<command>.yaml`` and the overrides in ``sys.argv``.

    With ``resume=true`` it gets the config that its run saved. ``conclude`` gets a finished sweep's jobs.
    Bad input exits with a short message and status 1, or with a traceback under HYDRA_FULL_ERROR=1.
    """

    asked = os.environ.get(_FULL_ERROR, "0")
    jobs: list[SweepJob] = []

    @contextmanager
    def briefly() -> Iterator[None]:
        try:
            yield
        except _BAD_INPUT as error:
            if asked == "1":
                raise
            sys.exit(f"torchbeam {command}: {_explain(error)}")

    @hydra.main(config_path="pkg://torchbeam.conf", config_name=command, version_base="1.3")
    def main(config: DictConfig) -> Any:
        # A user's `_target_` may live beside their configs or in the working folder.
        sys.path.extend(path for path in map(str, [*user_folders(), Path.cwd()]) if path not in sys.path)
        # In a sweep, Hydra goes on with the other jobs and then names the one that failed.
        with nullcontext() if (job := current_job()) else briefly():
            jobs.extend([job] if job else [])
            folder = Path(HydraConfig.get().runtime.output_dir)
            return task(resumed(command, config, folder) if config.get("resume") is True else config)

    os.environ[_FULL_ERROR] = "1"  # Makes Hydra raise what it would have printed.
    try:
        with outliving_pipes(), briefly():
            overrides, flags = split_arguments(sys.argv[1:])  # Hydra wants its overrides in one unbroken row.
            sys.argv[1:] = [*overrides, *flags, *remembered_flags(sys.argv[1:])]
            check_experiment(command, sys.argv[1:])
            main()
            if conclude and jobs:
                conclude(jobs)
    finally:
        os.environ[_FULL_ERROR] = asked


def load_scene(spec: Spec) -> tb.Scene:
    """The scene that ``spec`` describes."""
    scene = build(expand("scene", spec))
    if not isinstance(scene, tb.Scene):
        raise TypeError(f"scene {label(spec)} must build a torchbeam.Scene, found {type(scene).__name__}")
    return scene


def load_beamformer(spec: Spec, array: tb.Array | None = None) -> nn.Module:
    """The module that ``spec`` describes. A config with ``array: ???`` gets the presumed ``array``."""
    config = expand("beamformer", spec)
    model = build(config, **({"array": array} if config.get("array") == MISSING and array else {}))
    if not isinstance(model, nn.Module):
        raise TypeError(f"method {label(spec)} must build a torch.nn.Module, found {type(model).__name__}")
    return model


def load_method(spec: Spec) -> Method:
    """``spec`` as a comparison takes it."""
    asked = [key for key in _mapping(spec) if key != "name"]
    return Method(expand("beamformer", spec), origin(spec), asked, load_beamformer)


def build(config: Mapping[str, Any], **arguments: Any) -> Any:
    """Instantiate a config's ``_target_``. Its arguments arrive as plain lists and dicts."""
    return hydra.utils.instantiate(config, _convert_="all", **arguments)


def expand(group: str, spec: Spec) -> dict[str, Any]:
    """The whole config that ``spec`` stands for, as a plain dict with a ``_target_``."""
    changes = _mapping(spec)
    if "_target_" in changes:
        return changes
    name = changes.pop("name")
    loading = from_file(name, names(group)) if group == "beamformer" else None
    config = OmegaConf.create(loading) if loading else read(group, name)
    if "_target_" not in config:
        raise ValueError(f"{group}/{name}.yaml must say what to build, with a line `_target_: module.Class`")
    return _plain(OmegaConf.merge(config, changes))


def label(spec: Spec) -> str:
    """What tables and figures call ``spec``: its ``label``, or else its :func:`spelling`."""
    return str(spec["label"]) if isinstance(spec, Mapping) and "label" in spec else spelling(spec)


def spelling(spec: Spec) -> str:
    """``ccm-avf``, or with changes ``ccm-avf(iterations=8)``."""
    changes = _mapping(spec)
    name = changes.pop("_target_").rpartition(".")[2] if "_target_" in changes else changes.pop("name")
    return call(name, changes)


def origin(spec: Spec) -> str | None:
    """The name that ``spec`` starts from. A whole config has none."""
    changes = _mapping(spec)
    return None if "_target_" in changes else changes["name"]


def names(group: str) -> dict[str, Path]:
    """The files of a config group by name. One in the user's ``--config-dir`` replaces a packaged one."""
    folders = [packaged_configs(), *reversed(user_folders())]
    return {file.stem: file for folder in folders for file in sorted((folder / group).glob("*.yaml"))}


def read(group: str, name: str) -> DictConfig:
    """The contents of ``<group>/<name>.yaml``."""
    known = names(group)
    check = check_name if group == "beamformer" else check_choice
    config = OmegaConf.load(known[check("method" if group == "beamformer" else group, name, sorted(known))])
    if not isinstance(config, DictConfig):
        raise ValueError(f"{known[name]} must hold `key: value` lines, found a list")
    if "defaults" in config:  # It builds on other files, which takes Hydra's slower composition.
        config = OmegaConf.create(_plain(hydra.compose(f"{group}/{name}")[group]))
    return config


def _mapping(spec: Spec) -> dict[str, Any]:
    mapping = _plain({"name": spec} if isinstance(spec, str) else spec)
    if not isinstance(mapping, dict) or not isinstance(mapping.get("_target_", mapping.get("name")), str):
        raise ValueError(f"expected a name, or a mapping with a name or a _target_, found {spec!r}")
    if "label" in mapping and not ("_target_" in mapping and "label" in Method(mapping).arguments):
        del mapping["label"]  # Unless a user's class takes one.
    return mapping


def _plain(value: Any) -> Any:
    """A copy made of dicts and lists, with interpolations resolved."""
    if isinstance(value, DictConfig):
        return OmegaConf.to_container(value, resolve=True)
    return dict(value) if isinstance(value, Mapping) else value


def _explain(error: BaseException) -> str:
    """An error's message without Hydra's and OmegaConf's bookkeeping."""
    cause = error.__cause__
    if isinstance(error, InstantiationException) and cause is not None:
        return f"{str(error).splitlines()[0].rstrip(':,')}: {_explain(cause)}"
    if isinstance(error, MethodError):
        return f"{error} ({_FULL_ERROR}=1 shows where)"
    if isinstance(cause, OmegaConfBaseException) and isinstance(cause.parent_node, DictConfig):
        keys = [str(key) for key in cause.parent_node if key != "hydra"]
        if str(cause.key) not in keys:
            close = get_close_matches(str(cause.key), keys, n=1)
            hint = f"did you mean {close[0]!r}?" if close else f"the options are {', '.join(keys)}."
            return f"there is no option {cause.full_key!r}; {hint} A leading + adds a key of your own."
    message = str(error) or type(error).__name__
    for bookkeeping in ("Config search path:", "full_key:", "See https://hydra.cc"):
        message = message.partition(bookkeeping)[0]
    return message.strip().replace("\n\n", "\n")
