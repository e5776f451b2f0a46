"""Carrying the source that the beamformer chose from block to block: its response and its direction."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .block import Block, norm2, power, squared_correlation, unit
from .estimate import FAINT, LOOSE, Estimate, refine
from .manifold import HALF_POWER, Manifold, minima
from .motion import MotionModel

_SIGNIFICANT = 9  # Three standard deviations, squared.
UNCALIBRATED = 0.04  # The share of a response that sensor errors of 0.1 and 10° take from its direction.
_DRIFT = 1e-4  # The variance that each entry of a unit response may gain from one update to the next.
_FALSE_ALARM = 1e-3
_CLEAR = 0.5  # With less of its array gain left, a moving source is best known by its motion.


class Detection(NamedTuple):
    """A source in a block, with what was known of it before: its unit response and that one's covariance."""

    estimate: Estimate
    position: float
    response: np.ndarray
    covariance: np.ndarray

    @classmethod
    def at(cls, estimate: Estimate, position: float, response: np.ndarray) -> "Detection":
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

    def __init__(self, manifold: Manifold, first: Detection, start: int, hop: int) -> None:
        self._manifold, self._latest, self._passing = manifold, first.estimate, False
        self.response, self.covariance = first.posterior()
        self.position, self.predicted = manifold.nearest(self.response, first.position), self.response
        self.motion = MotionModel(manifold, self.position, start + first.estimate.centre, hop)

    def find(self, block: Block, start: int) -> Detection | None:
        """The source in the block that begins at snapshot ``start``, with weights that null the others.

        They start from Capon's on its response. Those fail if the sources leave no eigenvector to the noise,
        or are so narrow that they correlate by chance; the latest weights then give a steadier modulus.
        """
        found, latest = next(self._detections(block, start), None), self._latest
        dispersion = found.estimate.dispersion if found else math.inf
        if not latest.modulated or dispersion < 1.2 * latest.dispersion or (found and found.estimate.moving):
            return found
        kept = Estimate(block, block.whiten(latest.weights), np.full(block.sensors, LOOSE))
        level = np.vdot(latest.weights, block.matrix @ latest.weights).real
        ours = 0.5 < level < 2 and squared_correlation(kept.response, self.response) > 0.5
        if ours and kept.modulated and kept.dispersion < dispersion:
            covariance = self.covariance + _DRIFT * np.eye(block.sensors)
            return Detection(refine(kept), self.position, self.response, covariance)
        return found

    def coast(self, weights: np.ndarray, matrix: np.ndarray, hop: int) -> bool:
        """Carry a steady source over the next block, if ``weights`` give the power that they should.

        Any new interferer that they let through would add to it, and any unforeseen turn would change it.
        """
        latest, predicted = self._latest, self.response
        if self.motion.speed:
            predicted = unit(
                self._manifold.turn(predicted, self.position, self.position + self.motion.speed * hop)
            )
        gain = abs(np.vdot(weights, predicted) / np.vdot(weights, self.response)) ** 2
        level = np.vdot(weights, matrix @ weights).real / np.vdot(weights, latest.block.matrix @ weights).real
        chance = 3 * math.sqrt(max(latest.dispersion, 0) / latest.block.snapshots)
        excess = abs(level - gain * (1 - latest.noise) - latest.noise)
        if self._passing or gain < 0.95 or excess > min(latest.noise / 5 + chance, 0.05):
            return False
        self.predicted = predicted
        return True

    def is_moving(self, detection: Detection) -> bool:
        """Whether a detection shows the source in motion."""
        return self._passing or detection.estimate.moving or detection.position != self.position

    def passes(self, response: np.ndarray, position: float) -> bool:
        """Whether the latest weights pass a ``response`` about as they would the source at a ``position``."""
        expected = self._manifold.turn(self.response, self.position, position)
        last, now, theirs = (
            squared_correlation(self._latest.weights, each) for each in (self.response, expected, response)
        )
        return theirs > max(now, last / 10) / 4

    def update(self, detection: Detection, start: int) -> None:
        """Learn from a detection in the block that begins at snapshot ``start``."""
        estimate, self.predicted = detection.estimate, detection.response
        clear = squared_correlation(estimate.weights, detection.response)
        self._passing = bool(self.motion.speed) and clear < _CLEAR
        if self._passing:
            return
        response, self.covariance = detection.posterior()
        position = self._manifold.nearest(response, detection.position)
        if 2 * abs(position - self.position) < abs(detection.position - self.position):
            # The turn was a mistake, and must not shift the output's phase.
            response *= np.exp(1j * np.angle(np.vdot(response, self.response)))
        self.position, self.response, self.predicted, self._latest = position, response, response, estimate
        self.motion.update(position, start + estimate.centre, estimate.noise / estimate.block.snapshots)

    def _detections(self, block: Block, start: int) -> Iterator[Detection]:
        low, ahead, high = self.motion.span(start + block.snapshots / 2)
        own = power(block.coordinates(unit(self._latest.weights))) > 0.25
        for position, response, sources in self._candidates(block, low, ahead, high):
            coordinates = block.coordinates(response)
            turn = (position - self.position) * self._manifold.stride(position)
            # The part in the noise is all error, and shows how much there is elsewhere. A source that has
            # turned has turned within the block too.
            error = norm2(coordinates[sources:]) / max(1, block.sensors - sources)
            error += min(turn**2, HALF_POWER**2 / 16) / 10 + _DRIFT
            covariance = self.covariance + error * np.eye(block.sensors)
            errors = (block.vectors.conj() * (covariance @ block.vectors)).real.sum(0)
            estimate = refine(_project(block, coordinates, errors, sources, own))
            shown = sources < block.sensors or estimate.modulated or estimate.bursty
            if shown and self.passes(estimate.response, ahead):
                yield Detection(estimate, position, response, covariance)

    def _candidates(
        self, block: Block, low: float, ahead: float, high: float
    ) -> Iterator[tuple[float, np.ndarray, int]]:
        """Positions and responses that lie in the signal subspace, best first, with that one's dimension."""
        manifold, count, spare = self._manifold, block.sources, block.sensors - block.sources
        if count:
            # A sample eigenvector errs towards each of the noise's by λσ² / n (λ − σ²)².
            shares, values = power(block.coordinates(self.response)), block.values[:count]
            errors = values * block.noise / (block.snapshots * (values - block.noise) ** 2)
            chance = min(float(shares[:count] @ errors) * (spare + _SIGNIFICANT), UNCALIBRATED)
            misfit, limit = float(shares[count:].sum()), max(chance, _tolerance(block.sensors, count))
            own = squared_correlation(self._latest.weights, self.response) / (shares[:count] @ (1 / values))
            strong = max(1, int(np.count_nonzero(values - block.noise > FAINT * (own - block.noise))))
            strong = strong if self._latest.moving or self.motion.speed else count
            positions = [ahead] * self._passing
            # A turn that gains no more than chance would only make the output's phase wander.
            if manifold.directed and (misfit > chance + _SIGNIFICANT * _DRIFT or strong < count):
                first, rows = manifold.stretch(low, high)
                rows = rows * manifold.gains(self.response, self.position)
                misfits = power(rows @ block.vectors[:, strong:].conj()).sum(1)  # MUSIC's null spectrum.
                positions += sorted(minima(misfits, first), key=lambda each: abs(each - ahead))
            for position in positions:
                turned = unit(manifold.turn(self.response, self.position, position))
                if norm2(block.coordinates(turned)[count:]) < limit:
                    yield position, turned, count
            if misfit < limit:
                yield self.position, self.response, count
        if spare <= 2:  # The sources may have left no eigenvector to the noise.
            yield self.position, self.response, block.sensors


