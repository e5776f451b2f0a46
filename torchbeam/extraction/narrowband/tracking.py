"""Following one source from block to block: whether it is there, where, and with what response."""

import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np

from .block import Block, likeness, norm2
from .echoes import gather_echoes
from .manifold import HALF_POWER, Manifold
from .motion import MotionModel
from .refinement import DRIFT, Estimate, adopt, is_shadow, project, refine
from .search import UNCALIBRATED, Candidate, Strength, near_direction, near_response, tolerance

# Runs the beamformer on the block towards a steering vector.
Adviser = Callable[[np.ndarray], np.ndarray]

_REVIEW = 2048  # Hops between two runs of the beamformer, at least.
_NEARLY = 0.95  # The least share of the source's power that weights may keep when they are not renewed.
_NEAR = 0.8  # The least squared correlation with the look direction of a source that only the method finds.
_LOUDER = 10  # A source that returns this many times stronger and with another response is not the same.
_SHADOWED = 0.05  # Nor is one that lies this much deeper in the nulls.
_ECLIPSED = 0.3  # The share of its array gain below which a source is too near another to be told from it.


class Detection(NamedTuple):
    """A candidate, the variance of its coordinates' errors, and what :func:`project` makes of them."""

    candidate: Candidate
    error: float
    coordinates: np.ndarray
    doubt: np.ndarray

    def estimate(self, block: Block) -> Estimate:
        return Estimate(block, self.coordinates / block.roots, self.doubt)


class Seen(NamedTuple):
    """The source in a block: the candidate that led to it, that one's error, and its weights."""

    candidate: Candidate
    error: float
    estimate: Estimate


