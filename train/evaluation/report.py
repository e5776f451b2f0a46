"""Everything that a finished evaluation prints and leaves behind."""

from pathlib import Path

import numpy as np

from torchbeam.comparison.panels import by_sweep
from torchbeam.comparison.points import Point
from torchbeam.comparison.results import summarise, write_csv
from torchbeam.comparison.tables import markdown_tables, print_tables
from torchbeam.files import atomically, write_text
from torchbeam.plots.board import write_board
from torchbeam.plots.figures import write_figures

from ..terminal import say, shell_command, short


def report(folder: Path, points: list[Point], sinr: np.ndarray, seconds: np.ndarray) -> None:
    """From each trial's SINR, (trials, points), and each point's seconds per trial."""
    results = summarise(points, sinr, seconds)
    sweeps = by_sweep(results)
    panels = [panel for scenes in sweeps.values() for panel in scenes]
    tables = markdown_tables(panels)
    write_csv(folder / "results.csv", results)
    write_text(folder / "results.md", tables)
    with atomically(folder / "sinr.npy") as file:
        np.save(file, sinr)
    print_tables(panels)
    write_board(folder / "tensorboard", panels, write_figures(folder / "figures", sweeps), tables)
    say("")
    say(f"Wrote results.csv, results.md and figures/ to {short(folder)}. To open the charts:")
    say("  " + shell_command("tensorboard", "--logdir", folder / "tensorboard"))
