"""``torchbeam apply``: parse the flags, run, and show warnings and errors as single lines."""

import io
import os
import re
import sys
import warnings
from contextlib import redirect_stdout

from torchbeam.core.text import printable

from .options import STANDARD_STREAM, parse

# How the library's advice names an argument that is also a flag, as in "pass azimuth=20".
_NAMES = "align|azimuth|band|calibration|conjugate|frequency|sample_rate|speed|taps|wideband"
_ARGUMENT = re.compile(rf"(?<=\s)({_NAMES})=(?:True\b|(?=(\w|-\d))|)")
# The readers name both, as in "pass --offset VALUE (offset= in Python)".
_IN_PYTHON = re.compile(r" \((\w+=\w*|(see )?\w+\.\w+) in Python\)|, or \w+=\w* in Python")


def main() -> None:
    options = parse(sys.argv[1:])
    from .run import run

    if isinstance(sys.stdout, io.TextIOWrapper):  # A pipe's code page may lack a letter of a file's name.
        sys.stdout.reconfigure(errors="backslashreplace")
    stdout = sys.stdout
    messages = sys.stderr if options.output == STANDARD_STREAM else stdout
    with warnings.catch_warnings(), redirect_stdout(messages):
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_: _tell("warning", message)
        try:
            run(options, stdout)
            sys.stdout.flush()
        except BrokenPipeError:  # Whoever read the messages has gone, as `head` does.
            os.dup2(os.open(os.devnull, os.O_WRONLY), messages.fileno())
            sys.exit(141)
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
    text = _IN_PYTHON.sub("", str(message))
    text = _ARGUMENT.sub(lambda found: f"--{found[1].replace('_', '-')}{' ' if found[2] else ''}", text)
    sys.stdout.flush()
    print(f"{kind}: {printable(text)}", file=sys.stderr)
