"""The finished batches of a run, on disk, from which an interrupted one goes on."""

import hashlib
import json
import re
from dataclasses import asdict, dataclass
from importlib.metadata import version
from pathlib import Path
from typing import NamedTuple
from zipfile import BadZipFile

import numpy as np
import torch

from ..files import atomically, check_version, write_text
from .points import Plan

FORMAT_VERSION = 1


class Piece(NamedTuple):
    """A batch's SINR in dB, (trials, points), and the seconds that each point's call took, (points,)."""

    batch: range
    sinr: np.ndarray
    seconds: np.ndarray


def identify(plan: Plan, seed: int, device: torch.device) -> dict[str, object]:
    """All that decides the scores, and nothing that may change on resuming (trials, batches, processes)."""
    scenes = [
        {**vars(scene), "array": scene.array.positions.tolist()}
        for scene in dict.fromkeys(job.scene for job in plan.jobs)
    ]
    models = hashlib.sha256()
    for model in dict.fromkeys(job.model for job in plan.jobs):
        models.update(type(model).__name__.encode())
        for value in model.state_dict().values() if model is not None else ():
            if isinstance(value, torch.Tensor):
                models.update(value.cpu().resolve_conj().flatten().view(torch.uint8).numpy().tobytes())
    return {
        "release of torchbeam": version("torchbeam"),
        "seed": seed,
        "device": device.type,
        "scenes": _digest(scenes),
        "methods, settings or sweeps": _digest([asdict(point) for point in plan.points]),
        "models": models.hexdigest(),
    }


@dataclass(frozen=True)
class State:
    """A folder with ``run.json``, which identifies the run, and ``<first>-<stop>.npz`` for each batch."""

    folder: Path
    identity: dict[str, object]

    def missing(self, trials: int) -> list[range]:
        """The trials still to run. Refuses a folder that holds another run's."""
        self._check()
        gaps, start = [], 0
        for batch in [*self._batches(trials), range(trials, trials)]:
            if batch.start > start:
                gaps.append(range(start, batch.start))
            start = max(start, batch.stop)
        return gaps

    def exists(self) -> bool:
        """Whether any run has begun here."""
        return (self.folder / "run.json").exists()

    def begin(self) -> None:
        """Claim the folder for this run."""
        self._check()
        manifest = {"format_version": FORMAT_VERSION, **self.identity}
        write_text(self.folder / "run.json", json.dumps(manifest, indent=2))

    def save(self, piece: Piece) -> None:
        """Keep a finished batch."""
        self._check(claimed=True)
        with atomically(self._path(piece.batch)) as file:
            np.savez(file, sinr=piece.sinr, seconds=piece.seconds)

    def collect(self, trials: int, points: int) -> tuple[np.ndarray, np.ndarray]:
        """The SINR of the first ``trials``, (trials, points), and each point's seconds per trial."""
        if gaps := self.missing(trials):
            raise ValueError(
                f"{self.folder} lacks trials from {gaps[0].start} on; run the same command again"
            )
        sinr, seconds, timed = np.empty((trials, points), np.float32), np.zeros(points), 0
        for batch in self._batches(trials):
            try:
                with self._path(batch).open("rb") as file, np.load(file) as piece:
                    sinr[batch.start : batch.stop] = piece["sinr"][: trials - batch.start]
                    seconds, timed = seconds + piece["seconds"], timed + len(batch)
            except (BadZipFile, EOFError, KeyError, ValueError) as error:
                raise ValueError(
                    f"{self._path(batch)} is damaged; delete it and run again to redo it"
                ) from error
        return sinr, seconds / timed

    def _check(self, claimed: bool = False) -> None:
        """Refuse another run's folder. One without batches is free, unless this run has ``claimed`` it."""
        if not claimed and not any(self.folder.glob("*.npz")):
            return
        path = self.folder / "run.json"
        try:
            manifest = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            raise ValueError(f"{path} is missing or damaged; choose another output") from None
        check_version(path, manifest, FORMAT_VERSION)
        if changed := [key for key, value in self.identity.items() if manifest.get(key) != value]:
            raise ValueError(
                f"{self.folder.parent} holds a run that differs in its {'; '.join(changed)}. "
                "Repeat that run's options to go on with it, or choose another output"
            )

    def _batches(self, trials: int) -> list[range]:
        matches = (re.fullmatch(r"(\d+)-(\d+)", path.stem) for path in self.folder.glob("*.npz"))
        bounds = sorted((int(match[1]), int(match[2])) for match in matches if match)
        return [range(start, stop) for start, stop in bounds if start < trials]

    def _path(self, batch: range) -> Path:
        return self.folder / f"{batch.start}-{batch.stop}.npz"


def _digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()
