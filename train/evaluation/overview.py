"""The one table that ends a sweep of evaluations."""

from torchbeam.comparison.plan.points import ORACLES
from torchbeam.comparison.report.results import read_csv
from torchbeam.comparison.report.tables import Cell, markdown_table, sinr_text, text_table
from torchbeam.comparison.run.shards import leads
from torchbeam.core.files import write_text
from torchbeam.core.text import markdown

from ..sweeps import SweepJob
from ..terminal import say, shell_command, short

_MOST_COUNTS = 5


def conclude_sweep(jobs: list[SweepJob]) -> None:
    """Print every job's mean SINR at its largest snapshot counts, and keep that as ``overview.md``."""
    if not leads():
        return
    cells: dict[tuple[str, str, str], dict[int, str]] = {}
    for job in jobs:
        for result in read_csv(job.folder / "results.csv"):
            if result.sweep == "snapshots" and result.method not in ORACLES:
                row = cells.setdefault((result.scene, result.method, f"{job.number}: {job.differences}"), {})
                row[result.snapshots] = sinr_text(result)
    counts = sorted({count for row in cells.values() for count in sorted(row)[-_MOST_COUNTS:]})
    # One method's jobs stand together, as they are what the sweep compares.
    scenes, methods = ([key[part] for key in cells] for part in (0, 1))
    keys = sorted(cells, key=lambda key: (scenes.index(key[0]), methods.index(key[1])))
    lines = [["scene", "method", "job", *map(str, counts)]]
    lines += [[*key, *(cells[key].get(count, "") for count in counts)] for key in keys]
    rows = [list(map(Cell, line)) for line in lines]
    caption, root = "SINR in dB, mean ± 95% interval. Columns: Snapshots", jobs[0].root
    write_text(root / "overview.md", f"{markdown(caption)}.\n\n{markdown_table(rows, labels=3)}\n")
    print(f"\nAll {len(jobs)} jobs: {caption}\n{text_table(rows, labels=3)}\n")
    say(f"Wrote overview.md, and each job's results under its number, to {short(root)}. To open the charts:")
    say("  " + shell_command("tensorboard", "--logdir", root / "tensorboard"))
