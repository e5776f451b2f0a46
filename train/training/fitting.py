"""``fit``: one call from a module and its data to a trained model, its checkpoints and its report."""

import logging
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from copy import deepcopy
from dataclasses import asdict
from datetime import datetime
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.utilities.exceptions import MisconfigurationException, SIGTERMException
from omegaconf import OmegaConf
from torch import nn
from torch.optim import Adam, Optimizer

import torchbeam as tb
from torchbeam.comparison.run.memory import is_exhaustion
from torchbeam.core.checks import check_choice, check_integer, check_number

from ..output import write_config
from ..sweeps import SweepJob
from ..terminal import say, shell_command, short
from .board import Board
from .checkpoints import LAST, MODEL, AtomicIO, Checkpoints, check_same_run, exclusively, resume_point
from .comparison import ANALYTIC, OWN_DATA, START, TRAINED, references, report_sets
from .data import Batches
from .gap import Gap
from .losses import ConstantModulus, Loss, NegativeSINR, PilotError, supported_loss
from .models import describe, learning_rate, packer
from .module import Training
from .monitor import Monitor
from .preflight import SMALLER, check_memory, check_model, data_warnings, try_batches, try_report
from .settings import USUAL_SNAPSHOTS, ReportSettings, Validation, fill
from .sources import SHARES, Batch, FiniteSource, Mixture, OwnTrials, Source, truth_of
from .summary import TrainingRun, assess

_LOSSES = {"sinr": NegativeSINR, "gap": Gap, "pilot": PilotError, "constant-modulus": ConstantModulus}
_BATCH = 32
_QUIET = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
# Arguments of Lightning's Trainer, and the options that set them.
_REPLACED = {
    "max_steps": "steps",
    "max_epochs": "steps",
    "gradient_clip_val": "clip",
    "val_check_interval": "validation.every",
    "check_val_every_n_epoch": "validation.every",
    "limit_train_batches": "validation.every",
    "num_sanity_val_steps": "validation.batches",
    "limit_val_batches": "validation.batches",
}


