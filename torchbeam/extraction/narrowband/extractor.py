"""The streaming receiver."""

import cmath
import math
import warnings
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn

from ...arrays import Array
from ...core.checks import TensorLike, as_complex, check_finite, check_integer, check_number, check_steering
from ..receiver import Measurement, SourceStream
from ..reports import Report
from .beam import Beam
from .block import covariance, norm2
from .gains import ChannelGains
from .manifold import Manifold
from .method import METHOD, BlockMethod
from .sinr import BlockSINR

__all__ = ["BLOCK", "METHOD", "Extractor"]

BLOCK = 4096


class Extractor(SourceStream):
    """Extracts one source from a stream of snapshots, through its pauses and as it moves.

    The beamformer, with the array, decides which source is meant and what its weights are. They are kept for
    as long as they do as well as when it made them. A tracker carries the source's response between those
    decisions, updates the weights while the source moves, holds the gain on it, and runs the beamformer again
    when a new source appears. While the source is absent, the others are still nulled.

    The output is in the stream's units. It does not depend on how the stream is cut into chunks, and memory
    does not grow with its length. See docs/streaming.md.

    Args:
        array: The presumed array. A steering vector, (sensors,), will do in its place; no azimuth is then
            needed or reported.
        azimuth: Of the source at the start, in degrees. It may be wrong by about half the beam's width.
        elevation: Of the source, in degrees.
        method: A beamformer's name, such as ``"smi"``, or any module that maps ``(x, a)`` to weights. It is
            copied, and a hybrid model is given the array. By default ``"separating-ccm-avf"``.
        block: Snapshots to adapt on at a time. Blocks overlap by half.
        hold_azimuth: Keep the beam at ``azimuth`` even if the source moves away.
        channels: The indices of the channels to use; by default all. A module that holds an array must be
            built for these alone.
        device: Where ``method`` runs. The rest is done on the CPU.
        every_block: True runs the method on every block that holds the source, and takes its weights as they
            are; the default model then only finds the source, for the gain and the reports. False runs it
            when the scene changes, which is fast enough for a live stream. By default False for the neural
            models and True for the rest.
        on_block: Called with a :class:`Report` for each block, in order.
        nonfinite: ``"raise"`` refuses a chunk that holds NaN or Inf. ``"zero"`` blanks them, and warns.

    Attributes:
        snapshots: How many have been pushed.

    Warns:
        UserWarning: If the source is not detected or is lost, its SINR may be much lower than estimated, a
            channel dies or changes its gain, or a snapshot is corrupt.

    Example:
        >>> trial = tb.Traffic(array=tb.ULA(4), snapshots=2048).draw()  # QPSK from 20°, under a jammer
        >>> extractor = tb.Extractor(tb.ULA(4), azimuth=20, block=1024)
        >>> y = torch.cat([*map(extractor.push, trial.x.split(500)), extractor.flush()])
        >>> y.shape, extractor.found, extractor.quality.sinr_db > 10
        (torch.Size([2048]), True, True)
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
        nonfinite: str = "raise",
    ) -> None:
        hop = check_integer("block", block, minimum=16) // 2
        sensors, kept, geometry, self._manifold = _presume(array, azimuth, elevation, channels)
        super().__init__(sensors, block, on_block, channels=kept, nonfinite=nonfinite)
        self._method, guide = BlockMethod(method, geometry, device), None
        if not self._method.costly if every_block is None else every_block:
            self._method.fused, guide = True, BlockMethod(None, geometry, device)
        self._beam, self._held = Beam(self._manifold, self._method, guide, hop, hold_azimuth), hold_azimuth
        sizes = np.abs(self._manifold.look)
        self._gains = ChannelGains(equalise=sizes.max() < 1.5 * sizes.min())
        self._half: dict[tuple[int, float], np.ndarray] = {}  # A covariance, by its first snapshot and scale.
        self._sinr: BlockSINR | None = None

    @property
    def azimuth(self) -> float:
        """Where the source was last detected, in degrees. It is the given azimuth until then, and if held."""
        tracker = self._beam.tracker
        return self._manifold.azimuth(tracker.position if tracker and not self._held else 0.0)

    def _describe_method(self) -> tuple[str, int]:
        return self._method.name, self._method.runs

    def _faint_db(self) -> float:
        return self._beam.faint.sinr_db

    def _filter(self, x: np.ndarray, live: np.ndarray, start: int, last: bool) -> np.ndarray:
        beam, gains, channels = self._beam, self._gains, int(np.count_nonzero(live))
        matrix = self._covariance(x, start)
        if channels < len(live):  # Loud noise in its place makes a dead channel one more interferer.
            matrix = matrix + np.diag(100 * matrix.trace().real * ~live)
        changed = not beam.explains(gains.corrected(matrix))
        if channels == len(live) > 2 and len(x) >= 8 * channels and (fault := gains.watch(matrix, changed)):
            self._warn_of_gain(*fault, start)
            beam.restart()
        x = x if gains.factors is None else x * gains.factors.astype(x.dtype)
        if channels > 1:
            beam.adapt(x, gains.corrected(matrix), live, start, changed)
        self._latest = x, (y := x @ beam.weights.conj().astype(x.dtype)), channels > 1
        return y

    def _covariance(self, x: np.ndarray, start: int) -> np.ndarray:
        """That of a block. Its first half was the last one's second."""
        hop = self._framer.hop
        if len(x) != 2 * hop:
            return covariance(x)
        first, second = self._half.get((start, self._unit)), covariance(x[hop:])
        self._half = {(start + hop, self._unit): second}
        return ((covariance(x[:hop]) if first is None else first) + second) / 2

    def _measure(self, length: int) -> Measurement:
        beam, (x, y, adapted), factors = self._beam, self._latest, self._gains.factors
        plain, presence = beam.steering / norm2(beam.steering), None
        if adapted and beam.estimate:
            if not (self._sinr and self._sinr.weights is beam.weights):
                self._sinr = BlockSINR(beam.estimate, beam.decision.echoes, beam.weights, plain)
            presence = self._sinr.presence(y, length)
        weights = beam.weights if factors is None else beam.weights * factors.conj()
        reference = x[:length] @ plain.conj().astype(x.dtype) if presence or not self.found else None
        if presence:
            return Measurement(weights, beam.origin, reference, *presence, beam.decision.caveat)
        return Measurement(weights, beam.origin, reference)

    def _warn_of_gain(self, channel: int, gain: complex, start: int) -> None:
        size, turn = 20 * math.log10(abs(gain)), math.degrees(cmath.phase(gain))
        if isinstance(gain, float):
            fault = f"is {abs(size):.0f} dB {'louder' if size > 0 else 'quieter'} than the others"
        else:
            fault = f"changed its gain by {size:+.1f} dB and {turn:+.0f}° near snapshot {start:,}"
        warnings.warn(f"channel {self._name(channel)} {fault}; that is corrected", stacklevel=2)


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
