"""The steps of ``torchbeam apply``: those of ``extract`` and ``separate``, with a report."""

from argparse import Namespace
from collections.abc import Iterator
from pathlib import Path
from typing import TextIO

from torch import Tensor

from torchbeam.arrays import Array
from torchbeam.extraction.capture import Capture, prepare
from torchbeam.extraction.tunings import tunings
from torchbeam.frontend.pipe import Pipe
from torchbeam.frontend.sources import Labelled, first_carrier
from torchbeam.recordings.recording import Recording

from . import report
from .beams import Beams, Extraction
from .destinations import Destinations
from .example import write_example
from .geometry import Geometry
from .inputs import Calibrator, ReadingFlags
from .methods import MethodFlags
from .options import pick
from .outlet import open_outlet


def run(options: Namespace, stdout: TextIO) -> None:
    """Hand each step its own flags. ``stdout`` takes the signal if ``--output -`` asks for it."""
    reading, geometry, beams = pick(ReadingFlags, options), pick(Geometry, options), pick(Beams, options)
    choice, destinations = pick(MethodFlags, options), pick(Destinations, options)
    if options.example:
        write_example(options.files)
    if (beams.all or beams.separate) and destinations.is_piped:
        raise ValueError("--all and --separate write a file for each source; give --output a file's name")

    wideband = options.wideband or beams.taps is not None or choice.has_taps
    may_be_real = not options.frequency and (wideband or geometry.speed is not None)

    with (
        open_outlet(destinations.output, stdout) as outlet,
        reading.open(options.files, may_be_real, destinations.has_files) as stored,
    ):
        source, presumed = _describe(stored, options, geometry)
        array, vectors = (None, presumed) if isinstance(presumed, Tensor) else (presumed, None)
        calibrator = Calibrator(options, array, reading, source)
        files = stored.files if isinstance(stored, Recording) else options.files
        inputs: list[Path] = [*files, *filter(None, [choice.model, geometry.file]), *calibrator.files]
        destinations.check(inputs)
        captures = _captures(source, array, calibrator, options, wideband)
        _extract(
            Extraction(beams, choice, destinations, outlet, inputs, isinstance(stored, Pipe)),
            captures,
            vectors,
        )


def _describe(
    stored: Recording | Pipe, options: Namespace, geometry: Geometry
) -> tuple[Labelled, Array | Tensor | None]:
    """The samples with their rate and carrier, and the array or the steering vectors, if any is presumed."""
    source = Labelled(stored, options.sample_rate, options.frequency)
    report.say("read", f"{options.files[0]}: {stored.description}", report.facts(source, options.conjugate))
    if is_real := not stored.read(0, 1).is_complex():
        if geometry.speed is None:
            raise ValueError("real samples need the speed of the waves; pass --speed, such as 343 for air")
        source = Labelled(source, None, geometry.speed)  # At this frequency a wavelength is one metre.
    if options.separate and not geometry.is_given and stored.positions is None:
        return source, None
    presumed, description = geometry.build(stored, first_carrier(source), is_real)
    if options.separate and isinstance(presumed, Tensor):
        raise ValueError("--separate finds the steering vectors itself; to extract with these, pass --all")
    report.say("array", description)
    return source, presumed


def _captures(
    source: Labelled, array: Array | None, calibrator: Calibrator, options: Namespace, wideband: bool
) -> Iterator[Capture]:
    """Each tuning in turn, corrected and searched."""
    for tuning in tunings(source):
        if tuning.start:
            report.retuned(tuning)
        capture = prepare(
            tuning.source,
            tuning.scaled(array),
            elevation=options.elevation,
            conjugate=options.conjugate,
            calibration=calibrator.calibration(tuning.source),
            align=options.align,
            band=options.band,
            wideband=wideband,
        )
        report.findings(capture, options.band)
        yield capture


def _extract(extraction: Extraction, captures: Iterator[Capture], vectors: Tensor | None) -> None:
    """Form the beams that the flags ask for; if there are none, say how to ask."""
    beams, destinations = extraction.beams, extraction.destinations
    count, found = 0, None
    if not (beams.all or beams.separate) and (look := beams.look(vectors)) is not None:
        extraction.one(captures, look)
        count = 1
    for capture in captures if not count else ():
        found = found or capture.directions
        if beams.separate:
            count += extraction.several(capture, None, count)
        elif beams.all and (looks := list(capture.directions or []) if vectors is None else list(vectors)):
            count += extraction.several(capture, looks, count)
    if not count:
        destinations.write_rest(extraction.inputs[0].name, found, None)
        flag = "--all" if beams.all else "--separate" if beams.separate else None
        report.advise(found, flag, expected=bool(destinations.output or destinations.weights))
    elif not destinations.output:
        print("To keep the signal, add --output out.npy")
