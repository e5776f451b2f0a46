"""Talking to the user: messages, the progress bar, and command lines."""

import os
import shlex
import shutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from itertools import pairwise
from pathlib import Path
from typing import Any, TextIO

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TimeElapsedColumn, TimeRemainingColumn

from torchbeam.core.text import printable

INTERRUPTED = 130  # The exit status after Ctrl-C.
# Hydra's flags whose value is free text, which could pass for an override.
_WITH_TEXT = ("--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn", "--package", "-p")


def say(message: str) -> None:
    """Print one line, with no markup and no wrapping."""
    print(printable(message), flush=True)


@contextmanager
def outliving_pipes() -> Iterator[None]:
    """Discard what is printed after a reader such as ``head`` has gone, so that the work is still saved."""
    out, err = _Outliving(sys.stdout), _Outliving(sys.stderr)
    with redirect_stdout(out), redirect_stderr(err):
        try:
            yield
        finally:
            out.flush()


class _Outliving:
    def __init__(self, stream: TextIO) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        return getattr(self.stream, name)

    def write(self, text: str) -> int:
        self._attempt(self.stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self.stream.flush)

    def _attempt(self, call: Callable[..., object], *arguments: str) -> None:
        try:
            call(*arguments)
        except BrokenPipeError:
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), self.stream.fileno())


@contextmanager
def progress_bar(
    name: str, total: int, done: int = 0, visible: bool = True
) -> Iterator[Callable[[float], None]]:
    """Show a bar on standard error, and give the function that advances it."""
    columns = name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), TimeRemainingColumn()
    with Progress(
        *columns,
        console=Console(stderr=True),
        disable=not visible,
        refresh_per_second=2,
        redirect_stdout=sys.stdout.isatty(),  # What is piped must not go to the bar's stream instead.
    ) as progress:
        task = progress.add_task("", total=total, completed=done)
        yield lambda amount: progress.advance(task, amount)
        progress.update(task, completed=total)


def split_arguments(words: list[str]) -> tuple[list[str], list[str]]:
    """A Hydra command's overrides, and its flags with their values, each in the order given."""
    overrides: list[str] = []
    flags: list[str] = []
    for before, word in pairwise(["", *words]):
        is_override = word[:1] != "-" and ("=" in word or word[:1] == "~") and before not in _WITH_TEXT
        (overrides if is_override else flags).append(word)
    return overrides, flags


def shell_command(program: str, *arguments: str | Path) -> str:
    """A command line that works in the user's shell, even if this environment is not activated."""
    beside = shutil.which(program, path=Path(sys.executable).parent)
    executable = program if beside in (None, shutil.which(program)) else short(Path(str(beside)))
    return shlex.join([executable, *(short(part) if isinstance(part, Path) else part for part in arguments)])


def short(path: Path) -> str:
    """``path`` relative to the working folder, if it lies inside."""
    if not path.is_relative_to(Path.cwd()):
        return str(path)
    relative = str(path.relative_to(Path.cwd()))
    return os.curdir + os.sep + relative if relative.startswith("-") else relative
