"""Undoing a receiver channel's gain: one that is far off from the start, or that steps in mid-stream."""

import math
from collections import deque

import numpy as np

_LOUD, _NOISY = 4.0, 2.0  # The least ratios, of power and of noise, to the median channel's.
_STEP = 0.15  # A smaller relative change is left to the tracker.


class ChannelGains:
    """Watches the blocks' covariances for such a channel.

    Args:
        equalise: Whether the channels should be equally loud.

    Attributes:
        factors: That correct each channel; None while all are 1.
    """

    def __init__(self, equalise: bool) -> None:
        self.factors: np.ndarray | None = None
        self._equalise = equalise
        self._earlier: deque[np.ndarray] = deque(maxlen=3)  # The oldest ends before a step in the latest two.

    def corrected(self, matrix: np.ndarray) -> np.ndarray:
        return matrix if self.factors is None else matrix * np.outer(self.factors, self.factors.conj())

    def watch(self, matrix: np.ndarray, changed: bool = True) -> tuple[int, complex] | None:
        """Take a block's covariance as it was received. Return a channel and its gain, if that is new."""
        found = None
        if self._earlier:
            found = _step(self._earlier[0], self.corrected(matrix)) if changed else None
        elif self._equalise:
            found = _imbalance(matrix)
        if found:
            self.factors = np.ones(len(matrix), complex) if self.factors is None else self.factors
            self.factors[found[0]] /= found[1]
            self._earlier.clear()
        self._earlier.append(self.corrected(matrix))
        return found


def _precision(matrix: np.ndarray) -> np.ndarray:
    return np.linalg.inv(matrix + 1e-7 * matrix.trace().real * np.eye(len(matrix)))


def _imbalance(matrix: np.ndarray) -> tuple[int, complex] | None:
    """A channel whose power is far from the others'. Echoes do that too, but leave its noise as it is."""
    powers, noises = matrix.diagonal().real, 1 / _precision(matrix).diagonal().real
    levels, floors = (np.log(each / np.median(each)) for each in (powers, noises))
    k = int(np.abs(levels).argmax())
    off = abs(levels[k]) > math.log(_LOUD) and floors[k] * np.sign(levels[k]) > math.log(_NOISY)
    return (k, math.exp(levels[k] / 2)) if off else None


def _step(before: np.ndarray, now: np.ndarray) -> tuple[int, complex] | None:
    """The channel and the gain 1 / c that best explain the covariance ``now`` by that ``before``, if they do.

    With a factor c on one channel, tr(before⁻¹ now) is A |c|² + 2 Re(B c) + C. The Gaussian likelihood is
    greatest where that, less log |c|², is least.
    """
    terms = now * _precision(before).T
    own, total = terms.diagonal().real, float(terms.sum().real)
    if total < 2 * len(now):
        return None
    cross = terms.sum(1) - own
    size = (np.abs(cross) + np.sqrt(np.abs(cross) ** 2 + 4 * own)) / (2 * own)
    left = total + own * (size**2 - 1) - 2 * (size * np.abs(cross) + cross.real)
    k = int(left.argmin())
    factor = -size[k] * np.exp(-1j * np.angle(cross[k]))
    return (k, 1 / factor) if left[k] < min(1.5 * len(now), total / 2) and abs(factor - 1) > _STEP else None
