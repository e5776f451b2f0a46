"""Where in a block the wanted source may be: near a direction, or near a response that it had."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from .block import Block, norm2, power
from .manifold import Manifold, minima
from .refinement import DRIFT, SIGNIFICANT

# The share of a steering vector that the true response explains at least. Real arrays come down to a third.
_EXPLAINED = 0.25
UNCALIBRATED = 0.04  # The share of a response that sensor errors of 0.1 and 10° take from its direction.
_FALSE_ALARM = 1e-3
_ALIAS = 0.95  # Steering vectors with a squared correlation above this are one direction.


class Candidate(NamedTuple):
    """A unit ``response`` at a ``position``, with its ``coordinates`` in a block's eigenvectors.

    Attributes:
        misfit: Its share in the noise's eigenvectors.
    """

    position: float
    response: np.ndarray
    coordinates: np.ndarray
    misfit: float

    @classmethod
    def of(cls, block: Block, position: float, response: np.ndarray) -> "Candidate":
        response = response * norm2(response) ** -0.5
        coordinates = block.coordinates(response)
        return cls(position, response, coordinates, norm2(coordinates[block.sources :]))


class Strength(NamedTuple):
    """How strong a source was in a block.

    Attributes:
        power: Over all sensors, while it is on.
        clear: The share of that which is left once the other sources are nulled.
        eigenvalue: What is left, averaged over the block.
    """

    power: float = 0.0
    clear: float = 1.0
    eigenvalue: float = math.inf


def near_direction(block: Block, manifold: Manifold, position: float, reach: float) -> Iterator[Candidate]:
    """The steering vectors within ``reach`` of a position that belong to a source, nearest first."""
    if not manifold.directed:
        candidate, chance = Candidate.of(block, 0, manifold.look), block.sources / block.sensors
        if 1 - candidate.misfit > max(_EXPLAINED, min(2.5 * chance, (1 + chance) / 2)):
            yield candidate
        return
    first, rows = manifold.stretch(position - reach, position + reach)
    here = Candidate.of(block, position, manifold.steering(position))
    counts = dict.fromkeys([block.strong(here.coordinates, 1 - _EXPLAINED), block.sources])
    peaks = [each for count in counts for each in _peaks(block, rows, count, first, position)]
    close = [each for each in peaks if abs(each - position) < reach / 2]
    if not close and block.sources > 1 and here.misfit < 3 * UNCALIBRATED:
        # Sensor errors can merge a source's peak with a neighbour's. There is then a peak too few.
        others = _directions(block, manifold, 2 * here.misfit + UNCALIBRATED)
        if len(others) < block.sources and here.misfit < 2 * min(others, default=1) + UNCALIBRATED:
            yield here
    if (fewest := block.strong(here.coordinates, _EXPLAINED)) not in counts:  # The rest may be its motion.
        peaks += _peaks(block, rows, fewest, first, position)
    for each in dict.fromkeys(close + peaks):
        candidate = Candidate.of(block, each, manifold.steering(each))
        # A sidelobe fits poorly, where every source has a direction that fits it much better.
        if candidate.misfit < min(UNCALIBRATED, tolerance(block.sensors, block.sources)) or (
            candidate.misfit < 1 - _EXPLAINED
            and len(_directions(block, manifold, candidate.misfit / 2)) < block.sources
        ):
            yield candidate


def near_response(
    block: Block, manifold: Manifold, last: Candidate, span: tuple[float, float, float], strength: Strength
) -> Iterator[Candidate]:
    """A source's ``last`` response, turned to each source nearby.

    What makes the response differ from the steering vector is taken to belong to the sensors.

    Args:
        block: With at least one source.
        manifold: Of the presumed array.
        last: Its position and response when it was last seen.
        span: The least, the likeliest and the greatest position. The nearest to the likeliest comes first.
        strength: Of the source then.
    """
    # A sample eigenvector errs towards each of the noise's by λσ² / n (λ − σ²)².
    values, spare = block.values[: block.sources], block.sensors - block.sources
    errors = values * block.noise / (block.snapshots * (values - block.noise) ** 2)
    chance = min(
        float(power(last.coordinates[: block.sources]) @ errors) * (spare + SIGNIFICANT), UNCALIBRATED
    )
    limit = max(chance, tolerance(block.sensors, block.sources))
    if not manifold.directed:
        yield from [last] * (last.misfit < limit)
        return
    # A turn that gains no more than chance would only make the output's phase wander. But a faint eigenvector
    # may be the source's own motion, and hide the need for one.
    count = block.strong(last.coordinates, 1 - strength.clear / 4, strength.eigenvalue)
    if last.misfit < chance and count == block.sources:
        yield last
    steering, gains = manifold.steering(last.position), manifold.gains(last.response, last.position)
    first, rows = manifold.stretch(span[0], span[2])
    for each in _peaks(block, rows * gains, count, first, span[1]):
        candidate = Candidate.of(block, each, last.response + gains * (manifold.steering(each) - steering))
        if candidate.misfit < limit:
            yield candidate
    yield from [last] * (last.misfit < limit)


@cache
def tolerance(sensors: int, sources: int) -> float:
    """The misfit that a response is very unlikely to have with other sources alone.

    K random directions leave it under m of its energy with a chance of about C(N − 1, K − 1) m^(N − K).
    """
    spare = sensors - sources
    ways = math.lgamma(sensors) - math.lgamma(sources) - math.lgamma(spare + 1)
    return min(max(math.exp((math.log(_FALSE_ALARM) - ways) / spare), sensors * DRIFT), _EXPLAINED)


def _peaks(block: Block, responses: np.ndarray, sources: int, first: int, position: float) -> list[float]:
    """Of MUSIC's spectrum for so many sources, nearest to ``position`` first."""
    misfits = power(responses @ block.vectors[:, sources:].conj()).sum(1)
    return sorted(minima(misfits, first), key=lambda each: abs(each - position))


def _directions(block: Block, manifold: Manifold, limit: float) -> list[float]:
    """The misfits of all distinct directions that fit better than their neighbours and than ``limit``."""
    misfits = power(manifold.rows @ block.vectors[:, block.sources :].conj()).sum(1)
    peaks = (misfits <= np.roll(misfits, 1)) & (misfits <= np.roll(misfits, -1)) & (misfits < limit)
    rows = manifold.rows[peaks]
    return misfits[peaks][~np.tril(power(rows @ rows.conj().T) > _ALIAS, -1).any(1)].tolist()
