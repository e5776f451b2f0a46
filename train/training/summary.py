"""The test at the end of a run, on data that neither training nor validation has seen."""

import torch
from rich.table import Table
from rich.text import Text
from torch import Tensor, nn

from torchbeam.comparison.results import interval
from torchbeam.text import printable

from .comparison import ANALYTIC, OPTIMUM, TRAINED, Comparison, references
from .data import Batches
from .losses import ConstantModulus, Loss
from .settings import Report


@torch.no_grad()
def final_tables(
    model: nn.Module, loss: Loss, data: Batches, report: Report, device: torch.device
) -> list[Table]:
    """The SINR in each of the report's scenes, and the constant-modulus loss if that was trained on."""
    methods = {TRAINED: model} | references(model, data.draw("test", 0, device))
    tables = []
    if report.named_scenes:
        title = f"Test SINR in dB: {report.test_trials} trials, {report.snapshots} snapshots"
        tables.append(table := _table(title, "scene", *methods, OPTIMUM))
        for name, scene in report.named_scenes.items():
            scores = Comparison(methods, scene, report.snapshots, report.test_trials, "test", device).sinr()
            table.add_row(Text(printable(name)), *_cells(scores, scores[TRAINED] - scores[ANALYTIC]))
    if isinstance(loss, ConstantModulus):
        tables.append(table := _table("Test modulus dispersion in dB (lower is better)", "batches", *methods))
        scores = {name: data.losses(loss, method, "test", device).cpu() for name, method in methods.items()}
        table.add_row(str(data.fixed), *_cells(scores, scores[ANALYTIC] - scores[TRAINED]))
    return tables


def mean_and_interval(values: Tensor) -> str:
    """A signed mean with its 95% interval. Differences on the same trials give a paired one."""
    half = interval(values.double().numpy())
    return f"{values.mean():+.2f}" + ("" if half is None else f" ± {half:.2f}")


def _table(title: str, *columns: str) -> Table:
    table = Table(*columns, "gain (95%)", title=title, title_justify="left", box=None, pad_edge=False)
    for column in table.columns[1:]:
        column.justify, column.no_wrap = "right", True
    table.columns[0].overflow = "fold"
    return table


def _cells(scores: dict[str, Tensor], gain: Tensor) -> list[str]:
    return [*(f"{values.mean():.2f}" for values in scores.values()), mean_and_interval(gain)]
