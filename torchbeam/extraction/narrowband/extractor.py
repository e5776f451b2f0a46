"""The streaming receiver."""

import math
import warnings
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...arrays import Array
from ...core.checks import TensorLike, as_complex, check_finite, check_integer, check_number, check_steering
from ...core.threads import one_blas_thread
from ...dsp.framing import Fader, Framer
from ..reports import Meter, Quality, Recorder, Report, Track
from .beam import Beam
from .manifold import Manifold
from .method import METHOD, BlockMethod

__all__ = ["BLOCK", "METHOD", "Extractor"]

BLOCK = 4096
_OVERDUE = 4
# Hops of absence after which a missing source is warned of at once, and not only at the end.
_PATIENCE = 1024


class Extractor:
    """Extracts one source from a stream of snapshots, through its pauses and as it moves.

    While the source is absent the beam stays where it was and interferers are still nulled. The gain on the
    source is fixed, and the output is in the stream's units. The output does not depend on how the stream is
    cut into chunks, and memory does not grow with its length. See docs/streaming.md.

    Args:
        array: The presumed array. A steering vector, (sensors,), will do in its place; no azimuth is then
            needed or reported.
        azimuth: Of the source at the start, in degrees. It may be wrong by about half the beam's width.
        elevation: Of the source, in degrees.
        method: A beamformer's name, such as ``"smi"``, or any module that maps ``(x, a)`` to weights. It is
            copied. By default, the pretrained model.
        block: Snapshots to adapt on at a time. Blocks overlap by half.
        hold_azimuth: Keep the beam at ``azimuth`` even if the source moves away.
        channels: The indices of the channels to use; by default all. A module that holds an array must be
            built for these alone.
        device: Where ``method`` runs. The rest is done on the CPU.
        every_block: True takes the method's own weights in every block that holds the source. False runs it
            only when the source is found and rarely after that, and lets the tracker carry the beam, which
            is fast enough for a live stream. By default False for the neural models and True for the rest.
        on_block: Called with a :class:`Report` for each block, in order.

    Attributes:
        delay: The most snapshots that :meth:`push` holds back: one and a half blocks.
        snapshots: How many have been pushed.

    Warns:
        UserWarning: If the source was never found, was lost, or a channel dies.
    """

    def __init__(
        self,
        array: Array | TensorLike,
        azimuth: float | None = None,
        elevation: float = 0.0,
        *,
        method: nn.Module | str | None = None,
        block: int = BLOCK,
        hold_azimuth: bool = False,
        channels: Sequence[int] | None = None,
        device: torch.device | str = "cpu",
        every_block: bool | None = None,
        on_block: Callable[[Report], object] | None = None,
    ) -> None:
        hop = check_integer("block", block, minimum=16) // 2
        self._sensors, self._channels, geometry, self._manifold = _presume(
            array, azimuth, elevation, channels
        )
        runner = BlockMethod(method, geometry, device)
        every_block = not runner.costly if every_block is None else every_block
        self._beam = Beam(self._manifold, runner, hop, hold_azimuth, every_block)
        self._framer, self._fader = Framer(block), Fader(block)
        self._recorder, self._meter, self._reference = Recorder(), Meter(), Meter()
        self._hop, self._held, self._on_block = hop, hold_azimuth, on_block
        self.delay, self.snapshots = 3 * hop, 0
        self._dtype: np.dtype | None = None
        self._home: torch.device | None = None  # Of the chunks, if they are tensors.
        self._unit = 0.0  # The power of two that brings the stream's level near 1.
        self._last_seen, self._longest_pause = 0, 2 * hop
        self._ended, self._missed = "", False  # What ended the stream, and whether an absence was warned of.

    @property
    def found(self) -> bool:
        """Whether the source has been found."""
        return self._beam.tracker.course is not None

    @property
    def lost(self) -> bool:
        """Whether it has since been absent four times longer than in any earlier pause, and than a block."""
        return self.found and self._meter.count - self._last_seen > _OVERDUE * self._longest_pause

    @property
    def azimuth(self) -> float:
        """Where the source was last seen, in degrees. It is the given azimuth until then, and if held."""
        return self._manifold.azimuth(0.0 if self._held else self._beam.tracker.position)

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

    def push(self, chunk: TensorLike) -> Any:
        """Take the next snapshots, and return the output samples that are ready.

        Args:
            chunk: (snapshots, sensors), of any length. All chunks must have one dtype.

        Returns:
            (samples,), a tensor or a NumPy array like ``chunk``, with its dtype and device.

        Raises:
            ValueError: If the chunk is malformed or not finite. It is then ignored, and the stream can go on.
        """
        if self._ended:
            raise ValueError(f"{self._ended} has ended this stream; make a new Extractor for another")
        with one_blas_thread:
            x = self._checked(chunk)
            self.snapshots += len(x)
            return self._filter(self._framer.push(x))

    def flush(self) -> Any:
        """End the stream, and return the rest of the output: in all, one sample for each snapshot."""
        if self._ended:
            return self._filter([])
        with one_blas_thread:
            y = self._filter(self._framer.flush())
        self._ended = "flush()"
        if self.snapshots:
            self._miss()
        return y

    def _checked(self, chunk: TensorLike) -> np.ndarray:
        ready = isinstance(chunk, np.ndarray) and chunk.dtype in (np.complex64, np.complex128)
        x = np.asarray(chunk) if ready else as_complex("chunk", chunk).numpy(force=True)
        shape = x.shape
        if len(shape) != 2 or shape[1] != self._sensors:
            fix = "; it looks transposed" if shape[:-1] == (self._sensors,) else ""
            raise ValueError(f"chunk must have shape (snapshots, {self._sensors}), found {shape}{fix}")
        if self.snapshots and len(x) and x.dtype != self._dtype:
            raise ValueError(f"chunk must be {self._dtype} like those before it, found {x.dtype}")
        x = x if self._channels is None else x.take(self._channels, 1)
        with np.errstate(all="ignore"):
            suspect = not np.isfinite(np.vdot(x, x))
        if suspect and len(bad := np.argwhere(~np.isfinite(x))):
            snapshot, channel = bad[0]
            raise ValueError(
                f"chunk holds NaN or Inf, first at snapshot {self.snapshots + snapshot} of channel "
                f"{channel if self._channels is None else self._channels[channel]}; drop or repair it"
            )
        self._dtype = self._dtype if self.snapshots else x.dtype
        self._home = chunk.device if isinstance(chunk, Tensor) else None
        return x

    def _filter(self, blocks: Iterable[tuple[np.ndarray, bool]]) -> TensorLike:
        try:
            pieces = [self._step(*each) for each in blocks]
        except BaseException as error:  # Part of a chunk is spent, so later output would be out of step.
            self._ended = f"a {type(error).__name__}"
            raise
        y = np.concatenate([np.empty(0, self._dtype or np.complex64), *pieces])
        return y if self._home is None else torch.from_numpy(y).to(self._home)

    def _step(self, block: np.ndarray, last: bool) -> np.ndarray:
        """Adapt on a block, report on it, and return the output that it completes."""
        real, beam, start = block.real.dtype, self._beam, self._meter.count
        values = np.ascontiguousarray(block).view(real)
        if not self._unit and (peak := float(np.abs(values).max())):
            self._unit = 2.0 ** -max(math.frexp(peak)[1], np.finfo(real).minexp + 2)
        unit = self._unit or 1.0
        x = (values * unit).view(block.dtype)
        beam.adapt(x, start, last)
        whole = x @ beam.weights.conj().astype(x.dtype)
        y = self._fader.push(whole, last)

        presence, on, sinr_db, reference_db = beam.presence(whole, len(y))
        self._meter.add(y, presence, sinr_db, on)
        if presence or not self.found:
            reference = x[: len(y)] @ beam.reference.conj().astype(x.dtype)
            self._reference.add(reference, presence, reference_db, on)
        weights = np.zeros(self._sensors, x.dtype)
        weights[self._channels or slice(None)] = beam.weights
        report = Report(start, start + len(y), presence, self.azimuth, sinr_db, weights)
        self._recorder.add(report)
        if presence:
            self._longest_pause = max(self._longest_pause, start - self._last_seen)
            self._last_seen, self._missed = report.stop, False
        elif report.stop - self._last_seen > _PATIENCE * self._hop:
            self._miss()
        if self._on_block:
            self._on_block(report)
        return (y.view(real) / unit).view(y.dtype)

    def _miss(self) -> None:
        """Say, once for each absence, that the source was never found or is lost."""
        if self._missed or (self.found and not self.lost):
            return
        self._missed = True
        near = f" near azimuth {self.azimuth:.1f}°" if self._manifold.directed else ""
        if self.found:
            message = (
                f"the source was lost at snapshot {self._last_seen:,}{near}: it fell silent or moved away"
            )
        else:
            message = f"the source was never found{near}; the output is what that beam hears"
        warnings.warn(message, stacklevel=3)


