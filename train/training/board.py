"""What a run writes to TensorBoard. Sections are numbered, since TensorBoard sorts them by name."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2, summary_v2
from torch import Tensor, nn
from torch.utils.tensorboard import SummaryWriter

from torchbeam.core.text import file_name

from ..sweeps import SweepJob
from .checkpoints import flatten
from .comparison import ANALYTIC, DELAY_AND_SUM, LEARNED, OPTIMUM, TRAINED, Scores

VALIDATION_TAG = "4 Optimisation/validation loss"
AGAINST_K = "SINR against K"

# A chart's legend shows only its first three runs by name, so the names are numbered too.
_RUNS = {name: f"{place}-{name}" for place, name in enumerate((TRAINED, ANALYTIC, DELAY_AND_SUM, OPTIMUM), 1)}
_NOT_HPARAMS = ("output", "resume", "report.", "validation.")
_MOVE_REFERENCES = ("experiment", "source", "report", "validation", "steps")


class Board:
    """One TensorBoard run for each method: equal tags in different runs overlay on one chart.

    In a sweep each job is one run. Jobs with the same analytic algorithm and data share one run for it, and
    one for the optimum, which the first of them writes.

    Args:
        folder: The run's.
        job: Its place in a sweep, if it has one.
        analytic: Its analytic algorithm.
        options: Its settings, for the HParams tab.
        scenes: The names of what it reports on.
    """

    def __init__(
        self,
        folder: Path,
        job: SweepJob | None,
        analytic: nn.Module,
        options: dict[str, Any],
        scenes: list[str],
    ) -> None:
        self.folder = (job.root if job else folder) / "tensorboard"
        self.runs = _sweep_runs(job, analytic) if job else _RUNS
        self.job, self.options, self.scenes = job, options, scenes
        # HParams merges rows of one name, so the name holds the folder of the run, or of the sweep.
        self.row = f"{job.logs.name} in {job.root.name}" if job else f"{folder.name} in {folder.parent.name}"
        self.purge: int | None = None
        self.writers: dict[str, SummaryWriter | None] = {}

    def begin(self, step: int) -> None:
        """Start at ``step``. TensorBoard drops what a killed run logged after it."""
        self.purge = step + 1 if step else 0
        self._hparams()

    def scalar(self, tag: str, value: float | Tensor, step: int, method: str = TRAINED) -> None:
        """One point of a method's curve."""
        if writer := self._writer(method):
            writer.add_scalar(tag, float(value), step)

    def beside(self, tag: str, values: Mapping[str, Tensor], step: int) -> None:
        """One point for each method.

        Delay-and-sum is often within a pixel of the analytic algorithm and would hide it, so it shows only in
        a second copy of the chart, and not in a sweep.
        """
        for method, value in values.items():
            if method != DELAY_AND_SUM:
                self.scalar(tag, value, step, method)
            if DELAY_AND_SUM in values and DELAY_AND_SUM in self.runs:
                self.scalar(f"5 With delay-and-sum/{tag.partition('/')[2]}", value, step, method)

    def scores(self, scene: str, scores: Scores, step: int) -> None:
        """Every method's SINR in a scene, and the trained one's gain."""
        means = {method: values.mean() for method, values in scores.items()}
        self.beside(f"1 Training/SINR (dB), {scene}", means, step)
        self.scalar(gain_tag(scene), means[TRAINED] - means[ANALYTIC], step)

    def layers(self, scene: str, scores: Scores) -> None:
        """SINR against K as curves, which overlay across runs. Their step is K."""
        depth = max(values.shape[1] if values.ndim > 1 else 1 for values in scores.values())
        for method in scores.keys() - {DELAY_AND_SUM}:
            means = scores[method].mean(0)
            for k, value in enumerate(means if means.ndim else means.expand(depth), 1):
                self.scalar(
                    f"6 {AGAINST_K} (step = K; set smoothing to 0)/SINR (dB), {scene}", value, k, method
                )

    def figure(self, scene: str, name: str, figure: Figure, step: int) -> None:
        """A chart with axes of its own. TensorBoard's slider moves through the steps."""
        headline = name == AGAINST_K and not self.job  # A sweep has one chart for all its jobs.
        tag = f"1 Training/{name}, {scene}" if headline else f"2 Figures/{scene}: {name}"
        self._trained().add_figure(tag, figure, step, close=False)

    def parameters(self, values: Mapping[str, Tensor], step: int) -> None:
        """Learned values by name: a number, or one for each layer."""
        for name, each in values.items():
            for layer, value in enumerate(each.detach().flatten(), start=1):
                self.scalar(f"3 Parameters/{name}" + f", layer {layer}" * each.ndim, value, step)

    def text(self, report: str, step: int) -> None:
        """The final report, as a code block, so that nothing in it is taken for markup."""
        self._trained().add_text("report", "\n".join(f"    {line}" for line in report.splitlines()), step)

    def flush(self) -> None:
        """Put everything so far on disk."""
        for writer in filter(None, self.writers.values()):
            writer.flush()

    def close(self) -> None:
        """Flush, and end the writers' threads. What is written later is added."""
        for writer in filter(None, self.writers.values()):
            writer.close()
        self.writers, self.purge = {}, None

    def _hparams(self) -> None:
        """The run's row in the HParams tab, with the last validation's metrics and swept options first."""
        values = {}
        for key, value in flatten(self.options):
            if key.endswith("._target_"):  # By its last name, under its group's.
                key, value = key.removesuffix("._target_"), value.rpartition(".")[2]
            if not key.startswith(_NOT_HPARAMS):
                values[key] = value if type(value) in (int, float) else str(value)
        writer, swept = self._trained().file_writer, self.job.swept if self.job else {}
        assert writer is not None
        gains = {gain_tag(name): f"gain, {name}" for name in self.scenes}
        metrics = {VALIDATION_TAG: "validation loss"} | gains
        writer.add_summary(_columns({key: key in swept for key in values}, metrics))
        writer.add_summary(summary_v2.hparams_pb(values, trial_id=self.row))

    def _trained(self) -> SummaryWriter:
        writer = self._writer(TRAINED)
        assert writer is not None
        return writer

    def _writer(self, method: str) -> SummaryWriter | None:
        """None for a method that this run does not draw."""
        if method in self.runs and method not in self.writers:
            run = self.folder / self.runs[method]
            ours = self.job is None or method == TRAINED or _claim(run, self.job)
            self.writers[method] = (
                SummaryWriter(str(run), purge_step=self.purge, max_queue=200) if ours else None
            )
        return self.writers.get(method)


