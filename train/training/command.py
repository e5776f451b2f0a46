"""``torchbeam train``: :func:`torchbeam.train.fit` from a config."""

import sys
from pathlib import Path
from typing import Any, cast

from omegaconf import DictConfig, OmegaConf

from ..config import build, run
from ..output import output_folder
from ..resuming import resume_command
from ..sweeps import SweepJob, current_job
from .checkpoints import LAST
from .fitting import fit
from .models import build_model
from .overrides import drop_foreign_options, initialised, loss_is_open
from .overview import conclude_sweep
from .settings import Settings
from .sources import Mixture
from .summary import TrainingRun


def main() -> None:
    """Train with ``conf/train.yaml`` and the overrides in ``sys.argv``."""
    finished: list[tuple[SweepJob, TrainingRun]] = []

    def task(config: DictConfig) -> float | None:
        """The lowest validation loss, for Hydra's sweepers to minimise."""
        job, arguments = current_job(), sys.argv
        with output_folder() as folder:
            going_on = resume_command("train", folder)
            sys.argv = [arguments[0], "train", *arguments[1:]]  # DDP starts its other processes with this.
            try:
                outcome = train(config, folder, job)
            except (
                KeyboardInterrupt,
                SystemExit,
            ):  # After SIGTERM, Lightning exits with the status of success.
                sys.exit(f"Stopped. To go on from the last checkpoint:\n  {going_on}")
            finally:
                sys.argv = arguments
        if job and outcome.leads:
            finished.append((job, outcome))
        return outcome.best_loss if outcome.leads else None

    run("train", task, lambda jobs: conclude_sweep(finished))


def train(config: DictConfig, folder: Path, job: SweepJob | None = None) -> TrainingRun:
    """Build what ``config`` names, and fit it.

    Args:
        config: ``conf/train.yaml``, composed.
        folder: The run's.
        job: Its place in a sweep, if it has one.
    """
    options = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    settings = Settings.parse(drop_foreign_options(options))
    model = build_model(options["model"], settings.seed)
    if settings.init is not None and not (settings.resume and (folder / LAST).exists()):
        model, options["model"] = initialised(model, options["model"], str(settings.init), settings.seed)
    source = build(options["source"])
    if type(source) is not Mixture and OmegaConf.is_interpolation(config.report, "scenes"):
        options["report"]["scenes"] = None  # Another source's `scenes` need not be what it draws.
    return fit(
        model,
        source,
        output=folder,
        loss=None if loss_is_open(options) else build(options["loss"]),
        optimizer=build(options["optimizer"], _partial_=True),
        trainer=build(options["trainer"]),
        config=options,
        job=job,
        **{
            key: options[key] for key in ("steps", "warmup", "clip", "seed", "validation", "report", "resume")
        },
    )
