"""Watching a run: when to measure what, for the terminal and for TensorBoard."""

from collections import defaultdict
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer
from torch import Tensor, nn

import torchbeam as tb

from .board import VALIDATION_TAG, Board
from .charts import against_k, charts
from .comparison import ANALYTIC, TRAINED, HeldOut, ReportSets, Scores, failures
from .data import Batches
from .losses import ConstantModulus
from .module import VALIDATION_LOSS, Training
from .running import adapted
from .settings import ReportSettings
from .summary import TrainingRun

_LOG_EVERY = 10  # Steps over which the training loss is averaged.


class Monitor(Callback):
    """Reports before the first step and after each validation. Only the first process does.

    Args:
        board: Where to draw.
        report: How many trials to use, and when to draw figures.
        sets: What to report on by name, each with its snapshots.
        references: The methods to compare with. They do not learn, so they are scored once.
        data: The validation batches.
        tell: Prints a line.
    """

    def __init__(
        self,
        board: Board,
        report: ReportSettings,
        sets: ReportSets,
        references: dict[str, nn.Module],
        data: Batches,
        tell: Callable[[str], None],
    ) -> None:
        self.board, self.report, self.sets = board, report, sets
        self.references, self.data, self.tell = references, data, tell
        self.active, self.charted = False, 0
        self.losses: list[Tensor] = []
        self.reference_scores: dict[str, Scores] = {}
        self.reference_losses: Scores = {}
        self.left_out: set[tuple[str, str]] = set()

    def on_sanity_check_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._open(trainer)

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._open(trainer)

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if not self.active:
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
        if self.active:
            assert isinstance(pl_module, Training)
            self._measure(trainer, pl_module)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._close()

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        self._close()

    def conclude(self, run: TrainingRun, device: torch.device) -> None:
        """Add the best model's SINR against K, and the final report."""
        for name in self.sets:
            if scores := against_k(self._held_out(name, {TRAINED: run.model, **self.references}, device)):
                self.board.layers(name, scores)
        self.board.text(run.text, max(run.history, default=0))
        self._close()

    def _open(self, trainer: Trainer) -> None:
        if trainer.is_global_zero and not self.active:
            self.active, self.charted = True, trainer.global_step
            self.board.begin(trainer.global_step)

    @torch.no_grad()
    def _measure(self, trainer: Trainer, module: Training) -> None:
        step, device, model = trainer.global_step, module.device, module.model
        loss = trainer.callback_metrics[VALIDATION_LOSS]
        # Without labels, the references' losses may be the only comparison there is.
        if isinstance(module.loss, ConstantModulus) and not self.reference_losses:
            for name, method in self.references.items():
                self.reference_losses[name] = self.data.losses(
                    module.loss, method, "validation", device
                ).mean()
        self.board.beside(VALIDATION_TAG, {TRAINED: loss} | self.reference_losses, step)
        self.board.parameters(learned_values(model) | self._controls(model, device), step)
        line = f"step {step:>{len(str(trainer.max_steps))}}/{trainer.max_steps}  loss {loss:.2f}"
        for name in self.sets:
            known = self.reference_scores.get(name, {})
            methods = {TRAINED: model} | ({} if known else self.references)
            self.reference_scores[name] = scores = known | self._held_out(name, methods, device).sinr()
            self.board.scores(name, scores, step)
            sinr, gain = scores[TRAINED], scores[TRAINED] - scores[ANALYTIC]
            line += f"  {name} " + (failures(gain) or f"{sinr.mean():.2f} dB ({gain.mean():+z.2f})")
        self.tell(line)
        every = self.report.charts_every
        if step == trainer.max_steps or (every is not None and step // every > self.charted // every):
            self._draw(model, step, device)
        self.charted = step
        self.board.flush()

    def _draw(self, model: nn.Module, step: int, device: torch.device) -> None:
        for name in self.sets:
            for chart, figure in charts(self._held_out(name, {TRAINED: model, **self.references}, device)):
                if not isinstance(figure, Exception):
                    self.board.figure(name, chart, figure, step)
                elif (name, chart) not in self.left_out:
                    self.left_out.add((name, chart))
                    self.tell(f"The chart '{chart}' of {name} is left out: {figure}")

    def _controls(self, model: nn.Module, device: torch.device) -> dict[str, Tensor]:
        """The mean of what each controller within ``model`` returns on one validation batch, by layer."""
        means: dict[str, dict[int, Tensor]] = defaultdict(dict)

        def note(prefix: str, controller: nn.Module, inputs: tuple[Any, ...], layer: Any) -> None:
            for kind, value in layer._asdict().items():
                if kind != "auxiliary" and isinstance(value, Tensor):
                    means[f"{prefix} {kind}"][inputs[0].index] = value.float().mean().cpu()

        controllers = [(name, part) for name, part in model.named_modules() if _is_controller(model, name)]
        with ExitStack() as hooks:
            for name, part in controllers:
                hooks.enter_context(part.register_forward_hook(partial(note, name)))
            if controllers:
                adapted(model, self.data.draw("validation", 0, device), self.data.held_out)
        nothing = torch.tensor(torch.nan)
        return {
            name: torch.stack([values.get(index, nothing) for index in range(max(values) + 1)])
            for name, values in means.items()
        }

    def _held_out(self, name: str, methods: dict[str, nn.Module], device: torch.device) -> HeldOut:
        return HeldOut(methods, *self.sets[name], self.report.trials, "validation", device)

    def _close(self) -> None:
        self.board.close()
        self.active = False


def learned_values(model: nn.Module) -> dict[str, Tensor]:
    """The constants of each library method within ``model`` as it uses them, and the model's own scalars."""
    own = model.named_parameters(recurse=False)
    values = {name: each.reshape(()) for name, each in own if each.numel() == 1 and not each.is_complex()}
    for prefix, part in model.named_modules():
        constants = part.learned_constants() if hasattr(part, "learned_constants") else {}
        values |= {f"{prefix} {name}".strip(): value for name, value in constants.items()}
    return values


def _is_controller(model: nn.Module, name: str) -> bool:
    owner, _, attribute = name.rpartition(".")
    return attribute == "controller" and isinstance(model.get_submodule(owner), tb.CCMAVF)
