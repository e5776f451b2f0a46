"""Where a channel slips against the others, as it does when its receiver drops samples.

A source that starts, stops or moves changes the channels' covariance, and so does a slip. Only after a slip
do the other channels predict that one better if it is shifted.
"""

import math
from collections.abc import Callable, Iterator
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import torch
from torch import Tensor

from ..core.linalg import abs2, nonzero
from ..dsp.covariance import covariance
from .sources import Source, read_padded

_WINDOW, _SHORTEST = 4096, 256
# A shift counts if it changes the error of that prediction by this factor.
_GAIN = 1.3
_PREDICTORS = 16


class Slip(NamedTuple):
    """``channel`` becomes so many ``samples`` later, somewhere from snapshot ``first`` to ``last``."""

    channel: int
    samples: int
    first: int
    last: int


def find_slips(source: Source, lags_in: Callable[[Tensor], Tensor], slack: float) -> Iterator[Slip]:
    """The slips of more than ``slack`` samples between a few evenly spread windows.

    Args:
        source: A recording.
        lags_in: Gives the whole lags in snapshots (snapshots, sensors), and NaN where none shows.
        slack: What the direction of a wave can add to a lag.
    """
    length = min(_WINDOW, source.snapshots // 4, 2**18 // source.sensors)
    if length < max(_SHORTEST, 4 * source.sensors):
        return
    count = 3 if source.snapshots < 32 * _WINDOW else 5
    starts = [k * (source.snapshots - length) // (count - 1) for k in range(count)]
    windows = {start: source.read(start, start + length) for start in starts}
    lags = cache(lambda start: lags_in(windows[start]))
    early = starts[0]
    for late in starts[1:]:
        if _differ(windows[early], windows[late]):
            if lags(late).isnan().all():  # A pause
                continue
            change = lags(late) - lags(early)
            change = change - change[change.nan_to_num(math.inf).abs().argmin()]
            steady = (change == 0).nonzero()[:_PREDICTORS, 0].tolist()
            for channel in (change.abs() > slack).nonzero()[:_PREDICTORS, 0].tolist():
                shifts = [(k, int(lags(early)[k])) for k in [*steady, channel]]
                slipped = (channel, shifts[-1][1] + int(change[channel]))
                if where := _locate(source, [*shifts, slipped], early, late, length):
                    yield Slip(channel, int(change[channel]), *where)
        early = late


def _differ(one: Tensor, other: Tensor) -> bool:
    """Whether two windows differ in their covariance beyond chance (Bartlett's test)."""
    both = torch.stack([one, other]).to(torch.complex128)
    first, second = (covariance(each) for each in both / nonzero(both.abs().max()))
    loading = 1e-12 * torch.eye(len(first))
    sizes = torch.linalg.slogdet(torch.stack([(first + second) / 2, first, second]) + loading).logabsdet
    return bool(sizes[0] - sizes[1:].mean() > 0.02 + len(first) ** 2 / (2 * len(one)))


def _locate(
    source: Source, columns: list[tuple[int, int]], early: int, late: int, length: int
) -> tuple[int, int] | None:
    """The snapshots between which the last column takes over from the last but one, if it does.

    ``columns`` are channels with their shifts, and all but those two are the predictors.
    """

    def read(start: int, count: int) -> Tensor:
        shifted = {lag: read_padded(source, start + lag, start + lag + count) for _, lag in set(columns)}
        x = torch.stack([shifted[lag][:, channel] for channel, lag in columns], 1).to(torch.complex128)
        return x - x.mean(0)

    def fit(x: Tensor) -> Tensor:
        return torch.linalg.pinv(x[:, :-2], rtol=1e-7) @ x[:, -2:]

    def side(start: int) -> int:
        """−1 for a window before the slip, 1 for one after it, and 0 if it does not show."""
        x = read(start, length)
        before, after = abs2(x[:, -2:] - x[:, :-2] @ fit(x)).sum(0).tolist()
        return int(before > _GAIN * after) - int(after > _GAIN * before)

    if (side(early), side(late)) != (-1, 1):
        return None
    while late - early > 4 * length or length > _SHORTEST:
        if late - early <= 4 * length:  # Shorter windows follow bursts more closely.
            late, length = late + length - _SHORTEST, _SHORTEST
            continue
        sides = {start: side(start) for start in (early + k * (late - early) // 16 for k in range(1, 16))}
        told = [(early, -1), *(pair for pair in sides.items() if pair[1]), (late, 1)]
        first, last = next((a, b) for (a, _), (b, slipped) in pairwise(told) if slipped == 1)
        if (first, last) == (early, late):  # It happened in a pause.
            return early, late + length
        early, late = first, last
    # The maximum-likelihood change point, with the predictors of the windows on either side
    x = read(early, late + length - early)
    weights = torch.stack([fit(x[:length])[:, 0], fit(x[-length:])[:, 1]], 1)
    errors = abs2(x[:, -2:] - x[:, :-2] @ weights)
    at = early + int((errors[:, 0] - errors[:, 1]).cumsum(0).argmin())
    return at, at
