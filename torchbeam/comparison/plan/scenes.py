"""The scenes of a comparison, with the names that their tuned settings are kept under."""

import os
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

from ...arrays import Array
from ...simulation.fields import SUFFIXES
from ...simulation.scene import NAMED, Scene
from ...simulation.trials import Trials, as_batch
from .given import TrialSet
from .labels import call, is_named


@dataclass(frozen=True)
class Case:
    """A scene, the ``name`` it is tuned under, and the ``origin`` whose settings it borrows until then."""

    scene: Scene | TrialSet
    name: str
    origin: str | None = None


def read_scene(given: Any, array: Array | None = None) -> tuple[str, Case]:
    """The label and the case for anything that :func:`torchbeam.compare` takes as a scene.

    ``array`` is the presumed array of given trials.
    """
    if names_file(given):
        options = dict(given) if is_named(given) else {"name": given}
        path, array = options.pop("name"), options.pop("array", array)
        given = Case(TrialSet(Trials.read(path, **options), array), os.fspath(path))
    elif isinstance(given, Trials):
        given = Case(TrialSet(as_batch(given), array), "data")
    elif is_named(given):
        given = Scene.named(**given)
    if isinstance(given, str):
        given = Case(Scene.named(given), given)
    elif isinstance(given, Scene):
        origin = given.origin
        same = next((name for name in NAMED if Scene.named(name) == given), None)
        name = same or call(origin or "Scene", changes(given, Scene.named(origin) if origin else Scene()))
        given = Case(given, name, origin)
    if not isinstance(given, Case):
        raise TypeError(
            "a scene must be a torchbeam.Scene, a name such as 'jammed', torchbeam.Trials or their file, "
            f"found {given!r}"
        )
    return given.name, given


def names_file(given: Any) -> bool:
    """Whether it is the path of a file of trials, or ``{"name": path, ...}``."""
    name = given["name"] if is_named(given) else given
    return isinstance(name, os.PathLike) or (isinstance(name, str) and Path(name).suffix.lower() in SUFFIXES)


def changes(scene: Scene, base: Scene) -> dict[str, Any]:
    """The fields in which ``scene`` differs from ``base``."""
    values = {field.name: getattr(scene, field.name) for field in fields(scene) if field.compare}
    return {name: value for name, value in values.items() if value != getattr(base, name, None)}
