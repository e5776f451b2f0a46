"""The public interface as plain data, to compare with what a release recorded of its own."""

import dataclasses
import inspect
from pathlib import Path

import yaml

import torchbeam as tb
import torchbeam.conf
from torchbeam.train.apply.options import parser

Parameter = inspect.Parameter


def parameters(function):
    """For each: its name, whether it goes by position or by name, and its default."""
    return [
        [name, each.kind.name, None if each.default is Parameter.empty else repr(each.default)]
        for name, each in inspect.signature(function).parameters.items()
    ]


def members(name, cls):
    """The public methods, properties and fields that ``cls`` has from this package."""
    ours = [base for base in cls.__mro__ if base.__module__.startswith("torchbeam")]
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    for member in {*fields, *(member for base in ours for member in vars(base))}:
        if not member.startswith("_"):
            value = getattr(cls, member, None)
            yield f"{name}.{member}", parameters(value) if callable(value) else None


def signatures():
    """The parameters of each public callable; None for a property or a field."""
    found = {}
    for name in tb.__all__:
        value = getattr(tb, name)
        found[name] = parameters(value) if callable(value) else None
        if inspect.isclass(value):
            found.update(members(name, value))
    return dict(sorted(found.items()))


def flags():
    return sorted(parser()._option_string_actions)


def config_keys():
    """The dotted keys of each config file."""

    def keys(node, prefix):
        for key, value in node.items() if isinstance(node, dict) else ():
            yield f"{prefix}{key}"
            yield from keys(value, f"{prefix}{key}.")

    folder = Path(torchbeam.conf.__file__).parent
    return {
        path.relative_to(folder).as_posix(): []
        if path.parent.name in ("tuned", "experiment")  # They set keys that other files define.
        else sorted(keys(yaml.safe_load(path.read_text(encoding="utf-8")), ""))
        for path in sorted(folder.rglob("*.yaml"))
    }


def breaks(old, new):
    """Why a call that fits the parameters ``old`` might not mean the same with ``new``."""
    now = {name: (index, kind, default) for index, (name, kind, default) in enumerate(new)}
    for index, (name, kind, default) in enumerate(old):
        if name not in now:
            yield f"{name} is gone"
        elif kind != "KEYWORD_ONLY" and not kind.startswith("VAR") and now[name][:2] != (index, kind):
            yield f"{name} has moved"
        elif default is not None and now[name][2] != default:
            yield f"the default of {name} was {default} and is {now[name][2]}"
    for name in now.keys() - {name for name, *_ in old}:
        if now[name][2] is None and not now[name][1].startswith("VAR"):
            yield f"{name} is new and required"
