"""How a run ends: the test on data that neither training nor validation has seen, and what it shows."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import torch
from matplotlib.axes import Axes
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.report.results import interval
from torchbeam.comparison.report.tables import Cell, Rows, text_table
from torchbeam.core.linalg import abs2, inner, normalise
from torchbeam.plots.canvas import drawing

from .checkpoints import Record
from .comparison import ANALYTIC, OWN_DATA, START, TRAINED, HeldOut, ReportSets, Scores, failures
from .data import Batches
from .losses import ConstantModulus, Loss
from .running import held_out_output
from .settings import ReportSettings
from .sources import FiniteSource, Mixture, OwnTrials

_NOTICEABLE = 0.01  # The least difference in dB that shows in what is printed.
_BLIND = (
    "A lower dispersion is no gain in SINR: it also falls if the output locks on to a constant-modulus "
    "interferer, or distorts a signal whose modulus varies."
)


@dataclass(repr=False)
class TrainingRun:
    """What :func:`fit` returns. Printed, it is the report on data that training and validation never saw.

    Attributes:
        model: The trained module, with the parameters of the lowest validation loss.
        folder: Holds the checkpoints, ``model.pt`` and ``tensorboard/``.
        history: The validation loss by step.
        best_step: The step of ``model``'s parameters. It is 0 if training did not improve on the start.
        best_loss: The validation loss there.
        split: For your own data, the trials or snapshots of ``"train"``, ``"validation"`` and ``"test"``.
        test: For your own trials, those of the test, to give to :func:`torchbeam.compare`.
        sinr: The test's output SINR in dB, (trials,), by scene and then by method: ``"trained"``,
            ``"analytic"``, ``"delay-and-sum"``, ``"optimum"`` if the responses are known, and ``"start"`` if
            the untrained model is not the analytic one. Your own data are the scene ``"held-out"``.
        dispersion: After blind training, each method's constant-modulus loss on each test batch.
        text: The report.

    Example:
        >>> from torchbeam.train import fit
        >>> scene = tb.Scene(array=tb.ULA(4), interferers=1)
        >>> run = fit(tb.CCMAVF(learnable=True), scene, steps=2, report={"scenes": []}, verbose=False)
        >>> list(run.history), (run.folder / "model.pt").exists()
        ([0, 2], True)
    """

    model: nn.Module
    folder: Path
    history: dict[int, float] = field(default_factory=dict)
    best_step: int = 0
    best_loss: float = float("nan")
    split: dict[str, range] = field(default_factory=dict)
    test: tb.Trials | None = None
    sinr: dict[str, Scores] = field(default_factory=dict)
    dispersion: Scores = field(default_factory=dict)
    text: str = ""

    @property
    def gain(self) -> dict[str, float]:
        """The mean test SINR over the analytic algorithm's, in dB, by scene."""
        return {name: float((each[TRAINED] - each[ANALYTIC]).mean()) for name, each in self.sinr.items()}

    @property
    def leads(self) -> bool:
        """Whether this process ran the test. Of several processes, the others have only model and folder."""
        return bool(self.text)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the validation loss against the step, with the best one marked, and return the Axes."""
        with drawing(ax) as axes:
            axes.plot(list(self.history), list(self.history.values()))
            axes.plot(self.best_step, self.best_loss, "o", color="black")
            axes.set(xlabel="step", ylabel="validation loss")
        return axes

    def __repr__(self) -> str:
        return self.text


@torch.no_grad()
def assess(
    methods: dict[str, nn.Module],
    folder: Path,
    record: Record,
    loss: Loss,
    data: Batches,
    sets: ReportSets,
    report: ReportSettings,
    rate: float | None,
) -> TrainingRun:
    """Test the trained model among ``methods``, which was trained at the learning rate ``rate``."""
    model, source = methods[TRAINED], data.source
    device = next(model.parameters()).device
    run = TrainingRun(model, folder, record.history, record.best_step, record.best)
    paragraphs = []
    if isinstance(source, FiniteSource):
        run.split = source.parts
        if isinstance(source, OwnTrials):
            run.test = source.data[source.parts["test"].start :]

    tables: dict[str, dict[str, Scores]] = {}
    for name, (scene, snapshots) in sets.items():
        test = HeldOut(methods, scene, snapshots, report.test_trials, "test", device)
        run.sinr[name] = scores = test.sinr()
        title = f"Test SINR in dB: {len(scores[TRAINED])} {test.conditions()}"
        if name == OWN_DATA and isinstance(source, FiniteSource):
            title += f" ({source.unit} {run.split['test'].start}:{run.split['test'].stop})"
        foreign = name != OWN_DATA and type(source) is not Mixture
        tables.setdefault(title + ", not from your source" * foreign, {})[name] = scores
    _drop_analytic_start(list(run.sinr.values()))
    paragraphs += [f"{title}\n{_table('scene', rows, 'gain', 1)}" for title, rows in tables.items()]

    if isinstance(loss, ConstantModulus):
        run.dispersion = {
            name: data.losses(loss, each, "test", device).cpu() for name, each in methods.items()
        }
        _drop_analytic_start([run.dispersion])
        table = _table("batches", {str(data.fixed): run.dispersion}, "fall", -1)
        notes = _blind_notes(run, methods, data, device)
        paragraphs += [f"Test modulus dispersion in dB (lower is flatter)\n{table}", "\n".join(notes)]
    run.text = "\n\n".join([*paragraphs, "\n".join([_progress(record, rate), *_losses_of_sinr(run)])])
    return run


def mean_and_interval(values: Tensor) -> str:
    """A signed mean with its 95% interval. Differences on the same trials give a paired one."""
    half = interval(values.double().numpy())
    return failures(values) or f"{values.mean():+z.2f}" + ("" if half is None else f" ± {half:.2f}")


def mean(values: Tensor) -> str:
    """For a table."""
    return failures(values) or f"{values.mean():.2f}"


def cells(lines: list[list[str]]) -> Rows:
    """Plain text as the library's tables take it."""
    return [list(map(Cell, line)) for line in lines]


