"""Model files: a class name, its plain constructor arguments and its parameters. No code is unpickled."""

import inspect
import os
import pickle
import pkgutil
import zipfile
from collections.abc import Mapping, Sequence
from importlib import import_module
from pathlib import Path
from typing import Any

import torch
from torch import nn

from .arrays import Array, recipe
from .core.checks import check_choice, check_finite
from .core.files import atomically
from .core.randomness import PrivateGenerator

FORMAT = "torchbeam-model"
VERSION = 1
CHECKPOINT_KEY = "torchbeam"  # A training checkpoint holds a model file's contents under this key.

_PART = "torchbeam-part"
_LIBRARY = import_module("torchbeam")
_WEIGHTS = Path(__file__).parent / "weights"

PathLike = str | os.PathLike[str]
Trust = type[nn.Module] | str | Sequence[type[nn.Module] | str] | None


def pretrained(name: str, *, array: Array | None = None) -> nn.Module:
    """A model that ships with the package. A name keeps its weights in every later release.

    Args:
        name: ``"separating-ccm-avf"``, ``"hybrid-ccm-avf"``, ``"neural-ccm-avf"``,
            ``"preconditioned-ccm-avf"``, ``"unfolded-ccm-avf-8"`` or ``"unfolded-ccm-avf"``.
        array: The presumed array, for a model that can use the geometry where the data bear it out.

    Returns:
        A new copy of the model, on the CPU and in evaluation mode.

    Example:
        >>> trials = tb.Scene.named("jammed").draw(4, 100)
        >>> tb.pretrained("preconditioned-ccm-avf")(trials.x, trials.a).shape
        torch.Size([4, 40])
    """
    names = sorted(path.stem for path in _WEIGHTS.glob("*.pt"))
    contents = read(_WEIGHTS / f"{check_choice('name', name, names)}.pt")
    if array is not None:
        if "array" not in contents["arguments"]:
            raise ValueError(
                f"{name} makes no use of the geometry; leave out array, or take 'separating-ccm-avf'"
            )
        contents["arguments"]["array"] = array
    return unpack(contents)


def load(path: PathLike, *, trust: Trust = None) -> nn.Module:
    """Rebuild a model, on the CPU and in evaluation mode, from a model file or a training checkpoint.

    Args:
        path: What :func:`save` or ``torchbeam train`` wrote.
        trust: For a class from outside torchbeam, such as a controller's: the class, or its dotted name to
            allow importing it; a list if there are several. A file alone never makes this function import or
            call other code.

    Returns:
        The model. Building it draws nothing from torch's global random generator.

    Raises:
        ValueError: If the file is damaged, foreign or from a newer release, or its class is not trusted.
        OSError: If it cannot be opened.

    Example:
        >>> tb.save(tb.CCMAVF(iterations=5, learnable=True), "model.pt")
        >>> tb.load("model.pt").iterations
        5
    """
    contents = read(path)
    try:
        return unpack(contents.get(CHECKPOINT_KEY, contents), trust)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def save(model: nn.Module, path: PathLike, arguments: Mapping[str, Any] | None = None) -> None:
    """Write a file for :func:`load`. An earlier file at ``path`` stays whole until the new one is.

    Args:
        model: A beamformer of this library or your own.
        path: By convention ending in ``.pt``.
        arguments: Its constructor's arguments: numbers, strings, None, lists or dicts of those, arrays
            and other models. By default each is read from the attribute of the same name.

    Example:
        >>> tb.save(tb.SMI(loading=0.5, learnable=True), "smi.pt")
        >>> tb.load("smi.pt").learned_constants()["loading"].item()
        0.5
    """
    contents = pack(model, arguments)
    # A file that would not load is refused now, while the model still exists.
    unpack(contents, [type(each) for each in model.modules()])
    write(contents, path)


