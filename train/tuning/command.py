"""``torchbeam tune``: search each baseline's grid of settings, for each scene and snapshot count."""

import sys
from pathlib import Path
from typing import Any

from omegaconf import DictConfig

from torchbeam.beamformers.catalogue import check_name
from torchbeam.comparison.plan.sampling import Sampling, listed
from torchbeam.comparison.plan.scenes import Case
from torchbeam.comparison.tuning.search import Grid, Winner, candidates, search
from torchbeam.comparison.tuning.tuned import read_tuned, write_tuned
from torchbeam.simulation.scene import Scene

from ..config import load_method, run
from ..options import SAMPLING, read_options, read_scenes
from ..output import output_folder, user_folders, write_config
from ..terminal import INTERRUPTED, progress_bar, say, shell_command, short


def main() -> None:
    """Run the command with the overrides in ``sys.argv``."""
    run("tune", _tune)


def _tune(config: DictConfig) -> None:
    with output_folder() as folder:
        options = read_options(config, ["grids"])
        sampling = Sampling.checked(*(options[key] for key in SAMPLING))
        grids = _grids(options["methods"], options["grids"])
        try:
            for case in read_scenes(options["scenes"]).values():
                _tune_scene(case, grids, sampling, folder)
        except KeyboardInterrupt:
            say(f"Interrupted. The settings printed so far are kept in {short(folder)}.")
            sys.exit(INTERRUPTED)
        write_config(folder, config, "search.yaml")
        say("Evaluate with these settings:")
        say("  " + shell_command("torchbeam", "evaluate", "--config-dir", folder))


def _grids(methods: Any, grids: dict[str, Any]) -> dict[str, Grid]:
    """Those of ``methods``, or all of them."""
    chosen = {}
    for method in listed("methods", list(grids) if methods is None else methods):
        grid = grids[check_name("each of methods (those with a grid)", method, grids)]
        if not isinstance(grid, dict) or not grid:
            raise ValueError(f"grids.{method} must map each setting to its values, found {grid!r}")
        chosen[method] = {key: listed(f"grids.{method}.{key}", grid[key]) for key in grid}
    return chosen


def _tune_scene(case: Case, grids: dict[str, Grid], sampling: Sampling, folder: Path) -> None:
    assert isinstance(case.scene, Scene)  # This command reads no files of trials.
    tuned = read_tuned(case.name, [folder, *user_folders()])  # What is not searched again keeps its settings.
    entrants = {method: candidates(load_method(method), grid, case.scene) for method, grid in grids.items()}
    with progress_bar("Methods", len(entrants)) as advance:
        for method, models in entrants.items():
            winners = search(method, models, grids[method], case.scene, sampling)
            found = {count: winner.settings for count, winner in winners.items()}
            tuned[method] = dict(sorted((tuned.get(method, {}) | found).items()))
            write_tuned(folder, case.name, tuned, {"trials": sampling.trials, "seed": sampling.seed})
            for count, winner in winners.items():
                say(f"{case.name}, {method}, {count} snapshots: {_describe(winner)}")
            advance(1)


def _describe(winner: Winner) -> str:
    settings = ", ".join(f"{key}={value}" for key, value in winner.settings.items())
    advice = f" (widen the grid of {', '.join(winner.open_edges)})" if winner.open_edges else ""
    dropped = f"; {winner.diverged} of the candidates diverged" if winner.diverged else ""
    return f"{winner.sinr_db:.2f} dB with {settings}{advice}{dropped}"
