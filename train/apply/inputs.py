"""The recording or the pipe that the flags name."""

import signal
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import asdict, dataclass
from functools import partial
from io import BufferedIOBase
from pathlib import Path
from typing import cast

import torch

from torchbeam.arrays import Array
from torchbeam.core.checks import check_integer
from torchbeam.frontend.calibration import Calibration
from torchbeam.frontend.pipe import Pipe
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


def read_calibration(
    paths: list[Path] | None,
    azimuth: float | None,
    array: Array | None,
    reading: Reading,
    sample_rate: float | None,
    conjugate: bool,
) -> Calibration | None:
    """The calibration in ``paths``, measured with a transmitter at ``azimuth`` if that is given."""
    if azimuth is not None and (paths is None or array is None):
        raise ValueError("--calibration-azimuth needs --calibration, and an array to take that azimuth of")
    if paths is None:
        return None
    steering = None if array is None or azimuth is None else array.steering(azimuth, dtype=torch.complex128)
    read = partial(Calibration.read, paths, steering, sample_rate=sample_rate, conjugate=conjugate)
    try:  # The reference usually comes from the same program as the recording, but it need not.
        return read(**asdict(reading))
    except ValueError as error:
        with suppress(ValueError):
            return read()
        raise error from None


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