def _sweep_runs(job: SweepJob, analytic: nn.Module) -> dict[str, str]:
    """The references' runs are named by those swept options that can move their lines."""
    data = [key for key in job.swept if key.partition(".")[0] in _MOVE_REFERENCES]
    shared = {f"model.{name}" for name in vars(analytic) if name not in LEARNED} - {"model.mu0"}
    method = [key for key in job.swept if key in shared | {"model", "model._target_", "init", "loss"}]
    keys = {
        ANALYTIC: data + method,
        OPTIMUM: data + [key for key in method if key in ("model", "model.taps")],
    }
    names = {name: file_name(f"{name} {job.short_differences(each)}".strip()) for name, each in keys.items()}
    return {TRAINED: job.logs.name} | names


def _claim(run: Path, job: SweepJob) -> bool:
    """Whether ``job`` was the first to ask for a shared run."""
    run.mkdir(parents=True, exist_ok=True)
    owner = run.with_name(f".{run.name}.job")
    with suppress(FileExistsError), owner.open("x") as file:
        file.write(str(job.number))
    return owner.read_text() == str(job.number)


def gain_tag(scene: str) -> str:
    """Where the trained model's lead over the analytic one is charted."""
    return f"1 Training/dB over analytic, {scene}"


def _columns(differs: dict[str, bool], metrics: dict[str, str]) -> Summary:
    """The HParams tab's columns. It opens on five settings, those marked as differing first."""
    experiment = api_pb2.Experiment(
        hparam_infos=[api_pb2.HParamInfo(name=key, differs=flag) for key, flag in differs.items()],
        metric_infos=[
            api_pb2.MetricInfo(name=api_pb2.MetricName(tag=tag), display_name=title)
            for tag, title in metrics.items()
        ],
    )
    content = metadata.create_summary_metadata(plugin_data_pb2.HParamsPluginData(experiment=experiment))
    value = Summary.Value(tag=metadata.EXPERIMENT_TAG, metadata=content, tensor=metadata.NULL_TENSOR)
    return Summary(value=[value])
