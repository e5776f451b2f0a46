"""The second-order statistics of one block, and the envelope of an output.

The streaming code computes in NumPy: its matrices are so small that the cost is that of the calls.
"""

import math
from bisect import bisect_left
from itertools import accumulate

import numpy as np

CELL = 32  # Snapshots over which an output's power is averaged.
# Added to the largest singular value that white noise has on average, against false alarms.
_MARGIN = 0.5
_DEVIATIONS = 5
FAINT = 0.1  # Eigenvectors this far below a source may hold its own motion or distortion.


def covariance(x: np.ndarray) -> np.ndarray:
    """E[x xᴴ] of contiguous snapshots, summed in their precision, by one real product; complex128."""
    real = x.view(x.real.dtype)
    gram = np.multiply(real.T @ real, 1 / len(x), dtype=float).view(complex).conj()
    return gram[0::2] + 1j * gram[1::2]


def power(y: np.ndarray) -> np.ndarray:
    """|y|²."""
    return np.square(np.abs(y))


def norm2(v: np.ndarray) -> float:
    """vᴴv."""
    return float(np.vdot(v, v).real)


def likeness(u: np.ndarray, v: np.ndarray) -> float:
    """The squared correlation of two vectors."""
    return float(abs(np.vdot(u, v))) ** 2 / (norm2(u) * norm2(v) or 1.0)


class Block:
    """Snapshots ``x`` in the eigenvectors of their covariance R.

    Weights are handled as w = U Λ^(-1/2) v, for a unit vector v: their output then has unit power, and the
    response of the source in that output is R w = U Λ^(1/2) v.

    Attributes:
        values: Λ, descending, and no smaller than their rounding.
        vectors: U.
        sources: How many eigenvalues stand out of the noise. At least one never does.
        noise: The mean of the others.
        crowded: Whether only one is left for the noise, so that it may be a source's too.
        saturated: Whether even the weakest is a modulated signal's, so that none shows the noise.
    """

    def __init__(self, x: np.ndarray, matrix: np.ndarray) -> None:
        self.x, self.matrix = x, matrix
        self.snapshots, self.sensors = x.shape
        values, vectors = np.linalg.eigh(matrix)
        self.values = np.maximum(values[::-1], 2 * float(np.finfo(x.dtype).eps) * values[-1])
        self.vectors = np.ascontiguousarray(vectors[:, ::-1])
        self.sources, self.noise = _split(self.values.tolist(), self.snapshots)
        self.roots = np.sqrt(self.values)
        self.whitener = self.vectors / self.roots
        self.crowded, self.saturated = self.sources == self.sensors - 1, self._is_saturated()

    @property
    def signals(self) -> int:
        """How many eigenvectors may hold a signal."""
        return self.sensors if self.crowded or self.saturated else self.sources

    def coordinates(self, response: np.ndarray) -> np.ndarray:
        """Uᴴ response."""
        return (response.conj() @ self.vectors).conj()

    def strong(self, coordinates: np.ndarray, share: float, eigenvalue: float = math.inf) -> int:
        """How many sources are not faint beside a response's own eigenvalue.

        That is the one that completes ``share`` of its ``coordinates``, or ``eigenvalue`` if that is less.
        """
        values = self.values[: self.sources].tolist()
        shares = list(accumulate(abs(each) ** 2 for each in coordinates[: self.sources].tolist()))
        own = min(eigenvalue, values[bisect_left(shares, share * shares[-1])])
        return sum(value - self.noise > FAINT * (own - self.noise) for value in values)

    def output(self, v: np.ndarray) -> np.ndarray:
        """The output of the whitened weights ``v``."""
        return self.x @ (self.whitener @ v).conj().astype(self.x.dtype)

    def correlate(self, y: np.ndarray) -> np.ndarray:
        """E[z y*] of the whitened snapshots z: the whitened weights whose output is nearest to ``y``."""
        return ((y.conj() @ self.x).conj() @ self.whitener).conj() / self.snapshots

    def quietest(self, directions: np.ndarray) -> np.ndarray:
        """The combination of orthonormal whitened weights that is smallest, and so has the least noise."""
        noise = directions.conj().T @ (directions / self.values[:, None])
        return directions @ np.linalg.eigh(noise)[1][:, 0]

    def capon(self, response: np.ndarray) -> np.ndarray:
        """R⁻¹ response, loaded only as far as the noise's eigenvalues scatter in a block of this length."""
        loading = self.noise * min(1, 8 * self.sensors / self.snapshots)
        return self.vectors @ (self.coordinates(response) / (self.values + loading))

    def explains(self, matrix: np.ndarray) -> bool:
        """Whether another block's covariance differs from this one's by no more than chance.

        Whitened, the difference of two has N² real entries of variance 2 / n.
        """
        change = self.whitener.conj().T @ (matrix - self.matrix) @ self.whitener
        limit = self.sensors**2 + _DEVIATIONS * math.sqrt(2) * self.sensors
        # In a short block, chance would hide a change that matters.
        return norm2(change) < min(2 * limit / self.snapshots, 0.25)

    def _is_saturated(self) -> bool:
        """Whether the weakest eigenvector's output has a steadier modulus than Gaussian noise can have."""
        rest = self.values[self.sources :]
        if self.snapshots < 8 * self.sensors or (len(rest) > 2 and rest[0] < 1.3 * rest[-1]):
            return False
        powers = power(self.x @ self.whitener[:, -1].conj().astype(self.x.dtype))
        mean = float(powers.sum()) / self.snapshots  # It is 1 unless the eigenvalue is rounding.
        kurtosis = float(powers @ powers) / self.snapshots / mean**2 - 2 if mean > 0.9 else 0
        return kurtosis < -max(0.2, 2 * _DEVIATIONS / math.sqrt(self.snapshots))


