"""Rerun the evaluations behind docs/results.md and docs/paper.md, and replace their tables and pictures.

Only the text between ``<!-- begin NAME -->`` and ``<!-- end NAME -->`` changes. Read the prose against it.
"""

import argparse
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from pathlib import Path

import numpy as np
from PIL import Image

from torchbeam.comparison.panels import by_sweep
from torchbeam.comparison.results import interval, read_csv
from torchbeam.comparison.tables import markdown_tables

DOCS = Path(__file__).parents[1] / "docs"
RIVALS = "methods=[smi,robust-capon,reconstruction,ccm-avf-tuned,neural-ccm-avf]"

# A column's title, then its scene, sweep and swept value.
Columns = dict[str, tuple[str, str, float]]
Blocks = Iterator[tuple[str, str]]


class Run:
    """One finished ``torchbeam evaluate``."""

    def __init__(self, folder: Path, *overrides: str) -> None:
        program = str(Path(sys.executable).with_name("torchbeam"))
        if status := subprocess.call([program, "evaluate", *overrides, f"output='{folder}'"]):
            raise SystemExit(status)
        self.folder, self.results = folder, read_csv(folder / "results.csv")
        self.command = f"```sh\n{shlex.join(['torchbeam', 'evaluate', *overrides])}\n```\n\n"
        self.scenes = list(dict.fromkeys(row.scene for row in self.results))
        self.methods = list(dict.fromkeys(row.method for row in self.results))
        points = [(row.method, row.scene, row.sweep, row.value) for row in self.results]
        self.sinr = dict(zip(points, np.load(folder / "sinr.npy").T.astype(float), strict=True))

    def table(self, columns: Columns, rows: Iterable[str] = ()) -> str:
        """Means and 95% intervals. A row is a method, or a paired difference ``first − second``."""
        lines = [["", *columns], ["---", *["---:"] * len(columns)]]
        for row in rows or self.methods:
            first, _, second = row.partition(" − ")
            cells = []
            for point in columns.values():
                values = self.sinr[first, *point] - (self.sinr[second, *point] if second else 0)
                cells.append(f"{values.mean():{'+' if second else ''}z.2f} ±{interval(values):.2f}")
            lines.append([row, *cells])
        return "".join(f"| {' | '.join(line)} |\n" for line in lines)

    def counts(self, counts: Sequence[int]) -> Columns:
        return {f"{scene}, {n}": (scene, "snapshots", n) for scene in self.scenes for n in counts}

    def picture(self, figure: str, name: str) -> None:
        with Image.open(self.folder / "figures" / f"{figure}.png") as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        small.save(DOCS / "images" / f"{name}.png", optimize=True)


def results(folder: Path) -> Blocks:
    run = Run(folder / "leaderboard", "experiment=leaderboard")
    run.picture("loss", "leaderboard")
    yield "leaderboard", markdown_tables(by_sweep(run.results)["snapshots"])

    kinds = [(scene, signal) for scene in ("jammed", "high-snr") for signal in ("qpsk", "16qam", "gaussian")]
    scenes = ",".join(f"{{name:{scene},modulation:{signal}}}" for scene, signal in kinds)
    run = Run(folder / "signals", f"scenes=[{scenes}]", RIVALS, "snapshots=100")
    columns = {
        ", ".join(kind): (scene, "snapshots", 100.0) for kind, scene in zip(kinds, run.scenes, strict=True)
    }
    yield "signals", run.command + run.table(columns)

    run = Run(folder / "few", "scenes=[paper,uncalibrated]", RIVALS, "snapshots=[5,10,20]")
    yield "few", run.command + run.table(run.counts([5, 10, 20]))


def paper(folder: Path) -> Blocks:
    run = Run(folder / "paper", "experiment=paper")
    run.picture("snapshots", "paper-snapshots")
    run.picture("iterations", "paper-iterations")
    columns = run.counts([30, 100, 500])
    yield (
        "criteria",
        run.table(columns, [f"ccm-{kind} − cmv-{kind}" for kind in ("sg", "rls", "mswf", "avf")]),
    )
    yield "recursions", run.table(columns, ["cmv-rls − cmv-sg", "ccm-rls − ccm-sg"])
    rivals = "delay-and-sum", "ccm-sg", "ccm-rls", "ccm-mswf"
    pairs = [f"{form} − {rival}" for form in ("ccm-avf", "ccm-avf-recursive") for rival in rivals]
    yield "overall", run.table(columns, pairs)

    run = Run(folder / "robustness", "experiment=paper-robustness")
    errors = {f"{error:g}°": ("paper", "pointing_error", error) for error in (0, 0.5, 1, 1.5)}
    yield "robustness", run.command + run.table(errors)

    run = Run(folder / "iterations", "experiment=paper-iterations")
    lines = ["| scene | " + " | ".join(run.methods[2:]) + " |", "| --- | ---: | ---: |"]
    for scene in run.scenes:
        lines.append(
            f"| {scene} | {' | '.join(_best_depth(run, method, scene) for method in run.methods[2:])} |"
        )
    yield "iterations", run.command + "\n".join(lines) + "\n"


def _best_depth(run: Run, method: str, scene: str) -> str:
    curve = {point[3]: sinr for point, sinr in run.sinr.items() if point[:3] == (method, scene, "iterations")}
    best = max(curve, key=lambda depth: curve[depth].mean())
    gain = curve[best] - curve[3]
    return f"K = {best:g}" + (f", {gain.mean():+.2f} ±{interval(gain):.2f}" if best != 3 else "")


def replace_block(page: Path, name: str, text: str) -> None:
    pattern = rf"(?s)(<!-- begin {name} -->\n).*?(<!-- end {name} -->)"
    new, found = re.subn(pattern, lambda old: f"{old[1]}\n{text}\n{old[2]}", page.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{page} must have one pair of markers for {name!r}, found {found}")
    page.write_text(new, "utf-8")


def main() -> None:
    pages: dict[str, Callable[[Path], Blocks]] = {"results": results, "paper": paper}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", choices=pages)
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(f"outputs/docs/{datetime.now():%Y-%m-%d_%H-%M-%S}"),
        help="where the runs go; name an earlier folder to go on with it",
    )
    options = parser.parse_args()
    for name, text in pages[options.page](options.output):
        replace_block(DOCS / f"{options.page}.md", name, text)


if __name__ == "__main__":
    main()
