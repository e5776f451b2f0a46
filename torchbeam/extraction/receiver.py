"""What the narrowband and the wideband extractor share: the reports on one source, and their warnings."""

import math
import warnings
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .reports import Meter, Quality, Recorder, Report, Track
from .stream import BlockStream

_OVERDUE = 4
# Half blocks of absence after which a missing source is warned of at once, and not only at the end.
_PATIENCE = 1024


class Measurement(NamedTuple):
    """The source in the samples that a block completes.

    Attributes:
        weights: The block's, for the channels in use.
        reference: Delay-and-sum's output; None where it is not needed, as the source is off.
        presence: The share of the samples in which the source is on.
        on: Which those are, or None if it does not pause.
        sinr_db: While it is on.
        reference_db: The same in delay-and-sum's output.
    """

    weights: np.ndarray
    reference: np.ndarray | None
    presence: float = 0.0
    on: np.ndarray | None = None
    sinr_db: float = math.nan
    reference_db: float = math.nan


class SourceStream(BlockStream):
    """A stream whose output is one source. A subclass defines ``_filter``, ``_measure`` and ``azimuth``."""

    def __init__(
        self, sensors: int, block: int, on_block: Callable[[Report], object] | None, **options: Any
    ) -> None:
        super().__init__(sensors, block, **options)
        self._on_block = on_block
        self._recorder, self._meter, self._reference = Recorder(), Meter(), Meter()
        self._last_present, self._longest_pause, self._missed = 0, 0, False

    @property
    def azimuth(self) -> float:
        """Where the source was last detected, in degrees."""
        raise NotImplementedError

    @property
    def found(self) -> bool:
        """Whether the source has been detected."""
        return self._meter.on > 0

    @property
    def lost(self) -> bool:
        """Whether it has since been absent four times longer than in any earlier pause, and than a block."""
        usual = max(self._longest_pause, 2 * self._framer.hop)
        return self.found and self._meter.count - self._last_present > _OVERDUE * usual

    @property
    def track(self) -> Track:
        """Presence, azimuth and estimated SINR against time."""
        return self._recorder.track

    @property
    def quality(self) -> Quality:
        """The estimated SINR and the dispersion of the output so far, beside delay-and-sum's."""
        ours, reference = self._meter, self._reference
        presence = ours.on / ours.count if ours.count else 0.0
        return Quality(presence, ours.sinr_db, reference.sinr_db, ours.dispersion, reference.dispersion)

    def _measure(self, length: int) -> Measurement:
        """The source in the first ``length`` snapshots of the latest block."""
        raise NotImplementedError

    def _report(self, y: np.ndarray, start: int) -> None:
        seen = self._measure(len(y))
        self._meter.add(y, seen.presence, seen.sinr_db, seen.on)
        if seen.reference is not None:
            self._reference.add(seen.reference, seen.presence, seen.reference_db, seen.on)
        weights = np.zeros(self._sensors, np.result_type(self._dtype, np.complex64))
        weights[self._channels or slice(None)] = seen.weights
        report = Report(start, start + len(y), seen.presence, self.azimuth, seen.sinr_db, weights)
        self._recorder.add(report)
        if seen.presence:
            self._longest_pause = max(self._longest_pause, start - self._last_present)
            self._last_present, self._missed = report.stop, False
        elif report.stop - self._last_present > _PATIENCE * self._framer.hop:
            self._warn_of_absence()
        if self._on_block:
            self._on_block(report)

    def _finish(self) -> None:
        self._warn_of_absence()

    def _warn_of_absence(self) -> None:
        """Say, once for each absence, that the source was never found or is lost."""
        if self._missed or (self.found and not self.lost):
            return
        self._missed = True
        near = "" if math.isnan(self.azimuth) else f" near azimuth {self.azimuth:.1f}°"
        if self.found:
            message = (
                f"the source was lost at snapshot {self._last_present:,}{near}: it fell silent or moved away"
            )
        else:
            message = f"the source was never found{near}; the output is what that beam hears"
        warnings.warn(message, stacklevel=4)
