"""The recording or the pipe that the flags name."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import asdict, dataclass
from io import BufferedIOBase
from pathlib import Path
from typing import cast

from torchbeam.checks import check_integer
from torchbeam.extraction.pipe import Pipe
from torchbeam.recordings.reader import read_recording
from torchbeam.recordings.recording import Recording

from .options import STANDARD_STREAM


@dataclass(frozen=True)
class Reading:
    """The flags that settle what a file leaves open, which are the options of ``read_recording``."""

    variable: str | None
    sensor_axis: int | None
    time_axis: int | None
    datatype: str | None
    channels: int | None
    offset: float | None
    iq: str | None

    @contextmanager
    def open(self, files: list[Path], real: bool) -> Iterator[Recording | Pipe]:
        """The files as a recording; or standard input, or a named pipe, as a stream."""
        if not any(file == STANDARD_STREAM or file.is_fifo() for file in files):
            yield read_recording(files, real=real, **asdict(self))
            return
        path, *others = files
        if others:
            raise ValueError("a pipe must be the only input, with all the channels interleaved in it")
        if self.datatype is None or self.channels is None:
            raise ValueError("a pipe carries raw IQ; say which, as in --channels 5 --datatype cf32")
        for flag in ("variable", "sensor_axis", "time_axis", "iq"):
            if getattr(self, flag) is not None:
                raise ValueError(f"--{flag.replace('_', '-')} does not apply to a pipe, which carries raw IQ")
        check_integer("--channels", self.channels, minimum=2)
        if path == STANDARD_STREAM and sys.stdin.isatty():
            raise ValueError("- reads samples from standard input, which is a terminal; pipe them in")
        with ExitStack() as stack:
            file = sys.stdin.buffer if path == STANDARD_STREAM else stack.enter_context(path.open("rb"))
            pipe = Pipe(cast(BufferedIOBase, file), self.datatype, self.channels, self.offset)
            stack.enter_context(_interrupt_ends(pipe))
            yield pipe


@contextmanager
def _interrupt_ends(pipe: Pipe) -> Iterator[None]:
    """Ctrl-C is how a live stream ends, so the first keeps all that has arrived. A second one aborts."""

    def end(*_: object) -> None:
        signal.signal(signal.SIGINT, before)
        pipe.stop()

    before = signal.signal(signal.SIGINT, end)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, before)
