"""The recording or the pipe that the flags name, and its calibration."""

import os
import signal
import sys
from argparse import Namespace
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
from torchbeam.extraction.inputs import checked_calibration, is_own, own_calibration
from torchbeam.frontend.calibration import Calibration
from torchbeam.frontend.pipe import Pipe, PipeBytes
from torchbeam.frontend.sources import Source, origin
from torchbeam.recordings.reader import read_recording
from torchbeam.recordings.recording import Recording

from .options import STANDARD_STREAM
from .report import say


@dataclass(frozen=True)
class ReadingFlags:
    """The flags that settle what a file leaves open, which are the options of ``read_recording``."""

    variable: str | None
    sensor_axis: int | None
    time_axis: int | None
    datatype: str | None
    channels: int | None
    offset: float | None
    iq: str | None
    select: str | None

    @contextmanager
    def open(self, files: list[Path], real: bool, to_files: bool) -> Iterator[Recording | Pipe]:
        """The files as a recording; or a pipe as a stream, whose results may go ``to_files``."""
        if not any(file == STANDARD_STREAM or file.is_fifo() for file in files):
            yield read_recording(files, real=real, **asdict(self))
            return
        path, *others = files
        if others:
            raise ValueError("a pipe must be the only input, with all the channels interleaved in it")
        for flag in ("variable", "sensor_axis", "time_axis", "iq"):
            if getattr(self, flag) is not None:
                raise ValueError(f"--{flag.replace('_', '-')} does not apply to a pipe")
        if self.channels is not None:
            check_integer("--channels", self.channels, minimum=2)
        if path == STANDARD_STREAM and sys.stdin.isatty():
            raise ValueError("- reads samples from standard input, which is a terminal; pipe them in")
        with ExitStack() as stack:
            file = sys.stdin.buffer if path == STANDARD_STREAM else stack.enter_context(path.open("rb"))
            arriving = PipeBytes(cast(BufferedIOBase, file))
            stack.enter_context(_signals_end(arriving, to_files))
            yield Pipe(arriving, self.datatype, self.channels, self.offset, self.select)


class Calibrator:
    """What ``--calibration`` names: a list or a recording, or the input's own noise-source frames.

    Attributes:
        files: Those that it was read from.
    """

    def __init__(
        self, options: Namespace, array: Array | None, reading: ReadingFlags, source: Source
    ) -> None:
        paths, azimuth = options.calibration, options.calibration_azimuth
        if azimuth is not None and (paths is None or array is None):
            raise ValueError(
                "--calibration-azimuth needs --calibration, and an array to take that azimuth of"
            )
        self._conjugate = options.conjugate
        self._is_own = (
            bool(paths) and azimuth is None and (paths[0] == STANDARD_STREAM or is_own(paths[0], source))
        )
        self._fixed: Calibration | None = None
        if paths and not self._is_own:
            steering = (
                None if array is None or azimuth is None else array.steering(azimuth, dtype=torch.complex128)
            )
            read = partial(
                Calibration.read, paths, steering, sample_rate=source.sample_rate, conjugate=self._conjugate
            )
            self._fixed = checked_calibration(_either(partial(read, **asdict(reading)), read), source, False)
        self.files = self._fixed.files if self._fixed else ()

    def calibration(self, source: Source) -> Calibration | None:
        """That of one tuning, which is reported. Without one, any noise-source frames are offered."""
        calibration = own_calibration(source, self._conjugate) if self._is_own else self._fixed
        frames: Recording | None = getattr(origin(source), "noise_source", None)
        if calibration is not None:
            say(
                "calibration",
                f"{frames.description if frames and self._is_own else self.files[0]}: {calibration}",
            )
        elif frames is not None:
            say("calibration", f"none; to take one from its {frames.description}, add --calibration -")
        return calibration


def _either(first: partial[Calibration], second: partial[Calibration]) -> Calibration:
    """The reference usually comes from the same program as the recording, but it need not."""
    try:
        return first()
    except ValueError as error:
        with suppress(ValueError):
            return second()
        raise error from None


@contextmanager
def _signals_end(pipe: PipeBytes, to_files: bool) -> Iterator[None]:
    """A signal is how a live stream ends, so it keeps all that has arrived. A second Ctrl-C aborts.

    SIGTERM and SIGHUP do so only if there are files to complete. They often come twice, to no effect.
    """

    def end(*_: object) -> None:
        signal.signal(signal.SIGINT, before.get(signal.SIGINT, signal.SIG_IGN))
        for descriptor in (1, 2):  # A terminal that has hung up refuses the report.
            try:
                os.write(descriptor, b"")
            except OSError:
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        pipe.stop()

    names = ["SIGINT", *["SIGTERM", "SIGHUP"] * to_files]
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    before = {
        number: signal.signal(number, end) for number in numbers if signal.getsignal(number) != signal.SIG_IGN
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
