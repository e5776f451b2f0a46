"""The pipe that the signal leaves through: standard output, or a named pipe."""

import os
import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from pathlib import Path
from typing import TextIO

import numpy as np

from .options import STANDARD_STREAM
from .report import say

# A file descriptor, once the pipe has a reader.
Outlet = Future[int]


@contextmanager
def open_outlet(path: Path | None, stdout: TextIO) -> Iterator[Outlet | None]:
    """The pipe that ``path`` names, or None if it names none.

    Opening a named pipe waits for its other end. GNU Radio opens all of its files, in any order, before it
    sends a sample, so this one is opened at once and beside the input.
    """
    outlet = Outlet()
    if path == STANDARD_STREAM:
        if stdout.isatty():
            raise ValueError(
                "--output - writes binary samples, but standard output is a terminal; pipe it on"
            )
        outlet.set_result(stdout.fileno())
        yield outlet
    elif path is not None and path.is_fifo():
        threading.Thread(target=_open, args=(path, outlet), daemon=True).start()
        try:
            yield outlet
        finally:
            outlet.add_done_callback(_close)
    else:
        yield None


def send(block: np.ndarray, outlet: Outlet) -> bool:
    """Pass on a block at once, and say whether the reader is still there."""
    data = memoryview(block.astype(piped_type(block.dtype)).tobytes())
    try:
        while data:  # Past Python's buffer, which would try again on exit what a closed pipe refused.
            data = data[os.write(outlet.result(), data) :]
    except BrokenPipeError:
        say("stopped", "the program that read the output has closed it")
    return not data


def piped_type(dtype: np.dtype) -> np.dtype:
    """Little-endian single precision, complex or real."""
    return np.dtype("<c8" if dtype.kind == "c" else "<f4")


def _close(outlet: Outlet) -> None:
    if outlet.exception() is None:
        os.close(outlet.result())


def _open(path: Path, outlet: Outlet) -> None:
    try:
        outlet.set_result(os.open(path, os.O_WRONLY))
    except OSError as error:
        outlet.set_exception(error)
