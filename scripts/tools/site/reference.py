"""A page of reference for each public name, and their index."""

import dataclasses
import functools
import importlib
import inspect
import pkgutil
import re
from collections.abc import Iterator
from typing import Any

import torchbeam as tb

from .markup import restructured

# A name goes under the heading that has the longest prefix of its module.
TOPICS = {
    "Arrays": ["arrays"],
    "Simulation and data": ["simulation"],
    "CCM-AVF and neural models": ["beamformers", "core", "storage"],
    "Pure functions": ["functional"],
    "Classical beamformers": ["beamformers.baselines"],
    "Robust and blind beamformers": ["beamformers.robust", "beamformers.blind"],
    "Wideband beamformers": ["beamformers.wideband"],
    "Outputs and metrics": ["metrics"],
    "Comparisons": ["comparison"],
    "Training": ["train"],
    "Recordings and receivers": ["recordings", "frontend"],
    "DOA estimation": ["doa", "extraction.directions"],
    "Extraction and separation": ["extraction"],
    "Plots": ["plots"],
    "Speed": ["kernels"],
}
# What a config may name by `_target_`, and what a user's own loss or source has to know.
MODULES = [f"torchbeam.train.training.{name}" for name in ("losses", "sources")]
INTRODUCTION = """\
Reference
=========

Every public name has a page. The examples assume::

   import numpy as np
   import torch
   import torchbeam as tb

"""


def public() -> dict[str, Any]:
    """Every public class and function, by its full name."""
    found, modules = {}, [tb, importlib.import_module("torchbeam.train")]
    for module in modules:
        for name in vars(module).get("__all__", ()):
            if inspect.ismodule(value := getattr(module, name)):
                modules.append(value)
            else:
                found[f"{module.__name__}.{name}"] = value
    return found


def pages() -> dict[str, str]:
    """Each file's reStructuredText, by its name."""
    names = public()
    files = {f"{name}.rst": _page(name, value, list(names.values())) for name, value in names.items()}
    files |= {f"{name}.rst": f"{_title(name)}.. automodule:: {name}\n   :members:\n" for name in MODULES}
    index = INTRODUCTION
    for number, heading in enumerate(TOPICS):
        members = [name for name, value in names.items() if _topic(value) == heading]
        members += MODULES if heading == "Training" else []
        entries = "".join(f"   {name}\n" for name in members)
        rows = "".join(f"   * - :doc:`{name}`\n     - {_summary(name)}\n" for name in members)
        table = f".. list-table::\n\n{rows}\n"
        files[f"topic-{number}.rst"] = f"{_title(heading)}{table}.. toctree::\n   :hidden:\n\n{entries}"
    topics = "".join(f"   topic-{number}\n" for number in range(len(TOPICS)))
    return files | {"index.rst": f"{index}.. toctree::\n   :titlesonly:\n\n{topics}"}


def gaps(name: str, value: Any) -> Iterator[str]:
    """What the docstring of ``value`` fails to describe."""
    if not value.__doc__:
        yield f"{name} has no docstring"
    elif dataclasses.is_dataclass(value) and inspect.isclass(value):
        text = "\n".join(inspect.cleandoc(base.__doc__ or "") for base in value.__mro__)
        described = ", ".join(re.findall(r"^    ([\w, ]+):", text, re.MULTILINE)).split(", ")
        for field in dataclasses.fields(value):
            if not field.name.startswith("_") and field.name not in described:
                yield f"{name} does not describe its field {field.name}"


def _topic(value: Any) -> str:
    home = value.__module__.removeprefix("torchbeam.")
    fits = {heading: prefix for heading in TOPICS for prefix in TOPICS[heading] if home.startswith(prefix)}
    return max(fits, key=lambda heading: len(fits[heading]))


def _title(name: str) -> str:
    short = name.removeprefix("torchbeam.")
    return f"{short}\n{'=' * len(short)}\n\n"


def _summary(name: str) -> str:
    """The first sentence of a docstring."""
    paragraph = " ".join((inspect.getdoc(pkgutil.resolve_name(name)) or "").partition("\n\n")[0].split())
    return restructured(re.split(r"(?<=[\w)`$]\.) (?=[A-Z`])", paragraph)[0])


def _page(name: str, value: Any, others: list[Any]) -> str:
    module, _, short = name.rpartition(".")
    head = f"{_title(name)}.. currentmodule:: {module}\n\n"
    if not inspect.isclass(value):
        return f"{head}.. autofunction:: {short}\n"
    ours = [base for base in value.__mro__ if base.__module__.startswith("torchbeam")]
    parents = [base for base in ours[1:] if base in others]
    own = [base for base in ours if not any(issubclass(parent, base) for parent in parents)]
    members = dict(_described(reversed(own)))
    body = "".join(f"   .. {kind}:: {member}\n" for member, kind in members.items())
    foot = f"\nIt also has the methods of :class:`~torchbeam.{parents[0].__name__}`.\n" if parents else ""
    return f"{head}.. autoclass:: {short}\n\n{body}{foot}"


def _described(classes: Iterator[type]) -> Iterator[tuple[str, str]]:
    """The public methods and properties that have a docstring, with the directive that shows each."""
    for cls in classes:
        for name, member in vars(cls).items():
            if name.startswith("_") or not member.__doc__:
                continue
            if isinstance(member, property | functools.cached_property):
                yield name, "autoproperty"
            elif inspect.isroutine(member):
                yield name, "automethod"
