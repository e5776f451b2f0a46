"""Rerun the evaluations behind docs/results.md and docs/paper.md, and replace their tables and pictures.

Only the text between ``<!-- begin NAME -->`` and ``<!-- end NAME -->`` changes. Read the prose against it.
The page ``results`` is made from docs/results.csv, in which ``--methods`` renews or adds only those rows.
"""

import argparse
import io
import json
import re
import shlex
import subprocess
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from datetime import datetime
from functools import lru_cache
from itertools import product
from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import yaml
from PIL import Image

import torchbeam as tb
from torchbeam.beamformers.catalogue import packaged_configs
from torchbeam.comparison.plan.points import OPTIMUM, ORACLES, REFERENCES
from torchbeam.comparison.report.panels import by_sweep
from torchbeam.comparison.report.results import Result, interval, read_csv, write_csv
from torchbeam.plots.loss_map import loss_maps
from torchbeam.plots.style import FIGURE

DOCS = Path(__file__).parents[2] / "docs"
BLIND, WITH_ARRAY = "separating-ccm-avf", "separating-ccm-avf-array"
LEARNED = (
    *(BLIND, WITH_ARRAY, "hybrid-ccm-avf", "hybrid-ccm-avf-array", "neural-ccm-avf"),
    *("unfolded-ccm-avf", "unfolded-ccm-avf-8", "preconditioned-ccm-avf"),
)
NEED_ARRAY = ("reconstruction", "lcmv", "self-calibration")
UNFOLDED = (
    ("unfolded-ccm-avf", "ccm-avf"),
    ("unfolded-ccm-avf-8", "ccm-avf-tuned"),
    ("preconditioned-ccm-avf", "ccm-avf-preconditioned"),
)
UNFOLDED_CELLS = [(scene, n) for scene in ("paper", "uncalibrated", "multipath") for n in (30, 100)]
MARGIN_DB = 0.3  # A model that is further than this behind a rival is listed as losing.
STALE_DB = 0.05
FEW = 10  # Snapshots of the second draw.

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
        for row in rows or [method for method in self.methods if method not in ORACLES]:
            first, _, second = row.partition(" − ")
            cells = []
            for point in columns.values():
                values = self.sinr[first, *point] - (self.sinr[second, *point] if second else 0)
                cells.append(f"{values.mean():{'+' if second else ''}z.2f} ±{interval(values):.2f}")
            lines.append([row, *cells])
        return markdown(["", *columns], lines)

    def counts(self, counts: Sequence[int]) -> Columns:
        return {f"{scene}, {n}": (scene, "snapshots", n) for scene in self.scenes for n in counts}

    def picture(self, figure: str, name: str) -> None:
        keep_picture((self.folder / "figures" / f"{figure}.png").read_bytes(), name)


class Board:
    """The stored ``results`` of one draw of the trials. A row is run again if a table needs its trials."""

    def __init__(self, results: list[Result], folder: Path) -> None:
        self.results, self.folder = results, folder
        self.scenes = list(dict.fromkeys(row.scene for row in results))
        self._rows = {(row.method, row.scene, row.snapshots): row for row in results}
        self._longest = max(row.snapshots for row in results)
        self._drawn = lru_cache(1)(lambda scene: tb.Scene.named(scene).draw(results[0].trials, self._longest))

    def losses(self, row: Result) -> np.ndarray:
        """Each trial's loss against the optimum. Stops if their mean is not the stored one."""
        path = scores_path(self.folder, row)
        if not path.exists():
            method = {"name": row.method, "label": "it", **json.loads(row.settings)}
            array = tb.Scene.named(row.scene).array
            found = tb.compare(
                method, self._drawn(row.scene), row.snapshots, references=OPTIMUM, array=array, device="cpu"
            )
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, found.sinr(OPTIMUM) - found.sinr("it"))
        losses = np.load(path).astype(float)
        if abs(losses.mean() - row.loss_db) > STALE_DB:
            raise SystemExit(
                f"{row.method} now loses {losses.mean():.2f} dB on {row.scene} at {row.snapshots}, and not "
                f"{row.loss_db:.2f}; renew it with --methods {row.method}"
            )
        return losses

    def gain(self, method: str, rival: str, scene: str, snapshots: int) -> np.ndarray:
        """How far ``method`` is ahead in each trial."""
        return self.losses(self._rows[rival, scene, snapshots]) - self.losses(
            self._rows[method, scene, snapshots]
        )

    def contests(self, model: str) -> list[tuple[Result, Result]]:
        """Each result of ``model`` with the best classical one that was told no more about the array."""
        barred = (*ORACLES, *LEARNED, *(() if model == WITH_ARRAY else NEED_ARRAY))
        best: dict[tuple[str, int], Result] = {}
        for row in sorted(self.results, key=lambda row: (row.failures, row.loss_db)):
            if row.method not in barred:
                best.setdefault((row.scene, row.snapshots), row)
        return [(row, best[row.scene, row.snapshots]) for row in self.results if row.method == model]


def scores_path(folder: Path, row: Result) -> Path:
    return folder / "losses" / f"{row.method} {row.scene} {row.snapshots}.npy"


def keep_picture(png: bytes, name: str) -> None:
    with Image.open(io.BytesIO(png)) as image:
        small = image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    small.save(DOCS / "images" / f"{name}.png", optimize=True)


