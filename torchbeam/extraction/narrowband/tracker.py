"""Carrying the source that the beamformer chose from block to block: its response and its direction."""

import math
from typing import NamedTuple

import numpy as np

from .block import Block, norm2, power, squared_correlation, unit
from .estimate import FAINT, LOOSE, Estimate, refine
from .manifold import Manifold, minima
from .motion import MotionModel

UNCALIBRATED = 0.04  # The share of a response that sensor errors of 0.1 and 10° take from its direction.
_DRIFT = 1e-4  # The variance that each entry of a unit response may gain from one update to the next.
_MISFIT = 0.02  # The most of a response that may lie in the noise subspace, beyond chance.
_CLEAR = 0.7  # With less of its array gain left, a moving source is best known by its motion.


class Observation(NamedTuple):
    """A source in a block, with what was known of it before: its unit response and that one's covariance."""

    estimate: Estimate
    position: float
    response: np.ndarray
    covariance: np.ndarray

    @classmethod
    def at(cls, estimate: Estimate, position: float, response: np.ndarray) -> "Observation":
        """A source of which no more was known than of an array that is not calibrated."""
        return cls(estimate, position, unit(response), np.eye(len(response)) * UNCALIBRATED / len(response))

    def posterior(self) -> tuple[np.ndarray, np.ndarray]:
        """The response and its covariance after Kalman's update by the estimate's E[x y*].

        Along an eigenvector of power λ that errs by λ / n, so beside a strong interferer it says little.
        """
        estimate, block = self.estimate, self.estimate.block
        chance = np.full(block.sensors, 1 / block.snapshots)
        chance[: block.sources] = 1 / estimate.independent
        gain = abs(np.vdot(estimate.weights, self.response)) ** 2 + 1e-12 / block.values[0]
        errors = block.vectors * (block.values * (estimate.variance + chance) * gain) @ block.vectors.conj().T
        inverse, measured = np.linalg.inv(self.covariance + errors), estimate.response
        weighted, kalman = inverse @ measured, self.covariance @ inverse
        measured = measured * (np.vdot(weighted, self.response) / np.vdot(weighted, measured))
        return unit(self.response + kalman @ (measured - self.response)), kalman @ errors


