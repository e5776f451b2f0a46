"""Arranging results for tables and figures: a panel is one scene along one sweep."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from .results import Result

_AXES = {
    "snapshots": "Snapshots",
    "iterations": "Iterations (or rank)",
    "sensors": "Sensors",
    "interferers": "Interferers",
    "snr_db": "SNR (dB)",
    "inr_db": "INR of each interferer (dB)",
    "interferer_db": "Each interferer over the wanted source (dB)",
    "phase_error": "Phase error (degrees)",
    "pointing_error": "Pointing error (degrees)",
}


@dataclass
class Panel:
    """Each method's results, in order of the swept value."""

    sweep: str
    scene: str
    curves: dict[str, list[Result]] = field(default_factory=dict)

    @property
    def values(self) -> list[float | str]:
        return [result.value for result in self._first]

    @property
    def numbers(self) -> list[float] | None:
        """The values, unless some are text."""
        numbers = [value for value in self.values if not isinstance(value, str)]
        return numbers if len(numbers) == len(self.values) else None

    @property
    def axis(self) -> str:
        """What is swept, in words."""
        name = _AXES.get(self.sweep, self.sweep)
        return name if self.sweep == "snapshots" else f"{name}, at {self._first[0].snapshots} snapshots"

    @property
    def trials(self) -> int:
        return self._first[0].trials

    def spread(self, most: int) -> list[int]:
        """The indices of at most ``most`` values, evenly spread and ending with the last."""
        last, shown = len(self.values) - 1, min(most, len(self.values))
        return sorted(last - round(last * index / max(shown - 1, 1)) for index in range(shown))

    @property
    def _first(self) -> list[Result]:
        return next(iter(self.curves.values()))


def value_text(value: float | str) -> str:
    """A swept value, for a column or a tick."""
    return value if isinstance(value, str) else f"{value:g}"


def by_sweep(results: Iterable[Result]) -> dict[str, list[Panel]]:
    """For each sweep, a panel to a scene."""
    panels: dict[str, dict[str, Panel]] = {}
    for result in results:
        panel = panels.setdefault(result.sweep, {}).setdefault(
            result.scene, Panel(result.sweep, result.scene)
        )
        panel.curves.setdefault(result.method, []).append(result)
    return {sweep: list(scenes.values()) for sweep, scenes in panels.items()}