def _presume(
    array: Array | TensorLike, azimuth: float | None, elevation: float, channels: Sequence[int] | None
) -> tuple[int, list[int] | None, Array | None, Manifold]:
    """The number of channels, those to use unless all are, their array if there is one, and its manifold."""
    geometry = None
    if isinstance(array, Array):
        if azimuth is None and not (array.coverage and array.coverage[0] == array.coverage[1]):
            raise ValueError("azimuth is needed with an array, as in Extractor(array, azimuth=20)")
        azimuth = check_number(
            "azimuth", array.coverage[0] if azimuth is None and array.coverage else azimuth
        )
        elevation = check_number("elevation", elevation, minimum=-90, maximum=90)
        geometry, look = array, array.steering(azimuth, elevation, dtype=torch.complex128)
    elif isinstance(array, TensorLike) and array.ndim == 1:
        look = as_complex("array", array, "sensors")
        check_finite("array", look)
    else:
        raise TypeError(
            f"array must be an array such as torchbeam.ULA(8) or one steering vector, found {array!r}"
        )
    sensors = len(look)
    kept = [
        check_integer("each of channels", each, 0)
        for each in (range(sensors) if channels is None else channels)
    ]
    if len(set(kept)) < max(2, len(kept)) or max(kept) >= sensors:
        raise ValueError(f"channels must be two or more different indices below {sensors}, found {kept}")
    check_steering(look[kept])
    geometry = geometry and geometry.subset(kept)
    directed = geometry and (geometry.coverage is None or geometry.coverage[0] < geometry.coverage[1])
    vector = look[kept].numpy(force=True).astype(complex)
    manifold = Manifold(
        vector, geometry if directed else None, math.nan if azimuth is None else azimuth, elevation
    )
    return sensors, None if kept == list(range(sensors)) else kept, geometry, manifold
