"""Where the results go. All of it is checked before any work is done."""

import os
import shutil
import stat
import sys
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path

from torchbeam.core.text import printable
from torchbeam.doa.results import Directions
from torchbeam.extraction.signal import Outcome
from torchbeam.frontend.sources import Source, is_endless
from torchbeam.plots.figure import save_overview
from torchbeam.recordings.tables.steering import write_steering
from torchbeam.recordings.writers import ARRAY_SUFFIXES, SIGNAL_SUFFIXES, Stream, files_written, write

from .options import STANDARD_STREAM
from .report import announce

_SUFFIXES = {
    "output": SIGNAL_SUFFIXES,
    "weights": ARRAY_SUFFIXES,
    "figure": (".png", ".pdf", ".svg"),
    "response": (".csv",),
}


@dataclass(frozen=True)
class Destinations:
    """The flags that name something to write, and the file for a separated source's response."""

    output: Path | None
    weights: Path | None
    figure: Path | None
    response: Path | None = None

    @property
    def is_piped(self) -> bool:
        """Whether the signal goes to standard output or a named pipe."""
        return self.output is not None and (self.output == STANDARD_STREAM or self.output.is_fifo())

    @property
    def has_files(self) -> bool:
        return bool((self.output and not self.is_piped) or self.weights or self.figure)

    def numbered(self, number: int, with_response: bool) -> "Destinations":
        """Those of one source among several."""
        result = replace(self, **{flag: numbered(path, number) for flag, path in vars(self).items() if path})
        if with_response and result.output:
            return replace(result, response=result.output.with_suffix(".steering.csv"))
        return result

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse a destination that cannot be written, or that is an input or another destination."""
        taken = dict.fromkeys(inputs, "an input")
        for name, suffixes in _SUFFIXES.items():
            if (path := getattr(self, name)) is None:
                continue
            flag = name.replace("response", "output")
            for file in files_written(path):
                for other, role in taken.items():
                    if _same(file, other):
                        what = "the file on standard input" if other == STANDARD_STREAM else other
                        raise ValueError(
                            f"--{flag} {path} would overwrite {what}, which is {role}; choose another name"
                        )
                if file.is_dir():
                    raise ValueError(f"--{flag} {file} is a folder; give a file's name")
                taken |= {} if file == STANDARD_STREAM else {file: f"--{flag}"}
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
        signals += self.output.suffix.lower() in (".mat", ".sigmf")  # These are packed from a first copy.
        needed = signals * source.snapshots * source.read(0, 1).itemsize
        if needed > (free := shutil.disk_usage(self.output.parent).free):
            raise ValueError(
                f"--output {self.output} needs {needed / 1e9:,.1f} GB, but {free / 1e9:,.1f} GB are free"
            )

    def write_rest(self, title: str, found: Directions | None, outcome: Outcome | None) -> None:
        """Write what goes with a signal: its response, the weights and the figure."""
        if outcome is not None and outcome.response is not None and self.response is not None:
            write_steering(self.response, outcome.response)
            announce(self.response, "its response, for --steering")
        if outcome is not None and self.weights is not None:
            weights = outcome.weights.numpy()
            write(self.weights, Stream("w", weights.shape, weights.dtype, [weights]))
            announce(self.weights, f"weights {weights.shape} as (blocks, sensors)")
        if self.figure is not None and (found is not None or outcome is not None):
            save_overview(self.figure, printable(title), found, outcome)
            announce(self.figure, "the figure")


def numbered(path: Path, number: int) -> Path:
    """The file of one source among several: out.npy becomes out-1.npy."""
    return path.with_stem(f"{path.stem}-{number}")


def _same(written: Path, other: Path) -> bool:
    """Whether they are one file. ``-`` is standard output as the first, and standard input as the other."""
    try:
        one, two = (
            os.fstat(stream.fileno()) if path == STANDARD_STREAM and stream else path.stat()
            for path, stream in ((written, sys.__stdout__), (other, sys.stdin))
        )
    except OSError:
        return written != STANDARD_STREAM and written.resolve() == other.resolve()
    # A socket or a terminal may well be both.
    return os.path.samestat(one, two) and (stat.S_ISREG(one.st_mode) or written != STANDARD_STREAM)