def fit(
    model: nn.Module,
    data: tb.Trials | tb.Scene | str | PathLike[str] | Sequence[tb.Scene | str] | Source,
    steps: int = 1000,
    output: str | PathLike[str] | None = None,
    *,
    loss: Loss | str | None = None,
    snapshots: int | Sequence[int] | None = None,
    batch_size: int | None = None,
    split: Sequence[float] | None = None,
    lr: float | None = None,
    optimizer: Callable[..., Optimizer] = Adam,
    warmup: float = 0.05,
    clip: float | None = 5.0,
    seed: int = 0,
    validation: Mapping[str, int] | None = None,
    report: Mapping[str, Any] | None = None,
    trainer: Mapping[str, Any] | None = None,
    resume: bool = False,
    verbose: bool = True,
    config: Mapping[str, Any] | None = None,
    job: SweepJob | None = None,
) -> TrainingRun:
    r"""Train a beamformer on Lightning, and test it against the analytic algorithm.

    This is ``torchbeam train`` as a function, with the same checkpoints and TensorBoard report. It minimises

    $$\mathrm{E}\left[\ell\left(f_\theta(x, a), \text{truth}\right)\right]$$

    over the parameters $\theta$ of ``model``, which is changed in place: it ends in evaluation mode, with the
    parameters that had the lowest validation loss. The starting parameters compete.

    Args:
        model: Any module whose ``forward(x, a)`` gives weights (trials, sensors).
        data: :class:`torchbeam.Trials` or their file, which are split; a :class:`torchbeam.Scene`, its name
            or a list of those, which are drawn afresh for each batch; or a source of your own.
        steps: Of the optimiser.
        output: The run's folder, by default a dated one in ``outputs/train``. It gets ``model.pt``,
            ``best.ckpt``, ``last.ckpt``, ``config.yaml`` and ``tensorboard/``.
        loss: ``"sinr"``, ``"gap"``, ``"pilot"``, ``"constant-modulus"`` or a function ``loss(model, batch)``.
            By default the first of these that the data's truth supports.
        snapshots: How many the model adapts on, or several counts to choose from for each batch. By default
            100 of a scene; all of each trial; or half of it, if the loss scores the snapshots that follow.
        batch_size: Trials in a batch, by default 32.
        split: The shares of the trials that train, validate and test, by default (0.7, 0.15, 0.15). They are
            taken in the order of the rows, so shuffle trials that are sorted.
        lr: The peak learning rate. By default the model's attribute ``learning_rate``, or else 0.03.
        optimizer: A class of torch optimiser, or a function of the parameters that sets its own rate.
        warmup: The share of the steps over which the rate rises. A cosine then takes it to zero.
        clip: The largest norm of the gradient, or None.
        seed: Of the training batches and of dropout. The split, validation and test do not depend on it, nor
            do the initial parameters: call ``torch.manual_seed`` before you build the model.
        validation: Changes to ``{"every": 50, "batches": 16}``: steps between checkpoints, and batches.
        report: Changes to ``{"scenes": None, "snapshots": 100, "trials": 128, "test_trials": 1000,
            "charts_every": 500}``. By default it is on held-out ``data``; ``{"scenes": []}`` turns it off.
        trainer: Arguments of ``lightning.Trainer``. By default it trains on the model's device.
        resume: Go on from ``last.ckpt`` in ``output``. Only ``steps``, ``report``, ``trainer`` and the steps
            between validations may differ from the first call's.
        verbose: Print the progress and the report.
        config: For the command: the options that built the other arguments, to be kept with the run.
        job: For the command: the run's place in a Hydra sweep.

    Returns:
        The run, with the trained ``model``, the ``test`` trials and the test's scores.

    Raises:
        ValueError: Before the first step, if the model, the data and the loss do not work together.
        FileExistsError: If ``output`` holds a run and ``resume`` is not set, or a run is under way there.
        FloatingPointError: If training diverges. The checkpoints stay as they were.

    Example:
        >>> from torchbeam.train import fit
        >>> trials = tb.Scene(array=tb.ULA(8), interferers=2, pointing_error=2.0).draw(200, 20)
        >>> run = fit(tb.CCMAVF(learnable=True), trials, steps=20, output="runs/mine", verbose=False)
        >>> len(run.test), run.gain["held-out"] > 0.2
        (30, True)
    """
    check_model(model)
    check_integer("steps", steps)
    check_integer("seed", seed, minimum=0)
    check_number("warmup", warmup, minimum=0, maximum=1)
    if clip is not None:
        check_number("clip", clip, above=0)
    if not isinstance(resume, bool) or (resume and output is None):
        raise ValueError(f"resume must be true or false, with the folder in output; found {resume!r}")
    checked: Validation = fill(Validation, validation or {}, "validation")
    reporting: ReportSettings = fill(ReportSettings, report or {}, "report")
    folder = Path(output or f"outputs/train/{datetime.now():%Y-%m-%d_%H-%M-%S_%f}").absolute()
    home = next(model.parameters()).device
    source = _source(data, snapshots, batch_size, split)
    if snapshots is not None and "snapshots" not in (report or {}) and isinstance(source, Mixture):
        reporting.snapshots = (
            USUAL_SNAPSHOTS if USUAL_SNAPSHOTS in source.snapshots else max(source.snapshots)
        )

    with ExitStack() as stack:
        stack.enter_context(_contained())
        engine = _trainer(trainer or {}, folder, steps, home, job is not None)
        tell = say if verbose and engine.is_global_zero else _silence
        if engine.is_global_zero:
            stack.enter_context(exclusively(folder))
        checkpoint = resume_point(folder, resume, job is not None)

        objective = _loss(loss, source, home)
        batches = Batches(source, seed, checked.every, checked.batches, getattr(objective, "held_out", 0))
        start = deepcopy(model).eval()
        check_memory(batches, engine.strategy.root_device)
        try_batches(start, objective, batches, steps, home)
        batch = batches.draw("validation", 0, home, most=_BATCH)
        sets = report_sets(reporting, batches, batch)
        rivals = references(start, batch, unit_power=bool(sets) and OWN_DATA not in sets)
        try_report({TRAINED: start, **rivals}, sets, home)

        rate = _rate(lr, optimizer, model, checkpoint)
        optimizer = optimizer if rate is None else partial(optimizer, lr=rate)
        parts = {"model": model, "data": source, "loss": objective, "optimizer": optimizer}
        numbers = {"steps": steps, "warmup": warmup, "clip": clip, "seed": seed}
        options = deepcopy(dict(config or describe(parts | numbers | {"validation": asdict(checked)})))
        if loss is None:
            options["loss"] = describe(objective)
        if rate is not None:  # The files keep the number, whatever later releases choose.
            options["optimizer"]["lr"] = rate
        fingerprint = source.fingerprint() if isinstance(source, FiniteSource) else None
        if checkpoint:
            check_same_run(folder, checkpoint, options, fingerprint)
        initial = checkpoint.get("start", {}) if checkpoint else start.state_dict()  # 0.2.0 did not keep it.
        pack, unstored = packer(model, config and config["model"])

        for line in (*_introduction(model, rivals[ANALYTIC], objective, source, batch, folder), *unstored):
            tell(line)
        if checkpoint:
            tell(f"Resuming: {checkpoint['global_step']:,} of {steps:,} steps are done.")
        if engine.is_global_zero:
            write_config(folder, OmegaConf.create(options))
        board = Board(folder, job, rivals[ANALYTIC], options, list(sets))
        checkpoints = Checkpoints(folder, options, pack, {"data": fingerprint, "start": initial})
        monitor = Monitor(board, reporting, sets, rivals, batches, tell)
        engine.callbacks[:] = [monitor, *engine.callbacks, checkpoints]  # type: ignore[attr-defined]
        if not model.training:  # Otherwise its parts keep the modes that it gave them.
            model.train()
        module, last = Training(model, objective, optimizer, warmup, clip, seed), folder / LAST
        engine.fit(module, datamodule=batches, ckpt_path=last if checkpoint else None, weights_only=True)
        if not engine.is_global_zero:
            return TrainingRun(model.eval(), folder)

        device = engine.strategy.root_device
        model.load_state_dict(checkpoints.best_parameters())
        methods = {TRAINED: model.to(device).eval(), **rivals}
        if initial:
            start.load_state_dict(initial)
            methods[START] = start.to(device)
        run = assess(methods, folder, checkpoints.stored_record(), objective, batches, sets, reporting, rate)
        monitor.conclude(run, device)
        model.to(home)
        for line in ("", *run.text.splitlines(), f"Best model: {short(folder / MODEL)}"):
            tell(line)
        if not job:
            tell(f"Charts: {shell_command('tensorboard', '--logdir', board.folder)}")
        return run


