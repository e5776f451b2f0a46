"""The ends of a recording in which some channel has no samples of its own, as after alignment."""

from bisect import bisect_left
from collections.abc import Callable

import torch
from torch import Tensor

# Reads the snapshots from a start to a stop.
Read = Callable[[int, int], Tensor]

# Singular values over the largest: single precision's rounding, and the least that noise leaves.
_ROUNDING, _NOISE = 2e-6, 2e-5


def unpadded(read: Read, snapshots: int, sensors: int) -> tuple[int, int]:
    """The first snapshot to search, and the one after the last.

    A channel that is padded with zeros, or predicted from the others, has no noise of its own. That lowers
    the covariance's rank, and the other channels' noise would be counted as sources. At most a third of the
    recording is left out at each end.
    """
    window = max(32, 2 * sensors)

    def is_singular(start: int, limit: float = _ROUNDING) -> bool:
        values = torch.linalg.svdvals(read(start, start + window).to(torch.complex128))
        return bool(values[-1] < limit * values[0])

    starts = range(0, snapshots // 3 - window, window)
    if len(starts) < 2 or is_singular(snapshots // 2, _NOISE):
        return 0, snapshots

    def padding(is_padded: Callable[[int], bool], outermost: Tensor) -> int:
        if not is_padded(0):  # Even a few zeros make a strong source look like two.
            return window * bool(outermost.any() and not outermost.all())
        count = bisect_left(starts, True, key=lambda start: not is_padded(start))
        return window * (count + 1) if count < len(starts) else 0

    last = read(snapshots - 1, snapshots)
    first = padding(is_singular, read(0, 1))
    return first, snapshots - padding(lambda start: is_singular(snapshots - window - start), last)
