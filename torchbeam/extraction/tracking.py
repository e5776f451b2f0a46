"""Following one source from block to block: whether it is there, where, and with what response."""

import math
from collections.abc import Callable, Iterator
from itertools import chain

import numpy as np

from .block import Block, norm2
from .manifold import HALF_POWER, Manifold
from .refinement import Estimate, adopt, gather_echoes, project, refine
from .search import Candidate, near_direction, near_response

# Runs the beamformer on the block towards a steering vector.
Adviser = Callable[[np.ndarray], np.ndarray]

_REVIEW = 512  # Hops between two runs of the beamformer, at least.
_DRIFT = 1e-4  # The variance that each coordinate of the unit response gains from one update to the next.
_LOUDER = 10  # A source that returns this many times stronger and with another response is not the same.
_SHADOWED = 0.05  # Nor is one that lies this much deeper in the nulls.
_UNCALIBRATED = 0.04  # The share of a response that sensor errors of 0.1 and 10° take from its direction.


class Course:
    """Where a source was last seen and how fast it turns, in a manifold's positions and in snapshots."""

    def __init__(self, manifold: Manifold, position: float, time: float, hop: int) -> None:
        self._manifold, self._hop = manifold, hop
        self.position, self._time = self._mark = position, time
        self._speed: float | None = None

    def span(self, time: float) -> tuple[float, float]:
        """The positions between which it may be now: about where it was, and where it was heading."""
        reach = self._manifold.reach(self.position, settled=self._speed == 0)
        ahead = self.position + max(-3 * reach, min((self._speed or 0) * (time - self._time), 3 * reach))
        return min(self.position, ahead) - reach, max(self.position, ahead) + reach

    def see(self, position: float, time: float) -> None:
        """Take a sighting. A move counts once it is an eighth of the beam's half-width."""
        self.position, self._time = position, time
        moved, elapsed = position - self._mark[0], time - self._mark[1]
        if elapsed < self._hop:
            return
        if abs(moved) * self._manifold.stride(position) > HALF_POWER / 8:
            self._speed, self._mark = moved / elapsed, (position, time)
        elif elapsed > 8 * self._hop:
            self._speed, self._mark = 0.0, (position, time)


