"""One source's output in one block, and the FastICA steps that remove other signals from it."""

import copy
import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from .block import Block, covariance, norm2, power, squared_correlation, unit

CELL = 32  # Snapshots over which an output's power is averaged.
FAINT = 0.1  # Eigenvectors this far below a source may hold its own motion or distortion.
LOOSE = 0.01  # The variance of whitened weights of which only the source is known.
_CONVERGED = 0.01
_MOST_STEPS = 3

Heading = Callable[[], np.ndarray]  # Gives the change that motion would make to a source's response.


def cell_powers(powers: np.ndarray) -> np.ndarray:
    """The envelope: the mean of each cell of samples. A last cell that is not full is left out."""
    size = min(CELL, len(powers))
    whole = powers[: len(powers) - len(powers) % size].reshape(-1, size)
    return (whole @ np.ones(size, whole.dtype)).astype(float) / size


def independent(y: np.ndarray) -> float:
    """About how many independent samples ``y`` holds, judged by the correlation of neighbours."""
    memory = squared_correlation(y[1:], y[:-1])
    return max(1.0, len(y) * (1 - memory) / (1 + memory))


class Estimate:
    """Whitened weights ``v`` for a source in a block, as :class:`Block` defines them.

    Attributes:
        variance: Of the error of each entry of ``v``. An entry of variance 0 is known to be 0.
        weights: Those of ``v``, for the sensors.
        y: The output, of unit power.
        cells: Its envelope.
        noise: The sensors' noise in it.
        bursty: Whether it pauses.
        moving: Whether the source was seen to move within the block.
    """

    def __init__(self, block: Block, v: np.ndarray, variance: np.ndarray) -> None:
        self.block, self.v, self.variance = block, unit(v), variance
        self.weights, self.moving = block.whitener @ self.v, False
        self.y = block.x @ self.weights.conj().astype(block.x.dtype)
        self.powers = power(self.y)
        self.cells = cells = cell_powers(self.powers)
        self.noise = block.noise * norm2(self.weights)
        # Short bursts make the cells vary eight times more than those of white noise do, and short pauses put
        # their mean far above their harmonic mean.
        count, mean = len(cells), float(cells.sum()) / len(cells)
        self.bursty = (
            float(cells @ cells) > (1 + 8 / CELL) * count * mean**2
            or float((mean / np.maximum(cells, self.noise)).sum()) > 1.5 * count
        )

    def nudged(self, v: np.ndarray, variance: np.ndarray) -> "Estimate":
        """The estimate at a ``v`` so near that the output need not be computed again."""
        near = copy.copy(self)
        near.v, near.variance = unit(v), variance
        near.weights = self.block.whitener @ near.v
        return near

    @property
    def response(self) -> np.ndarray:
        """E[x y*]: the source's response times its amplitude."""
        return self.block.vectors @ (self.v * self.block.roots)

    def distance(self, weights: np.ndarray) -> float:
        """The share of the output of ``weights`` that is not in this one."""
        return max(0.0, 1 - squared_correlation(self.v, self.block.whiten(weights)))

    @cached_property
    def independent(self) -> float:
        return independent(self.y)

    @cached_property
    def dispersion(self) -> float:
        """0 for a constant modulus and 1 for Gaussian noise, to within about 2 / √n."""
        return float(self.powers @ self.powers) / self.block.snapshots - 1

    @property
    def modulated(self) -> bool:
        """Whether the modulus is clearly steadier than that of noise."""
        return not self.bursty and self.dispersion < min(0.75, 1 - 6 / math.sqrt(self.block.snapshots))

    @property
    def detected(self) -> bool:
        """Whether the output is more than noise, by its power, its modulus or its pauses."""
        if self.cells.mean() < 0.8:  # The power that it should have is rounding.
            return False
        return self.noise < 0.6 or self.modulated or self.bursty

    @property
    def centre(self) -> float:
        """The snapshot about which the output's power is centred."""
        return CELL * float(self.cells @ np.arange(0.5, len(self.cells))) / (float(self.cells.sum()) or 1.0)


def measure(block: Block, weights: np.ndarray, heading: Heading) -> Estimate:
    """The source that dominates the output of ``weights``, without what else that can be shown to hold."""
    signals = block.sources if block.sensors - block.sources > 2 else block.sensors
    estimate = Estimate(block, block.whiten(weights), LOOSE * (np.arange(block.sensors) < signals))
    refined = refine(estimate, heading)
    if refined.moving:
        return refined
    # Where the steps learn little, such as of a source that keeps the same times, they only add noise.
    change = (refined.v / np.vdot(estimate.v, refined.v) - estimate.v) * (refined.variance < LOOSE / 4)
    if norm2(change) > 3 * refined.variance @ (change != 0):
        return Estimate(block, estimate.v + change, refined.variance)
    return estimate.nudged(estimate.v, np.minimum(refined.variance, estimate.noise / 20))


