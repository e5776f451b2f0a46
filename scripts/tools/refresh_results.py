"""Rerun the evaluations behind docs/results.md and docs/paper.md, and replace their tables and pictures.

Only the text between ``<!-- begin NAME -->`` and ``<!-- end NAME -->`` changes. Read the prose against it.
The page ``results`` also writes docs/results.csv.
"""

import argparse
import re
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
from PIL import Image

from torchbeam.comparison.plan.points import LEAST_SQUARES, OPTIMUM, ORACLES, REFERENCES
from torchbeam.comparison.report.results import Result, interval, read_csv, write_csv

DOCS = Path(__file__).parents[2] / "docs"
BLIND, WITH_ARRAY = "hybrid-ccm-avf", "hybrid-ccm-avf-array"
LEARNED = (BLIND, WITH_ARRAY, "neural-ccm-avf", "unfolded-ccm-avf", "unfolded-ccm-avf-8")
NEED_ARRAY = ("reconstruction", "lcmv", "self-calibration")
UNFOLDED_CELLS = [(scene, n) for scene in ("paper", "uncalibrated", "multipath") for n in (30, 100)]
MARGIN_DB = 0.3  # A model that is further than this behind a rival is listed as losing.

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
        self.line = shlex.join(["torchbeam", "evaluate", *overrides])
        self.command = f"```sh\n{self.line}\n```\n\n"
        self.scenes = list(dict.fromkeys(row.scene for row in self.results))
        self.methods = list(dict.fromkeys(row.method for row in self.results))
        points = [(row.method, row.scene, row.sweep, row.value) for row in self.results]
        self.sinr = dict(zip(points, np.load(folder / "sinr.npy").T.astype(float), strict=True))

    def table(self, columns: Columns, rows: Iterable[str] = ()) -> str:
        """Means and 95% intervals. A row is a method, or a paired difference ``first − second``."""
        lines = []
        for row in rows or [method for method in self.methods if method != LEAST_SQUARES]:
            first, _, second = row.partition(" − ")
            cells = []
            for point in columns.values():
                values = self.sinr[first, *point] - (self.sinr[second, *point] if second else 0)
                cells.append(f"{values.mean():{'+' if second else ''}z.2f} ±{interval(values):.2f}")
            lines.append([row, *cells])
        return markdown(["", *columns], lines)

    def losses(self, result: Result) -> np.ndarray:
        """Each trial's loss against the optimum."""
        point = result.scene, result.sweep, result.value
        return self.sinr[OPTIMUM, *point] - self.sinr[result.method, *point]

    def contests(self, model: str) -> list[tuple[Result, Result]]:
        """Each result of ``model`` with the best classical one that was told no more about the array."""
        barred = (*ORACLES, *LEARNED, *(() if model == WITH_ARRAY else NEED_ARRAY))
        best: dict[tuple[str, int], Result] = {}
        for row in sorted(self.results, key=lambda row: (row.failures, row.loss_db)):
            if row.method not in barred:
                best.setdefault((row.scene, row.snapshots), row)
        return [(row, best[row.scene, row.snapshots]) for row in self.results if row.method == model]

    def counts(self, counts: Sequence[int]) -> Columns:
        return {f"{scene}, {n}": (scene, "snapshots", n) for scene in self.scenes for n in counts}

    def picture(self, figure: str, name: str) -> None:
        with Image.open(self.folder / "figures" / f"{figure}.png") as image:
            small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
        small.save(DOCS / "images" / f"{name}.png", optimize=True)


def markdown(titles: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> str:
    """A table whose columns are aligned right, but for those of ``words``."""
    rule = ["---" if column in words else "---:" for column in range(len(titles))]
    return "".join(f"| {' | '.join(line)} |\n" for line in [titles, rule, *rows])


def results(folder: Path) -> Blocks:
    board = Run(folder / "leaderboard", "experiment=leaderboard")
    few = Run(folder / "few", "experiment=leaderboard", "snapshots=10")
    board.picture("loss", "leaderboard")
    # Times are left out: they alone differ from run to run.
    write_csv(DOCS / "results.csv", [replace(row, ms_per_trial=None) for row in board.results + few.results])
    yield "standings", standings(board)
    yield "behind", behind(board)
    yield "few", behind(few)
    columns: Columns = {f"{scene}, {n}": (scene, "snapshots", n) for scene, n in UNFOLDED_CELLS}
    yield (
        "unfolding",
        board.table(columns, ["unfolded-ccm-avf − ccm-avf", "unfolded-ccm-avf-8 − ccm-avf-tuned"]),
    )
    yield "commands", f"```sh\n{board.line}\n{few.line}\n```\n"


def standings(run: Run) -> str:
    """A row to a scene, once without the array and once with it."""
    counts, rows = sorted({row.snapshots for row in run.results}), []
    tail, wrong = f"worst 5% at {counts[len(counts) // 2]}", f"wrong source at {counts[0]}"
    titles = ["scene", *map(str, counts), "best rival", tail, wrong]
    for model in BLIND, WITH_ARRAY:
        rows.append([f"**{model}**", *[""] * (len(titles) - 1)])
        for scene in run.scenes:
            pairs = [pair for pair in run.contests(model) if pair[0].scene == scene]
            rivals = list(dict.fromkeys(rival.method for _, rival in pairs))
            rivals = rivals if len(rivals) == 1 else [rival.method for _, rival in pairs]
            tails = _tails(run, pairs[len(pairs) // 2])
            rows.append([scene, *map(_means, pairs), ", ".join(rivals), tails, _wrong(pairs[0])])
    return markdown(titles, rows, words=(0, len(counts) + 1))


def behind(run: Run) -> str:
    """Where a rival leads by more than the margin, paired by trial."""
    rows = []
    for model in BLIND, WITH_ARRAY:
        for pair in run.contests(model):
            ours, rival = pair
            gaps = run.losses(ours) - run.losses(rival)
            if ours.failures or gaps.mean() > MARGIN_DB:
                gap = (
                    f"{ours.failures} failed" if ours.failures else f"{gaps.mean():.2f} ±{interval(gaps):.2f}"
                )
                cell = f"{ours.scene}, {ours.snapshots}"
                rows.append([model, cell, rival.method, gap, _tails(run, pair), _wrong(pair)])
    titles = ["model", "scene, snapshots", "rival", "its lead", "worst 5%", "wrong source"]
    return markdown(titles, rows, words=(0, 1, 2)) if rows else "None.\n"


def _means(pair: Iterable[Result]) -> str:
    return " / ".join(f"{row.loss_db:.2f}" for row in pair)


def _tails(run: Run, pair: Iterable[Result]) -> str:
    """The mean loss of the worst 5% of trials. A percentile would hide rare large losses."""
    return " / ".join(f"{np.sort(run.losses(row))[int(0.95 * row.trials) :].mean():.1f}" for row in pair)


def _wrong(pair: Iterable[Result]) -> str:
    return " / ".join(f"{round(100 * (row.wrong_source_rate or 0), 1):g}" for row in pair) + "%"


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
    methods = [method for method in run.methods if method not in REFERENCES]
    rows = [[scene, *(_best_depth(run, method, scene) for method in methods)] for scene in run.scenes]
    yield "iterations", run.command + markdown(["scene", *methods], rows)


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