def _drop_analytic_start(rows: list[Scores]) -> None:
    """An unfolded model starts as the analytic algorithm, which needs no second column."""
    if all(START in row and (row[START] - row[ANALYTIC]).abs().mean() < _NOTICEABLE for row in rows):
        for row in rows:
            del row[START]


def _blind_notes(
    run: TrainingRun, methods: dict[str, nn.Module], data: Batches, device: torch.device
) -> Iterator[str]:
    """What a loss without labels cannot show, and the one check that needs none."""
    if run.sinr:
        yield f"{_BLIND} Judge by the SINR above."
        return
    yield f"{_BLIND} These data cannot show whether the output is better; a known waveform would."
    yield "Give it as a recording's source.pilot, or as the signal of your trials."
    batch, before = data.draw("test", 0, device), START if START in methods else ANALYTIC
    outputs = (
        normalise(held_out_output(methods[each], batch, data.held_out))[0] for each in (TRAINED, before)
    )
    shared = float(abs2(inner(*outputs)).mean())
    line = f"squared correlation of the trained model's output with that before training is {shared:.2f}"
    yield (
        f"The {line}."
        if shared > 0.5
        else f"Warning: the {line}, so at most one is mostly the wanted signal."
    )


def _progress(record: Record, rate: float | None) -> str:
    """Whether training lowered the validation loss."""
    best = f"The best validation loss is {record.best:.2f}, at step {record.best_step}"
    if record.start is None:
        return f"{best}."
    if record.start - record.best >= _NOTICEABLE:
        return f"{best}; it began at {record.start:.2f}."
    how = f" by as much as {_NOTICEABLE}" if record.best_step else ", so they are kept as the best model"
    return (
        f"Warning: training did not improve on the starting parameters{how}. The validation loss went "
        f"from {record.start:.2f} to {record.last:.2f}. Try more steps, or a lower learning rate"
        + ("." if rate is None else f" than {rate}.")
    )


def _losses_of_sinr(run: TrainingRun) -> Iterator[str]:
    """A warning for each scene in which training lowered the SINR by more than chance explains."""
    for name, scores in run.sinr.items():
        before = START if START in scores else ANALYTIC
        fall = scores[before] - scores[TRAINED]
        if fall.mean() > max(interval(fall.double().numpy()) or 0, _NOTICEABLE):
            advice = " Keep the starting model, or train with loss=pilot." * bool(run.dispersion)
            yield f"Warning: on {name}, the SINR is {fall.mean():.2f} dB lower than before training.{advice}"


def _table(heading: str, rows: dict[str, Scores], lead: str, sign: int) -> str:
    methods = list(dict.fromkeys(method for scores in rows.values() for method in scores))
    methods.sort(key=lambda method: method == START)
    body = [
        [
            name,
            *(mean(each[method]) for method in methods),
            mean_and_interval(sign * (each[TRAINED] - each[ANALYTIC])),
        ]
        for name, each in rows.items()
    ]
    return text_table(cells([[heading, *methods, f"{lead} (95%)"], *body]))