def _introduction(
    model: nn.Module, analytic: nn.Module, loss: Loss, source: Source, batch: Batch, folder: Path
) -> Iterator[str]:
    reference = "preconditioned " * getattr(analytic, "preconditioned", False) + type(analytic).__name__
    name = type(model).__name__
    yield f"Training {name} in {short(folder)}. In brackets: dB over the analytic {reference}."
    if type(source) is not Mixture:
        truth = " and ".join(truth_of(batch)) or "none"
        yield f"Loss: {getattr(loss, '__name__', type(loss).__name__)}. The data's truth: {truth}."
    if isinstance(source, FiniteSource):
        yield source.statement()
        yield from (f"Warning: {warning}" for warning in data_warnings(model, batch))


def _source(data: Any, snapshots: Any, batch_size: int | None, split: Sequence[float] | None) -> Source:
    trials = _BATCH if batch_size is None else check_integer("batch_size", batch_size)
    if isinstance(data, tb.Trials | PathLike) or (isinstance(data, str) and Path(data).suffix):
        return OwnTrials(data, snapshots, trials, SHARES if split is None else split)
    if split is not None:
        raise ValueError("split is for Trials; a scene or a source draws each split afresh")
    if isinstance(data, tb.Scene | str | list | tuple):
        return Mixture(data, USUAL_SNAPSHOTS if snapshots is None else snapshots, trials)  # type: ignore[arg-type]
    if not callable(data):
        raise TypeError(
            "data must be torchbeam.Trials, their file, a Scene, a scene's name or a source; found "
            f"{type(data).__name__}. For arrays, pass torchbeam.Trials(x, a, signal=s)"
        )
    if snapshots is not None or batch_size is not None:
        raise ValueError("a source picks its own snapshots and batch_size; leave them out")
    return data