class Tracker:
    """One source, from its first detection on.

    Attributes:
        position: Where it was last detected clear of other sources, on the manifold.
        response: Its estimated response there, of unit norm.
        covariance: Of that one's error.
        predicted: Its response now. That differs while it passes another source.
    """

    def __init__(self, manifold: Manifold, first: Observation, start: int, hop: int) -> None:
        self._manifold, self._latest, self._passing = manifold, first.estimate, False
        self.response, self.covariance = first.posterior()
        self._learnt = start + first.estimate.block.snapshots  # Blocks overlap, and must not count twice.
        self.position, self.predicted = manifold.nearest(self.response, first.position), self.response
        self.motion = MotionModel(manifold, self.position, start + first.estimate.centre, hop)

    def find(self, block: Block, start: int) -> Observation | None:
        """The source in the block that begins at snapshot ``start``, with weights that null the others.

        They start from Capon's on its response. Those fail if the sources leave no eigenvector to the noise,
        or are so narrow that they correlate by chance; the latest weights then give a steadier modulus.
        """
        found, latest = self._search(block, start), self._latest
        dispersion = found.estimate.dispersion if found else math.inf
        moving = self.motion.speed or (found and found.estimate.moving)
        if moving or not latest.modulated or dispersion < 1.2 * latest.dispersion:
            return found
        kept = Estimate(block, block.whiten(latest.weights), np.full(block.sensors, LOOSE))
        level = np.vdot(latest.weights, block.matrix @ latest.weights).real
        ours = 0.5 < level < 2 and squared_correlation(kept.response, self.response) > 0.5
        if ours and kept.modulated and kept.dispersion < min(dispersion, 1.5 * latest.dispersion):
            covariance = self.covariance + _DRIFT * np.eye(block.sensors)
            heading = self._manifold.heading(self.response, self.position)
            return Observation(refine(kept, heading), self.position, self.response, covariance)
        return found

    def extrapolate(self, weights: np.ndarray, matrix: np.ndarray, hop: int) -> bool:
        """Carry a steady source over the next block, if ``weights`` give the power that they should.

        Any new interferer that they let through would add to it, and any unforeseen turn would change it.
        """
        latest, ahead = self._latest, self.position + (self.motion.speed or 0) * hop
        predicted = unit(self._manifold.turn(self.response, self.position, ahead))
        gain = abs(np.vdot(weights, predicted) / np.vdot(weights, self.response)) ** 2
        level = np.vdot(weights, matrix @ weights).real / np.vdot(weights, latest.block.matrix @ weights).real
        chance = 3 * math.sqrt(max(latest.dispersion, 0) / latest.block.snapshots)
        excess = abs(level - gain * (1 - latest.noise) - latest.noise)
        if self._passing or gain < 0.95 or excess > min(latest.noise / 5 + chance, 0.05):
            return False
        self.predicted = predicted
        return True

    def is_moving(self, detection: Observation) -> bool:
        """Whether a detection shows the source in motion."""
        return self._passing or detection.estimate.moving or detection.position != self.position

    def passes(self, response: np.ndarray, position: float) -> bool:
        """Whether the latest weights pass a ``response`` about as they would the source at a ``position``."""
        expected = self._manifold.turn(self.response, self.position, position)
        last, now, theirs = (
            squared_correlation(self._latest.weights, each) for each in (self.response, expected, response)
        )
        return theirs > max(now, last / 10) / 4

    def update(self, detection: Observation, start: int) -> None:
        """Learn from a detection in the block that begins at snapshot ``start``."""
        estimate, self.predicted = detection.estimate, detection.response
        clear = squared_correlation(estimate.weights, detection.response)
        self._passing = bool(self.motion.speed) and clear < _CLEAR
        if self._passing or (start < self._learnt and not self.is_moving(detection)):
            return
        self._learnt = start + estimate.block.snapshots
        response, self.covariance = detection.posterior()
        position = self._manifold.nearest(response, detection.position)
        if 2 * abs(position - self.position) < abs(detection.position - self.position):
            # The turn was a mistake, and must not shift the output's phase.
            response *= np.exp(1j * np.angle(np.vdot(response, self.response)))
        self.position, self.response, self.predicted, self._latest = position, response, response, estimate
        self.motion.update(position, start + estimate.centre, estimate.noise / estimate.block.snapshots)

    def _search(self, block: Block, start: int) -> Observation | None:
        """The source as the first position at which its response lies in the signal subspace."""
        manifold, latest, count = self._manifold, self._latest, block.sources
        low, ahead, high = self.motion.span(start + block.snapshots / 2)
        chance = 4 * block.sensors * latest.noise / block.snapshots  # The sample eigenvectors' error.
        positions, strong = [], count
        if moving := latest.moving or self.motion.speed:  # A faint eigenvector may be that motion.
            strong = int(np.count_nonzero(block.values[:count] > FAINT / norm2(latest.weights) + block.noise))
        misfit = norm2(block.coordinates(self.response)[count:])
        # A turn that gains little would only make the output's phase wander.
        if manifold.directed and strong and (moving or misfit > _MISFIT / 10 + chance):
            first, rows = manifold.stretch(low, high)
            rows = rows * manifold.gains(self.response, self.position)
            misfits = power(rows @ block.vectors[:, strong:].conj()).sum(1)  # MUSIC's null spectrum.
            positions = sorted(minima(misfits, first), key=lambda each: abs(each - ahead))
        if self._passing:  # Its peak may have merged with the other source's.
            near = bool(positions) and abs(positions[0] - ahead) * manifold.stride(ahead) < 0.3
            positions.insert(near, ahead)
        for position in [*positions, self.position] * bool(count):
            response = unit(manifold.turn(self.response, self.position, position))
            coordinates = block.coordinates(response)
            if (misfit := norm2(coordinates[count:])) < _MISFIT + chance:
                # The part in the noise is all error, and shows how much there is elsewhere.
                error = misfit / (block.sensors - count) + _DRIFT
                covariance = self.covariance + error * np.eye(block.sensors)
                estimate = refine(
                    _eigenspace(block, coordinates, covariance), manifold.heading(response, position)
                )
                if self.passes(estimate.response, ahead):
                    return Observation(estimate, position, response, covariance)
        return None


def _eigenspace(block: Block, coordinates: np.ndarray, covariance: np.ndarray) -> Estimate:
    """Capon's weights on a response's part in the signal subspace, with the variance of their error."""
    signal = np.arange(block.sensors) < block.sources
    v = coordinates * signal / block.roots
    errors = (block.vectors.conj() * (covariance @ block.vectors)).real.sum(0)
    relative = block.values * norm2(v)  # Each eigenvalue over the source's power.
    estimate = Estimate(block, v, errors / relative * signal)
    # In a finite block the sources are a little correlated, which the whitening takes for geometry.
    estimate.variance += np.minimum(relative, 1) / estimate.independent * signal
    return estimate
