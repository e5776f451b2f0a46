"""The finished batches of a run, on disk, from which an interrupted one goes on."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from zipfile import BadZipFile

import numpy as np

from ...core.files import atomically, check_version, write_text
from .identity import GPU, ROWS, Identity
from .pieces import Piece, Task

FORMAT_VERSION = 3


class RunState:
    """A folder with ``run.json``, which identifies the run, and ``<first>-<stop>.npz`` for each batch.

    ``run.json`` lists the rows in the order in which they joined the run, and a batch holds the first so many
    of them. A run may therefore gain rows, but never lose or change one.

    Attributes:
        columns: For each of those rows, the index of the plan's point that gives its scores.

    Raises:
        ValueError: If the folder holds another run's batches.
    """

    def __init__(self, folder: Path, identity: Identity) -> None:
        self.folder, self.identity = folder, identity
        if (path := folder / "run.json").exists() and b'"format_version"' not in path.read_bytes():
            raise ValueError(f"{path} is damaged or was not written by torchbeam; choose another folder")
        stored = self._stored_rows() if any(folder.glob("*.npz")) else []
        self._rows = list(dict.fromkeys([*stored, *identity.rows]))
        index = {name: column for column, name in enumerate(identity.rows)}
        self.columns = tuple(index[identity.flat.get(name, name)] for name in self._rows)

    def missing(self, trials: int) -> list[Task]:
        """The gaps between the batches, and the batches that lack some rows."""
        gaps, start, batches = [], 0, self._batches(trials)
        for batch in [*batches, range(trials, trials)]:
            if batch.start > start:
                gaps.append(Task(range(start, batch.start), self.columns))
            start = max(start, batch.stop)
        partial = [Task(batch, self.columns[len(self._read(batch).seconds) :]) for batch in batches]
        return gaps + [task for task in partial if task.columns]

    def begin(self) -> None:
        """Claim the folder for this run."""
        rows = {name: self.identity.rows[self.identity.flat.get(name, name)] for name in self._rows}
        manifest = {"format_version": FORMAT_VERSION, **self.identity.common, "rows": rows}
        write_text(self.folder / "run.json", json.dumps(manifest, indent=1))

    def save(self, piece: Piece) -> None:
        """Keep a finished task."""
        if self._stored_rows() != self._rows:
            raise ValueError(f"another run has taken over {self.folder}; give each its own folder")
        if len(piece.seconds) < len(self._rows):
            piece = self._read(piece.batch).beside(piece)
        with atomically(self._path(piece.batch)) as file:
            np.savez(file, sinr=piece.sinr, seconds=piece.seconds, wrong=piece.wrong, metrics=piece.metrics)

    def pieces(self, trials: int) -> Iterator[Piece]:
        """The batches that hold the first ``trials``, with the points in the plan's order."""
        if lacking := self.missing(trials):
            raise ValueError(f"{self.folder} lacks trials from {lacking[0].batch.start} on; run it again")
        stored = {name: column for column, name in enumerate(self._rows)}
        order = [stored[name] for name in self.identity.rows]
        return (self._read(batch).select(order) for batch in self._batches(trials))

    def _stored_rows(self) -> list[str]:
        """The rows of the run in the folder, if this run has them all."""
        path, identity = self.folder / "run.json", self.identity
        try:
            manifest: dict[str, Any] = json.loads(path.read_bytes())
        except (FileNotFoundError, ValueError):
            raise ValueError(f"{path} is missing or damaged; choose another folder") from None
        if isinstance(manifest, dict) and manifest.get("format_version") == 1:
            rows, changed = identity.format_1_rows, _differences(manifest, identity.format_1)
        else:
            if isinstance(manifest, dict) and manifest.get("format_version") == 2:  # It named no GPU.
                manifest |= {"format_version": FORMAT_VERSION, GPU: identity.common[GPU]}
            check_version(path, manifest, FORMAT_VERSION)
            rows, changed = list(manifest.get("rows", ())), _differences(manifest, identity.common)
            for name in rows:
                ours = identity.rows.get(identity.flat.get(name, name))
                changed += _differences(manifest["rows"][name], ours) if ours else [ROWS]
        if changed:
            raise ValueError(
                f"{self.folder} holds a run that differs in its {'; '.join(dict.fromkeys(changed))}. "
                "Repeat that run's options to go on with it, or choose another folder"
            )
        return rows

    def _read(self, batch: range) -> Piece:
        try:
            with self._path(batch).open("rb") as file, np.load(file) as arrays:
                sinr = arrays["sinr"]
                wrong = arrays["wrong"] if "wrong" in arrays else np.full(sinr.shape, -1, np.int8)  # Format 1
                none = np.empty((len(sinr), 0, sinr.shape[1]), np.float32)  # Formats 1 and 2
                return Piece(batch, sinr, arrays["seconds"], wrong, arrays.get("metrics", none))
        except (BadZipFile, EOFError, KeyError, ValueError) as error:
            raise ValueError(f"{self._path(batch)} is damaged; delete it and run again to redo it") from error

    def _batches(self, trials: int) -> list[range]:
        matches = (re.fullmatch(r"(\d+)-(\d+)", path.stem) for path in self.folder.glob("*.npz"))
        bounds = sorted((int(match[1]), int(match[2])) for match in matches if match)
        return [range(start, stop) for start, stop in bounds if start < trials]

    def _path(self, batch: range) -> Path:
        return self.folder / f"{batch.start}-{batch.stop}.npz"


def _differences(stored: dict[str, Any], ours: dict[str, Any]) -> list[str]:
    return [key for key, value in ours.items() if stored.get(key) != value]
