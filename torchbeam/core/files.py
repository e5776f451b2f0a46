"""The files that users keep: they are whole or absent, and they state their format."""

import glob
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """Open ``path`` for writing, so that an interruption leaves the old file or the new one, never a part."""
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def discard_drafts(path: Path) -> None:
    """Remove what killed processes left of their attempts to write ``path`` :func:`atomically`."""
    for draft in path.parent.glob(f".{glob.escape(path.name)}.*.partial"):
        draft.unlink(missing_ok=True)


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically."""
    with atomically(path) as file:
        file.write(text.encode())


def check_version(path: Path, contents: object, supported: int) -> None:
    """Refuse contents that are not a mapping with the ``format_version`` that this release reads."""
    found = contents.get("format_version") if isinstance(contents, dict) else None
    if found is None:
        raise ValueError(f"{path} has no format_version, so torchbeam did not write it")
    if str(found) != str(supported):
        raise ValueError(f"{path} has format {found} and this torchbeam reads {supported}; upgrade torchbeam")
