"""Where the results go. All of it is checked before any work is done."""

import os
import shutil
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from torch import Tensor

from torchbeam.core.text import printable
from torchbeam.doa.results import Directions
from torchbeam.extraction.capture import Capture
from torchbeam.extraction.signal import Outcome
from torchbeam.frontend.sources import Source, is_endless
from torchbeam.plots.figure import save_overview
from torchbeam.recordings.writers import ARRAY_SUFFIXES, SIGNAL_SUFFIXES, Stream, files_written, write

from .options import STANDARD_STREAM
from .outlet import Outlet, piped_type, send
from .report import announce

_SUFFIXES = {"output": SIGNAL_SUFFIXES, "weights": ARRAY_SUFFIXES, "figure": (".png", ".pdf", ".svg")}


@dataclass(frozen=True)
class Destinations:
    """The flags that name something to write."""

    output: Path | None
    weights: Path | None
    figure: Path | None

    @property
    def is_piped(self) -> bool:
        """Whether the signal goes to standard output or a named pipe."""
        return self.output is not None and (self.output == STANDARD_STREAM or self.output.is_fifo())

    def numbered(self, number: int) -> "Destinations":
        """Those of one source among several: out.npy becomes out-1.npy."""
        paths = {flag: path.with_stem(f"{path.stem}-{number}") for flag, path in vars(self).items() if path}
        return replace(self, **paths)

    def check(self, inputs: Iterable[Path | None]) -> None:
        """Refuse a destination that cannot be written, or that is an input or another destination."""
        taken = {path: "an input" for path in inputs if path not in (None, STANDARD_STREAM) and path}
        for flag, suffixes in _SUFFIXES.items():
            if (path := getattr(self, flag)) is None or (flag == "output" and path == STANDARD_STREAM):
                continue
            for file in files_written(path):
                for other, role in taken.items():
                    if _same(file, other):
                        raise ValueError(
                            f"--{flag} {path} would overwrite {other}, which is {role}; choose another name"
                        )
                if file.is_dir():
                    raise ValueError(f"--{flag} {file} is a folder; give a file's name")
                taken[file] = f"--{flag}"
            if flag == "output" and self.is_piped:
                continue
            if path.suffix.lower() not in suffixes:
                raise ValueError(f"--{flag} {path} must end in one of {', '.join(suffixes)}")
            if not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
                raise ValueError(
                    f"--{flag} {path}: the folder {path.parent} does not exist or cannot be written to"
                )

    def check_room(self, source: Source, signals: int) -> None:
        """Refuse to start if so many signals of the source's length would fill the disk."""
        if self.output is None or self.is_piped or is_endless(source):
            return
        needed = signals * source.snapshots * source.read(0, 1).itemsize
        if needed > (free := shutil.disk_usage(self.output.parent).free):
            raise ValueError(
                f"--output {self.output} needs {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free"
            )

    def write_signal(self, signal: Iterator[Tensor], capture: Capture, outlet: Outlet | None) -> None:
        """Consume the output of a beam on ``capture``: all of it, unless the reader of a pipe stops first."""
        blocks = (y.numpy() for y in signal)
        if self.output is None:
            for _ in blocks:
                pass
        elif outlet is not None:
            send(blocks, outlet)
        else:
            source = capture.source
            dtype = source.read(0, 1).numpy().dtype
            write(
                self.output,
                Stream("y", (source.snapshots,), dtype, blocks, source.sample_rate, capture.carrier),
            )

    def write_rest(self, title: str, found: Directions | None, outcome: Outcome | None) -> None:
        """Write the weights and the figure, and list all that was written."""
        if outcome is not None and self.output is not None:
            dtype = outcome.example.y.numpy().dtype
            what = f"{outcome.snapshots:,} {piped_type(dtype) if self.is_piped else dtype} samples"
            announce(Path("standard output") if self.output == STANDARD_STREAM else self.output, what)
        if outcome is not None and self.weights is not None:
            weights = outcome.weights.numpy()
            write(self.weights, Stream("w", weights.shape, weights.dtype, [weights]))
            announce(self.weights, f"weights {weights.shape} as (blocks, sensors)")
        if self.figure is not None and (found is not None or outcome is not None):
            save_overview(self.figure, printable(title), found, outcome)
            announce(self.figure, "the figure")


def _same(one: Path, other: Path) -> bool:
    return one.samefile(other) if one.exists() and other.exists() else one.resolve() == other.resolve()
