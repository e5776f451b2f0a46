"""Where the samples go while they are made: to files, through a pipe, or nowhere."""

from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np

from torchbeam.core.files import staged
from torchbeam.recordings.writers import Append, Stream, files_written, writing

from .destinations import numbered
from .options import STANDARD_STREAM
from .outlet import Outlet, piped_type, send
from .report import announce


class Sink:
    """Takes the blocks of several signals, by their indices. This one only counts them.

    Attributes:
        rows: How many samples each has had.
        order: The indices in the order of their files' numbers; by default that in which they came.
        is_closed: Whether the program that reads them has left.
    """

    def __init__(self) -> None:
        self.rows, self.order, self.is_closed = Counter[int](), list[int](), False

    def write(self, index: int, y: np.ndarray) -> None:
        self.rows[index] += len(y)


class _Piped(Sink):
    def __init__(self, outlet: Outlet) -> None:
        super().__init__()
        self._outlet = outlet

    def write(self, index: int, y: np.ndarray) -> None:
        super().write(index, y)
        self.is_closed = not send(y, self._outlet)


class _Files(Sink):
    def __init__(self, draft: Path, stream: Stream, several: bool, stack: ExitStack) -> None:
        super().__init__()
        self._draft, self._stream, self._several, self._stack = draft, stream, several, stack
        self._appends: dict[int, Append] = {}

    def write(self, index: int, y: np.ndarray) -> None:
        if index not in self._appends:
            self._appends[index] = self._stack.enter_context(writing(self.path(index), self._stream))
        self._appends[index](y)
        super().write(index, y)

    def discard_empty(self) -> None:
        for file in () if self.rows else list(self._draft.parent.iterdir()):
            file.unlink()

    def path(self, index: int) -> Path:
        """A signal's number is known only at the end."""
        return self._draft.with_stem(f"{self._draft.stem}-beam{index}") if self._several else self._draft


@contextmanager
def open_sink(
    path: Path | None, outlet: Outlet | None, stream: Stream, *, live: bool, first_number: int | None = None
) -> Iterator[Sink]:
    """The sink for ``--output``. What it took is announced at the end.

    Args:
        path: The flag's value.
        outlet: The pipe that it names, if it names one.
        stream: What each signal is like.
        live: The input cannot be read again, so whatever was made is kept, even if the block fails.
        first_number: For several signals: that of the first one's file.
    """
    if path is None or outlet is not None:
        yield (sink := Sink() if outlet is None else _Piped(outlet))
        if path is not None:
            name = Path("standard output") if path == STANDARD_STREAM else path
            announce(name, f"{sink.rows.total():,} {piped_type(stream.dtype)} samples")
        return
    failure, rows = None, {}
    with staged(path, precious=live) as draft:
        with ExitStack() as stack:
            files = _Files(draft, stream, first_number is not None, stack)
            stack.callback(files.discard_empty)
            try:
                yield files
            except BaseException as error:
                if not (live and files.rows):
                    raise
                failure = error
        for place, index in enumerate(files.order or sorted(files.rows)):
            final = path if first_number is None else numbered(path, first_number + place)
            for old, new in zip(files_written(files.path(index)), files_written(final), strict=True):
                old.rename(old.with_name(new.name))
            rows[final] = files.rows[index]
    with suppress(*[OSError] * (failure is not None)):  # The failure may be that nobody reads the messages.
        for final, count in rows.items():
            announce(final, f"{count:,} {stream.dtype} samples{', up to the error' * (failure is not None)}")
    if failure is not None:
        raise failure
