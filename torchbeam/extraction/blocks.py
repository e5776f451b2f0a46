"""Beamforming a long recording in half-overlapping blocks, without a jump where they join."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import torch
from torch import Tensor

from ..linalg import energy, inner, output

BATCH_VALUES = 2**20
# The share of the accumulated gain correction that a join keeps. Below 1, gain and phase cannot drift away.
MEMORY = 0.95
# Two blocks' outputs are taken for the same signal if their squared correlation is above this.
COHERENT = 0.25


@dataclass(frozen=True)
class Piece:
    """Consecutive snapshots ``x`` and their output ``y``, with the weights of the block that starts there."""

    x: Tensor
    y: Tensor
    w: Tensor


@dataclass(frozen=True)
class Blocks:
    """Block k covers snapshots k · hop to (k + 2) · hop, and the last one runs on to the end."""

    snapshots: int
    hop: int

    def __len__(self) -> int:
        return max(1, self.snapshots // self.hop - 1)

    def batches(self, read: Callable[[int, int], Tensor], sensors: int) -> Iterator[Tensor]:
        """The blocks, several at a time: (blocks, snapshots, sensors)."""
        last, size = len(self) - 1, max(1, BATCH_VALUES // (2 * self.hop * sensors))
        for first in range(0, last, size):
            stop = min(first + size, last) + 1
            yield read(first * self.hop, stop * self.hop).unfold(0, 2 * self.hop, self.hop).mT
        yield read(last * self.hop, self.snapshots)[None]

    def join(self, adapted: Iterable[tuple[Tensor, Tensor]]) -> Iterator[Piece]:
        """One output from each block's snapshots and weights.

        wᴴa = 1 fixes the gain on the presumed steering vector; on the true one it differs from block to
        block. So each block is scaled to agree with the one before where they overlap, and then faded in over
        that overlap. Every sample is filtered only by weights that were adapted on it.
        """
        gain, tail = 1 + 0j, None
        for index, (x, w) in enumerate(adapted):
            y = output(w, x)
            if tail is not None:
                gain = (_gain_between(tail, y[: self.hop]) or gain) ** MEMORY
                fade = (torch.arange(self.hop, dtype=y.real.dtype) + 0.5) / self.hop
                y = gain * y
                y[: self.hop] = (1 - fade) * tail + fade * y[: self.hop]
            done = len(y) if index == len(self) - 1 else self.hop
            yield Piece(x[:done], y[:done], gain.conjugate() * w)
            tail = y[done:]


def _gain_between(before: Tensor, after: Tensor) -> complex | None:
    """The gain that takes ``after`` to ``before``, or None if they are not the same signal."""
    cross, powers = complex(inner(after, before)), (float(energy(before)), float(energy(after)))
    if abs(cross) ** 2 <= COHERENT * powers[0] * powers[1]:
        return None
    # Least squares would shrink the gain at every join; the ratio of the powers has no such bias.
    return (powers[0] / powers[1]) ** 0.5 * cross / abs(cross)
