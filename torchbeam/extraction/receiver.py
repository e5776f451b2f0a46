"""What the narrowband and the wideband extractor share: the reports on one source, and their warnings."""

import math
import warnings
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .reports import Meter, Quality, Recorder, Report, Track, percentage
from .stream import BlockStream

_OVERDUE = 4
# Half blocks of absence after which a missing source is warned of at once, and not only at the end.
_PATIENCE = 1024
# Why the estimate of the SINR may be wrong. All but the last are warned of.
CAVEATS = {
    "gaussian": "it may be much lower, as what is left of one Gaussian signal in another cannot be measured",
    "unsure": "it may be much lower, as the model is unsure that the output is the wanted source alone",
    "crowded": "it is probably higher, as the sources leave no eigenvector that shows the noise",
}
_ORIGINS = {
    "method": "its own weights",
    "echoes": "its source with the delayed echoes combined",
    "tracker": "the tracker's update of its weights",
    "capon": "Capon's (MVDR) weights, while no source was detected,",
}


class Measurement(NamedTuple):
    """The source in the samples that a block completes.

    Attributes:
        weights: The block's, for the channels in use.
        origin: What made them, as :class:`Report` names it.
        reference: Delay-and-sum's output; None where it is not needed, as the source is off.
        presence: The share of the samples in which the source is on.
        on: Which those are, or None if it does not pause.
        sinr_db: While it is on.
        reference_db: The same in delay-and-sum's output.
        caveat: A key of ``CAVEATS``, or empty.
    """

    weights: np.ndarray
    origin: str
    reference: np.ndarray | None
    presence: float = 0.0
    on: np.ndarray | None = None
    sinr_db: float = math.nan
    reference_db: float = math.nan
    caveat: str = ""


class SourceStream(BlockStream):
    """A stream whose output is one source. A subclass defines the members that are not implemented."""

    def __init__(
        self, sensors: int, block: int, on_block: Callable[[Report], object] | None, **options: Any
    ) -> None:
        super().__init__(sensors, block, **options)
        self._on_block = on_block
        self._recorder, self._meter, self._reference = Recorder(), Meter(), Meter()
        self._last_present, self._longest_pause, self._missed = 0, 0, False
        self._origins: Counter[str] = Counter()  # Of samples.
        self._caveats: Counter[str] = Counter()  # Of those in which the source is on.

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
        caveat = CAVEATS.get(self._caveat(), "")
        if not (self.found or math.isnan(faint := self._faint_db())):
            caveat = f"under the noise: its SINR is about {faint:.0f} dB, if the channels' noise is equal"
        return Quality(
            presence, ours.sinr_db, reference.sinr_db, ours.dispersion, reference.dispersion, caveat
        )

    @property
    def provenance(self) -> str:
        """What has made the weights so far: the method, how often it ran, and each origin's share."""
        (name, runs), total = self._describe_method(), self._origins.total()
        shares = [
            f"{_ORIGINS[key]} for {percentage(count / total)}" for key, count in self._origins.most_common()
        ]
        return f"{name}, run {'once' if runs == 1 else f'{runs:,} times'}: {'; '.join(shares) or 'none yet'}"

    def _describe_method(self) -> tuple[str, int]:
        """Its name, and how often it has run."""
        raise NotImplementedError

    def _faint_db(self) -> float:
        """The SINR of a source that is too weak to be detected in a block; NaN if nothing shows one."""
        return math.nan

    def _measure(self, length: int) -> Measurement:
        """The source in the first ``length`` snapshots of the latest block."""
        raise NotImplementedError

    def _report(self, y: np.ndarray, start: int) -> None:
        measured = self._measure(len(y))
        self._meter.add(y, measured.presence, measured.sinr_db, measured.on)
        if measured.reference is not None:
            self._reference.add(measured.reference, measured.presence, measured.reference_db, measured.on)
        weights = np.zeros(self._sensors, np.result_type(self._dtype, np.complex64))
        weights[self._channels or slice(None)] = measured.weights
        report = Report(
            start, start + len(y), measured.presence, self.azimuth, measured.sinr_db, weights, measured.origin
        )
        self._origins[measured.origin] += len(y)
        self._caveats[measured.caveat] += round(measured.presence * len(y))
        self._recorder.add(report)
        if measured.presence:
            self._longest_pause = max(self._longest_pause, start - self._last_present)
            self._last_present, self._missed = report.stop, False
        elif report.stop - self._last_present > _PATIENCE * self._framer.hop:
            self._warn_of_absence()
        if report.stop > _PATIENCE * self._framer.hop:
            self._warn_of_caveat()
        if self._on_block:
            self._on_block(report)

    def _finish(self) -> None:
        self._warn_of_absence()
        self._warn_of_caveat()

    def _caveat(self) -> str:
        """The first that applies to a quarter of the time in which the source was on."""
        return next((key for key in CAVEATS if 4 * self._caveats[key] > self._meter.on), "")

    def _warn_of_caveat(self) -> None:
        if (key := self._caveat()) not in ("", "crowded"):
            self._warn_once(
                key, f"the output's SINR is estimated at {self._meter.sinr_db:.1f} dB, but {CAVEATS[key]}"
            )

    def _warn_of_absence(self) -> None:
        """Say, once for each absence, that the source was not detected or is lost."""
        if self._missed or not (self.lost if self.found else math.isnan(self._faint_db())):
            return
        self._missed = True
        near = "" if math.isnan(self.azimuth) else f" near azimuth {self.azimuth:.1f}°"
        if self.found:
            message = (
                f"the source was lost at snapshot {self._last_present:,}{near}: it fell silent or moved away"
            )
        else:
            message = (
                f"the source was not detected{near}: it is absent or under the noise; the output is that "
                "direction's beam, with the other sources nulled"
            )
        warnings.warn(message, stacklevel=4)
