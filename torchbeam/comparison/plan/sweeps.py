"""What a comparison varies beside the snapshots: the scene, the number of sensors or a method's argument."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any

from ...core.checks import check_choice, check_number
from ...simulation.scene import Scene
from .given import TrialSet
from .methods import Method
from .sampling import listed

_OF_SCENES = ("sensors", *(field.name for field in fields(Scene) if field.compare))
# Fields that hold a number for each path or interferer. In a sweep, a bare number stands for a list of one.
_LISTS = ("path_azimuths", "interferer_azimuths", "interferer_gains_db")


@dataclass(frozen=True)
class Sweep:
    """Values for one name.

    Attributes:
        arguments: By label, the argument that it changes in each method.
        layered: In a sweep of iterations, the methods without such an argument. A trained one among them is
            cut to its first layers.
    """

    name: str
    values: list[Any]
    arguments: dict[str, str]
    layered: tuple[str, ...] = ()

    def scene(self, scene: Scene | TrialSet, value: Any) -> Scene | TrialSet:
        """``scene`` at ``value``."""
        if self.name not in _OF_SCENES:
            return scene
        if isinstance(scene, TrialSet):
            raise ValueError(
                f"given trials have no {self.name} to sweep; pass a dict with a set for each value"
            )
        if self.name == "interferer_db" and scene.inr_db is not None:
            raise ValueError("the scene's inr_db replaces interferer_db, so sweep inr_db instead")
        value = (value,) if self.name in _LISTS and _is_number(value) else value
        try:
            return scene.resized(value) if self.name == "sensors" else replace(scene, **{self.name: value})
        except (TypeError, ValueError) as error:
            raise ValueError(f"sweep of {self.name}: {error}") from None

    def settings(self, label: str, value: Any) -> dict[str, Any]:
        """What changes in the method with this label at ``value``."""
        return {self.arguments[label]: value} if label in self.arguments else {}


def read_sweeps(given: Mapping[str, Any] | None, methods: Mapping[str, Method]) -> list[Sweep]:
    """The sweeps that a user asked for. A name that would change nothing is refused."""
    if not isinstance(given, Mapping | None):
        raise TypeError(f"sweep must map names to values, as in {{'snr_db': [-10, 0, 10]}}, found {given!r}")
    sweeps = []
    for name, values in _flat(given or {}):
        arguments, (label, dot, argument) = _arguments(name, methods), name.rpartition(".")
        swept = ([label] if dot else methods) if argument == "iterations" else []
        layered = tuple(label for label in swept if label not in arguments)
        sweeps.append(Sweep(name, _values(name, values), arguments, layered))
    return sweeps


def shown(value: Any) -> float | str:
    """A swept value as the results hold it."""
    return value if _is_number(value) else str(value)


def _flat(sweeps: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, values in sweeps.items():
        if isinstance(values, Mapping):
            yield from _flat(values, f"{prefix}{name}.")
        elif values is not None:
            yield f"{prefix}{name}", values


def _values(name: str, given: Any) -> list[Any]:
    values = listed(f"sweep of {name}", given)
    for number in filter(_is_number, values):
        check_number(f"sweep of {name}", number)
    unique = list({shown(value): value for value in values}.values())
    if not all(map(_is_number, values)) and any(value not in unique for value in values):
        raise ValueError(f"sweep of {name} has different values that print alike; make them labelled scenes")
    return sorted(unique) if all(map(_is_number, unique)) else unique


def _arguments(name: str, methods: Mapping[str, Method]) -> dict[str, str]:
    if name in _OF_SCENES:
        return {}
    if name == "snapshots":
        raise ValueError("give several counts as snapshots itself, not as a sweep")
    accepted = {label: method.arguments for label, method in methods.items()}
    if name == "iterations":  # The paper's Fig. 2 sets a multistage filter's rank against them.
        keys = {label: [key for key in ("rank", name) if key in accepted[label]] for label in methods}
        return {label: found[0] for label, found in keys.items() if found}
    label, dot, argument = name.rpartition(".")
    if dot:
        check_choice(f"the method in sweep {name!r}", label, list(methods))
        if argument == "iterations" and argument not in accepted[label]:
            return {}
        if not accepted[label]:
            raise ValueError(f"sweep {name!r}: {label} has no arguments, or was trained for those it has")
        return {label: check_choice(f"the argument in sweep {name!r}", argument, list(accepted[label]))}
    if found := {label: name for label in methods if name in accepted[label]}:
        return found
    close = get_close_matches(name, [*_OF_SCENES, *(key for keys in accepted.values() for key in keys)], n=1)
    raise ValueError(
        f"sweep must name a field of the scene, sensors, or an argument of a method, found {name!r}"
        + (f"; did you mean {close[0]!r}?" if close else "")
    )


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
