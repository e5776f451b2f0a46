"""Where in a block the wanted source may be: near a direction, or near a response that it had."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .block import Block, norm2, power
from .manifold import Manifold, minima
from .refinement import SIGNIFICANT

# The share of a steering vector that the true response explains at least. Real arrays come down to a third.
_EXPLAINED = 0.25
UNCALIBRATED = 0.04  # The share of a response that sensor errors of 0.1 and 10° take from its direction.
_FAINT = 0.01  # Eigenvectors this far below a source hold its own motion or distortion, as often as not.
_ALIAS = 0.95  # Steering vectors with a squared correlation above this are one direction.


@dataclass(frozen=True)
class Candidate:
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


def near_direction(block: Block, manifold: Manifold, position: float, reach: float) -> Iterator[Candidate]:
    """The steering vectors within ``reach`` of a position that belong to a source, nearest first."""
    if not manifold.directed:
        candidate, chance = Candidate.of(block, 0, manifold.look), block.sources / block.sensors
        if 1 - candidate.misfit > max(_EXPLAINED, min(2.5 * chance, (1 + chance) / 2)):
            yield candidate
        return
    first, rows = manifold.stretch(position - reach, position + reach)
    here = Candidate.of(block, position, manifold.steering(position))
    misfits = power(rows @ block.vectors[:, block.sources :].conj()).sum(1)
    peaks = _nearest_first(_costs(block, rows, _eigenvalue(block, here)), first, position)
    peaks += _nearest_first(misfits, first, position)
    close = [each for each in peaks if abs(each - position) < reach / 2]
    if not close and block.sources > 1 and here.misfit < 3 * UNCALIBRATED:
        # Sensor errors can merge a source's peak with a neighbour's. There is then a peak too few.
        others = _directions(block, manifold, 2 * here.misfit + UNCALIBRATED)
        if len(others) < block.sources and here.misfit < 2 * min(others, default=1) + UNCALIBRATED:
            yield here
    for each in dict.fromkeys(close + peaks):
        candidate = Candidate.of(block, each, manifold.steering(each))
        # A sidelobe fits poorly, where every source has a direction that fits it much better.
        if candidate.misfit < UNCALIBRATED or (
            candidate.misfit < 1 - _EXPLAINED
            and len(_directions(block, manifold, candidate.misfit / 2)) < block.sources
        ):
            yield candidate


def near_response(
    block: Block, manifold: Manifold, last: Candidate, span: tuple[float, float, float], level: float
) -> Iterator[Candidate]:
    """A source's ``last`` response, turned to each source nearby.

    What makes the response differ from the steering vector is taken to belong to the sensors.

    Args:
        block: With at least one source.
        manifold: Of the presumed array.
        last: Its position and response when it was last seen.
        span: The least, the likeliest and the greatest position. The nearest to the likeliest comes first.
        level: Its eigenvalue if it is on throughout the block, or 0 if it is close to another source.
    """
    if not manifold.directed:
        yield from [last] * (last.misfit < _EXPLAINED)
        return
    count, own = block.sources, min(level, _eigenvalue(block, last))
    # A sample eigenvector errs towards each of the noise's by λσ² / n (λ − σ²)².
    values = block.values[:count]
    errors = values * block.noise / (block.snapshots * (values - block.noise) ** 2)
    chance = float(power(last.coordinates[:count]) @ errors) * (block.sensors - count + SIGNIFICANT)
    # A turn that gains no more than chance would only make the output's phase wander. But a weak eigenvector
    # may be the source's own motion, and hide the need for one.
    if last.misfit < min(chance, UNCALIBRATED) and values[-1] > own / 10:
        yield last
    steering = manifold.steering(last.position)
    gains = last.response * steering.conj() / (power(steering) + 1e-3 * norm2(steering) / block.sensors)
    first, rows = manifold.stretch(span[0], span[2])
    for each in _nearest_first(_costs(block, rows * gains, own), first, span[1]):
        candidate = Candidate.of(block, each, last.response + gains * (manifold.steering(each) - steering))
        if candidate.misfit < _EXPLAINED:
            yield candidate


def _nearest_first(costs: np.ndarray, first: int, position: float) -> list[float]:
    return sorted(minima(costs, first), key=lambda each: abs(each - position))


def _eigenvalue(block: Block, near: Candidate) -> float:
    """That of the source that holds most of ``near``."""
    shares = power(near.coordinates[: block.sources]).cumsum()
    return float(block.values[shares.searchsorted(0.75 * shares[-1])])


def _costs(block: Block, responses: np.ndarray, eigenvalue: float) -> np.ndarray:
    """aᴴR⁻²a: like MUSIC, but what is faint beside a source of this ``eigenvalue`` counts as noise."""
    values = np.maximum(block.values, max(block.noise, _FAINT * eigenvalue))
    return power(responses @ (block.vectors / values).conj()).sum(1)


def _directions(block: Block, manifold: Manifold, limit: float) -> list[float]:
    """The misfits of all distinct directions that fit better than their neighbours and than ``limit``."""
    misfits = power(manifold.rows @ block.vectors[:, block.sources :].conj()).sum(1)
    peaks = (misfits <= np.roll(misfits, 1)) & (misfits <= np.roll(misfits, -1)) & (misfits < limit)
    rows = manifold.rows[peaks]
    return misfits[peaks][~np.tril(power(rows @ rows.conj().T) > _ALIAS, -1).any(1)].tolist()
