"""The beams that the flags ask for, and the report on each."""

from collections.abc import Iterator
from dataclasses import dataclass

from torch import Tensor, nn

from torchbeam.arrays import Array
from torchbeam.core.checks import check_integer, check_number
from torchbeam.doa.results import Direction, Directions
from torchbeam.dsp.framing import count_blocks
from torchbeam.extraction.capture import Capture
from torchbeam.extraction.narrowband.extractor import BLOCK
from torchbeam.extraction.output import Output
from torchbeam.extraction.signal import Outcome
from torchbeam.frontend.sources import Source, is_endless

from ..terminal import progress_bar
from .destinations import Destinations
from .methods import choose_device
from .outlet import Outlet
from .report import say

# A progress bar is shown for a recording of more values than this.
_LONG = 2**23


@dataclass(frozen=True)
class Beams:
    """The flags that say where to point and how to adapt."""

    azimuth: float | None
    elevation: float
    all: bool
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

    def looks(self, array: Array | Tensor, found: Directions | None) -> list[Direction | Tensor]:
        """Where to point a beam: directions of the array, or steering vectors."""
        if not isinstance(array, Array):
            if len(array) > 1 and not self.all:
                raise ValueError(
                    f"--steering holds {len(array)} vectors and no azimuths to choose by; pass --all to "
                    "extract each, or add a column of azimuths"
                )
            return list(array)
        if self.all:
            return list(found or [])
        return [] if self.azimuth is None else [Direction(self.azimuth, self.elevation)]

    def form(
        self,
        capture: Capture,
        look: Direction | Tensor,
        method: nn.Module | str | None,
        name: str,
        target: Destinations,
        outlet: Outlet | None,
        number: int,
    ) -> Outcome:
        """Run the ``method`` of that ``name`` on look ``number``, write its output, and report on it."""
        output = Output(
            capture,
            look,
            method=method,
            block=self.block,
            taps=self.taps,
            hold_azimuth=self.hold_azimuth,
            device=self.device,
            keep_weights=target.weights is not None,
        )
        if isinstance(look, Tensor):
            aim = f"steering vector {number}" if self.all else "the steering vector"
        else:
            aim = f"azimuth {round(look.azimuth, 1 if self.all else 2) + 0.0:g}°"
        plan = "with taps" if capture.wideband else f"in {_plan(capture.source, self.block or BLOCK)}"
        say("method", f"{name} towards {aim}, {plan}")
        target.write_signal(_watched(output, capture.source), capture, outlet)
        outcome = output.outcome()
        for topic, fact in outcome.facts().items():
            say(topic, fact)
        return outcome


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
