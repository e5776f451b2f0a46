"""Where in a block the wanted source may be: near a direction, or near a response that it had."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .block import Block, norm2, power
from .manifold import Manifold, minima

# The share of a steering vector that the true response explains at least. Real arrays come down to a third.
_EXPLAINED = 0.25
_CALIBRATED = 0.05  # A misfit that any array may have.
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


def near_direction(
    block: Block, manifold: Manifold, position: float, reach: float | None = None
) -> Iterator[Candidate]:
    """The steering vectors within ``reach`` of a position that belong to a source, nearest first."""
    if not manifold.directed:
        candidate, chance = Candidate.of(block, 0, manifold.look), block.sources / block.sensors
        if 1 - candidate.misfit > max(_EXPLAINED, min(2.5 * chance, (1 + chance) / 2)):
            yield candidate
        return
    reach = manifold.reach(position) if reach is None else reach
    first, rows = manifold.stretch(position - reach, position + reach)
    for each in sorted(minima(_costs(block, rows), first), key=lambda each: abs(each - position)):
        candidate = Candidate.of(block, each, manifold.steering(each))
        if candidate.misfit < 1 - _EXPLAINED and not _is_sidelobe(block, manifold, candidate.misfit):
            yield candidate


def near_response(
    block: Block, manifold: Manifold, position: float, response: np.ndarray, span: tuple[float, float]
) -> Iterator[Candidate]:
    """A unit ``response`` at a position, turned to each source within ``span``; nearest its middle first.

    What makes the response differ from the steering vector is taken to belong to the sensors.
    """
    here = Candidate.of(block, position, response)
    if not manifold.directed:
        yield from [here] * (here.misfit < _EXPLAINED)
        return
    steering = manifold.steering(position)
    shares = power(steering)
    gains = response * steering.conj() / (shares + 1e-3 * norm2(steering) / block.sensors)
    first, rows = manifold.stretch(*span)
    middle = sum(span) / 2
    for each in sorted(minima(_costs(block, rows * gains), first), key=lambda each: abs(each - middle)):
        candidate = Candidate.of(block, each, response + gains * (manifold.steering(each) - steering))
        if candidate.misfit < _EXPLAINED:
            # A turn that gains no more than chance would only make the output's phase wander.
            idle = here.misfit - candidate.misfit < 4 * candidate.misfit / (block.sensors - block.sources)
            yield here if idle and abs(each - position) < 1 else candidate


def _costs(block: Block, responses: np.ndarray) -> np.ndarray:
    """aᴴR⁻²a: MUSIC's spectrum, but for weak eigenvectors, which count in part as noise."""
    return np.square(np.abs(responses @ (block.vectors / np.maximum(block.values, block.noise)).conj())).sum(
        1
    )


def _is_sidelobe(block: Block, manifold: Manifold, misfit: float) -> bool:
    """Whether every source of the block has a direction that fits it much better than this."""
    if misfit < _CALIBRATED:
        return False
    misfits = power(manifold.rows @ block.vectors[:, block.sources :].conj()).sum(1)
    better = (misfits <= np.roll(misfits, 1)) & (misfits <= np.roll(misfits, -1)) & (misfits < misfit / 2)
    rows = manifold.rows[better]
    repeated = np.tril(power(rows @ rows.conj().T) > _ALIAS, -1).any(1)
    return len(rows) - int(repeated.sum()) >= block.sources
