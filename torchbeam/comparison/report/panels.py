"""Arranging results for tables and figures: a panel is one scene along one sweep."""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

from .results import SINR, Result, Statistic

COSTS = {
    "multiplications": "Real multiplications",
    "parameters": "Parameters",
    "ms_per_trial": "Time for a trial (ms)",
}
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
    """Each method's results, in order of the swept value, and the ``metric`` to show of them."""

    sweep: str
    scene: str
    curves: dict[str, list[Result]] = field(default_factory=dict)
    metric: str = SINR

    def estimate(self, result: Result) -> Statistic:
        """Of the panel's metric, in the unit that is shown: EVM is in per cent."""
        if self.metric == SINR:
            return Statistic(result.sinr_db, result.sinr_ci95_db, result.sinr_seed_std_db)
        mean, ci95, seed_std = result.metrics[self.metric]
        scale = 100 if self.metric == "evm" else 1
        return Statistic(scale * mean, ci95 and scale * ci95, seed_std and scale * seed_std)

    @property
    def results(self) -> list[Result]:
        return [result for curve in self.curves.values() for result in curve]

    @property
    def metrics(self) -> list[str]:
        """The SINR, and the others that have a score here."""
        scored = (name for r in self.results for name, each in r.metrics.items() if not math.isnan(each.mean))
        return [SINR, *dict.fromkeys(scored)]

    @property
    def counted(self) -> bool:
        """Whether multiplications were counted."""
        return any(result.multiplications for result in self.results)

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
