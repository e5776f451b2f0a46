"""The files that users keep: they are whole or absent, and they state their format."""

import os
import shutil
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

_PREFIX, _SUFFIX = ".torchbeam-", ".partial"


@contextmanager
def staged(path: Path, *, precious: bool = False) -> Iterator[Path]:
    """A stand-in for ``path``, in a draft folder beside it.

    If the block ends without error, every file in that folder is moved into place. So an interruption leaves
    the old file or the new one, never a part.

    Args:
        path: The destination.
        precious: The contents cannot be made again. Their folder is then a visible one, which stays if the
            block fails or the process is killed.
    """
    with (_lasting_folder if precious else _draft_folder)(path) as folder:
        yield folder / path.name
        for draft in sorted(folder.iterdir()):
            with draft.open("r+b") as file:
                os.fsync(file.fileno())
            draft.replace(path.with_name(draft.name))


@contextmanager
def atomically(path: Path) -> Iterator[BinaryIO]:
    """Open ``path`` for writing, :func:`staged`. Its folder is made if it is missing."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with staged(path) as draft, draft.open("wb") as file:
        yield file


def discard_drafts(path: Path) -> None:
    """Remove the hidden draft folders beside ``path`` that no living process holds."""
    from filelock import FileLock

    for folder in path.parent.glob(_PREFIX + "?" * 8 + _SUFFIX):
        with suppress(OSError, NotImplementedError):  # A lock that is held times out, which is an OSError.
            # One with nothing but its lock may be only a moment old.
            if not folder.is_symlink() and any(entry.name != "lock" for entry in folder.iterdir()):
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)


@contextmanager
def _draft_folder(path: Path) -> Iterator[Path]:
    """A hidden folder that goes when the block ends, or if the process is killed, with the next one.

    Its process holds a lock, which the system releases however that process ends.
    """
    from filelock import FileLock

    discard_drafts(path)
    with ExitStack() as stack:
        made = tempfile.TemporaryDirectory(_SUFFIX, _PREFIX, path.parent, ignore_cleanup_errors=True)
        folder = Path(stack.enter_context(made))
        with suppress(OSError, NotImplementedError):  # Some network file systems have no locks.
            stack.enter_context(FileLock(folder / "lock", timeout=1))
        (folder / "draft").mkdir()
        stack.callback(shutil.rmtree, folder / "draft", ignore_errors=True)  # While it is still locked.
        yield folder / "draft"


@contextmanager
def _lasting_folder(path: Path) -> Iterator[Path]:
    """A visible folder that goes only if it is empty."""
    folder = Path(tempfile.mkdtemp(_SUFFIX, f"{path.stem[:50]}-", path.parent))
    try:
        yield folder
    finally:
        if any(folder.iterdir()):
            warnings.warn(f"{path} could not be completed; what there is of it is in {folder}", stacklevel=1)
        else:
            folder.rmdir()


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