def _loss(loss: Loss | str | None, source: Source, device: torch.device) -> Loss:
    if isinstance(loss, type):
        raise TypeError(f"loss must be an instance, such as {loss.__name__}(), a function or a name")
    if callable(loss):
        return loss
    if loss is None and isinstance(source, OwnTrials):
        loss = supported_loss(source.rows([0], source.length, device))
    elif loss is None:
        own = type(source) is not Mixture
        loss = supported_loss(Batches(source, 0, 1, 1).draw("train", 0, device, most=2)) if own else "sinr"
    kind = _LOSSES[check_choice("loss", loss, _LOSSES)]
    if isinstance(source, OwnTrials) and kind in (PilotError, ConstantModulus):
        return kind(max(2, source.length - max(source.snapshots, default=source.length // 2)))
    return kind()


def _rate(
    lr: object, optimizer: Callable[..., Optimizer], model: nn.Module, checkpoint: dict[str, Any] | None
) -> float | None:
    """The peak learning rate, or None if ``optimizer`` keeps its own."""
    if lr is None:
        lr = "auto" if isinstance(optimizer, type) else getattr(optimizer, "keywords", {}).get("lr")
    if lr == "auto":
        return checkpoint["config"]["optimizer"].get("lr") if checkpoint else learning_rate(model)
    if isinstance(lr, str):
        raise ValueError(f"optimizer.lr must be a number, or auto for the model's own; found {lr!r}")
    return None if lr is None else check_number("lr", lr, minimum=0)


def _trainer(given: Mapping[str, Any], folder: Path, steps: int, home: torch.device, sweep: bool) -> Trainer:
    for theirs, ours in _REPLACED.items():
        if theirs in given:
            raise ValueError(f"trainer.{theirs} is not available; set {ours}")
    here = {"accelerator": home.type, "devices": 1 if home.index is None else [home.index]}
    arguments: dict[str, Any] = _QUIET | ({"devices": 1} if "accelerator" in given else here) | dict(given)
    # Ours joins the callbacks later. Lightning adds its own unless the user has one, or this is False.
    arguments["enable_checkpointing"] = any(
        isinstance(each, Checkpoint) for each in given.get("callbacks", ())
    )
    if sweep and arguments.get("strategy") == "ddp":
        arguments["strategy"] = "ddp_spawn"  # Otherwise each new process would run the whole sweep.
    try:
        return Trainer(
            plugins=[AtomicIO(), *arguments.pop("plugins", [])],
            default_root_dir=folder,
            max_steps=steps,
            reload_dataloaders_every_n_epochs=1,
            num_sanity_val_steps=-1,  # Validates the starting parameters.
            inference_mode=False,
            **arguments,
        )
    except MisconfigurationException as error:
        raise ValueError(f"trainer: {error}") from error


@contextmanager
def _contained() -> Iterator[None]:
    """Keep Lightning's notices, its exit at Ctrl-C and the run's seeding from the caller's session."""
    logger = logging.getLogger("lightning.pytorch")
    level = logger.level
    logger.setLevel(logging.WARNING)
    try:
        with warnings.catch_warnings(), torch.random.fork_rng(devices=[]), torch.enable_grad():
            warnings.filterwarnings("ignore", ".*(LeafSpec|dataloader is not resumable|across ranks is zero)")
            warnings.filterwarnings("ignore", "Detected call of `lr_scheduler")  # A scaler skipped a step.
            yield
    except SystemExit as stop:
        if isinstance(stop, SIGTERMException) or not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        raise KeyboardInterrupt("resume=True goes on from the last checkpoint") from None
    except RuntimeError as error:
        if not is_exhaustion(error):
            raise
        raise MemoryError(f"training ran out of memory; {SMALLER}") from error
    finally:
        logger.setLevel(level)


def _silence(message: str) -> None:
    pass
