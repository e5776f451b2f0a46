"""The files that a run keeps, and the checks on going on from them."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout
from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO
from torch import Tensor

from torchbeam import storage
from torchbeam.core.files import check_version, discard_drafts

from ..resuming import SAVED
from .models import Packer
from .module import VALIDATION_LOSS

MODEL, BEST, LAST = "model.pt", "best.ckpt", "last.ckpt"
_VERSION = 1  # Checkpoints of releases up to 0.2.0 have this format, and do not say so.

# Settings that do not change what a step does, and so may differ when a run is resumed.
_FREE = ("output", "resume", "steps", "report", "trainer", "validation.every")


class AtomicIO(TorchCheckpointIO):
    """Checkpoints that an interruption cannot harm, and that are never unpickled."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        storage.write(checkpoint, path)

    def load_checkpoint(self, path: Any, *_: Any, **__: Any) -> dict[str, Any]:
        return storage.read(path)


@dataclass
class Record:
    """A run's validation losses. Checkpoints of release 0.1.0 have only the best, from a step after 0."""

    best: float = math.inf
    best_step: int = -1
    start: float | None = None
    last: float | None = None
    history: dict[int, float] = field(default_factory=dict)


class Checkpoints(Checkpoint):
    """After each validation, writes the last checkpoint, and the best one and its model if the loss fell.

    The starting parameters are the first best. Later the last is written first and the other two are copied
    from it, so that a run killed between the writes can make up for them when it resumes.

    Args:
        folder: The run's.
        config: Its resolved settings, as plain containers.
        pack: Gives a model file's contents. If None, ``model.pt`` is the model's ``state_dict``.
        extras: Further entries of each checkpoint.
    """

    def __init__(
        self, folder: Path, config: dict[str, Any], pack: Packer | None, extras: dict[str, Any]
    ) -> None:
        self.folder, self.config, self.pack, self.extras = folder, config, pack, extras
        self.record = Record()

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if trainer.is_global_zero:
            for name in (MODEL, BEST, LAST):
                discard_drafts(self.folder / name)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if trainer.sanity_checking:
            loss = float(trainer.callback_metrics[VALIDATION_LOSS])
            self.record = Record(best=loss, best_step=0, start=loss, last=loss, history={0: loss})
            self._save(trainer, BEST)

    def on_train_epoch_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        record = self.record
        if VALIDATION_LOSS in trainer.callback_metrics:  # Resuming ends the stored epoch again, without one.
            record.last = record.history[trainer.global_step] = float(
                trainer.callback_metrics[VALIDATION_LOSS]
            )
            if record.last < record.best:
                record.best, record.best_step = record.last, trainer.global_step
        self._save(trainer, LAST)

    def on_save_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        checkpoint |= {"format_version": _VERSION, "config": self.config, **self.extras}
        if self.pack:
            checkpoint[storage.CHECKPOINT_KEY] = self.pack(pl_module.get_submodule("model"))

    def on_load_checkpoint(
        self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        if not trainer.is_global_zero:
            return
        state, best = checkpoint["callbacks"][self.state_key], self.folder / BEST
        if state["best_step"] == checkpoint["global_step"]:
            self._keep_as_best(checkpoint)
        elif not (self.folder / MODEL).exists():
            if not best.exists():  # Only the last checkpoint was kept, so the earlier best is out of reach.
                state["best"] = math.inf
            self._keep_as_best(storage.read(best) if best.exists() else checkpoint)

    def state_dict(self) -> dict[str, Any]:
        return asdict(self.record)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.record = Record(**state_dict)

    def stored_record(self) -> Record:
        """That of the last checkpoint, which another process may have written."""
        return Record(**storage.read(self.folder / LAST)["callbacks"][self.state_key])

    def best_parameters(self) -> dict[str, Tensor]:
        """Those in ``model.pt``."""
        contents = storage.read(self.folder / MODEL)
        return contents["state"] if contents.get("format") == storage.FORMAT else contents

    def _save(self, trainer: Trainer, name: str) -> None:
        trainer.save_checkpoint(self.folder / name, weights_only=False)
        if trainer.is_global_zero and self.record.best_step == trainer.global_step:
            self._keep_as_best(storage.read(self.folder / name))

    def _keep_as_best(self, checkpoint: dict[str, Any]) -> None:
        storage.write(checkpoint, self.folder / BEST)
        entries = checkpoint["state_dict"].items()
        state = {key.removeprefix("model."): value for key, value in entries if key.startswith("model.")}
        storage.write(checkpoint.get(storage.CHECKPOINT_KEY, state), self.folder / MODEL)


@contextmanager
def exclusively(folder: Path) -> Iterator[None]:
    """Keep other runs out of ``folder``. The system frees the lock of a process that is killed."""
    made, path = not folder.exists(), folder / ".lock"
    folder.mkdir(parents=True, exist_ok=True)
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise FileExistsError(f"another run is training in {folder}; choose another output") from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
        with suppress(OSError):
            if made:
                folder.rmdir()  # Only if the run was refused, and so left it empty.


def resume_point(folder: Path, resume: bool, sweep: bool) -> dict[str, Any] | None:
    """The checkpoint to go on from, or None for a fresh run. Refuses to overwrite a run."""
    last, best = folder / LAST, folder / BEST
    only_start = not last.exists() and best.exists() and storage.read(best).get("global_step") == 0
    has_results = not only_start and any((folder / name).exists() for name in (MODEL, BEST, LAST))
    if not resume:
        if (folder / SAVED).exists() and b"\nwarmup:" not in b"\n" + (folder / SAVED).read_bytes():
            raise FileExistsError(
                f"{folder} holds a {SAVED} that is no training run's; choose another output"
            )
        if has_results:
            raise FileExistsError(f"{folder} already holds a run; add resume=true, or choose another output")
        return None
    if not has_results and (sweep or (folder / SAVED).exists()):
        return None  # The run was stopped before its first checkpoint, or the sweep before this job.
    if not last.exists():
        raise FileNotFoundError(
            f"resume=true needs {last}; set output to the folder of the run to go on with"
        )
    checkpoint = storage.read(last)
    if "config" not in checkpoint or "state_dict" not in checkpoint:
        raise ValueError(f"{last} is not a checkpoint of `torchbeam train`")
    check_version(last, {"format_version": _VERSION} | checkpoint, _VERSION)
    try:
        if storage.CHECKPOINT_KEY in checkpoint:
            storage.check_format(checkpoint[storage.CHECKPOINT_KEY])
    except ValueError as error:
        raise ValueError(f"{last}: {error}") from None
    return checkpoint


def check_same_run(
    folder: Path, checkpoint: dict[str, Any], config: dict[str, Any], data: str | None
) -> None:
    """Refuse to go on from ``checkpoint`` with settings, or a fingerprint of ``data``, that alter its run."""
    before, now = dict(flatten(checkpoint["config"])), dict(flatten(config))
    changes = [
        f"{key} was {before.get(key)!r} and is now {now.get(key)!r}"
        for key in sorted(before | now)
        if before.get(key) != now.get(key) and key not in _FREE and key.partition(".")[0] not in _FREE
    ]
    if changes:
        raise ValueError(
            f"cannot resume {folder}: {'; '.join(changes)}. Keep that run's settings, or start a new run "
            f"from its parameters with init={folder / LAST}"
        )
    if checkpoint.get("data", data) != data:
        raise ValueError(
            f"cannot resume {folder}: its data have changed, so its test could hold what it has trained on"
        )
    if checkpoint["global_step"] > config["steps"]:
        raise ValueError(f"{folder} has run {checkpoint['global_step']} steps; steps cannot be fewer")


def flatten(config: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each setting under its dotted name, as the command line spells it."""
    for key, value in config.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
