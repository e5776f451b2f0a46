"""``torchbeam apply``: parse the flags, run, and show warnings and errors as single lines."""

import io
import sys
import warnings

from torchbeam.text import printable

from .options import parser


def main() -> None:
    options = parser().parse_args()
    from .run import run

    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe's code page may lack a letter of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_: _tell("warning", message)
        try:
            run(options)
        except OSError as error:
            _tell("error", f"{error.filename}: {error.strerror}" if error.filename else error)
            sys.exit(1)
        except (ValueError, FloatingPointError, MemoryError) as error:
            _tell("error", error)
            sys.exit(1)
        except KeyboardInterrupt:
            _tell("error", "interrupted")
            sys.exit(130)


def _tell(kind: str, message: object) -> None:
    sys.stdout.flush()
    print(f"{kind}: {printable(str(message))}", file=sys.stderr)
