"""The streaming receiver."""

import math
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import nn

from ...arrays import Array
from ...core.checks import TensorLike, as_complex, check_finite, check_integer, check_number, check_steering
from ..receiver import Measurement, SourceStream
from ..reports import Report
from .beam import Beam
from .manifold import Manifold
from .method import METHOD, BlockMethod

__all__ = ["BLOCK", "METHOD", "Extractor"]

BLOCK = 4096


class Extractor(SourceStream):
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
        nonfinite: str = "raise",
    ) -> None:
        hop = check_integer("block", block, minimum=16) // 2
        sensors, kept, geometry, self._manifold = _presume(array, azimuth, elevation, channels)
        super().__init__(sensors, block, on_block, channels=kept, nonfinite=nonfinite)
        runner = BlockMethod(method, geometry, device)
        every_block = not runner.costly if every_block is None else every_block
        self._beam = Beam(self._manifold, runner, hop, hold_azimuth, every_block)
        self._held = hold_azimuth

    @property
    def azimuth(self) -> float:
        """Where the source was last seen, in degrees. It is the given azimuth until then, and if held."""
        return self._manifold.azimuth(0.0 if self._held else self._beam.tracker.position)

    def _filter(self, x: np.ndarray, live: np.ndarray, start: int, last: bool) -> np.ndarray:
        self._beam.adapt(x, None if live.all() else live, start, last)
        self._x, self._y = x, x @ self._beam.weights.conj().astype(x.dtype)
        return self._y

    def _measure(self, length: int) -> Measurement:
        beam, x = self._beam, self._x
        reference = x[:length] @ beam.reference.conj().astype(x.dtype)
        seen = beam.presence(self._y, length)
        return Measurement(beam.weights, reference if seen.share or not self.found else None, *seen)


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
