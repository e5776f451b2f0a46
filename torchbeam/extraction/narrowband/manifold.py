"""The presumed array's responses along a circle of azimuths, tabulated for the tracker."""

import math
from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch

from ...arrays import Array, respond
from .block import norm2, power

# Distances on the manifold are angles between unit steering vectors, to first order, in radians.
STEP = 0.05
HALF_POWER = 0.8
_QUARTER_POWER = 1.1
_UNRESOLVED = 0.3  # Nine tenths of the power: sensor errors alone can move a source this far.
# Degrees by which the azimuth that a user gives may be wrong, and the most that is ever searched.
POINTING, _WIDEST = 12.0, 30.0
_TABLE_VALUES = 2**21


class Manifold:
    """Steering vectors by *position*: the number of table rows from the look direction, to either side.

    Attributes:
        look: The steering vector at position 0.
        directed: False if that is the only one known.
        step: Degrees between rows.
        rows: Unit steering vectors, (rows, sensors). They close a circle unless the array is very large.
    """

    def __init__(
        self, look: np.ndarray, array: Array | None = None, azimuth: float = np.nan, elevation: float = 0.0
    ) -> None:
        self.look, self._azimuth, self.directed, self.step = look, azimuth, array is not None, 1.0
        self._table = look[None]
        if array is not None:
            probes = azimuth + np.arange(360.0)
            fastest = _distances(*(_respond(array, probes + d, elevation) for d in (0, 1e-3))).max() / 1e-3
            self.step = 360 / math.ceil(360 * max(1, fastest / STEP))
            count = min(round(360 / self.step), _TABLE_VALUES // len(look))
            positions = (np.arange(count) + count // 2) % count - count // 2
            self._table = _respond(array, azimuth + self.step * positions, elevation)
        self.rows, self._slopes = _unit(self._table), np.roll(self._table, -1, 0) - self._table
        self._strides = _distances(self.rows, np.roll(self.rows, -1, 0)).clip(min=1e-9).tolist()

    def azimuth(self, position: float) -> float:
        """In degrees, within a half turn of the look direction."""
        return self._azimuth + (self.step * position + 180) % 360 - 180

    def steering(self, position: float) -> np.ndarray:
        """The steering vector, interpolated."""
        row = math.floor(position) % len(self.rows)
        return self._table[row] + position % 1 * self._slopes[row]

    def gains(self, response: np.ndarray, position: float) -> np.ndarray:
        """The gain of each sensor that makes a position's steering vector into ``response``."""
        steering = self.steering(position)
        return response * steering.conj() / (power(steering) + 1e-3 * norm2(steering) / len(steering))

    def turn(self, response: np.ndarray, position: float, to: float) -> np.ndarray:
        """A ``response`` at one position as it would be at another, if its errors are the sensors'."""
        if to == position:
            return response
        return response + self.gains(response, position) * (self.steering(to) - self.steering(position))

    def heading(self, response: np.ndarray, position: float) -> Callable[[], np.ndarray]:
        """The change in a ``response`` from one row to the next, computed if it is asked for."""
        return lambda: self.turn(response, position, position + 1) - response

    def stretch(self, low: float, high: float) -> tuple[int, np.ndarray]:
        """The rows that cover two positions and one more at each end, with the position of the first."""
        first = round(low) - 1
        return first, self.rows.take(np.arange(first, round(high) + 2), 0, mode="wrap")

    def stride(self, position: float) -> float:
        """The distance from one row to the next."""
        return self._strides[round(position) % len(self.rows)]

    def reach(self, position: float, distance: float = _QUARTER_POWER, degrees: float = POINTING) -> float:
        """The rows within both a distance and so many degrees, or more if the array cannot resolve those."""
        stride = self.stride(position)
        return max(
            min(distance / stride, degrees / self.step), min(_UNRESOLVED / stride, _WIDEST / self.step)
        )

    def nearest(self, response: np.ndarray, position: float) -> float:
        """The position near the given one whose steering vector is most like ``response``."""
        if not self.directed:
            return position
        first, rows = self.stretch(position - (reach := self.reach(position)), position + reach)
        found = minima(-np.abs(rows @ response.conj()), first)
        return min(found, key=lambda each: abs(each - position), default=position)


def minima(costs: np.ndarray, first: int) -> list[float]:
    """The positions of the local minima between the ends of ``costs``, each refined by a parabola."""
    slopes = pairwise((costs[1:] - costs[:-1]).tolist())
    return [
        position - (up + down) / (2 * (up - down))
        for position, (down, up) in enumerate(slopes, first + 1)
        if down <= 0 <= up and up > down
    ]


def _respond(array: Array, azimuths: np.ndarray, elevation: float) -> np.ndarray:
    angles = torch.from_numpy(azimuths)
    return respond(array, angles, torch.full_like(angles, elevation)).numpy(force=True)


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(min=np.finfo(float).tiny)


def _distances(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    first, second = _unit(first), _unit(second)
    return np.linalg.norm(second - first * (first.conj() * second).sum(-1, keepdims=True), axis=-1)