def markdown(titles: Sequence[str], rows: Iterable[Sequence[str]], words: Sequence[int] = (0,)) -> str:
    """A table whose columns are aligned right, but for those of ``words``."""
    rule = ["---" if column in words else "---:" for column in range(len(titles))]
    return "".join(f"| {' | '.join(line)} |\n" for line in [titles, rule, *rows])


def renew(table: Path, folder: Path, methods: Sequence[str], options: dict[str, Any]) -> list[Result]:
    """The rows of ``table``, with those of ``methods`` run again. New ones go at the end."""
    rows = {(row.method, row.scene, row.snapshots): row for row in read_csv(table)}
    for method, counts in product(methods, (options["snapshots"], [FEW])):
        run = folder / f"{method} {counts[-1]}"
        found = tb.compare(
            method,
            options["scenes"],
            counts,
            options["trials"],
            references=OPTIMUM,
            device="cpu",
            cache=run / "state",
        )
        found.save(run, ())
        for row in filter(lambda row: row.method == method, read_csv(run / "results.csv")):
            # Times are left out: they alone differ from run to run.
            rows[method, row.scene, row.snapshots] = replace(row, ms_per_trial=None)
            optimum, own = (
                found.sinr(name, row.scene, snapshots=row.snapshots) for name in (OPTIMUM, method)
            )
            scores_path(folder, row).parent.mkdir(exist_ok=True)
            np.save(scores_path(folder, row), optimum - own)
        write_csv(table, list(rows.values()))
    return list(rows.values())


def results(folder: Path, methods: Sequence[str] | None) -> Blocks:
    options = yaml.safe_load((packaged_configs() / "experiment/leaderboard.yaml").read_text("utf-8"))
    rows = renew(
        DOCS / "results.csv",
        folder,
        [*REFERENCES, *options["methods"]] if methods is None else methods,
        options,
    )
    board, few = (
        Board([row for row in rows if (row.snapshots == FEW) == short], folder) for short in (False, True)
    )
    with matplotlib.rc_context(FIGURE):
        loss_maps(by_sweep(board.results)["snapshots"])["loss"].savefig(png := io.BytesIO())
    keep_picture(png.getvalue(), "leaderboard")
    yield "standings", standings(board)
    yield "behind", behind(board, few)
    lines = [
        [f"{model} − {rival}", *(_signed(board.gain(model, rival, *cell)) for cell in UNFOLDED_CELLS)]
        for model, rival in UNFOLDED
    ]
    yield "unfolding", markdown(["", *(f"{scene}, {n}" for scene, n in UNFOLDED_CELLS)], lines)


def _signed(gaps: np.ndarray) -> str:
    return f"{gaps.mean():+z.2f} ±{interval(gaps):.2f}"


def standings(run: Board) -> str:
    """A row to a scene, once without the array and once with it."""
    counts, rows = sorted({row.snapshots for row in run.results}), []
    titles = ["scene", *map(str, counts), "best rival", f"worst 5% at {counts[len(counts) // 2]}"]
    for model in BLIND, WITH_ARRAY:
        rows.append([f"**{model}**", *[""] * (len(titles) - 1)])
        for scene in run.scenes:
            pairs = [pair for pair in run.contests(model) if pair[0].scene == scene]
            rivals = list(dict.fromkeys(rival.method for _, rival in pairs))
            rivals = rivals if len(rivals) == 1 else [rival.method for _, rival in pairs]
            tails = _tails(run, pairs[len(pairs) // 2])
            rows.append([scene, *map(_means, pairs), ", ".join(rivals), tails])
    return markdown(titles, rows, words=(0, len(counts) + 1))


def behind(*boards: Board) -> str:
    """Where a rival leads by more than the margin, paired by trial."""
    rows = []
    for run, model in product(boards, (BLIND, WITH_ARRAY)):
        for pair in run.contests(model):
            ours, rival = pair
            if ours.failures or ours.loss_db - rival.loss_db > MARGIN_DB:
                gaps = run.losses(ours) - run.losses(rival)
                gap = (
                    f"{ours.failures} failed" if ours.failures else f"{gaps.mean():.2f} ±{interval(gaps):.2f}"
                )
                cell = f"{ours.scene}, {ours.snapshots}"
                rows.append([model, cell, rival.method, gap, _tails(run, pair), _wrong(pair)])
    titles = ["model", "scene, snapshots", "rival", "its lead", "worst 5%", "wrong source"]
    return markdown(titles, rows, words=(0, 1, 2)) if rows else "None.\n"


def _means(pair: Iterable[Result]) -> str:
    return " / ".join(f"{row.loss_db:.2f}" for row in pair)


def _tails(run: Board, pair: Iterable[Result]) -> str:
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
    errors = {f"{error:g}°": ("paper", "pointing_error", error) for error in (0, 1, 1.5)}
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
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("page", choices=["results", "paper"])
    parser.add_argument("--methods", nargs="*", help="the leaderboard's rows to run again; by default all")
    parser.add_argument(
        "--output",
        type=Path,
        default=Path(f"outputs/docs/{datetime.now():%Y-%m-%d_%H-%M-%S}"),
        help="where the runs go; name an earlier folder to go on with it",
    )
    options = parser.parse_args()
    blocks = results(options.output, options.methods) if options.page == "results" else paper(options.output)
    for name, text in blocks:
        replace_block(DOCS / f"{options.page}.md", name, text)


if __name__ == "__main__":
    main()
