"""How a run ends: the test on data that neither training nor validation has seen, and the verdict."""

from dataclasses import dataclass

import torch
from torch import Tensor, nn

from torchbeam.comparison.report.results import interval
from torchbeam.comparison.report.tables import Cell, Rows, text_table

from .checkpoints import Record
from .comparison import ANALYTIC, TRAINED, HeldOut, Scores, failures, references
from .data import Batches
from .losses import ConstantModulus, Loss
from .settings import ReportSettings

_NOTICEABLE = 0.01  # The least fall of the validation loss that shows in what is printed.


@dataclass(frozen=True)
class Summary:
    """What a run reached.

    Attributes:
        record: Its validation losses.
        report: What it was tested on.
        sinr: The best model's and its references', by scene.
        dispersion: Their constant-modulus loss on each test batch, if that was trained on; otherwise empty.
    """

    record: Record
    report: ReportSettings
    sinr: dict[str, Scores]
    dispersion: Scores

    def tables(self) -> list[str]:
        """Each under its title."""
        tables = []
        if self.sinr:
            rows = {name: (each, each[TRAINED] - each[ANALYTIC]) for name, each in self.sinr.items()}
            title = f"Test SINR in dB: {self.report.test_trials} trials, {self.report.snapshots} snapshots"
            tables.append(f"{title}\n{_table('scene', rows)}")
        if losses := self.dispersion:
            rows = {str(len(losses[TRAINED])): (losses, losses[ANALYTIC] - losses[TRAINED])}
            tables.append(f"Test modulus dispersion in dB (lower is better)\n{_table('batches', rows)}")
        return tables

    def verdict(self, rate: object) -> str:
        """Whether training at the learning rate ``rate`` helped."""
        record = self.record
        best = f"The best validation loss is {record.best:.2f}, at step {record.best_step}"
        if record.start is None:
            return f"{best}."
        if record.start - record.best >= _NOTICEABLE:
            return f"{best}; it began at {record.start:.2f}."
        how = f" by as much as {_NOTICEABLE}" if record.best_step else ", so they are kept as the best model"
        return (
            f"Warning: training did not improve on the starting parameters{how}. The validation loss went "
            f"from {record.start:.2f} to {record.last:.2f}. Try more steps, or a lower optimizer.lr"
            + ("." if rate is None else f" than {rate}.")
        )


@torch.no_grad()
def assess(
    model: nn.Module, record: Record, loss: Loss, data: Batches, report: ReportSettings, device: torch.device
) -> Summary:
    """Test ``model`` beside its references."""
    methods = {TRAINED: model} | references(model, data.draw("test", 0, device))
    sinr = {
        name: HeldOut(methods, scene, report.snapshots, report.test_trials, "test", device).sinr()
        for name, scene in report.named_scenes.items()
    }
    blind = methods if isinstance(loss, ConstantModulus) else {}
    dispersion = {name: data.losses(loss, method, "test", device).cpu() for name, method in blind.items()}
    return Summary(record, report, sinr, dispersion)


def mean_and_interval(values: Tensor) -> str:
    """A signed mean with its 95% interval. Differences on the same trials give a paired one."""
    half = interval(values.double().numpy())
    return failures(values) or f"{values.mean():+.2f}" + ("" if half is None else f" ± {half:.2f}")


def mean(values: Tensor) -> str:
    """For a table."""
    return failures(values) or f"{values.mean():.2f}"


def cells(lines: list[list[str]]) -> Rows:
    """Plain text as the library's tables take it."""
    return [list(map(Cell, line)) for line in lines]


def _table(heading: str, rows: dict[str, tuple[Scores, Tensor]]) -> str:
    header = [heading, *next(iter(rows.values()))[0], "gain (95%)"]
    body = [[name, *map(mean, each.values()), mean_and_interval(gain)] for name, (each, gain) in rows.items()]
    return text_table(cells([header, *body]))
