"""``torchbeam tune``: search each baseline's grid of settings, for each scene and snapshot count."""

import sys
from pathlib import Path

import torch
from omegaconf import DictConfig

import torchbeam as tb
from torchbeam.comparison.search import Winner, candidates, search
from torchbeam.comparison.shards import choose_device
from torchbeam.comparison.tuned import read_tuned, write_tuned

from ..config import label, load_scene, run
from ..evaluation.settings import Search
from ..output import output_folder, write_config
from ..terminal import INTERRUPTED, progress_bar, say, shell_command, short


def main() -> None:
    """Run the command with the overrides in ``sys.argv``."""
    run("tune", _tune)


def _tune(config: DictConfig) -> None:
    with output_folder() as folder:
        options = Search.parse(config)
        device = choose_device(options.device)
        scenes = {label(spec): load_scene(spec) for spec in options.scenes}
        try:
            for name, scene in scenes.items():
                _tune_scene(options, name, scene, device, folder)
        except KeyboardInterrupt:
            say(f"Interrupted. The settings printed so far are kept in {short(folder)}.")
            sys.exit(INTERRUPTED)
        write_config(folder, config, "search.yaml")
        say("Evaluate with these settings:")
        say("  " + shell_command("torchbeam", "evaluate", "--config-dir", folder))


def _tune_scene(options: Search, name: str, scene: tb.Scene, device: torch.device, folder: Path) -> None:
    tuned = read_tuned(name, folder)  # What is not searched again keeps its settings.
    entrants = {method: candidates(method, options.grids[method], scene) for method in options.methods}
    with progress_bar("Methods", len(entrants)) as advance:
        for method, models in entrants.items():
            winners = search(options, scene, method, models, device)
            found = {count: winner.settings for count, winner in winners.items()}
            tuned[method] = dict(sorted((tuned.get(method, {}) | found).items()))
            write_tuned(folder, name, tuned, {"trials": options.trials, "seed": options.seed})
            for count, winner in winners.items():
                say(f"{name}, {method}, {count} snapshots: {_describe(winner)}")
            advance(1)


def _describe(winner: Winner) -> str:
    settings = ", ".join(f"{key}={value}" for key, value in winner.settings.items())
    advice = f" (widen the grid of {', '.join(winner.open_edges)})" if winner.open_edges else ""
    dropped = f"; {winner.diverged} of the candidates diverged" if winner.diverged else ""
    return f"{winner.sinr_db:.2f} dB with {settings}{advice}{dropped}"
