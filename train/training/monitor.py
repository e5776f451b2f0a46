"""Watching a run: when to measure what, for the terminal and for TensorBoard."""

from pathlib import Path
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import nn

from ..terminal import say
from .board import VALIDATION_TAG, Board
from .charts import charts
from .comparison import ANALYTIC, DELAY_AND_SUM, TRAINED, HeldOut, failures, references
from .data import Batches
from .losses import ConstantModulus
from .module import VALIDATION_LOSS, Training
from .settings import ReportSettings

_LOG_EVERY = 10  # Steps over which the training loss is averaged.


class Monitor(Callback):
    """Reports before the first step and after each validation. Only the first process does.

    Args:
        folder: Of the TensorBoard runs.
        report: What to compare on.
        data: The validation batches.
        hparams: The settings by dotted name.
        swept: In a sweep, the names that differ between its jobs; otherwise None.
    """

    def __init__(
        self,
        folder: Path,
        report: ReportSettings,
        data: Batches,
        hparams: dict[str, Any],
        swept: list[str] | None,
    ) -> None:
        self.folder, self.report, self.data = folder, report, data
        self.hparams, self.swept = hparams, swept
        self.board: Board | None = None
        self.losses: list[torch.Tensor] = []
        self.charted = 0

    def on_sanity_check_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._open(trainer)

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._open(trainer)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if self.board is None:
            return
        each, step = trainer.accumulate_grad_batches, trainer.global_step
        self.losses.append(outputs["loss"] * each)  # Lightning has divided it.
        if len(self.losses) == _LOG_EVERY * each:
            assert isinstance(pl_module, Training)
            self.board.scalar("4 Optimisation/training loss", torch.stack(self.losses).mean(), step)
            self.board.scalar("4 Optimisation/gradient norm", pl_module.gradient_norm, step)
            self.board.scalar(
                "4 Optimisation/learning rate", trainer.optimizers[0].param_groups[0]["lr"], step
            )
            self.losses.clear()

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._measure(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._close()

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        self._close()

    def _open(self, trainer: Trainer) -> None:
        if trainer.is_global_zero and self.board is None:
            self.charted = trainer.global_step
            self.board = Board(self.folder, self.swept is None, trainer.global_step)
            self.board.hparams(self.hparams, self.swept or (), list(self.report.named_scenes))

    @torch.no_grad()
    def _measure(self, trainer: Trainer, module: LightningModule) -> None:
        if self.board is None:
            return
        assert isinstance(module, Training)
        step, report, device = trainer.global_step, self.report, module.device
        methods = {TRAINED: module.model} | references(module.model, self.data.draw("validation", 0, device))
        loss = trainer.callback_metrics[VALIDATION_LOSS]
        # Without labels, the references' losses are the only comparison there is.
        rivals = (ANALYTIC, DELAY_AND_SUM) if isinstance(module.loss, ConstantModulus) else ()
        losses = {TRAINED: loss} | {name: self._loss(module, methods[name]) for name in rivals}
        self.board.beside(VALIDATION_TAG, losses, step)
        self.board.parameters(module.model, step)
        line = f"step {step:>{len(str(trainer.max_steps))}}/{trainer.max_steps}  loss {loss:.2f}"
        every = report.charts_every
        draw = step == trainer.max_steps or (every is not None and step // every > self.charted // every)
        self.charted = step
        for name, scene in report.named_scenes.items():
            comparison = HeldOut(methods, scene, report.snapshots, report.trials, "validation", device)
            scores = comparison.sinr()
            self.board.scores(name, scores, step)
            sinr, gain = scores[TRAINED], scores[TRAINED] - scores[ANALYTIC]
            line += f"  {name} " + (failures(gain) or f"{sinr.mean():.2f} dB ({gain.mean():+.2f})")
            for chart, figure in charts(comparison) if draw else ():
                self.board.figure(name, chart, figure, step)
        self.board.flush()
        say(line)

    def _loss(self, module: Training, method: nn.Module) -> torch.Tensor:
        return self.data.losses(module.loss, method, "validation", module.device).mean()

    def _close(self) -> None:
        if self.board is not None:
            self.board.close()
        self.board = None
