"""Choosing each block's weights, at a fixed gain on the source."""

import math
from typing import NamedTuple

import numpy as np

from .block import Block, Envelope, covariance, norm2, power
from .manifold import HALF_POWER, Manifold
from .method import BlockMethod
from .refinement import Estimate
from .tracking import Tracker

_HUSH = 1.1  # An output with less than this times the power of its noise holds nothing else.


class Presence(NamedTuple):
    """The source in a stretch of the output.

    Attributes:
        share: Of the samples in which it is on.
        on: Which those are, or None if it does not pause.
        sinr_db: While it is on.
        reference_db: The same in delay-and-sum's output.
    """

    share: float = 0.0
    on: np.ndarray | None = None
    sinr_db: float = math.nan
    reference_db: float = math.nan


class Beam:
    """The weights for a stream's blocks, taken in order.

    Args:
        manifold: Of the presumed array.
        method: The beamformer.
        hop: Snapshots from one block to the next.
        held: Never turn from the look direction.
        every_block: Take the method's weights wherever the source is present, and not the tracker's.

    Attributes:
        weights: For the latest block.
        reference: Delay-and-sum's.
    """

    def __init__(
        self, manifold: Manifold, method: BlockMethod, hop: int, held: bool, every_block: bool
    ) -> None:
        self.tracker = Tracker(manifold, hop, held)
        self._manifold, self._method, self._held, self._every_block = manifold, method, held, every_block
        self._hop = hop
        self._half: dict[int, np.ndarray] = {}  # The latest half block's covariance, by its first snapshot.
        self._block: Block | None = None
        self._steering, self._home = manifold.look, math.nan
        self._moved = self._warned = self._renewed = False
        self._gain: complex | None = None if every_block else 1
        self.weights = self.reference = manifold.look / norm2(manifold.look)
        self._noise = 0.0  # The power of the output of the weights without the source.
        self._ratios: list[float] = []  # The mean SINR of both over the block, unless the source is absent.
        self._gate: tuple[float, float] | None = None  # The power that marks a burst, and their duty cycle.

    def adapt(self, x: np.ndarray, live: np.ndarray | None, start: int, last: bool) -> None:
        """Take the block that begins at snapshot ``start``. Its level must be near 1."""
        brief = last and not start and 1 < len(x) < max(64, 8 * x.shape[1])
        if live is not None and live.sum() < 2:
            self._block, self._ratios, self._renewed = None, [], False
            self.weights = self.weights if not live.any() else self._only(live)
            return
        seen = x if live is None else self._drown(x, live)
        matrix = self._covariance(seen, start if live is None else None)
        if not math.isfinite(norm2(matrix)):
            raise FloatingPointError(f"the level rises by more than {x.dtype} can hold near snapshot {start}")

        def run(steering: np.ndarray) -> np.ndarray:
            snapshots, a = (x, steering) if live is None else (x * live, steering * live)
            return self._method(snapshots, a, rare=not self._every_block)

        renewed, self._renewed = self._renewed, False
        block = self._block
        if block and block.explains(matrix):
            self.tracker.hold(start + len(x) / 2)
            if not (self._every_block and self.tracker.estimate):
                return
        elif renewed and self._has_paused(x):
            return
        elif block and renewed and self.tracker.coast(matrix):
            self._point()
        else:
            self._block = block = Block(seen, matrix)
            self._renewed = True
            self.tracker.update(block, start, None if self._every_block else run, brief)
            self._point()
        estimate = self.tracker.estimate
        if self._method.fixed:
            weights = self._steering
        elif estimate:
            weights = run(self._steering) if self._every_block else estimate.weights
        elif brief:  # Too few snapshots to say that the source is absent.
            weights = run(self._steering)
        else:
            weights = block.capon(self.tracker.response)
        self.weights = self._normalised(weights if live is None else weights * live, live)
        self._ratios, self._gate = [], None
        if estimate:
            both = np.array([self.weights, self.reference])
            wanted, rest = _divide(estimate, self.tracker.echoes, both)
            self._noise, self._ratios = float(rest[0]), (wanted / rest).tolist()

    def presence(self, y: np.ndarray, length: int) -> Presence:
        """The source in the first ``length`` samples of the latest block's output ``y``."""
        share, duty, on = 1.0, 1.0, None
        if self._ratios and self.tracker.estimate and self.tracker.estimate.bursty:
            envelope = Envelope(y)
            if self._gate is None:
                threshold = envelope.threshold(self._noise)
                self._gate = (
                    threshold,
                    int(np.count_nonzero(envelope.cells > threshold)) / len(envelope.cells),
                )
            threshold, duty = self._gate
            part = envelope.cells[: max(1, length // envelope.size)] > threshold
            share = int(np.count_nonzero(part)) / len(part)
            on = part.repeat(envelope.size)[:length]
        if not (self._ratios and share and duty):
            return Presence()
        return Presence(share, on, *(10 * math.log10(max(ratio / duty, 1e-30)) for ratio in self._ratios))

    def _covariance(self, x: np.ndarray, start: int | None) -> np.ndarray:
        """That of a block. Its first half was the last one's second, unless it is not the stream's own."""
        if start is None or len(x) != 2 * self._hop:
            return covariance(x)
        first = self._half.get(start)
        second = covariance(x[self._hop :])
        self._half = {start + self._hop: second}
        return ((covariance(x[: self._hop]) if first is None else first) + second) / 2

    def _has_paused(self, x: np.ndarray) -> bool:
        """Whether the weights, made for a burst, hear only noise in the half of the block that is new."""
        if self._every_block or self._gate is None or not self._ratios:
            return False
        new = x[self._hop :]
        return norm2(new @ self.weights.conj().astype(x.dtype)) < _HUSH * self._noise * len(new)

    def _point(self) -> None:
        """Keep the steering vector at the look direction until the source has clearly moved."""
        if self._held or not self.tracker.course:
            return
        position = self.tracker.position
        self._home = position if math.isnan(self._home) else self._home
        self._moved |= abs(position - self._home) * self._manifold.stride(position) > HALF_POWER / 4
        if self._moved:
            self._steering = self._manifold.steering(position)
            self.reference = self._steering / norm2(self._steering)

    def _normalised(self, weights: np.ndarray, live: np.ndarray | None) -> np.ndarray:
        """``weights`` with the gain on the source that the first ones had."""
        if self._method.fixed:
            return weights / norm2(weights)
        size = math.sqrt(norm2(self._manifold.steering(self.tracker.position)))
        gain = size * np.vdot(self.tracker.response, weights)
        if self._gain is None and self.tracker.estimate:
            self._gain = complex(gain)
            return weights
        return weights * ((self._gain or 1) / gain) if gain else self.weights

    def _drown(self, x: np.ndarray, live: np.ndarray) -> np.ndarray:
        """``x`` with loud noise on its dead channels, which the tracker then treats like any interferer."""
        noise = np.random.default_rng(0).standard_normal((len(x), 2 * int((~live).sum()))).view(complex)
        x = x.copy()
        x[:, ~live] = noise * 10 * math.sqrt(norm2(x[:, live]) / x[:, live].size)
        return x

    def _only(self, live: np.ndarray) -> np.ndarray:
        return self._normalised(self._steering * live, live)


def _divide(
    estimate: Estimate, echoes: np.ndarray | None, weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The power of the source and of everything else in the output of each row of ``weights``.

    The source's covariance is the part of the block's, less the noise, that its own output predicts. Gathered
    ``echoes`` count as the source.
    """
    block, floor = estimate.block, _noise_floor(estimate)
    excess = np.maximum(block.values - floor, 0)
    if echoes is None:
        own = estimate.v / block.roots
        source = (excess * own / math.sqrt(max(float(np.vdot(own, excess * own).real), 1e-300)))[:, None]
    else:
        own = block.vectors.conj().T @ echoes / block.values[:, None]
        roots = np.sqrt(excess)[:, None]
        source = roots * np.linalg.qr(roots * own)[0]
    rows = weights.conj() @ block.vectors
    shares, wanted = power(rows), power(rows @ source).sum(1)
    return wanted, np.maximum(shares @ block.values - wanted, floor * shares.sum(1))


def _noise_floor(estimate: Estimate) -> float:
    """The noise of one sensor."""
    block = estimate.block
    if block.saturated:  # No eigenvalue shows it, but a constant modulus scatters by twice the noise.
        return min(block.noise, max(estimate.dispersion, 1e-6) / 2 / norm2(estimate.weights))
    if block.crowded and estimate.noise > 0.5:  # The source is in the last one, and only its pauses show it.
        return block.noise * max(min(1, float(np.quantile(estimate.envelope.cells, 0.1))), 1e-6)
    return block.noise
