"""Which settings a named method runs with in a scene."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path

from ...simulation.scene import Scene
from ..plan.methods import Config, Method
from ..plan.points import Source
from ..plan.sampling import Sampling
from ..plan.scenes import Case
from .search import candidates, search
from .tuned import nearest, packaged_search, read_tuned

TUNINGS = ("each", "last", "none", "search")


class Tuner:
    """The settings for one scene, under one of ``TUNINGS``. Those in ``folders`` come first."""

    def __init__(
        self, label: str, case: Case, tuning: str, sampling: Sampling, folders: Sequence[Path]
    ) -> None:
        self.case, self.tuning, self.sampling = case, tuning, sampling
        if tuning == "search" and not isinstance(case.scene, Scene):
            raise ValueError(
                f"tuning='search' would tune on the trials of {label} that it then scores; sweep a "
                "baseline's argument on other trials, and give the best as in {'name': 'smi', 'loading': 0.1}"
            )
        stored = tuning in ("each", "last") and isinstance(case.scene, Scene)
        names = [case.name] if case.origin else [case.name, label]  # A scene made in Python has only a label.
        self._own = next(filter(None, (read_tuned(name, folders) for name in names if stored)), {})
        self._borrowed = read_tuned(case.origin, folders) if stored and case.origin else {}

    def configs(self, method: Method | None, scene: Source, counts: Sequence[int]) -> dict[int, Config]:
        """The method's config at each count, in the case's ``scene`` or one that a sweep made of it."""
        if method is None:
            return {count: {} for count in counts}
        if self.tuning == "search" and isinstance(scene, Scene):
            tuned = self._search(method, scene, counts)
        else:
            tuned = (self._borrowed | self._own).get(method.origin or "", {})
        found = {count: nearest(tuned, counts[-1] if self.tuning == "last" else count) for count in counts}
        return {
            count: method.config | {key: settings[key] for key in settings if key not in method.asked}
            for count, settings in found.items()
        }

    def fallback(self, methods: Iterable[Method]) -> str | None:
        """In words, what ``methods`` make do with and the remedy, if some would do better when tuned."""
        if self._own or self.tuning in ("none", "search"):
            return None
        tunable = {*packaged_search()["grids"], *self._borrowed}
        settings = f"the settings of {self.case.origin}" if self._borrowed else "their defaults"
        remedy = "Set tuning to 'search' to tune them"
        if not isinstance(self.case.scene, Scene):
            remedy = "For fair rivals, choose their arguments by a sweep on other trials"
        return f"{settings}. {remedy}" if any(method.origin in tunable for method in methods) else None

    def _search(self, method: Method, scene: Scene, counts: Sequence[int]) -> dict[int, Config]:
        options = packaged_search()
        grid = {
            key: v for key, v in options["grids"].get(method.origin, {}).items() if key not in method.asked
        }
        if not grid:
            return {}
        sampling = replace(self.sampling, snapshots=tuple(counts), trials=options["trials"])
        winners = search(str(method.origin), candidates(method, grid, scene), grid, scene, sampling)
        return {count: winner.settings for count, winner in winners.items()}
