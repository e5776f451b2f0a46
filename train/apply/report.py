"""What ``torchbeam apply`` prints: one topic and one fact a line."""

from pathlib import Path

from torchbeam.core.text import printable
from torchbeam.doa.results import Directions
from torchbeam.extraction.capture import Capture, describe_lags
from torchbeam.extraction.tunings import Tuning
from torchbeam.frontend.sources import HEAD, Source, is_endless
from torchbeam.recordings.segments import moment
from torchbeam.recordings.writers import files_written

# A poorer fit is mentioned, though real arrays often have one and only a much poorer one is warned of.
_GOOD_FIT = 0.9


def say(topic: str, *lines: str) -> None:
    for index, line in enumerate(lines):
        print(f"{'' if index else topic:12}{printable(line)}")


def announce(path: Path, what: str) -> None:
    say("wrote", f"{' and '.join(map(str, files_written(path)))}: {what}")


def facts(source: Source, conjugated: bool) -> str:
    length = f"{source.snapshots:,} snapshot{'s' * (source.snapshots > 1)}"
    sizes = [f"{source.sensors} sensors"] + [length] * (not is_endless(source))
    rates = {"sample rate": source.sample_rate, "carrier": source.frequency}
    known = [f"{name} {value:,.12g} Hz" for name, value in rates.items() if value]
    return ", ".join(sizes + known + ["conjugated"] * conjugated)


def retuned(tuning: Tuning) -> None:
    source = tuning.source
    say(
        "retuned",
        f"or recalibrated at {moment(tuning.start, source.sample_rate)}, so all begins afresh:",
        facts(source, False),
    )


def findings(capture: Capture, band: tuple[float, float] | None) -> None:
    """The lags that were removed, the band that was kept, and the sources."""
    if capture.lags is not None:
        say("aligned", describe_lags(capture.lags, capture.channels) or "the channels were in step already")
    if band is not None:
        say(
            "band",
            f"{band[1]:,.12g} Hz wide at {band[0]:+,.12g} Hz, which leaves",
            facts(capture.source, False),
        )
    if capture.directions is not None:
        scope = [f"(in the stream's first {HEAD:,} snapshots)"] * is_endless(capture.source)
        say("found", *repr(capture.directions).splitlines(), *scope)
        if (fit := capture.directions.fit) < _GOOD_FIT and not capture.directions.warnings:
            say(
                "fit",
                f"these directions explain {fit:.0%} of the sources' power; a calibrated array gives 99%",
            )


def advise(found: Directions | None, flag: str | None, expected: bool) -> None:
    """Say how to go on when no beam was formed. That is an error if a file was ``expected``."""
    flags = _direction_flags(found)
    if expected:
        cause = f"{flag} found no source; give a direction" if flag else "no direction was chosen; add one"
        raise ValueError(f"no signal was written, as {cause}, such as {flags}")
    if flag and found is None:
        say("found", "no source")
    print(f"To extract a signal, add its direction and a file, such as: {flags} --output out.npy")


def _direction_flags(found: Directions | None) -> str:
    """The flags that would extract the first source."""
    if not found:
        return "--azimuth DEGREES"
    height = f" --elevation {round(found[0].elevation, 1) + 0.0}" if found.has_elevations else ""
    return f"--azimuth {round(found[0].azimuth, 1) + 0.0}{height}"
