"""The output of one beam on a capture, a chunk at a time, and what was learnt on the way."""

import warnings
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor, nn

from ..directions.finder import look_warning
from ..directions.results import Direction
from .capture import Capture
from .extractor import BLOCK, Extractor
from .reports import Report
from .signal import Example, Outcome
from .sources import chunks, is_endless

_EXAMPLE_SNAPSHOTS = 2048


class Output:
    """Iterate once for the output, and then ask for the :meth:`outcome`.

    Args:
        capture: What to beamform.
        look: A direction of the capture's array, or a steering vector over all the recording's channels.
        keep_weights: False lets memory stay the same however long the stream.

    The other arguments are those of :func:`extract`.
    """

    def __init__(
        self,
        capture: Capture,
        look: Direction | Tensor,
        *,
        method: nn.Module | str | None = None,
        block: int = BLOCK,
        hold_azimuth: bool = False,
        device: torch.device | str = "cpu",
        keep_weights: bool = True,
    ) -> None:
        self._capture, self._block = capture, block
        self._azimuth, self._elevation = (
            (None, 0.0) if isinstance(look, Tensor) else (look.azimuth, look.elevation)
        )
        if isinstance(look, Tensor):
            self._a = look[capture.channels]
        else:
            assert capture.array is not None
            self._a = capture.array.steering(look.azimuth, look.elevation, dtype=torch.complex128)
            found = None if is_endless(capture.source) else capture.directions  # A stream's may yet come.
            if found is not None and (message := look_warning(found, look.azimuth, look.elevation)):
                warnings.warn(message, stacklevel=3)
        self._extractor = Extractor(
            capture.array or self._a,
            self._azimuth,
            self._elevation,
            method=method,
            block=block,
            hold_azimuth=hold_azimuth,
            device=device,
            on_block=self._note,
        )
        self._weights: list[np.ndarray] | None = [] if keep_weights else None
        self._best: Report | None = None
        self._example: Example | None = None
        self._done = 0

    def __iter__(self) -> Iterator[Tensor]:
        for y in self._output():
            if len(y):
                self._keep_example(y)
                self._done += len(y)
                yield y

    def outcome(self) -> Outcome:
        capture, rows = self._capture, self._weights or []
        assert self._example is not None
        weights = torch.zeros(len(rows), capture.sensors, dtype=self._example.w.dtype)
        if rows:
            weights[:, capture.channels] = torch.from_numpy(np.stack(rows))
        return Outcome(
            self._azimuth,
            self._elevation,
            self._done,
            capture.source.sample_rate,
            capture.source.frequency,
            weights,
            self._extractor.track,
            self._extractor.quality,
            capture.directions,
            capture.array,
            self._example,
        )

    def _output(self) -> Iterator[Tensor]:
        source = self._capture.source
        # A read from a live stream waits until it is whole, so it is kept short.
        for x in chunks(source, self._block if is_endless(source) else None):
            yield self._extractor.push(x)
        yield self._extractor.flush()

    def _note(self, report: Report) -> None:
        if self._weights is not None:
            self._weights.append(report.weights)
        if self._best is None or report.presence > 1.2 * self._best.presence:
            self._best = report

    def _keep_example(self, y: Tensor) -> None:
        """Keep the stretch with the most of the source in it, if it begins in this chunk of the output."""
        assert self._best is not None
        if 0 <= (first := self._best.start - self._done) < len(y):
            y = y[first : first + _EXAMPLE_SNAPSHOTS].clone()
            x = self._capture.source.read(self._best.start, self._best.start + len(y)).clone()
            self._example = Example(self._best.start, x, y, torch.from_numpy(self._best.weights), self._a)
