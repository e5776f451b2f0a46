"""The table and the chart of SINR against K that end a sweep of training runs."""

from collections import defaultdict
from pathlib import Path
from statistics import fmean

from torch.utils.tensorboard import SummaryWriter

from torchbeam.comparison.report.tables import markdown_table, text_table
from torchbeam.core.files import write_text
from torchbeam.core.text import markdown

from ..sweeps import SweepJob
from ..terminal import say, shell_command, short
from .board import AGAINST_K
from .charts import sweep_against_k
from .comparison import ANALYTIC, START, TRAINED
from .summary import TrainingRun, cells, mean


def conclude_sweep(outcomes: list[tuple[SweepJob, TrainingRun]]) -> None:
    """Print a row for each job, and keep the table as ``overview.md``."""
    if not outcomes:
        return
    swept = list(dict.fromkeys(key for job, _ in outcomes for key in job.swept))
    results = [_results(outcome) for _, outcome in outcomes]
    columns = list(dict.fromkeys(key for result in results for key in result))
    lines = [["job", *swept, *columns]]
    for (job, _), result in zip(outcomes, results, strict=True):
        settings = (job.swept.get(key, "") for key in swept)
        lines.append([str(job.number), *settings, *(result.get(key, "") for key in columns)])
    caption = "The best validation loss, and its model's test result in dB (gain over the analytic algorithm)"
    table, labels, root = cells(lines), 1 + len(swept), outcomes[0][0].root
    write_text(root / "overview.md", f"{markdown(caption)}.\n\n{markdown_table(table, labels)}\n")
    _chart_against_k(outcomes, root / "tensorboard")
    print(f"\nAll {len(outcomes)} jobs. {caption}\n{text_table(table, labels=labels)}\n")
    say(f"Wrote overview.md, and each job's model under its number, to {short(root)}.")
    say(f"Charts: {shell_command('tensorboard', '--logdir', root / 'tensorboard')}")


def _results(outcome: TrainingRun) -> dict[str, str]:
    results = {"best step": str(outcome.best_step or "0: no gain"), "validation": f"{outcome.best_loss:.2f}"}
    for scene, sinr in outcome.sinr.items():
        gain = (sinr[TRAINED] - sinr[ANALYTIC]).mean()
        results[scene] = mean(sinr[TRAINED]) + (f" ({gain:+.2f})" if gain.isfinite() else "")
    if losses := outcome.dispersion:
        results["dispersion (not SINR)"] = mean(losses[TRAINED])
    return results


def _chart_against_k(outcomes: list[tuple[SweepJob, TrainingRun]], logs: Path) -> None:
    """If the jobs differ in K: a line for each combination of the other options, averaged over the seeds."""
    points: dict[str, dict[str, dict[int, list[float]]]] = defaultdict(lambda: defaultdict(dict))
    for job, run in outcomes:
        depth = getattr(run.model, "iterations", getattr(run.model, "layers", None))
        if not isinstance(depth, int):
            continue
        others = job.swept.keys() - {"seed", "model.iterations", "model.layers"}
        for scene, scores in run.sinr.items():
            for method in (name for name in scores if name != START):
                line = (job.short_differences(others) or method) if method == TRAINED else method
                points[scene][line].setdefault(depth, []).append(float(scores[method].mean()))
    for scene, lines in points.items():
        if len(lines[ANALYTIC]) > 1:
            means = {name: {k: fmean(values) for k, values in line.items()} for name, line in lines.items()}
            figure = sweep_against_k(means, "K, with one model trained for each")
            with SummaryWriter(str(logs / "all-jobs")) as writer:
                writer.add_figure(f"0 Sweep/{AGAINST_K}, {scene}", figure, 0, close=False)
