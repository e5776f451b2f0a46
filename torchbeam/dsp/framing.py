"""Cutting a stream into half-overlapping blocks, and joining their outputs without a jump.

Block k covers snapshots k · hop to (k + 2) · hop, where the hop is half a block, and the last one runs on to
the end. Neither depends on how the stream arrives.
"""

from collections.abc import Iterator

import numpy as np


def count_blocks(snapshots: int, block: int) -> int:
    """How many blocks a stream of this length has."""
    return max(1, snapshots // (block // 2) - 1)


class Framer:
    """Turns chunks (snapshots, sensors) into pairs of a block and whether it is the last.

    A block is given out once another is sure to follow it, so fewer than three hops are ever held back.
    """

    def __init__(self, block: int) -> None:
        self.hop = block // 2
        self._held: list[np.ndarray] = []
        self._count = 0

    def push(self, x: np.ndarray) -> Iterator[tuple[np.ndarray, bool]]:
        """The blocks that ``x`` completes. They may be views of ``x``, which is not kept."""
        hop, start = self.hop, -self._count  # Where the next block starts in x.
        held = np.concatenate(self._held) if self._held and len(x) - start >= 3 * hop else None
        while len(x) - start >= 3 * hop:
            if held is None or start >= 0:
                yield x[start : start + 2 * hop], False
            else:
                yield np.concatenate([held[start:][: 2 * hop], x[: max(0, start + 2 * hop)]]), False
            start += hop
        if held is not None:
            self._held = [held[start:]] if start < 0 else []
        if len(x):
            self._held.append(x[max(0, start) :].copy())
        self._count = len(x) - start

    def flush(self) -> Iterator[tuple[np.ndarray, bool]]:
        """The last block, unless the stream is empty."""
        held, self._held, self._count = self._held, [], 0
        if held:
            yield np.concatenate(held), True


class Fader:
    """Fades each block's output in over the one before, so a sample meets only weights adapted on it."""

    def __init__(self, block: int) -> None:
        self.hop = block // 2
        self._tail: np.ndarray | None = None
        self._ramp = np.empty(0)

    def scale(self, factor: float) -> None:
        """Multiply what is held, as the outputs to come are in other units."""
        if self._tail is not None:
            self._tail = (self._tail * np.float64(factor)).astype(self._tail.dtype)

    def push(self, y: np.ndarray, last: bool) -> np.ndarray:
        """The samples that the next block's output ``y`` completes: one hop, or all of the last."""
        hop, tail = self.hop, self._tail
        self._tail = y[hop:]
        if tail is None:
            return y if last else y[:hop]
        if not len(self._ramp):
            self._ramp = ((np.arange(hop) + 0.5) / hop).astype(y.dtype)
        faded = tail + self._ramp * (y[:hop] - tail)
        return np.concatenate([faded, y[hop:]]) if last else faded
