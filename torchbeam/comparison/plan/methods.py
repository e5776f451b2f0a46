"""The methods of a comparison: names, files, classes, modules and functions, as recipes to vary."""

import inspect
import os
import pkgutil
from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import torch
from torch import Tensor, nn

from ...arrays import Array
from ...beamformers import catalogue
from .labels import call, is_named

Config = dict[str, Any]
_ABSENT = inspect.Parameter.empty


@dataclass(frozen=True)
class Method:
    """A beamformer that can be built for any array and settings.

    Attributes:
        config: A ``_target_`` and its arguments, as in ``conf/beamformer``.
        origin: The name that its tuned settings are kept under, if it has one.
        asked: The arguments that the user gave, which tuned settings do not replace.
        build: Makes the module from ``config`` with any changes, and the presumed array.
    """

    config: Config
    origin: str | None = None
    asked: Collection[str] = ()
    build: Callable[[Config, Array | None], nn.Module] = field(default=catalogue.instantiate)

    @property
    def arguments(self) -> Collection[str]:
        """What a sweep may change. A module with parameters was trained for its arguments, and keeps them."""
        target = self.config["_target_"]
        if isinstance(target, nn.Module):
            return () if is_trained(target) else _parameters(type(target))
        try:
            return _parameters(pkgutil.resolve_name(target) if isinstance(target, str) else target)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot import the _target_ {target}: {error}") from error


def read_method(given: Any) -> tuple[str, Method]:
    """The label and the recipe for anything that :func:`torchbeam.compare` takes as a method."""
    if isinstance(given, Method):
        return str(given.origin), given
    if isinstance(given, nn.Module):
        settings = {
            name: value
            for name, parameter in _parameters(type(given)).items()
            if _is_plain(value := getattr(given, name, _ABSENT)) and _differs(value, parameter.default)
        }
        return call(type(given).__name__, settings), Method({"_target_": given, **settings}, build=_varied)
    if callable(given):
        made = given if isinstance(given, partial) else partial(given)
        return _from_function(made) if _takes_data(made) else _from_class(made)
    if isinstance(given, str | os.PathLike):
        given = {"name": os.fspath(given)}
    if not is_named(given):
        raise TypeError(
            "a method must be a name such as 'smi', {'name': 'smi', 'loading': 1}, a model's file, a "
            f"function of (x, a), or a torch.nn.Module with forward(x, a) or its class; found {given!r}"
        )
    changes = dict(given)
    name = changes.pop("name")
    config = from_file(name, catalogue.names()) or catalogue.describe(name)
    return call(name, changes), Method(config | changes, name, tuple(changes))


def read_seeds(given: Any) -> tuple[str, list[Method]]:
    """The same for a method, or for a list of them that are one model trained with several seeds."""
    seeds = [read_method(each) for each in (given if isinstance(given, list | tuple) else [given])]
    if not seeds:
        raise ValueError("a method's list of training seeds is empty")
    return seeds[0][0], [method for _, method in seeds]


def is_trained(model: nn.Module | None) -> bool:
    """Whether it has parameters."""
    return model is not None and any(True for _ in model.parameters())


def takes(model: nn.Module, *arguments: str) -> bool:
    """Whether its constructor has one of ``arguments``."""
    return any(name in _parameters(type(model)) for name in arguments)


def from_file(name: str, known: Collection[str]) -> Config | None:
    """The config that loads ``name``, if that is the path of a model's file and no ``known`` name."""
    is_file = name not in known and (Path(name).suffix or os.sep in name)
    return {"_target_": "torchbeam.load", "_args_": [name]} if is_file else None


def _from_class(made: partial[Any]) -> tuple[str, Method]:
    parameters = _parameters(made.func)
    settings = dict(zip(parameters, made.args, strict=False)) | made.keywords
    # A class's default array would be another than the scene's. For `pretrained`, none is a choice.
    is_class = isinstance(made.func, type)
    needs_array = "array" in parameters and (is_class or parameters["array"].default is _ABSENT)
    config = {"_target_": made.func} | ({"array": catalogue.PRESUMED} if needs_array else {}) | settings
    return call(_name(made), settings), Method(config)


def _from_function(made: partial[Any]) -> tuple[str, Method]:
    """Its arguments after ``x`` and ``a`` can be swept, as a constructor's can."""

    def build(config: Config, array: Array | None) -> nn.Module:
        return _Function(partial(made, **{key: config[key] for key in config if key != "_target_"}))

    return call(_name(made), made.keywords), Method({"_target_": made, **made.keywords}, build=build)


class _Function(nn.Module):
    def __init__(self, weights: Callable[[Tensor, Tensor], Any]) -> None:
        super().__init__()
        self.weights = weights

    def forward(self, x: Tensor, a: Tensor) -> Any:
        w = self.weights(x, a)
        return torch.as_tensor(w, device=x.device) if hasattr(w, "__array__") else w


def _takes_data(made: partial[Any]) -> bool:
    """Whether it is a function that still needs two arguments, x and a. Anything else makes a module."""
    needed = sum(each.default is _ABSENT for each in _parameters(made).values())
    return needed >= 2 and not isinstance(made.func, type)


def _name(made: partial[Any]) -> str:
    return getattr(made.func, "__name__", type(made.func).__name__)


def _varied(config: Config, array: Array | None) -> nn.Module:
    """The user's own module, or one like it if a setting or the number of sensors differs."""
    module, settings = config["_target_"], {key: config[key] for key in config if key != "_target_"}
    changes = {key: value for key, value in settings.items() if getattr(module, key, _ABSENT) != value}
    if isinstance(own := getattr(module, "array", None), Array) and array and own.sensors != array.sensors:
        changes["array"] = array
    if not changes:
        return module
    arguments = {name: getattr(module, name, _ABSENT) for name in _parameters(type(module))} | changes
    if unknown := [name for name, value in arguments.items() if value is _ABSENT]:
        kind = type(module).__name__
        raise ValueError(
            f"cannot change {', '.join(changes)} of this {kind}, as it has no attribute for its argument "
            f"{unknown[0]!r}; keep one, or pass functools.partial({kind}, ...) in place of the module"
        )
    varied = type(module)(**arguments)
    if is_trained(module):
        shapes = {key: value.shape for key, value in varied.state_dict().items()}
        kept = {key: value for key, value in module.state_dict().items() if shapes.get(key) == value.shape}
        if lost := [key for key, _ in varied.named_parameters() if key not in kept]:
            raise ValueError(
                f"{type(module).__name__}'s {lost[0]} does not fit {array and array.sensors} sensors"
            )
        varied.load_state_dict(kept, strict=False)
    return varied


def _parameters(target: Callable[..., Any]) -> dict[str, inspect.Parameter]:
    parameters = inspect.signature(target).parameters.items()
    return {
        name: each for name, each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
    }


def _is_plain(value: object) -> bool:
    if isinstance(value, list | tuple):
        return all(map(_is_plain, value))
    return isinstance(value, int | float | str | None)


def _differs(value: object, default: object) -> bool:
    """An empty tuple kept for an argument of False or None is no change."""
    return value != default if value != () else bool(default)
