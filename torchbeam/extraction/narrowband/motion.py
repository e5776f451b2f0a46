"""Where a source is heading."""

import math

from .manifold import HALF_POWER, POINTING, Manifold


class MotionModel:
    """Where a source was last detected and how fast it turns, in a manifold's positions and in snapshots."""

    def __init__(self, manifold: Manifold, position: float, time: float, hop: int) -> None:
        self._manifold, self._hop = manifold, hop
        self.position, self._time = self._mark = position, time
        self.speed: float | None = None

    def span(self, time: float) -> tuple[float, float, float]:
        """The least, likeliest and greatest position now: from where it was to where it was heading."""
        if self.speed is None:
            reach = self._manifold.reach(
                self.position, math.inf if time - self._time > self._hop else HALF_POWER
            )
        else:
            reach = self._manifold.reach(self.position, HALF_POWER, 2 / 3 * POINTING)
        limit = 3 * POINTING / self._manifold.step
        ahead = self.position + max(-limit, min((self.speed or 0) * (time - self._time), limit))
        return min(self.position, ahead) - reach, ahead, max(self.position, ahead) + reach

    def update(self, position: float, time: float, variance: float = 0.0) -> None:
        """Take a detection. A move counts once it is significant, and an eighth of the beam's half-width."""
        self.position, self._time = position, time
        moved, elapsed = position - self._mark[0], time - self._mark[1]
        if elapsed < self._hop:
            return
        if (moved * self._manifold.stride(position)) ** 2 > (HALF_POWER / 8) ** 2 + 9 * variance:
            self.speed, self._mark = moved / elapsed, (position, time)
        elif self.speed is None or abs(self.speed) * elapsed > 4 * abs(moved):
            self.speed = 0.0