def _project(
    block: Block, coordinates: np.ndarray, errors: np.ndarray, sources: int, own: np.ndarray
) -> Estimate:
    """Capon's weights on the part of a response that a source of its power can have.

    Capon's weights cancel a source whose presumed response errs towards eigenvectors weaker than itself. The
    true response of a source of power P has a share of about (λ / P)² along an eigenvector of power λ < P,
    and none along the noise. So each of the ``coordinates`` that is within its ``errors`` gets that prior,
    unless the eigenvector is known to be the source's ``own``.
    """
    shares, values = power(coordinates), block.values
    shares[sources:] = 0
    believed = own | (shares >= np.minimum(_SIGNIFICANT * errors, shares.max()))
    relative = values * (float(shares @ (believed / values)) / (float(shares @ believed) or 1.0) or 1.0)
    prior = np.minimum(relative, 1) ** 2
    kept = np.where(believed, 1, prior / (prior + errors))
    # In a finite block the sources are a little correlated, which the whitening takes for geometry.
    variance = kept * errors / relative
    kept[sources:] = 0
    estimate = Estimate(block, coordinates * kept / block.roots, variance)
    variance += np.minimum(relative, 1) / estimate.independent
    variance[sources + (sources == block.sensors - 1) :] = 0
    return estimate


@cache
def _tolerance(sensors: int, sources: int) -> float:
    """The share in the noise subspace that a response is very unlikely to have with other sources alone.

    K random directions leave it under m of its energy with a chance of about C(N − 1, K − 1) m^(N − K).
    """
    spare = sensors - sources
    ways = math.lgamma(sensors) - math.lgamma(sources) - math.lgamma(spare + 1)
    return min(max(math.exp((math.log(_FALSE_ALARM) - ways) / spare), sensors * _DRIFT), 0.25)
