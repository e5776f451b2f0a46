"""What ``torchbeam apply`` prints: one topic and one fact a line."""

from pathlib import Path

from torchbeam.directions.results import Directions
from torchbeam.recordings.writers import files_written
from torchbeam.text import printable


def say(topic: str, *lines: str) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else topic:12}{printable(line)}")


def announce(path: Path, what: str) -> None:
    say("wrote", f"{' and '.join(map(str, files_written(path)))}: {what}")


def direction_flags(found: Directions | None) -> str:
    """The flags that would extract the first source."""
    if not found:
        return "--azimuth DEGREES"
    height = f" --elevation {round(found[0].elevation, 1) + 0.0}" if found.view.has_height else ""
    return f"--azimuth {round(found[0].azimuth, 1) + 0.0}{height}"
