"""The beams that the flags ask for, and the report on each."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any

from torch import Tensor

from torchbeam.core.checks import check_integer, check_number
from torchbeam.doa.results import Direction
from torchbeam.dsp.framing import count_blocks
from torchbeam.extraction.capture import Capture
from torchbeam.extraction.narrowband.extractor import BLOCK
from torchbeam.extraction.output import Output
from torchbeam.extraction.outputs import MOST_SOURCES, Outputs
from torchbeam.extraction.signal import Outcome
from torchbeam.extraction.tunings import joined, shifted
from torchbeam.frontend.sources import Source, is_endless
from torchbeam.recordings.segments import CaptureSegment
from torchbeam.recordings.writers import Stream

from ..terminal import progress_bar
from .destinations import Destinations
from .methods import MethodFlags, choose_device
from .outlet import Outlet
from .report import say
from .sinks import Sink, open_sink

# A progress bar is shown for a recording of more values than this.
_LONG = 2**23


@dataclass(frozen=True)
class Beams:
    """The flags that say where to point and how to adapt."""

    azimuth: float | None
    elevation: float
    all: bool
    separate: bool
    hold_azimuth: bool
    block: int | None
    taps: int | None
    device: str

    def __post_init__(self) -> None:
        check_number("--elevation", self.elevation, minimum=-90, maximum=90)
        check_number("--azimuth", self.azimuth or 0, minimum=-360, maximum=360)
        if self.block is not None:
            check_integer("--block", self.block, minimum=16)
        if self.taps is not None:
            check_integer("--taps", self.taps)
        choose_device(self.device)

    def look(self, vectors: Tensor | None) -> Direction | Tensor | None:
        """Where to point a single beam, given any steering ``vectors`` that stand in for the array."""
        if vectors is None:
            return None if self.azimuth is None else Direction(self.azimuth, self.elevation)
        if len(vectors) > 1:
            raise ValueError(
                f"--steering holds {len(vectors)} vectors and no azimuths to choose by; pass --all to "
                "extract each, or add a column of azimuths"
            )
        return vectors[0]


@dataclass(frozen=True)
class Extraction:
    """Forms the beams, writes what they give and reports on them.

    Attributes:
        inputs: The files that must not be overwritten. The first names the figure.
        live: Whether the input is a pipe, which cannot be read again.
    """

    beams: Beams
    choice: MethodFlags
    destinations: Destinations
    outlet: Outlet | None
    inputs: list[Path]
    live: bool

    def one(self, captures: Iterable[Capture], look: Direction | Tensor) -> None:
        """One beam, begun afresh on each tuning's capture, into one file."""
        target, segments, outcomes = self.destinations, list[CaptureSegment](), []
        first = next(captures := iter(captures))
        aim = (
            "the steering vector"
            if isinstance(look, Tensor)
            else f"azimuth {round(look.azimuth, 2) + 0.0:g}°"
        )
        target.check_room(first.source, 1)
        with open_sink(target.output, self.outlet, _stream(first, segments), live=self.live) as sink:
            for capture in chain([first], captures):
                output, start = Output(capture, look, **self._options(capture)), sink.rows[0]
                self._say_method(capture, f"towards {aim}")
                try:
                    _run(((0, y) for y in output), capture.source, sink)
                finally:
                    segments += shifted(capture.segments, start)
                outcome = _reported(output.outcome())
                outcomes += [outcome] * bool(target.weights or target.figure)
                if sink.is_closed:
                    break
        if outcomes:
            target.write_rest(self.inputs[0].name, (whole := joined(outcomes)).directions, whole)

    def several(self, capture: Capture, looks: list[Direction] | list[Tensor] | None, earlier: int) -> int:
        """A beam for each look, or without any for each source that is separated, and how many there were.

        Each has its own files, which are numbered on from the ``earlier`` ones.
        """
        for number in range(MOST_SOURCES if looks is None else len(looks)):
            self.destinations.numbered(earlier + number + 1, looks is None).check(self.inputs)
        self.destinations.check_room(capture.source, len(looks or ()) or 1)
        outputs, segments = Outputs(capture, looks, **self._options(capture)), list[CaptureSegment]()
        self._say_method(
            capture, "on each source that is separated" if looks is None else "towards each source"
        )
        path, stream = self.destinations.output, _stream(capture, segments)
        with open_sink(path, None, stream, live=self.live, first_number=earlier + 1) as sink:
            try:
                _run(outputs, capture.source, sink)
            finally:
                segments += capture.segments
            sink.order = order = outputs.order() if looks is None else list(range(len(looks)))
        outcomes = outputs.outcomes()
        for number, outcome in enumerate((outcomes[index] for index in order), earlier + 1):
            aim = "its response" if looks is None else f"steering vector {number - earlier}"
            if outcome.azimuth is not None:
                aim = f"azimuth {round(outcome.azimuth, 1) + 0.0:g}°"
                aim += f", elevation {outcome.elevation:.0f}°" * bool(round(outcome.elevation))
            say(f"beam {number}", f"towards {aim}")
            target = self.destinations.numbered(number, looks is None)
            target.write_rest(self.inputs[0].name, capture.directions, _reported(outcome))
        return len(order)

    def _options(self, capture: Capture) -> dict[str, Any]:
        return {name: getattr(self.beams, name) for name in ("block", "taps", "hold_azimuth", "device")} | {
            "method": self.choice.build(capture.array),
            "keep_weights": self.destinations.weights is not None,
        }

    def _say_method(self, capture: Capture, aim: str) -> None:
        plan = "with taps" if capture.wideband else f"in {_plan(capture.source, self.beams.block or BLOCK)}"
        say("method", f"{self.choice.name(capture.wideband)} {aim}, {plan}")


def _stream(capture: Capture, segments: list[CaptureSegment]) -> Stream:
    source = capture.source
    dtype = source.read(0, 1).numpy().dtype
    return Stream("y", (source.snapshots,), dtype, (), source.sample_rate, capture.carrier, segments)


def _plan(source: Source, block: int) -> str:
    count = count_blocks(source.snapshots, block)
    blocks = f"half-overlapping blocks of {block // 2 * 2:,}"
    return blocks if is_endless(source) else "one block" if count == 1 else f"{count:,} {blocks}"


def _run(blocks: Iterable[tuple[int, Tensor]], source: Source, sink: Sink) -> None:
    """Pass on the beams' blocks, with a progress bar if that takes a while and has an end."""
    long = not is_endless(source) and source.snapshots * source.sensors > _LONG
    with progress_bar("beamforming", source.snapshots, visible=long) as advance:
        for index, y in blocks:
            sink.write(index, y.numpy())
            advance(len(y) * (index == 0))
            if sink.is_closed:
                return


def _reported(outcome: Outcome) -> Outcome:
    for topic, fact in outcome.facts().items():
        say(topic, fact)
    return outcome
