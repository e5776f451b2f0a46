"""The steps of ``torchbeam apply``, which are those of ``find_directions`` and ``extract`` with a report."""

from argparse import Namespace
from typing import TextIO

from torchbeam.arrays import Array
from torchbeam.extraction.capture import prepare
from torchbeam.frontend.sources import Labelled
from torchbeam.recordings.recording import Recording

from . import report
from .beams import Beams
from .destinations import Destinations
from .example import write_example
from .geometry import Geometry
from .inputs import Reading, read_calibration
from .methods import MethodFlags
from .options import pick
from .outlet import open_outlet


def run(options: Namespace, stdout: TextIO) -> None:
    """Hand each step its own flags. ``stdout`` takes the signal if ``--output -`` asks for it."""
    reading, geometry, beams = pick(Reading, options), pick(Geometry, options), pick(Beams, options)
    choice, destinations, path = pick(MethodFlags, options), pick(Destinations, options), options.files[0]
    if options.example:
        write_example(options.files)

    wideband = options.wideband or beams.taps is not None or choice.has_taps
    may_be_real = not options.frequency and (wideband or geometry.speed is not None)

    with (
        open_outlet(destinations.output, stdout) as outlet,
        reading.open(options.files, may_be_real) as stored,
    ):
        recording = stored if isinstance(stored, Recording) else None
        if beams.all and (recording is None or destinations.is_piped):
            raise ValueError("--all makes a pass and a file for each source, so it cannot work on a pipe")
        source = Labelled(stored, options.sample_rate, options.frequency)
        report.say("read", f"{path}: {stored.description}", report.facts(source, options.conjugate))
        if is_real := not stored.read(0, 1).is_complex():
            if geometry.speed is None:
                raise ValueError(
                    "real samples need the speed of the waves; pass --speed, such as 343 for air"
                )
            source = Labelled(source, None, geometry.speed)  # At this frequency a wavelength is one metre.

        presumed, description = geometry.build(
            source.sensors, source.frequency, recording.positions if recording else None, is_real
        )
        report.say("array", description)
        array = presumed if isinstance(presumed, Array) else None
        calibration = read_calibration(
            options.calibration,
            options.calibration_azimuth,
            array,
            reading,
            source.sample_rate,
            options.conjugate,
        )
        inputs = [*(recording.files if recording else options.files), choice.model, geometry.file]
        if calibration is not None:
            report.say("calibration", f"{calibration.files[0]}: {calibration}")
            inputs += calibration.files
        destinations.check(inputs)

        capture = prepare(
            source,
            array,
            elevation=beams.elevation,
            conjugate=options.conjugate,
            calibration=calibration,
            align=options.align,
            band=options.band,
            wideband=wideband,
        )
        report.findings(capture, options.band)
        found = capture.directions
        if not (looks := beams.looks(presumed, found)):
            destinations.write_rest(path.name, found, None)
            report.advise(found, beams.all, expected=bool(destinations.output or destinations.weights))
            return

        targets = [destinations.numbered(k + 1) for k in range(len(looks))] if beams.all else [destinations]
        for target in targets:
            target.check(inputs)
        destinations.check_room(capture.source, len(looks))
        method, name = choice.build(capture.array), choice.name(capture.wideband)
        for number, (look, target) in enumerate(zip(looks, targets, strict=True), 1):
            outcome = beams.form(capture, look, method, name, target, outlet, number)
            target.write_rest(path.name, found, outcome)
        if not destinations.output:
            print("To keep the signal, add --output out.npy")
