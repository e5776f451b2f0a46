"""``torchbeam train``."""

import logging
import sys
import warnings
from copy import deepcopy
from pathlib import Path
from typing import Any, cast

from lightning import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from omegaconf import DictConfig, OmegaConf
from torch import nn

import torchbeam as tb

from ..config import build, run
from ..output import output_folder, write_config
from ..resuming import resume_command
from ..sweeps import SweepJob, current_job
from ..terminal import say, shell_command, short
from .checkpoints import LAST, MODEL, AtomicIO, Checkpoints, check_same_run, flatten, resume_point
from .data import Batches
from .models import build_model, classes, learning_rate
from .module import Training
from .monitor import Monitor
from .overview import conclude_sweep
from .running import is_tapped
from .settings import Settings
from .sources import Recorded
from .summary import Summary, assess

_OPTIONAL = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
_NOT_HPARAMS = ("output", "resume", "report.", "validation.")


def main() -> None:
    """Train with ``conf/train.yaml`` and the overrides in ``sys.argv``."""
    finished: list[tuple[SweepJob, Summary]] = []

    def task(config: DictConfig) -> float | None:
        """The lowest validation loss, for Hydra's sweepers to minimise."""
        job, arguments = current_job(), sys.argv
        with output_folder() as folder:
            going_on = resume_command("train", folder)
            sys.argv = [arguments[0], "train", *arguments[1:]]  # DDP starts its other processes with this.
            try:
                outcome = train(config, folder, job)
            except SystemExit:  # Lightning's answer to Ctrl-C, and, with the status of success, to SIGTERM.
                sys.exit(f"Stopped. To go on from the last checkpoint:\n  {going_on}")
            finally:
                sys.argv = arguments
        if job and outcome:
            finished.append((job, outcome))
        return outcome.record.best if outcome else None

    run("train", task, lambda jobs: conclude_sweep(finished))


def train(config: DictConfig, folder: Path, job: SweepJob | None = None) -> Summary | None:
    """Train, keep the run in ``folder``, and test its best model.

    Args:
        config: ``conf/train.yaml``, composed.
        folder: The run's.
        job: Its place in a sweep, if it has one.

    Returns:
        None in all processes but the first.
    """
    _quieten()
    options = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    settings = Settings.parse(options)
    checkpoint = resume_point(folder, settings.resume, job is not None)
    model = build_model(settings.model, None if checkpoint else settings.init, settings.seed)
    if settings.optimizer.get("lr") == "auto":  # The files keep the number, whatever later releases choose.
        rate = checkpoint["config"]["optimizer"].get("lr") if checkpoint else learning_rate(model)
        config = deepcopy(config)
        config.optimizer.lr = options["optimizer"]["lr"] = settings.optimizer["lr"] = rate
    if checkpoint:
        check_same_run(folder, checkpoint, options)
    source, loss = build(settings.source), build(settings.loss)
    if isinstance(source, Recorded):
        _warn_of_recording(model, source)
    validation = settings.validation
    data = Batches(source, settings.seed, validation.every, validation.batches, getattr(loss, "held_out", 0))
    optimizer = build(settings.optimizer, _partial_=True)
    module = Training(model, loss, optimizer, settings.warmup, settings.clip, settings.seed)
    logs = job.logs if job else folder / "tensorboard"
    monitor = Monitor(logs, settings.report, data, _hparams(options), list(job.swept) if job else None)
    checkpoints = Checkpoints(folder, options)
    trainer = _trainer(settings, folder, [monitor, checkpoints], job is not None)

    if trainer.is_global_zero:
        write_config(folder, config)
        say(f"Training {type(model).__name__} in {short(folder)}. In brackets: dB over the analytic CCM-AVF.")
        if checkpoint:
            say(f"Resuming: {checkpoint['global_step']:,} of {settings.steps:,} steps are done.")
    trainer.fit(module, datamodule=data, ckpt_path=folder / LAST if checkpoint else None, weights_only=True)
    if not trainer.is_global_zero:
        return None

    device = trainer.strategy.root_device
    best = tb.load(folder / MODEL, trust=classes(model)).to(device)
    outcome = assess(best, checkpoints.stored_record(), loss, data, settings.report, device)
    print(*(f"\n{table}\n" for table in outcome.tables()), sep="")
    say(outcome.verdict(settings.optimizer.get("lr")))
    say(f"Best model: {short(folder / MODEL)}")
    if not job:
        say(f"Charts: {shell_command('tensorboard', '--logdir', logs)}")
    return outcome


def _warn_of_recording(model: nn.Module, source: Recorded) -> None:
    if getattr(model, "modulus", "auto") != "auto":
        say("Warning: model.modulus must be the wanted signal's power in the recording; if unsure, use auto.")
    if is_tapped(model) and source.delays is None:
        say(
            "Warning: the wave is taken to reach every sensor at once, which holds only in a narrow band; "
            "set +source.bandwidth to the sample rate over the carrier."
        )


def _quieten() -> None:
    """Silence what Lightning says of hardware, of its own internals and of loaders that hold no state."""
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", ".*(LeafSpec|dataloader is not resumable|across ranks is zero)")
    warnings.filterwarnings("ignore", "Detected call of `lr_scheduler")  # A scaler skipped the first step.


def _hparams(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that shape the model. A ``_target_`` is given by its last name, under its group's."""
    return {
        key.removesuffix("._target_"): value.rpartition(".")[2] if key.endswith("._target_") else value
        for key, value in flatten(options)
        if not key.startswith(_NOT_HPARAMS)
    }


def _trainer(settings: Settings, folder: Path, callbacks: list[Any], sweep: bool) -> Trainer:
    arguments = _OPTIONAL | build(settings.trainer)
    if sweep and arguments.get("strategy") == "ddp":
        arguments["strategy"] = "ddp_spawn"  # Otherwise each new process would run the whole sweep.
    try:
        return Trainer(
            callbacks=[*callbacks, *arguments.pop("callbacks", [])],
            plugins=[AtomicIO(), *arguments.pop("plugins", [])],
            default_root_dir=folder,
            max_steps=settings.steps,
            reload_dataloaders_every_n_epochs=1,
            num_sanity_val_steps=-1,  # Validates the starting parameters.
            inference_mode=False,
            **arguments,
        )
    except MisconfigurationException as error:
        raise ValueError(f"trainer: {error}") from error