def refine(estimate: Estimate, heading: Heading) -> Estimate:
    """Remove other signals from the output, if its modulus is steady while it is on."""
    estimate = _without_ramp(estimate, heading)
    refined = _within_bursts(estimate) if estimate.bursty else _iterate(estimate)
    refined.moving = estimate.moving
    return refined


def _within_bursts(estimate: Estimate) -> Estimate:
    """Refine the output during the bursts, then fit the whole block to that output and to silent pauses.

    The bursts alone would not show an interferer that is on only between them.
    """
    block, cells, prior = estimate.block, estimate.cells, estimate.variance
    if prior.sum() < estimate.noise / 10:  # There is nothing to gain.
        return estimate
    on = 2 * cells * cells.sum() > cells @ cells
    if len(x := block.x[: CELL * len(on)][on.repeat(CELL)]) < 16 * block.sensors:
        return estimate
    part, free = Block(x, covariance(x)), np.arange(block.sensors) < np.count_nonzero(prior)
    burst = _iterate(Estimate(part, part.whiten(estimate.weights), prior.max() * free))
    near = np.pad(np.convolve(on, [True] * 3)[1:-1].repeat(CELL), (0, block.snapshots % CELL), "edge")
    v = block.correlate(near * (block.x @ burst.weights.conj().astype(x.dtype)))
    return Estimate(block, v, np.minimum(prior, burst.variance.max()))


def _iterate(estimate: Estimate) -> Estimate:
    prior = estimate.variance
    for _ in range(_MOST_STEPS if estimate.modulated and np.count_nonzero(prior) > 1 else 0):
        v, variance = _kurtosis_step(estimate, prior)
        change = 1 - squared_correlation(estimate.v, v)
        if change > 0.5:  # That is mostly another signal.
            break
        if change < estimate.noise / 20:
            estimate = estimate.nudged(v, variance)
            break
        estimate = Estimate(estimate.block, v, variance)
        if change < _CONVERGED:
            break
    return estimate


def _without_ramp(estimate: Estimate, heading: Heading) -> Estimate:
    """The estimate without the slope that a moving source's gain may have over the block.

    Such a source fills a second, faint direction with its signal times a ramp. Weights that lean towards it
    fade the source in or out. They let in noise, and the output seems to pause.
    """
    block = estimate.block
    faint = block.values < FAINT * block.values[(power(estimate.v) * block.values).argmax()]
    if not faint[: block.sources].any():
        return estimate
    along = power(unit(block.coordinates(heading()) * faint))
    if along[: block.sources].sum() < 0.8:
        return estimate
    plain = Estimate(block, estimate.v * ~faint, estimate.variance * ~faint)
    sloped = plain.y * (np.arange(block.snapshots, dtype=plain.powers.dtype) - plain.centre)
    ramp = block.correlate(sloped) * faint / math.sqrt(norm2(sloped) / block.snapshots or 1.0)
    # Motion explains all but the noise of that direction. Another source's bursts explain only a part.
    if norm2(ramp) < max(0.85 * along @ (1 - block.noise / block.values), 5 / plain.independent):
        return estimate
    plain.moving = True
    return plain


def _kurtosis_step(estimate: Estimate, prior: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """FastICA's Newton step on the output's kurtosis, weighed against the ``prior`` variance; and the next.

    With φ = y |y|² − E[y²] y* and β = E[y* φ], the step is (E[z φ*] − β v) / (β − 2), and each entry has the
    variance E|φ − βy|² / n (β − 2)² for n independent snapshots, which is tiny for a constant modulus.
    """
    block, y, v, n = estimate.block, estimate.y, estimate.v, estimate.block.snapshots
    score = y * estimate.powers - complex(y @ y) / n * y.conj()  # φ
    moment = block.correlate(score)
    beta = float(np.vdot(v, moment).real)
    residual = score - beta * y
    spread = max(norm2(residual) / n, float(np.finfo(y.dtype).eps)) / independent(residual)
    share = prior / (prior * (beta - 2) ** 2 + spread)
    return v + share * (beta - 2) * (moment - beta * v), share * spread