class Tracker:
    """The state of the wanted source.

    Args:
        manifold: Of the presumed array.
        hop: Snapshots from one block to the next.
        confined: Take the source for absent while it is outside the half-power beam in which it was found.

    Attributes:
        course: None until the source has been found.
        position: Where it was last seen, on the manifold.
        response: Its estimated response, of unit norm; until then, the look direction's.
        estimate: Its weights in the latest block, or None if it is absent there.
        echoes: The responses of its paths, as columns, if they are gathered and not nulled.
    """

    def __init__(self, manifold: Manifold, hop: int, confined: bool) -> None:
        self._manifold, self._hop, self._confined = manifold, hop, confined
        self.course: MotionModel | None = None
        self.estimate: Estimate | None = None
        self.position, self.response = 0.0, manifold.rows[0]
        self._first = self._known = self.response  # The response when it was found, and at course.position.
        self.echoes: np.ndarray | None = None
        self._reviewed, self._next_question = -math.inf, 0
        self._strength, self._passing = Strength(), False
        self._open = np.eye(len(self.response))  # As rows, the directions that were last free of others.

    def hold(self, time: float) -> None:
        """Note a block, centred on ``time``, that is like the latest."""
        if self.course and self.estimate and not self.estimate.bursty and self.response is self._known:
            self.course.see(self.position, time)

    def coast(self, matrix: np.ndarray) -> bool:
        """Take the block after an update on trust, if the source is steady and comes out as it did.

        The block's covariance ``matrix`` must give the latest weights the power that the source's course
        predicts. Any new interferer that they let through would add to it.
        """
        course, estimate, manifold = self.course, self.estimate, self._manifold
        if not (course and estimate) or estimate.bursty or self.response is not self._known:
            return False
        position, response, weights = self.position, self.response, estimate.weights
        if course.speed:
            position += course.speed * self._hop
            response = manifold.turn(response, self.position, position)
            response *= norm2(response) ** -0.5
        gain = abs(np.vdot(weights, response) / np.vdot(weights, self.response)) ** 2
        chance = 3 * math.sqrt(max(estimate.dispersion, 0) / estimate.block.snapshots)
        excess = np.vdot(weights, matrix @ weights).real - gain * (1 - estimate.noise) - estimate.noise
        if gain < _NEARLY or abs(excess) > min(estimate.noise / 5 + chance, 1 - _NEARLY):
            return False
        self.position, self.response = position, response
        return True

    def update(self, block: Block, start: int, adviser: Adviser | None, brief: bool = False) -> None:
        """Look for the source in a block that begins at snapshot ``start``.

        If the whole stream is so ``brief`` that its eigenvectors mean little, the adviser is always believed.
        """
        self.estimate = None
        listening = block.saturated and self.echoes is None
        seen = (listening and self._listen(block)) or self._seek(block, start)
        if not seen and block.crowded and not listening:
            seen = self._listen(block)
        if adviser and not self.course and (advised := self._consult(block, start, seen, adviser, brief)):
            seen, adviser = advised, None
        if not seen:
            return
        found, error, estimate = seen
        if start - self._reviewed >= _REVIEW * self._hop:
            self._reviewed, steering = start, self._manifold.steering(found.position)
            if adviser:
                presumed = found.coordinates * (estimate.doubt > 0)
                estimate = adopt(estimate, adviser(steering), presumed)
            estimate, self.echoes = gather_echoes(estimate, steering) or (estimate, None)
            error = error if self.echoes is None else 1.0
        self._learn(estimate, found, error, start + estimate.envelope.centre)

    def _consult(
        self, block: Block, start: int, seen: Seen | None, adviser: Adviser, brief: bool
    ) -> Seen | None:
        """The beamformer's source in the look direction, if it fits that better than the one ``seen``.

        Eigenvectors fail to tell sources apart that are close or many, where their modulus still does. While
        nothing is seen, the beamformer is asked at doubling intervals.
        """
        manifold, look = self._manifold, block.coordinates(self._manifold.look)
        fit = likeness(look, seen.estimate.response) if seen else 0.0
        due = block.sources >= block.sensors - 2 and start >= self._next_question
        if not ((brief or fit < 1 - 2 * UNCALIBRATED) if seen else due):
            return None
        self._next_question = start + min(start + self._hop, _REVIEW * self._hop)
        v = block.coordinates(adviser(manifold.look)) * block.roots
        offered = Estimate(block, v, np.full(block.sensors, 1 / block.snapshots))
        needed = max(fit + UNCALIBRATED, min(2 * fit, _NEAR)) if seen else _NEAR
        better = offered.modulated and likeness(look, offered.response) > needed
        if not (better or (brief and seen)):
            return None
        position = manifold.nearest(block.vectors @ offered.response, 0)
        return Seen(Candidate.of(block, position, manifold.steering(position)), UNCALIBRATED, offered)

    def _seek(self, block: Block, start: int) -> Seen | None:
        """Find the source by the eigenvectors of the noise, to which its response is orthogonal."""
        if not block.sources:
            return None
        if sighting := next(self._acquisitions(block), None):
            self.course, self._reviewed, self.echoes = None, -math.inf, None
        elif self.course:
            sighting = next(self._returns(block, self.course, start + block.snapshots / 2), None)
        if not sighting:
            return None
        estimate = sighting.estimate(block)
        if estimate.bursty or self.echoes is None:  # A steady modulus would cost the echoes.
            estimate = refine(estimate)
        return Seen(sighting.candidate, sighting.error, estimate)

    def _listen(self, block: Block) -> Seen | None:
        """Where the sources leave no such eigenvector, find it by Capon's output being more than noise."""
        found, error = Candidate.of(block, self.position, self.response), UNCALIBRATED / block.sensors
        v = found.coordinates / block.roots
        estimate = Estimate(block, v, error / norm2(v) / block.values + 1 / block.snapshots)
        if block.saturated:
            estimate = refine(estimate)
            ours = likeness(found.coordinates, estimate.response) > 1 - 4 * UNCALIBRATED
        else:
            ours = abs(estimate.v[-1]) ** 2 > 0.5
        if not (ours and (estimate.modulated or estimate.bursty)):
            return None
        return Seen(found, error, estimate if block.saturated else refine(estimate))

    def _acquisitions(self, block: Block) -> Iterator[Detection]:
        """Sources near the look direction: any at first, and later one that is much nearer than ours."""
        manifold, look = self._manifold, self._manifold.rows[0]
        if self.course is None:
            seen = [
                self._sight(block, each) for each in near_direction(block, manifold, 0, manifold.reach(0))
            ]
            yield from sorted(seen, key=lambda each: is_shadow(each.estimate(block)))
            return
        if (
            abs(self.position) > manifold.reach(0) / 2
            and likeness(self._first, self.response) > 1 - UNCALIBRATED
        ):
            halfway = (1 + likeness(look, self._first)) / 2
            for found in near_direction(block, manifold, 0, abs(self.position) / 2):
                sighting = self._sight(block, found)
                response = block.vectors @ sighting.coordinates
                nearer = likeness(self.response, response) < halfway < likeness(look, response)
                if nearer and not is_shadow(sighting.estimate(block)):
                    yield sighting

    def _returns(self, block: Block, course: MotionModel, time: float) -> Iterator[Detection]:
        """Sources that can be ours: by its response, or failing that by its direction."""
        manifold, span = self._manifold, course.span(time)
        last = Candidate.of(block, course.position, self._known)
        if self._passing:
            last = Candidate.of(block, span[1], manifold.turn(self._known, course.position, span[1]))
        loudest, limit = _LOUDER * self._strength.power, tolerance(block.sensors, block.sources)
        afresh = near_direction(block, manifold, (span[0] + span[2]) / 2, (span[2] - span[0]) / 2)
        for found in chain(
            near_response(block, manifold, last, span, self._strength),
            (each for each in afresh if each.misfit < limit),
        ):
            turn = (found.position - self.position) * manifold.stride(found.position)
            sighting = self._sight(block, found, turn, loudest)
            response = block.vectors @ sighting.coordinates
            size = norm2(response)
            if norm2(self._open @ response) < _SHADOWED * norm2(self._open @ self._known) * size:
                continue
            louder = size > loudest * norm2(sighting.coordinates / block.roots)
            if not louder or likeness(self._known, response) > 1 - UNCALIBRATED:
                yield sighting

    def _sight(
        self, block: Block, found: Candidate, turn: float = 0.0, loudest: float = math.inf
    ) -> Detection:
        """Judge a candidate's error, and take the part of it that a source can have.

        Its part in the noise is all error, and shows how much there is elsewhere. A source that has turned
        has turned within the block too, so its position is uncertain by a share of that. Among echoes, a
        response that is never trusted too far stays with the strongest.
        """
        spare = block.sensors - block.sources
        error = found.misfit / spare + min(turn**2, HALF_POWER**2 / 16) / 10
        if self.course is None:  # A few of the noise's eigenvectors may miss the sensors' errors.
            error = max(error, UNCALIBRATED / block.sensors * 2 / (spare + 2))
        error += 1e-12 if self.echoes is None else UNCALIBRATED / block.sensors
        return Detection(found, error, *project(block, found.coordinates, error, loudest))

    def _settle(self, response: np.ndarray, position: float, time: float) -> MotionModel:
        """Start afresh from a source at rest."""
        self.response = self._first = self._known = response
        self.position, self._strength = position, Strength()
        self.course = MotionModel(self._manifold, position, time, self._hop)
        return self.course

    def _learn(self, estimate: Estimate, found: Candidate, error: float, time: float) -> None:
        """Move the response towards the block's, along each eigenvector as far as the block can tell.

        Along a strong interferer it hardly can: there a block's response errs by λ / nP, and following it
        would let those errors pile up.
        """
        block, weights = estimate.block, estimate.weights
        # The scale at which the estimate's weights have the same gain on both responses.
        scale = np.vdot(estimate.v / block.roots, found.coordinates * (estimate.doubt > 0))
        variances = block.values * (abs(scale) ** 2 / block.snapshots)
        chance = block.noise * abs(scale) ** 2 / block.snapshots
        if self.course:
            error = max(error - chance, 0) + DRIFT
        change = error / (error + variances) * (scale * estimate.response - found.coordinates)
        response = block.vectors @ (found.coordinates + change)
        if self._confined and self.course and likeness(self._first, response) < 0.5:
            self._settle(self._first, self._manifold.nearest(self._first, 0), time)
            return
        self.estimate, self.response = estimate, response * norm2(response) ** -0.5
        self.position = self._manifold.nearest(self.response, found.position)

        mean, eigenvalue = norm2(response) / abs(scale) ** 2, 1 / norm2(weights)
        power, clear = mean * estimate.envelope.level(estimate.noise), min(eigenvalue / mean, 1)
        course = self.course or self._settle(self.response, self.position, time)
        self._passing = bool(course.speed) and clear < _ECLIPSED
        self._strength = Strength(
            max(power * (not self._passing), 0.9 * self._strength.power), clear, eigenvalue
        )
        if self._passing:
            return  # Beside another source, it is best known by its course.
        course.see(self.position, time, chance)
        self._known = self.response
        self._open = np.concatenate(
            [block.vectors.T[block.sources :], weights[None] * eigenvalue**0.5]
        ).conj()
