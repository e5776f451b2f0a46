"""The steps of ``torchbeam apply``, which are those of ``find_directions`` and ``extract`` with a report."""

from argparse import Namespace
from collections.abc import Iterator
from typing import TextIO

from torch import Tensor

from torchbeam.arrays import Array
from torchbeam.checks import check_integer, check_number
from torchbeam.directions.results import Direction, Directions
from torchbeam.extraction.capture import prepare
from torchbeam.extraction.framing import count_blocks
from torchbeam.extraction.output import Output
from torchbeam.extraction.sources import Labelled, Source, is_endless
from torchbeam.recordings.recording import Recording

from ..terminal import progress_bar
from .destinations import Destinations
from .example import write_example
from .geometry import Geometry, check_units
from .inputs import Reading
from .methods import Choice, choose_device
from .options import STANDARD_STREAM, pick
from .report import direction_flags, say

# A progress bar is shown for a recording of more values than this.
_LONG = 2**23


def run(options: Namespace, stdout: TextIO) -> None:
    """Hand each step its flags. ``stdout`` takes the signal if ``--output -`` asks for it."""
    check_number("--elevation", options.elevation, minimum=-90, maximum=90)
    check_number("--azimuth", options.azimuth or 0, minimum=-360, maximum=360)
    check_integer("--block", options.block, minimum=16)
    geometry, choice, destinations = (
        pick(Geometry, options),
        pick(Choice, options),
        pick(Destinations, options),
    )
    if options.output == STANDARD_STREAM and stdout.isatty():
        raise ValueError("--output - writes binary samples, but standard output is a terminal; pipe it on")
    device, name = choose_device(options.device), options.files[0]
    if options.example:
        write_example(options.files)

    with pick(Reading, options).open(options.files, real=False) as stored:
        recording = stored if isinstance(stored, Recording) else None
        if options.all and (recording is None or destinations.is_piped):
            raise ValueError("--all makes a pass and a file for each source, so it cannot work on a pipe")
        source = Labelled(stored, options.sample_rate, options.frequency)
        say("read", f"{name}: {stored.description}", _facts(source) + ", conjugated" * options.conjugate)
        inputs = [*(recording.files if recording else options.files), choice.model, geometry.file]
        destinations.check(inputs)
        array, description = geometry.build(
            source.sensors, source.frequency, recording and recording.positions
        )
        say("array", description)
        if isinstance(array, Array) and array.has_positions:
            check_units(array)

        capture = prepare(
            source,
            array if isinstance(array, Array) else None,
            elevation=options.elevation,
            conjugate=options.conjugate,
        )
        if (found := capture.directions) is not None:
            say("found", *repr(found).splitlines())
        looks = _looks(array, found, options.azimuth, options.elevation, options.all)
        if not looks:
            destinations.write_rest(name.name, found, None)
            _advise(found, options.all, bool(options.output or options.weights))
            return

        targets = [destinations.numbered(k + 1) for k in range(len(looks))] if options.all else [destinations]
        for target in targets:
            target.check(inputs)
        destinations.check_room(capture.source, len(looks))
        method = choice.build(capture.array)
        for number, (look, target) in enumerate(zip(looks, targets, strict=True), 1):
            output = Output(
                capture,
                look,
                method=method,
                block=options.block,
                hold_azimuth=options.hold_azimuth,
                device=device,
                keep_weights=target.weights is not None,
            )
            aim = (
                f"azimuth {round(look.azimuth, 2) + 0.0:g}°"
                if isinstance(look, Direction)
                else f"steering vector {number}"
            )
            say("method", f"{choice} towards {aim}, in {_plan(capture.source, options.block)}")
            target.write_signal(_watched(output, capture.source), capture.source, stdout)
            outcome = output.outcome()
            for topic, fact in outcome.facts().items():
                say(topic, fact)
            target.write_rest(name.name, found, outcome)
        if not options.output:
            print("To keep the signal, add --output out.npy")


def _facts(source: Source) -> str:
    facts = [f"{source.sensors} sensors"] + [f"{source.snapshots:,} snapshots"] * (not is_endless(source))
    rates = {"sample rate": source.sample_rate, "carrier": source.frequency}
    return ", ".join(facts + [f"{name} {value:,.12g} Hz" for name, value in rates.items() if value])


def _looks(
    array: Array | Tensor, found: Directions | None, azimuth: float | None, elevation: float, every: bool
) -> list[Direction] | list[Tensor]:
    """Where to point a beam: directions of the array, or steering vectors."""
    if isinstance(array, Array):
        return list(found or []) if every else [] if azimuth is None else [Direction(azimuth, elevation)]
    if len(array) > 1 and not every:
        raise ValueError(
            f"--steering holds {len(array)} vectors and no azimuths to choose by; pass --all to extract "
            "each, or add a column of azimuths"
        )
    return list(array)


def _advise(found: Directions | None, every: bool, expected: bool) -> None:
    """Say how to go on when no beam was formed. That is an error if a file was ``expected``."""
    flags = direction_flags(found)
    if expected:
        cause = "no source was found" if every else "no direction was chosen"
        raise ValueError(f"no signal was written, as {cause}; add one, such as {flags}")
    print(f"To extract a signal, add its direction and a file, such as: {flags} --output out.npy")


def _plan(source: Source, block: int) -> str:
    count = count_blocks(source.snapshots, block)
    blocks = f"half-overlapping blocks of {block // 2 * 2:,}"
    return blocks if is_endless(source) else "one block" if count == 1 else f"{count:,} {blocks}"


def _watched(output: Output, source: Source) -> Iterator[Tensor]:
    """The output, with a progress bar if it takes a while and has an end."""
    long = not is_endless(source) and source.snapshots * source.sensors > _LONG
    with progress_bar("beamforming", source.snapshots, visible=long) as advance:
        for y in output:
            yield y
            advance(len(y))