class Tracker:
    """The state of the wanted source.

    Args:
        manifold: Of the presumed array.
        hop: Snapshots from one block to the next.
        confined: Never follow the source out of reach of the look direction.

    Attributes:
        course: None until the source has been found.
        response: Its estimated response, of unit norm; until then, the look direction's.
        estimate: Its weights in the latest block, or None if it is absent there.
    """

    def __init__(self, manifold: Manifold, hop: int, confined: bool) -> None:
        self._manifold, self._hop, self._confined = manifold, hop, confined
        self.course: Course | None = None
        self.estimate: Estimate | None = None
        self.response = self._look = manifold.rows[0]
        self._reviewed = -math.inf
        self._level = 0.0  # The source's power over all sensors while it is on.
        self._open = np.eye(len(self._look))  # As rows, the directions that were last free of other sources.
        self._first = self._look  # The response when it was found.

    @property
    def position(self) -> float:
        return self.course.position if self.course else 0.0

    def hold(self, time: float) -> None:
        """Note a block, centred on ``time``, that is like the latest."""
        if self.course and self.estimate and not self.estimate.bursty:
            self.course.see(self.course.position, time)

    def update(self, block: Block, start: int, adviser: Adviser | None) -> None:
        """Look for the source in a block that begins at snapshot ``start``."""
        self.estimate = None
        if not block.sources:
            return
        if found := next(self._acquisitions(block), None):
            self.course, self._reviewed = None, -math.inf
        elif self.course:
            found = next(self._returns(block, self.course, start + block.snapshots / 2), None)
        if found:
            error = self._error(block, found)
            coordinates, doubt = project(block, found.coordinates, error)
            estimate = refine(Estimate(block, coordinates / block.roots, doubt))
        elif block.crowded:
            found, error = Candidate.of(block, self.position, self.response), _UNCALIBRATED / block.sensors
            estimate = Estimate(block, found.coordinates / block.roots, error * block.noise / block.values)
            if not (estimate.modulated or estimate.bursty) or abs(estimate.v[-1]) ** 2 < 0.5:
                return
            estimate = refine(estimate)
        else:
            return
        if start - self._reviewed >= _REVIEW * self._hop:
            self._reviewed, steering = start, self._manifold.steering(found.position)
            if adviser:
                estimate = adopt(estimate, adviser(steering))
            gathered = gather_echoes(estimate, steering * norm2(steering) ** -0.5)
            estimate, error = gathered, error if gathered is estimate else 1.0
        self._learn(estimate, found, error, start)

    def _acquisitions(self, block: Block) -> Iterator[Candidate]:
        """Sources near the look direction: any at first, and later one that is much nearer than ours."""
        offset = 1 - abs(np.vdot(self._look, self._first)) ** 2
        if self.course is None:
            yield from near_direction(block, self._manifold, 0)
        elif offset > 3 * _UNCALIBRATED and abs(np.vdot(self._first, self.response)) ** 2 > 0.9:
            for found in near_direction(block, self._manifold, 0, abs(self.position) / 2):
                response = block.vectors @ project(block, found.coordinates, self._error(block, found))[0]
                ours, look = (abs(np.vdot(each, response)) ** 2 for each in (self.response, self._look))
                if look > (1 - offset / 2) * norm2(response) and ours < (1 - offset / 2) * norm2(response):
                    yield found

    def _returns(self, block: Block, course: Course, time: float) -> Iterator[Candidate]:
        """Sources that can be ours: by its response, or failing that by its direction."""
        low, high = course.span(time)
        if self._confined:
            low, high = max(low, -self._manifold.reach(0)), min(high, self._manifold.reach(0))
        for found in chain(
            near_response(block, self._manifold, course.position, self.response, (low, high)),
            near_direction(block, self._manifold, (low + high) / 2, (high - low) / 2),
        ):
            count = block.sources
            inside = found.coordinates[:count]
            response = block.vectors[:, :count] @ inside
            if norm2(self._open @ response) < _SHADOWED * norm2(self._open @ self.response) * norm2(inside):
                continue
            changed = abs(np.vdot(self.response, response)) ** 2 < (1 - _UNCALIBRATED) * norm2(inside)
            if not changed or norm2(inside) / norm2(inside / block.roots[:count]) < _LOUDER * self._level:
                yield found

    def _error(self, block: Block, found: Candidate) -> float:
        """The variance of the error of each of a candidate's coordinates.

        Its part in the noise is all error, and shows how much there is elsewhere. A source that has turned
        has turned within the block too, so its position is uncertain by a share of that.
        """
        error = found.misfit / (block.sensors - block.sources) + 1e-12
        if self.course is None:
            return error
        turn = (found.position - self.position) * self._manifold.stride(found.position)
        return error + min(turn**2, HALF_POWER**2 / 16) / 10

    def _learn(self, estimate: Estimate, found: Candidate, error: float, start: int) -> None:
        """Move the response towards the block's, along each eigenvector as far as the block can tell.

        Along a strong interferer it hardly can: there a block's response errs by λ / nP, and following it
        would let those errors pile up.
        """
        block, measured = estimate.block, estimate.response
        variances = block.values / block.snapshots
        # The scale that gives the estimate's weights the same gain on both.
        measured = measured * np.vdot(estimate.v / block.roots, found.coordinates * (estimate.doubt > 0))
        amplitude = norm2(measured) / norm2(estimate.response)
        variances *= amplitude
        if self.course:
            chance = block.noise * amplitude / block.snapshots
            error = max(error - chance, 0) + _DRIFT
        coordinates = found.coordinates + error / (error + variances) * (measured - found.coordinates)
        size = norm2(coordinates)
        self.response, self.estimate = block.vectors @ coordinates * size**-0.5, estimate

        position = self._manifold.nearest(self.response, found.position) if self._manifold.directed else 0.0
        time = start + estimate.envelope.centre
        if self.course is None:
            self.course, self._first = Course(self._manifold, position, time, self._hop), self.response
            self._level = 0.0
        self.course.see(position, time)
        self._level = max(estimate.envelope.level * size / amplitude, 0.9 * self._level)
        weights = estimate.weights
        self._open = np.vstack([block.vectors[:, block.sources :].T, weights * norm2(weights) ** -0.5]).conj()