def pack(model: nn.Module, arguments: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The contents of a model file. Defaults are spelt out, so that a later release may change them."""
    state = {name: value.detach().cpu().clone() for name, value in model.state_dict().items()}
    return {"format": FORMAT, "version": VERSION, **_describe(model, arguments), "state": state}


def _describe(model: nn.Module, arguments: Mapping[str, Any] | None = None) -> dict[str, Any]:
    """The class and its arguments. One that is an array or a model is described in turn, under ``_PART``."""
    cls = type(model)
    parameters = inspect.signature(cls).parameters.values()
    named = [each for each in parameters if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)]
    if arguments is None:
        arguments = {each.name: getattr(model, each.name, each.empty) for each in named}
    plain = {each.name: each.default for each in named if _is_plain(each.default)}
    for name, value in arguments.items():
        if isinstance(value, Array):
            kind, settings = recipe(value)
            value = {_PART: {"class": f"torchbeam.{kind}", "arguments": settings}}
        elif isinstance(value, nn.Module):
            value = {_PART: _describe(value)}
        elif not _is_plain(value):
            found = "no such attribute" if value is inspect.Parameter.empty else f"a {type(value).__name__}"
            raise ValueError(
                f"cannot store {cls.__name__}: its argument {name!r} must be a number, a string, None or a "
                f"list or dict of those, in arguments= or in the attribute {name!r}; found {found}"
            )
        plain[name] = value
    public = getattr(_LIBRARY, cls.__name__, None) is cls
    name = f"torchbeam.{cls.__name__}" if public else f"{cls.__module__}.{cls.__qualname__}"
    return {"class": name, "arguments": plain}


def check_format(contents: object) -> dict[str, Any]:
    """Return ``contents`` if they are a model file's, in a version that this release reads."""
    if not isinstance(contents, dict) or contents.get("format") != FORMAT:
        raise ValueError("not a torchbeam model file; use one that `torchbeam train` or torchbeam.save wrote")
    if contents.get("version") != VERSION:
        raise ValueError(
            f"the file has format version {contents.get('version')!r} and this torchbeam reads {VERSION}; "
            "install a newer release"
        )
    return contents


def unpack(contents: object, trust: Trust = None) -> nn.Module:
    """The model that :func:`pack` described."""
    contents = check_format(contents)
    name, arguments, state = (contents.get(key) for key in ("class", "arguments", "state"))
    if not (isinstance(name, str) and isinstance(arguments, dict) and isinstance(state, dict)):
        raise ValueError("the file is damaged: it lacks the class, the arguments or the parameters")
    try:
        with torch.device("cpu"), PrivateGenerator():
            model = _build(name, arguments, trust, nn.Module)
        model.load_state_dict(state, assign=True)
    except (TypeError, AttributeError, KeyError, RuntimeError) as error:
        raise ValueError(f"its contents do not fit {name}: {' '.join(str(error).split())}") from None
    for key, value in model.named_parameters():
        check_finite(f"parameter {key}", value)
    return model.eval()


def read(path: PathLike) -> dict[str, Any]:
    """The dict in a file that ``torch.save`` wrote, if it is intact and holds only plain data."""
    if Path(path).is_dir():
        raise IsADirectoryError(f"{path} is a folder; name a file, such as {Path(path, 'model.pt')}")
    with Path(path).open("rb") as file:
        try:
            if zipfile.ZipFile(file).testzip():  # torch.load skips the checksums.
                raise zipfile.BadZipFile
            file.seek(0)
            contents = torch.load(file, map_location="cpu", weights_only=True)
        except pickle.UnpicklingError:
            raise ValueError(f"{path}: not a torchbeam model file; it holds pickled objects") from None
        except Exception as error:  # What the two readers raise depends on where the damage is.
            raise ValueError(f"{path}: truncated, damaged, or not a torchbeam model file") from error
    return contents if isinstance(contents, dict) else {}


def write(contents: Mapping[str, Any], path: PathLike) -> None:
    """``torch.save`` beside ``path``, then a rename, so that an interruption cannot harm an earlier file."""
    with atomically(Path(path)) as file:
        torch.save(contents, file)


def _build(name: str, arguments: dict[str, Any], trust: Trust, *kinds: type) -> Any:
    cls, built = _find_class(name, trust, kinds), dict(arguments)
    for key, value in arguments.items():
        if isinstance(value, dict) and set(value) == {_PART}:
            built[key] = _build(value[_PART]["class"], value[_PART]["arguments"], trust, nn.Module, Array)
    return cls(**built)


def _find_class(name: str, trust: Trust, kinds: tuple[type, ...]) -> type:
    module, _, short = name.rpartition(".")
    found: object
    trusted = list(trust) if isinstance(trust, list | tuple) else [trust]
    if given := [each for each in trusted if isinstance(each, type) and each.__name__ == short]:
        found = given[0]
    elif module == "torchbeam":
        found = getattr(_LIBRARY, short) if short in _LIBRARY.__all__ else None
    elif name in trusted:
        try:
            found = pkgutil.resolve_name(name)
        except (ImportError, AttributeError) as error:
            raise ValueError(f"cannot import {name} ({error}); put its folder on PYTHONPATH") from None
    else:
        raise ValueError(
            f"the model's class {name!r} is not part of torchbeam; if you trust that code, "
            f"call torchbeam.load(path, trust={name!r})"
        )
    if not (isinstance(found, type) and issubclass(found, kinds)):
        raise ValueError(f"{name!r} is not a model class here; the file may be from a newer release")
    return found


def _is_plain(value: object) -> bool:
    if type(value) is dict:
        return all(map(_is_plain, (*value, *value.values())))
    if type(value) is list or type(value) is tuple:
        return all(map(_is_plain, value))
    return value is None or type(value) in (bool, int, float, str)
