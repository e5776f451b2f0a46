"""``torchbeam train``."""

import logging
import re
import shlex
import sys
import warnings
from pathlib import Path
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.types import RunMode
from lightning import Trainer
from lightning.pytorch.utilities.exceptions import MisconfigurationException
from omegaconf import DictConfig, OmegaConf
from rich.console import Console

import torchbeam as tb

from ..config import build, run
from ..output import output_folder, write_config
from ..terminal import say, shell_command, short
from .checkpoints import MODEL, AtomicIO, Checkpoints, flatten, resume_point
from .data import Batches
from .models import build_model
from .module import Training
from .monitor import Monitor
from .settings import Settings
from .sources import Recorded
from .summary import final_tables

_OPTIONAL = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
_NOT_HPARAMS = ("output", "resume", "report.", "validation.")


def main() -> None:
    """Train with ``conf/train.yaml`` and the overrides in ``sys.argv``."""
    run("train", _job)


def train(config: DictConfig, folder: Path, swept: list[str] | None = None) -> float | None:
    """Train, keep the run in ``folder``, and test its best model.

    Args:
        config: ``conf/train.yaml``, composed.
        folder: The run's.
        swept: For a job of a sweep, the settings that differ between its jobs.

    Returns:
        The lowest validation loss, for Hydra's sweepers to minimise; None in all processes but the first.
    """
    _quieten()
    options = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    settings, sweep = Settings.parse(options), swept is not None
    checkpoint = resume_point(folder, options, sweep)
    model = build_model(settings.model, None if checkpoint else settings.init, settings.seed)
    source, loss = build(settings.source), build(settings.loss)
    if isinstance(source, Recorded) and getattr(model, "modulus", "auto") != "auto":
        say("Warning: model.modulus must be the wanted signal's power in the recording; if unsure, use auto.")
    validation = settings.validation
    data = Batches(source, settings.seed, validation.every, validation.batches, getattr(loss, "held_out", 0))
    optimizer = build(settings.optimizer, _partial_=True)
    module = Training(model, loss, optimizer, settings.warmup, settings.clip, settings.seed)
    monitor = Monitor(folder / "tensorboard", settings.report, data, _hparams(options), swept)
    trainer = _trainer(settings, folder, [monitor, Checkpoints(folder, options)], sweep)

    if trainer.is_global_zero:
        write_config(folder, config)
        say(f"Training {type(model).__name__} in {short(folder)}. In brackets: dB over the analytic CCM-AVF.")
    try:
        trainer.fit(module, datamodule=data, ckpt_path=checkpoint, weights_only=True)
    except SystemExit:  # Lightning's answer to Ctrl-C, and, with the status of success, to SIGTERM.
        again = shlex.join([f"output={_quoted(folder.parent if sweep else folder)}", "resume=true"])
        sys.exit(f"Stopped. To go on from the last checkpoint, repeat the command with {again}")
    if not trainer.is_global_zero:
        return None

    device = trainer.strategy.root_device
    best = tb.load(folder / MODEL, trust=type(model)).to(device)
    for table in final_tables(best, loss, data, settings.report, device):
        Console().print("", table)
    print()
    say(f"Best model: {short(folder / MODEL)}")
    logs = folder.parent if sweep else folder / "tensorboard"
    say(f"Charts: {shell_command('tensorboard', '--logdir', logs)}")
    return float(data.losses(loss, best, "validation", device).mean())


def _quieten() -> None:
    """Silence what Lightning says of hardware, of its own internals and of loaders that hold no state."""
    logging.getLogger("lightning.pytorch").setLevel(logging.WARNING)
    warnings.filterwarnings("ignore", ".*(LeafSpec|dataloader is not resumable|across ranks is zero)")


def _hparams(options: dict[str, Any]) -> dict[str, Any]:
    """The settings that shape the model. A ``_target_`` is given by its last name, under its group's."""
    return {
        key.removesuffix("._target_"): value.rpartition(".")[2] if key.endswith("._target_") else value
        for key, value in flatten(options)
        if not key.startswith(_NOT_HPARAMS)
    }


def _quoted(folder: Path) -> str:
    """``folder`` as a value in Hydra's override grammar."""
    text = short(folder)
    return (
        text if re.fullmatch(r"[\w./-]+", text, re.ASCII) else QuotedString(text, Quote.double).with_quotes()
    )


def _job(config: DictConfig) -> float | None:
    arguments = sys.argv
    sys.argv = [arguments[0], "train", *arguments[1:]]  # DDP starts its other processes with this line.
    try:
        with output_folder() as folder:
            return train(config, folder, _swept())
    finally:
        sys.argv = arguments


def _swept() -> list[str] | None:
    """The settings that this sweep's command line varies, or None outside a sweep."""
    hydra = HydraConfig.get()
    if hydra.mode != RunMode.MULTIRUN:
        return None
    # A job has one value where the command line has several, so only its swept overrides are spelt anew.
    return [each.partition("=")[0].lstrip("+") for each in hydra.overrides.task if each not in sys.argv]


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
            num_sanity_val_steps=0,
            inference_mode=False,
            **arguments,
        )
    except MisconfigurationException as error:
        raise ValueError(f"trainer: {error}") from error
