"""The second-order statistics of one block.

The streaming code computes in NumPy: its matrices are so small that the cost is that of the calls.
"""

import math

import numpy as np

from ...doa.subspace import noise_edge

_DEVIATIONS = 5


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


def unit(v: np.ndarray) -> np.ndarray:
    """v / |v|, or zeros."""
    return v * (norm2(v) or 1.0) ** -0.5


def squared_correlation(u: np.ndarray, v: np.ndarray) -> float:
    """|uᴴv|² / (uᴴu vᴴv)."""
    return float(abs(np.vdot(u, v))) ** 2 / (norm2(u) * norm2(v) or 1.0)


class Block:
    """Snapshots ``x`` in the eigenvectors of their covariance R.

    Weights are handled as w = U Λ^(-1/2) v, for a unit vector v: their output then has unit power, and the
    response of the source in that output is R w = U Λ^(1/2) v.

    Attributes:
        values: Λ, descending, and no smaller than their rounding.
        vectors: $U$.
        sources: How many eigenvalues stand out of the noise. At least one never does.
        noise: The mean of the others.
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

    def coordinates(self, response: np.ndarray) -> np.ndarray:
        """Uᴴ response."""
        return (response.conj() @ self.vectors).conj()

    def whiten(self, weights: np.ndarray) -> np.ndarray:
        """The unit vector v of ``weights``."""
        return unit(self.coordinates(weights) * self.roots)

    def correlate(self, y: np.ndarray) -> np.ndarray:
        """E[z y*] of the whitened snapshots z: the whitened weights whose output is nearest to ``y``."""
        return ((y.conj() @ self.x).conj() @ self.whitener).conj() / self.snapshots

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
        edge = noise_edge(p, n) * (rest + values[k]) / p
        apart = p > max(3, short / 2) and values[k] - values[k + 1] > 2 * (values[k + 1] - values[short - 1])
        plateau = p <= 3 and k >= 2 and values[k - 2] < 2 * values[k] < 20 * mean
        if values[k] > edge and (values[k] > 2 * mean or apart) and not plateau:
            return k + 1, mean * snapshots / long
        rest += values[k]
    return 0, rest / short * snapshots / long
