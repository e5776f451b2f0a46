"""The hidden folders in which files are written until they are complete."""

import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_PREFIX = ".torchbeam-"


@contextmanager
def draft_folder(parent: Path) -> Iterator[Path]:
    """A folder in ``parent`` that goes when the block ends, or if the process is killed, with the next one.

    Its process holds a lock, which the system releases however that process ends.
    """
    from filelock import FileLock

    clear_abandoned(parent)
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix=_PREFIX, dir=parent)))
        with suppress(OSError, NotImplementedError):  # Some network file systems have no locks.
            stack.enter_context(FileLock(folder / "lock", timeout=1))
        (folder / "draft").mkdir()
        yield folder / "draft"


def clear_abandoned(parent: Path) -> None:
    """Remove the draft folders in ``parent`` that no living process holds."""
    from filelock import FileLock

    for folder in parent.glob(_PREFIX + "?" * 8):
        with suppress(OSError, NotImplementedError):  # A lock that is held times out, which is an OSError.
            # One with nothing but its lock may be only a moment old.
            if not folder.is_symlink() and any(entry.name != "lock" for entry in folder.iterdir()):
                with FileLock(folder / "lock", timeout=0):
                    pass
                shutil.rmtree(folder)
