"""What a run writes to TensorBoard. Sections are numbered, since TensorBoard sorts them by name."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure
from tensorboard.compat.proto.summary_pb2 import Summary
from tensorboard.plugins.hparams import api_pb2, metadata, plugin_data_pb2, summary_v2
from torch import Tensor, nn
from torch.utils.tensorboard import SummaryWriter

import torchbeam as tb

from .comparison import ANALYTIC, DELAY_AND_SUM, OPTIMUM, TRAINED, Scores

VALIDATION_TAG = "4 Optimisation/validation loss"

# A chart's legend shows only its first three runs by name, so the names are numbered too.
_RUNS = {name: f"{place}-{name}" for place, name in enumerate((TRAINED, ANALYTIC, DELAY_AND_SUM, OPTIMUM), 1)}


class Board:
    """One TensorBoard run for each method: equal tags in different runs overlay on one chart.

    Args:
        folder: Holds the runs.
        overlay: False leaves out the references and makes ``folder`` the one run, as for a sweep's job.
        step: Where a resumed run goes on. TensorBoard drops what the killed run logged after it.
    """

    def __init__(self, folder: Path, overlay: bool, step: int) -> None:
        self.folder, self.overlay, self.purge = folder, overlay, step + 1 if step else 0
        self.writers: dict[str, SummaryWriter] = {}

    def scalar(self, tag: str, value: float | Tensor, step: int) -> None:
        """One point of the trained model's curve against the training step."""
        self._writer(TRAINED).add_scalar(tag, float(value), step)

    def beside(self, tag: str, values: dict[str, Tensor], step: int) -> None:
        """One point for each method.

        Delay-and-sum is often within a pixel of the analytic algorithm and would hide it, so it shows only in
        a second copy of the chart.
        """
        self.scalar(tag, values[TRAINED], step)
        for method, value in values.items() if self.overlay else ():
            if method not in (TRAINED, DELAY_AND_SUM):
                self._writer(method).add_scalar(tag, float(value), step)
            if DELAY_AND_SUM in values:
                copy = f"5 With delay-and-sum/{tag.partition('/')[2]}"
                self._writer(method).add_scalar(copy, float(value), step)

    def scores(self, scene: str, scores: Scores, step: int) -> None:
        """Every method's SINR in a scene, and the trained one's gain."""
        means = {method: values.mean() for method, values in scores.items()}
        self.beside(f"1 Training/SINR (dB), {scene}", means, step)
        self.scalar(gain_tag(scene), means[TRAINED] - means[ANALYTIC], step)

    def figure(self, scene: str, name: str, figure: Figure, step: int) -> None:
        """A chart with axes of its own. TensorBoard's slider moves through the steps."""
        self._writer(TRAINED).add_figure(f"2 Figures/{scene}: {name}", figure, step, close=False)

    def parameters(self, model: nn.Module, step: int) -> None:
        """The learned scalars of every CCM-AVF within ``model``, as the iteration uses them."""
        for prefix, module in model.named_modules():
            scalars = module.unfolding.scalars() if isinstance(module, tb.CCMAVF) else {}
            for kind, values in scalars.items():
                tag = f"3 Parameters/{prefix} {kind}" if prefix else f"3 Parameters/{kind}"
                for layer, value in enumerate(values.detach().flatten(), start=1):
                    self.scalar(f"{tag}, layer {layer}" if values.ndim else tag, value, step)

    def hparams(self, settings: dict[str, Any], swept: Collection[str], scenes: list[str]) -> None:
        """The run's row in the HParams tab, with the last validation's metrics and ``swept`` in front."""
        values = {
            key: value if type(value) in (int, float) else str(value) for key, value in settings.items()
        }
        writer = self._writer(TRAINED).file_writer
        assert writer is not None
        metrics = {VALIDATION_TAG: "validation loss"} | {gain_tag(name): f"gain, {name}" for name in scenes}
        writer.add_summary(_columns({key: key in swept for key in values}, metrics))
        # Rows of one name are merged, so the name holds the folder of the run, or of the sweep.
        run, outer = self.folder.parent if self.overlay else self.folder, self.folder.parents[1]
        writer.add_summary(summary_v2.hparams_pb(values, trial_id=f"{run.name} in {outer.name}"))

    def flush(self) -> None:
        """Put everything so far on disk."""
        for writer in self.writers.values():
            writer.flush()

    def close(self) -> None:
        """Flush, and end the writers' threads."""
        for writer in self.writers.values():
            writer.close()

    def _writer(self, method: str) -> SummaryWriter:
        if method not in self.writers:
            run = self.folder / _RUNS[method] if self.overlay else self.folder
            self.writers[method] = SummaryWriter(str(run), purge_step=self.purge, max_queue=200)
        return self.writers[method]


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
