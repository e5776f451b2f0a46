"""The one table that ends a sweep of training runs."""

from torchbeam.comparison.report.tables import markdown_table, text_table
from torchbeam.core.files import write_text
from torchbeam.core.text import markdown

from ..sweeps import SweepJob
from ..terminal import say, shell_command, short
from .comparison import ANALYTIC, TRAINED
from .summary import Summary, cells, mean


def conclude_sweep(outcomes: list[tuple[SweepJob, Summary]]) -> None:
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
    caption = "The best validation loss, and its model's test result in dB (gain over the analytic CCM-AVF)"
    table, labels, root = cells(lines), 1 + len(swept), outcomes[0][0].root
    write_text(root / "overview.md", f"{markdown(caption)}.\n\n{markdown_table(table, labels)}\n")
    print(f"\nAll {len(outcomes)} jobs. {caption}\n{text_table(table, labels=labels)}\n")
    say(f"Wrote overview.md, and each job's model under its number, to {short(root)}.")
    say(f"Charts: {shell_command('tensorboard', '--logdir', root / 'tensorboard')}")


def _results(outcome: Summary) -> dict[str, str]:
    record = outcome.record
    results = {"best step": str(record.best_step or "0: no gain"), "validation": f"{record.best:.2f}"}
    for scene, sinr in outcome.sinr.items():
        gain = (sinr[TRAINED] - sinr[ANALYTIC]).mean()
        results[scene] = mean(sinr[TRAINED]) + (f" ({gain:+.2f})" if gain.isfinite() else "")
    if losses := outcome.dispersion:
        results["dispersion"] = (
            f"{mean(losses[TRAINED])} ({(losses[ANALYTIC] - losses[TRAINED]).mean():+.2f})"
        )
    return results
