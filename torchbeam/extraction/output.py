"""The output of one beam on a capture, a chunk at a time, and what was learnt on the way."""

import pkgutil
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ..beamformers import catalogue
from ..beamformers.wideband.base import WidebandBeamformer
from ..doa.estimation import look_warning
from ..doa.results import Direction
from ..frontend.sources import chunks, is_endless
from .capture import Capture
from .narrowband.extractor import BLOCK, Extractor
from .reports import Report
from .signal import Example, Outcome
from .wideband.extractor import WidebandExtractor
from .wideband.tap_gain import WORTHWHILE_DB, gain_from_taps

_EXAMPLE_SNAPSHOTS = 2048


class Output:
    """Iterate once for the output, or :meth:`push` and :meth:`flush`; then ask for the :meth:`outcome`.

    Args:
        capture: What to beamform.
        look: A direction of the capture's array, or a steering vector over all the recording's channels.
        keep_weights: False lets memory stay the same however long the stream.

    The other arguments are those of :func:`extract`.

    Attributes:
        report: On the latest block, or None before the first.
    """

    def __init__(
        self,
        capture: Capture,
        look: Direction | Tensor,
        *,
        method: nn.Module | str | None = None,
        block: int | None = None,
        taps: int | None = None,
        hold_azimuth: bool = False,
        device: torch.device | str = "cpu",
        keep_weights: bool = True,
    ) -> None:
        source, array = capture.source, capture.array
        self._capture, self._block = capture, block or BLOCK
        if isinstance(look, Tensor):
            self._azimuth, self._elevation, self._a = None, 0.0, look[capture.channels]
        else:
            assert array is not None
            self._azimuth, self._elevation = look.azimuth, look.elevation
            self._a = array.steering(look.azimuth, look.elevation, dtype=torch.complex128)
        self._advised = capture.wideband
        shared: dict[str, Any] = {"method": method, "device": device, "on_block": self._note}
        shared["nonfinite"] = "zero"
        self._extractor: Extractor | WidebandExtractor
        if capture.wideband:
            assert array is not None and self._azimuth is not None
            shared |= {"sample_rate": source.sample_rate, "frequency": source.frequency, "taps": taps}
            self._extractor = WidebandExtractor(array, self._azimuth, self._elevation, block=block, **shared)
        else:
            shared |= {"block": self._block, "hold_azimuth": hold_azimuth}
            presumed = self._a if array is None or self._azimuth is None else array
            self._extractor = Extractor(presumed, self._azimuth, self._elevation, **shared)
            self._advise_taps()
        self._weights: list[np.ndarray] | None = [] if keep_weights else None
        self.report: Report | None = None
        self._best: Report | None = None
        self._example: Example | None = None
        self._done = 0
        self._waiting: list[Tensor] = []  # The snapshots whose output has not come yet.

    @property
    def shows_source(self) -> bool:
        """Whether a source has been detected in the look direction, or has shown itself under the noise."""
        return self._extractor.found or bool(self._extractor.quality.caveat)

    def __iter__(self) -> Iterator[Tensor]:
        source = self._capture.source
        # A read from a live stream waits until it is whole, so it is kept short.
        yield from filter(len, map(self.push, chunks(source, self._block if is_endless(source) else None)))
        yield from filter(len, [self.flush()])

    def push(self, x: Tensor) -> Tensor:
        """The output that the next snapshots of the capture's source complete."""
        self._waiting.append(x)
        return self._keep_example(self._extractor.push(x))

    def flush(self) -> Tensor:
        """The rest of the output."""
        y = torch.as_tensor(self._extractor.flush())
        self._advise_direction()
        return self._keep_example(y)

    def outcome(self) -> Outcome:
        capture, rows = self._capture, self._weights or []
        assert self._example is not None
        weights = torch.zeros(len(rows), capture.sensors, dtype=self._example.w.dtype)
        if rows:
            weights[:, capture.channels] = torch.from_numpy(np.stack(rows))
        response = torch.zeros(capture.sensors, dtype=self._a.dtype)
        response[capture.channels] = self._a
        return Outcome(
            self._azimuth,
            self._elevation,
            self._done,
            capture.source.sample_rate,
            capture.carrier,
            weights,
            self._extractor.track,
            self._extractor.quality,
            capture.directions,
            None if capture.is_real else capture.array,
            self._example,
            response=response,
            segments=capture.segments,
            provenance=self._extractor.provenance,
        )

    def _advise_taps(self) -> None:
        """Warn if one weight a sensor is not enough. For lags, aligning is the remedy."""
        if self._capture.in_step and (gain := gain_from_taps(self._capture.source, self._a)) > WORTHWHILE_DB:
            self._advised = True  # That spoils the directions too.
            warnings.warn(
                f"taps would gain about {gain:.0f} dB, as the interference is not the same across the band; "
                "pass wideband=True",
                stacklevel=4,
            )

    def _advise_direction(self) -> None:
        """Say where the sources are, if nothing at all shows in the look direction."""
        found, shown = self._capture.directions, self.shows_source
        if (
            found is None
            or self._azimuth is None
            or shown
            or self._advised
            or is_endless(self._capture.source)
        ):
            return
        if message := look_warning(found, self._azimuth, self._elevation):
            warnings.warn(message, stacklevel=4)

    def _note(self, report: Report) -> None:
        self.report = report
        if self._weights is not None:
            self._weights.append(report.weights)
        if self._best is None or report.presence > 1.2 * self._best.presence:
            self._best = report

    def _keep_example(self, y: Tensor) -> Tensor:
        """Pass on some output, and keep the stretch with the most of the source if it begins there."""
        if self._best and 0 <= (first := self._best.start - self._done) < len(y):
            kept = slice(first, min(first + _EXAMPLE_SNAPSHOTS, len(y)))
            x, w = torch.cat(self._waiting)[kept].clone(), torch.from_numpy(self._best.weights)
            self._example = Example(self._best.start, x, y[kept].clone(), w, self._a)
        spent = len(y)
        while self._waiting and spent >= len(self._waiting[0]):
            spent -= len(self._waiting.pop(0))
        if spent:
            self._waiting[0] = self._waiting[0][spent:]
        self._done += len(y)
        return y


def has_taps(method: nn.Module | str | None) -> bool:
    """Whether a beamformer, or the one of that name, is wideband."""
    kind = (
        pkgutil.resolve_name(catalogue.describe(method)["_target_"])
        if isinstance(method, str)
        else type(method)
    )
    return isinstance(kind, type) and issubclass(kind, WidebandBeamformer)
