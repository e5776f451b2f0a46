"""Each block's weights: the beamformer's for as long as they hold, at a fixed gain on the source."""

import math
from typing import NamedTuple

import numpy as np

from .block import Block, norm2, power, squared_correlation, unit
from .echoes import gather_echoes
from .estimate import Estimate, measure
from .manifold import HALF_POWER, Manifold, minima
from .method import BlockMethod
from .schedule import Schedule
from .sinr import Faint, find_caveat
from .tracker import UNCALIBRATED, Observation, Tracker

_EXPLAINED = 0.25  # The least share of a response that its direction explains. Real arrays reach a third.


class Decision(NamedTuple):
    """What the beamformer made of one block.

    Attributes:
        weights: Its own, unless ``echoes`` were combined.
        excess: The power that they were shown to leave in the output, at unit gain. They hold until it grows.
        echoes: The responses of the source's paths, as columns, if those are combined and not nulled.
        caveat: Why the estimate of the SINR may be wrong, as a key of ``CAVEATS``; or empty.
    """

    weights: np.ndarray
    excess: float = 0.0
    echoes: np.ndarray | None = None
    caveat: str = ""


class Beam:
    """The weights for a stream's blocks, taken in order.

    Args:
        manifold: Of the presumed array.
        method: The beamformer.
        guide: The one that says where the source is, if ``method`` is to run on every block.
        hop: Snapshots from one block to the next.
        held: Never turn from the look direction.

    Attributes:
        weights: For the latest block.
        origin: What made them, as :class:`Report` names it.
        steering: The presumed response. It stays at the look direction until the source has clearly moved.
        tracker: None until the source has been detected.
        estimate: The source in the latest block that differed from the one before; None if it is absent.
        decision: The latest in which the beamformer gave that source.
        faint: The evidence of a source under the noise, until one is detected.
    """

    def __init__(
        self, manifold: Manifold, method: BlockMethod, guide: BlockMethod | None, hop: int, held: bool
    ) -> None:
        self._manifold, self._method, self._guide, self._hop, self._held = manifold, method, guide, hop, held
        self._schedule, self.faint = Schedule(), Faint()
        self._block: Block | None = None
        self._fresh = False  # Whether that is the latest.
        self._gain: complex | None = None if guide else 1
        self._pointing, self._home, self._first = 0.0, 0.0, manifold.look
        self.steering, self.weights = manifold.look, manifold.look / norm2(manifold.look)
        self.origin = "capon"
        self.tracker: Tracker | None = None
        self.estimate: Estimate | None = None
        self.decision = Decision(self.weights)

    def restart(self) -> None:
        """Forget the source, but not where it is, as the latest blocks were misleading."""
        self.tracker, self._block, self._schedule = None, None, Schedule()

    def explains(self, matrix: np.ndarray) -> bool:
        """Whether a block's covariance is, but for chance, that for which the weights were chosen."""
        return bool(self._block and self._block.explains(matrix))

    def adapt(self, x: np.ndarray, matrix: np.ndarray, live: np.ndarray, start: int, changed: bool) -> None:
        """Take the block that begins at snapshot ``start``, with its covariance and its ``live`` channels."""
        self._schedule.count(sure=bool(self.tracker) and self.decision.caveat != "unsure")
        block, weights, origin = self._block, self.weights, self.origin
        fresh, self._fresh = self._fresh, False
        due = self._schedule.review or (changed and not (live.all() and self._lasts(matrix, fresh)))
        if due or not block:
            self._block, self._fresh = (block := Block(x, matrix)), True
            weights, origin = self._renew(block, live, start)
        elif self.tracker and self.estimate and not self.estimate.bursty:
            if changed:
                weights = weights.copy()  # Their gain is set anew.
            else:
                self.tracker.motion.update(self.tracker.position, start + len(x) / 2)
        if not self.tracker:
            self.faint.add(block, matrix, self.steering, len(x) - self._hop * bool(start))
        if self._method.fixed:
            weights = self.steering * live
            self.weights, self.origin = weights / (norm2(weights) or 1.0), "method"
            return
        if self._guide and (self.estimate or not self.tracker):
            weights, origin = self._method(x, self.steering * live), "method"
            if not self.tracker and self._is_astray(block, weights):
                weights, origin = block.capon(self.steering), "capon"
        if weights is not self.weights:
            self.weights, self.origin = self._normalised(weights * live), origin

    def _lasts(self, matrix: np.ndarray, fresh: bool) -> bool:
        """Whether the weights will do for a block that has changed, by tests much cheaper than an update."""
        weights, tracker, estimate = self.weights, self.tracker, self.estimate
        if not (tracker and estimate) or self._guide:
            return False
        if not estimate.bursty:
            return fresh and tracker.extrapolate(weights, matrix, self._hop)
        # Between and during bursts, Capon's weights must not be much quieter.
        response, noise = tracker.predicted, estimate.block.noise
        capon = np.linalg.solve(matrix + 1e-6 * noise * np.eye(len(matrix)), response)
        least = abs(np.vdot(weights, response)) ** 2 / np.vdot(response, capon).real
        return np.vdot(weights, matrix @ weights).real - least < noise * norm2(weights) / 10

    def _renew(self, block: Block, live: np.ndarray, start: int) -> tuple[np.ndarray, str]:
        """Find the source in a block that differs from the last, and return weights and their origin."""
        found = self.tracker.find(block, start) if self.tracker else None
        moving = bool(found and self.tracker and self.tracker.is_moving(found))
        if moving:
            self.decision = self.decision._replace(echoes=None)
        holds = self._holds(block, found)
        offered = decided = None
        if (self._schedule.review or not moving) and self._schedule.grants(block, stale=not holds):
            method = self._guide or self._method
            offered = method(block.x, self.steering * live)
            decided = self._decide(block, offered, found, start)
            if not self.tracker and (peak := self._peak(block)) is not None:  # The azimuth may be well off.
                decided = self._decide(block, method(block.x, peak * live), None, start)
        if found and not decided:
            found = self._follow(found, start)
        self.estimate = decided or (found.estimate if found else None)
        if self.estimate:
            if self.estimate.moving or not (decided or holds):
                return self.estimate.weights, "tracker"
            return self.decision.weights, "method" if self.decision.echoes is None else "echoes"
        if not self.tracker and offered is not None and not self._is_astray(block, offered):
            return offered, "method"
        return block.capon(self.tracker.predicted if self.tracker else self.steering), "capon"

    def _holds(self, block: Block, found: Observation | None) -> bool:
        """Whether the beamformer's weights are as good as when it made them, or hear nothing in a pause."""
        weights = self.decision.weights
        if not found:
            heard = np.vdot(weights, block.matrix @ weights).real
            return not self.tracker or heard < 4 * block.noise * norm2(weights)
        estimate = found.estimate
        before = self.decision.excess * abs(np.vdot(estimate.weights, found.response)) ** 2
        return estimate.distance(weights) <= 2 * before + 3 * estimate.variance.sum() + estimate.noise / 200

    def _decide(
        self, block: Block, weights: np.ndarray, found: Observation | None, start: int
    ) -> Estimate | None:
        """Take the source in the output of the beamformer's ``weights`` for the wanted one, if it can be."""
        heading = self._manifold.heading(self.steering, self._pointing)
        estimate, echoes = measure(block, weights, heading), None
        if not estimate.moving and (gathered := gather_echoes(estimate, self.steering)):
            estimate, echoes = gathered
            weights = estimate.weights
        if found and squared_correlation(estimate.v, found.estimate.v) > 0.5:
            detection = self._follow(found._replace(estimate=estimate), start)
        else:
            detection = self._acquire(estimate, bool(found), start)
        if not (detection and self.tracker):
            return None
        excess = estimate.distance(weights) / abs(np.vdot(estimate.weights, self.tracker.predicted)) ** 2
        caveat = find_caveat(estimate, echoes, (self._guide or self._method).least_sinr)
        self.decision = Decision(weights, excess, echoes, caveat)
        return estimate

    def _acquire(self, estimate: Estimate, present: bool, start: int) -> Observation | None:
        """A source that the tracker did not find: ours after all, or one that fits the direction better."""
        detection, tracker = Observation.at(estimate, self._pointing, self.steering), self.tracker
        response = detection.posterior()[0]
        if not (estimate.detected and self._is_ahead(response)):
            return None
        if tracker:
            alike = squared_correlation(response, tracker.response) > 0.9
            if alike and not present and tracker.passes(response, tracker.position):
                return self._follow(Observation.at(estimate, tracker.position, tracker.response), start)
            ours, theirs = (1 - squared_correlation(self.steering, h) for h in (tracker.response, response))
            if theirs > 0.7 * ours + tracker.covariance.trace().real:
                return None
        self.tracker = Tracker(self._manifold, detection, start, self._hop)
        self._home, self._first = self.tracker.position, self.tracker.response
        return detection

    def _follow(self, detection: Observation, start: int) -> Observation | None:
        """Update the tracker and turn with it. A held beam does not follow a source out of its main lobe."""
        assert self.tracker
        if self._held and squared_correlation(self._first, detection.posterior()[0]) < 0.5:
            return None
        self.tracker.update(detection, start)
        position = self.tracker.position
        moved = abs(position - self._home) * self._manifold.stride(position) > HALF_POWER / 4
        if (moved or self._pointing) and not self._held:
            self._pointing, self.steering = position, self._manifold.steering(position)
        return detection

    def _is_ahead(self, response: np.ndarray) -> bool:
        """Whether a unit response fits a direction near the presumed one, and no other much better."""
        manifold, reach = self._manifold, self._manifold.reach(self._pointing)
        nearby = manifold.stretch(self._pointing - reach, self._pointing + reach)[1]
        near, best = (power(rows @ response.conj()).max() for rows in (nearby, manifold.rows))
        return near > _EXPLAINED and 1 - near < 3 * (1 - best) + 0.1

    def _is_astray(self, block: Block, weights: np.ndarray) -> bool:
        """Whether weights, before the source is detected, give another one in its place.

        They point at that one, or leak it while no source lies ahead. A few snapshots can show neither.
        """
        estimate = Estimate(block, block.whiten(weights), np.zeros(block.sensors))
        if block.snapshots < max(64, 8 * block.sensors) or not estimate.detected:
            return False
        theirs, ours = (squared_correlation(weights, each) for each in (estimate.response, self.steering))
        return theirs > ours or self._peak(block) is None

    def _peak(self, block: Block) -> np.ndarray | None:
        """The steering vector at the nearest peak of MUSIC's spectrum, if one is near the look direction."""
        manifold, noise = self._manifold, block.vectors[:, block.sources :].conj()
        first, rows = manifold.stretch(-1.25 * manifold.reach(0), 1.25 * manifold.reach(0))
        peaks = minima(power(rows @ noise).sum(1), first) if manifold.directed else [0.0]
        steering = manifold.steering(min(peaks, key=abs, default=0.0))
        return steering if peaks and norm2(unit(steering) @ noise) < 4 * UNCALIBRATED else None

    def _normalised(self, weights: np.ndarray) -> np.ndarray:
        """``weights`` with the gain on the source that the first ones had."""
        response, tracker = self.steering, self.tracker
        if tracker:
            response = tracker.predicted * math.sqrt(norm2(self._manifold.steering(tracker.position)))
        gain = np.vdot(response, weights)
        if self._gain is None and self.estimate:
            self._gain = complex(gain)
            return weights
        return weights * ((self._gain or 1) / gain) if gain else self.weights
