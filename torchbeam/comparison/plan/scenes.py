"""The scenes of a comparison, with the names that their tuned settings are kept under."""

from dataclasses import dataclass, fields
from typing import Any

from ...simulation.scene import NAMED, Scene
from .labels import call, is_named


@dataclass(frozen=True)
class Case:
    """A scene, the ``name`` it is tuned under, and the ``origin`` whose settings it borrows until then."""

    scene: Scene
    name: str
    origin: str | None = None


def read_scene(given: Any) -> tuple[str, Case]:
    """The label and the case for anything that :func:`torchbeam.compare` takes as a scene."""
    if is_named(given):
        given = Scene.named(**given)
    if isinstance(given, str):
        given = Case(Scene.named(given), given)
    elif isinstance(given, Scene):
        origin = given.origin
        same = next((name for name in NAMED if Scene.named(name) == given), None)
        name = same or call(origin or "Scene", changes(given, Scene.named(origin) if origin else Scene()))
        given = Case(given, name, origin)
    if not isinstance(given, Case):
        raise TypeError(f"a scene must be a torchbeam.Scene or a name such as 'jammed', found {given!r}")
    return given.name, given


def changes(scene: Scene, base: Scene) -> dict[str, Any]:
    """The fields in which ``scene`` differs from ``base``."""
    values = {field.name: getattr(scene, field.name) for field in fields(scene) if field.compare}
    return {name: value for name, value in values.items() if value != getattr(base, name, None)}
