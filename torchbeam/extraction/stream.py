"""What every streaming receiver shares: checks on chunks, half-overlapping blocks and the cross-fade."""

import math
import warnings
from collections.abc import Iterable
from itertools import chain
from typing import Any

import numpy as np
import torch
from torch import Tensor

from ..core.checks import TensorLike, as_complex, check_choice
from ..core.threads import one_blas_thread
from ..dsp.framing import Fader, Framer

_RANGE = 2.0**12  # Blocks keep their scale while the peak stays within this factor of 1.
# Up to so many snapshots of a block are corrupt if they are this far above all others: beyond 16 bits.
_OUTLIERS, _OUTLIER = 8, 2.0**16


class BlockStream:
    """Filters a stream in half-overlapping blocks, and fades their outputs into each other.

    The output does not depend on how the stream is cut into chunks, and memory does not grow with its length.
    A subclass defines :meth:`_filter`, and if it reports, :meth:`_report` and :meth:`_finish`.

    Args:
        sensors: The channels of a chunk.
        block: Snapshots in a block.
        channels: The indices of those that the subclass sees; None for all.
        real: Whether real samples are taken too.
        nonfinite: ``"raise"`` refuses a chunk with NaN or Inf, and ``"zero"`` blanks those snapshots.

    Attributes:
        snapshots: How many have been pushed.
    """

    def __init__(
        self,
        sensors: int,
        block: int,
        *,
        channels: list[int] | None = None,
        real: bool = False,
        nonfinite: str = "raise",
    ) -> None:
        self.snapshots = 0
        self._sensors, self._channels, self._takes_real = sensors, channels, real
        self._nonfinite = check_choice("nonfinite", nonfinite, ("raise", "zero"))
        self._framer, self._fader = Framer(block), Fader(block)
        self._dtype = np.dtype(np.complex64)
        self._home: torch.device | None = None  # Of the chunks, if they are tensors.
        self._unit = 0.0  # The power of two by which blocks are divided.
        self._start = 0  # The first snapshot of the next block.
        self._blocks: list[tuple[np.ndarray, bool]] = []  # Both hold what an exception has interrupted.
        self._ready: list[np.ndarray] = []
        self._ended = ""  # By what.
        self._warned: set[str] = set()

    @property
    def delay(self) -> int:
        """:meth:`push` holds back fewer snapshots than this, which is one and a half blocks."""
        return 3 * self._framer.hop

    def push(self, chunk: TensorLike) -> Any:
        """Take the next snapshots, and return the output samples that are ready.

        If ``on_block`` raises, the chunk has been taken all the same, and the next call returns its output.

        Args:
            chunk: (snapshots, sensors), of any length. All chunks must have one dtype.

        Returns:
            (samples,), a tensor or a NumPy array like ``chunk``, with its dtype and device.

        Raises:
            ValueError: If the chunk is malformed or not finite. It is then ignored, and the stream can go on.
        """
        if self._ended:
            name = type(self).__name__
            raise ValueError(f"{self._ended} has ended this stream; make a new {name} for another")
        with one_blas_thread:
            x = self._checked(chunk)
            if not self.snapshots:
                self._begin(x.dtype)
                self._dtype = x.dtype
            self._home = chunk.device if isinstance(chunk, Tensor) else None
            self.snapshots += len(x)
            self._run(self._framer.push(x))
        return self._take()

    def flush(self) -> Any:
        """End the stream, and return the rest of the output: in all, one sample for each snapshot.

        After the beamformer has raised an exception, it returns the output up to there.
        """
        if not self._ended:
            with one_blas_thread:
                self._run(self._framer.flush())
            self._ended = "flush()"
            if self.snapshots:
                self._finish()
        return self._take()

    def _begin(self, dtype: np.dtype) -> None:
        """Called with the first chunk's dtype, before that chunk is taken."""

    def _filter(self, x: np.ndarray, live: np.ndarray, start: int, last: bool) -> np.ndarray:
        """The output for a whole block, (snapshots,).

        Args:
            x: (snapshots, channels), finite, contiguous, and scaled by a power of two to a level near 1. The
                scale is that of the block before, unless the level has changed by some 70 dB.
            live: Which channels are not constant. The others are zero in ``x``, unless all are constant.
            start: The block's first snapshot.
            last: Whether the stream ends with it. It then has up to three halves, or is the whole stream.
        """
        raise NotImplementedError

    def _report(self, y: np.ndarray, start: int) -> None:
        """Called after each block with the faded output that it completes, at the scale of its ``x``."""

    def _finish(self) -> None:
        """Called once, after the last block."""

    def _warn_once(self, topic: str, message: str) -> None:
        if topic not in self._warned:
            self._warned.add(topic)
            warnings.warn(message, stacklevel=2)

    def _checked(self, chunk: TensorLike) -> np.ndarray:
        if self._takes_real and isinstance(chunk, TensorLike):
            x = chunk.numpy(force=True) if isinstance(chunk, Tensor) else chunk
            if x.dtype not in (np.float32, np.float64, np.complex64, np.complex128):
                raise TypeError(
                    f"chunk must hold floats or complex numbers of 32 or 64 bits, found {x.dtype}"
                )
        elif isinstance(chunk, np.ndarray) and chunk.dtype in (np.complex64, np.complex128):
            x = np.asarray(chunk)
        else:
            x = as_complex("chunk", chunk).numpy(force=True)
        if x.ndim != 2 or x.shape[1] != self._sensors:
            fix = "; it looks transposed" if x.shape[:-1] == (self._sensors,) else ""
            raise ValueError(f"chunk must have shape (snapshots, {self._sensors}), found {x.shape}{fix}")
        if self.snapshots and len(x) and x.dtype != self._dtype:
            raise ValueError(f"chunk must be {self._dtype} like those before it, found {x.dtype}")
        x = x if self._channels is None else x.take(self._channels, 1)
        with np.errstate(all="ignore"):
            suspect = not np.isfinite(np.vdot(x, x))
        if not (suspect and (bad := ~np.isfinite(x)).any()):
            return x
        snapshot, channel = np.argwhere(bad)[0]
        where = f"NaN or Inf, first at snapshot {self.snapshots + snapshot} of channel {self._name(channel)}"
        if self._nonfinite == "raise":
            raise ValueError(f"chunk holds {where}; drop or repair it, or pass nonfinite='zero'")
        self._warn_once("nonfinite", f"the stream holds {where}; the output is 0 at all such snapshots")
        return np.where(bad.any(1, keepdims=True), 0, x)

    def _name(self, channel: int) -> int:
        return int(channel if self._channels is None else self._channels[channel])

    def _run(self, new: Iterable[tuple[np.ndarray, bool]]) -> None:
        blocks, self._blocks = chain(self._blocks, new), []
        for block, last in blocks:
            start = self._start
            try:
                y = self._step(block, last)
            except BaseException as error:  # The block is spent, so later output would be out of step.
                self._ended = f"a {type(error).__name__}"
                raise
            try:
                self._report(y, start)
            except BaseException:
                self._blocks = [(each.copy(), final) for each, final in blocks]
                raise

    def _step(self, block: np.ndarray, last: bool) -> np.ndarray:
        x = self._scaled(np.ascontiguousarray(block))
        live = _live(x)
        if live.any() and not live.all():
            x *= live
            dead = self._name(int(live.argmin()))
            self._warn_once(
                f"dead {dead}",
                f"a channel is dead for part of the recording, and is left out there: channel {dead}, from "
                f"about snapshot {self._start:,}",
            )
        y = self._fader.push(self._filter(x, live, self._start, last), last)
        self._start += len(y)
        kept = y if self._dtype.kind == "c" else y.real
        self._ready.append(_times(kept.astype(self._dtype, copy=False), self._unit or 1.0))
        return y

    def _scaled(self, block: np.ndarray) -> np.ndarray:
        """A copy of the block at a level near 1, in which corrupt snapshots are blank."""
        values = block.view(block.real.dtype)
        peak = float(max(values.max(), -values.min()))
        if peak and not self._unit / _RANGE < peak < self._unit * _RANGE:
            peaks = np.abs(values).max(1)
            usual = float(np.sort(peaks)[-1 - min(_OUTLIERS, len(peaks) // 2)])
            if usual and peak > _OUTLIER * usual:
                corrupt = peaks > np.float64(_OUTLIER * usual)
                self._warn_once(
                    "corrupt",
                    f"snapshot {self._start + corrupt.argmax():,} reaches {peaks[corrupt][0]:.3g}, where the "
                    f"others reach {usual:.3g}; it is taken for corrupt, and the output is 0 at all such",
                )
                return self._scaled(np.where(corrupt[:, None], 0, block))
            limits = np.finfo(values.dtype)
            unit = 2.0 ** min(max(math.frexp(peak)[1], limits.minexp + 2), limits.maxexp - 2)
            self._fader.scale(self._unit / unit)
            self._unit = unit
        return _times(block, 1 / (self._unit or 1.0))

    def _take(self) -> TensorLike:
        y, self._ready = np.concatenate([np.empty(0, self._dtype), *self._ready]), []
        return y if self._home is None else torch.from_numpy(y).to(self._home)


def _times(values: np.ndarray, factor: float) -> np.ndarray:
    """A complex array times a real factor, by real products."""
    return (np.ascontiguousarray(values).view(values.real.dtype) * factor).view(values.dtype)


def _live(x: np.ndarray) -> np.ndarray:
    """Which channels are not constant. A few snapshots cannot show that one is."""
    live = x[0] != x[-1]
    if not live.all():
        live = (x != x[0]).any(0) if len(x) >= 16 else np.full_like(live, x.any())
    return live
