"""Beamformers by name, such as ``"smi"``: the packaged files in ``conf/beamformer``, read without Hydra."""

import pkgutil
import re
from collections.abc import Collection, Mapping
from importlib.resources import files
from pathlib import Path
from typing import Any

from torch import nn

from ..arrays import Array
from ..core.checks import check_choice

PRESUMED = "???"  # As a config's `array`, it stands for the presumed array.

# What the literature also calls a method, in lower case and without punctuation.
_OTHER_NAMES = {
    "smi": ("mvdr", "mpdr", "capon", "lsmi", "dl", "loadedsmi", "diagonalloading", "minimumvariance"),
    "delay-and-sum": ("das", "ds", "bartlett", "conventional", "cbf", "matched", "matchedfilter"),
    "robust-capon": ("rcb", "rab", "worstcase", "robustmvdr"),
    "reconstruction": ("ipnc", "incm", "covariancereconstruction"),
    "eigenspace": ("esb", "subspace"),
    "cmv-sg": ("lms", "nlms", "sg"),
    "cmv-rls": ("rls",),
    "cmv-mswf": ("mswf",),
    "ccm-sg": ("cma",),
    "ccm-avf": ("avf",),
    "lcmv": ("gsc",),
    "fastica": ("ica",),
}


def names() -> list[str]:
    """Every name that :func:`build` knows."""
    return sorted(path.stem for path in _folder().glob("*.yaml"))


def check_name(argument: str, name: str, known: Collection[str] | None = None) -> str:
    """Return ``name`` if it is one of ``known``, by default :func:`names`. A synonym is told its name."""
    known = names() if known is None else known
    if isinstance(name, str) and name not in known:
        for ours in known:
            if _letters(name) in (_letters(ours), *_OTHER_NAMES.get(ours, ())):
                raise ValueError(f"{argument} {name!r} is called {ours!r} here")
    return check_choice(argument, name, known)


def describe(name: str) -> dict[str, Any]:
    """A named beamformer's config: its ``_target_``, any positional ``_args_``, and keyword arguments."""
    import yaml

    return yaml.safe_load((_folder() / f"{check_name('method', name)}.yaml").read_text(encoding="utf-8"))


def build(name: str, array: Array | None = None, **settings: Any) -> nn.Module:
    """The beamformer called ``name``.

    Args:
        name: One of :func:`names`.
        array: The presumed array, for the methods that use the geometry. The others ignore it.
        settings: Arguments of its constructor, which replace those of the name.
    """
    config = describe(name) | settings
    if array is None and config.get("array") == PRESUMED:
        raise ValueError(f"method {name!r} needs the array's geometry; pass array")
    return instantiate(config, array)


def instantiate(config: Mapping[str, Any], array: Array | None) -> nn.Module:
    """The module that a config describes. Its ``_target_`` is a callable or the dotted name of one."""
    arguments: dict[str, Any] = dict(config) | ({"array": array} if config.get("array") == PRESUMED else {})
    target, positional = arguments.pop("_target_"), arguments.pop("_args_", ())
    model = (pkgutil.resolve_name(target) if isinstance(target, str) else target)(*positional, **arguments)
    if not isinstance(model, nn.Module):
        raise TypeError(f"a method must be a torch.nn.Module, found {type(model).__name__}")
    return model


def packaged_configs() -> Path:
    """The folder ``conf``."""
    return Path(str(files("torchbeam.conf")))


def _folder() -> Path:
    return packaged_configs() / "beamformer"


def _letters(name: str) -> str:
    return re.sub(r"[^a-z0-9]", "", name.lower())