def _split(values: list[float], snapshots: int) -> tuple[int, float]:
    """The number of sources and the noise power, from descending eigenvalues.

    A source's eigenvalue lies beyond the edge of Marchenko and Pastur's law for those after it. Real channels
    differ in their noise, so it must also be twice their mean, or far from them for how close they are. And
    one quiet channel must not make sources of all the others.
    """
    short, long = sorted((snapshots, len(values)))
    rest = values[short - 1]
    for k in range(short - 2, -1, -1):
        p, n = short - k, long - k
        mean = rest / (p - 1)
        edge = (math.sqrt(p) + math.sqrt(n) + _MARGIN) ** 2 / n * (rest + values[k]) / p
        apart = p > max(3, short / 2) and values[k] - values[k + 1] > 2 * (values[k + 1] - values[short - 1])
        plateau = p <= 3 and k >= 2 and values[k - 2] < 2 * values[k] < 20 * mean
        if values[k] > edge and (values[k] > 2 * mean or apart) and not plateau:
            return k + 1, mean * snapshots / long
        rest += values[k]
    return 0, rest / short * snapshots / long


class Envelope:
    """The power of an output, cell by cell. A last cell that is not full is left out.

    Attributes:
        powers: Of each sample.
        cells: The mean of each cell.
        mean: Of the cells.
    """

    def __init__(self, y: np.ndarray) -> None:
        self.powers, self.size = power(y), min(CELL, len(y))
        whole = self.powers[: len(y) - len(y) % self.size].reshape(-1, self.size)
        self.cells = (whole @ np.ones(self.size, whole.dtype)).astype(float) / self.size
        self.mean = float(self.cells.sum()) / len(self.cells)

    def level(self, noise: float) -> float:
        """The power while the source is on: the cells' mean, weighted by their squared excess over noise."""
        weights = np.square(self.cells - noise)
        return float(weights @ self.cells) / (float(weights.sum()) or 1.0)

    @property
    def centre(self) -> float:
        """The snapshot about which the power is centred."""
        moment = float(self.cells @ np.arange(0.5, len(self.cells)))
        return self.size * moment / (len(self.cells) * self.mean) if self.mean else 0.0

    def weights(self, noise: float) -> np.ndarray:
        """One over each cell's power, or over ``noise`` if that is more; scaled by the mean power."""
        return self.mean / np.maximum(self.cells, noise)

    def is_bursty(self, noise: float) -> bool:
        """Whether the source pauses.

        Short pauses put the cells' mean far above their harmonic mean, and short bursts make them vary eight
        times more than those of white noise do.
        """
        count = len(self.cells)
        if float(self.cells @ self.cells) > (1 + 8 / self.size) * count * self.mean**2:
            return True
        return float(self.weights(noise).sum()) > 1.5 * count

    def is_quiet(self, noise: float) -> bool:
        """Whether the source pauses for long, and nothing but ``noise`` is heard meanwhile."""
        pauses = self.cells[self.cells < 2 * noise]
        return 3 * len(pauses) > len(self.cells) and float(pauses.sum()) < 1.03 * noise * len(pauses)

    def threshold(self, noise: float) -> float:
        """The power above which a cell is nearer, in dB, to the source's level than to ``noise``."""
        return math.sqrt(noise * self.level(noise))
