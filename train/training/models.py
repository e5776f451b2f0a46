"""The model to train: building it from a config, its learning rate, and its description in files."""

import inspect
from collections.abc import Callable, Mapping
from functools import partial
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import torch
from torch import nn

import torchbeam as tb
from torchbeam import storage
from torchbeam.arrays import recipe
from torchbeam.core.checks import check_number

from ..config import build
from .controller import Controller

_SCALARS_RATE = 0.03

Packer = Callable[[nn.Module], dict[str, Any]]
"""Gives a model file's contents."""


def build_model(config: dict[str, Any], seed: int) -> nn.Module:
    """The model of ``config``, with the initial parameters of ``seed``."""
    torch.manual_seed(seed)
    model = build(config)
    if not isinstance(model, nn.Module):
        raise TypeError(f"model must build a torch.nn.Module, found {type(model).__name__}")
    if config["_target_"].rpartition(".")[2] != type(model).__name__:
        raise ValueError(
            "a model file can rebuild only a class: name it in model._target_; "
            "init=FILE starts from a stored model"
        )
    return model


def stored_model(init: str, model: nn.Module) -> nn.Module:
    """That of a file or a pretrained name. Of foreign classes, a file may name only those in ``model``."""
    is_file = Path(init).suffix or Path(init).exists()
    try:
        return tb.load(init, trust=[Controller, *classes(model)]) if is_file else tb.pretrained(init)
    except ValueError as error:
        reason, untrusted, _ = str(error).partition("; if you trust")
        if untrusted:
            raise ValueError(
                f"{reason}; if you trust that code, set model= to a config that names it"
            ) from None
        raise


def misfit(model: nn.Module, stored: nn.Module) -> str:
    """Copy the parameters of ``stored`` into ``model``. Returns why they do not fit, or nothing."""
    # A model that extends the stored one keeps its own start for the parameters that it adds.
    added = model.state_dict() if type(stored) in type(model).__mro__[1:] else {}
    try:
        model.load_state_dict(added | stored.state_dict())
    except RuntimeError:
        theirs, ours = describe(stored), describe(model)
        keys = ["_target_"] if type(stored) is not type(model) else theirs
        changes = [
            f"{key}={theirs[key]}, not {ours.get(key)}" for key in keys if theirs[key] != ours.get(key)
        ]
        return f"it has {'; '.join(changes) or 'other parameters'}"
    return ""


def learning_rate(model: nn.Module) -> float:
    """The lowest ``learning_rate`` that ``model`` or a part of it names, or else one that suits scalars."""
    named = [getattr(part, "learning_rate", None) for part in model.modules()]
    rates = [check_number("the model's learning_rate", rate, minimum=0) for rate in named if rate is not None]
    return min(rates, default=_SCALARS_RATE)


def packer(model: nn.Module, config: Mapping[str, Any] | None) -> tuple[Packer | None, list[str]]:
    """How to store ``model``, which ``config`` built if there is one; or None, and a note on why not.

    Raises:
        ValueError: If ``torchbeam.load`` could not rebuild a config's model, which no caller would hold.
    """
    pack: Packer = storage.pack if config is None else partial(_pack, config=config)
    try:
        storage.unpack(pack(model), classes(model))
    except ValueError as error:
        if config is not None:
            raise
        return None, [f"model.pt will hold only the state_dict, as torchbeam.load could not read it: {error}"]
    return pack, []


def classes(model: nn.Module) -> list[type[nn.Module]]:
    """Those of ``model`` and its parts. The user built them, so a file may name them."""
    return [type(part) for part in model.modules()]


def describe(value: Any) -> Any:
    """An object as a config: its class, and those of its constructor's arguments that it keeps."""
    if value is None or type(value) in (bool, str):
        return value
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, list | tuple):
        return [describe(each) for each in value]
    if isinstance(value, Mapping):
        return {str(key): describe(each) for key, each in value.items()}
    if isinstance(value, partial):
        return describe(value.func) | describe(value.keywords)
    if isinstance(value, tb.Array):
        name, arguments = recipe(value)
        return {"_target_": f"torchbeam.{name}", **describe(arguments)}
    kind = value if hasattr(value, "__qualname__") else type(value)
    module = "torchbeam" if getattr(tb, kind.__name__, None) is kind else kind.__module__
    names = (
        inspect.signature(kind).parameters if kind is not value and inspect.isfunction(kind.__init__) else ()
    )
    arguments = {name: describe(getattr(value, name)) for name in names if hasattr(value, name)}
    return {"_target_": f"{module}.{kind.__qualname__}", **arguments}


def _pack(model: nn.Module, config: Mapping[str, Any]) -> dict[str, Any]:
    """An argument that ``config`` builds is read from the attribute of its name."""
    arguments = {
        key: getattr(model, key, inspect.Parameter.empty) if "'_target_'" in repr(value) else value
        for key, value in config.items()
        if key not in ("_target_", "_convert_")
    }
    return storage.pack(model, arguments)
