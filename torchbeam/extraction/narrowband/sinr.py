"""Estimating an output's SINR, how far that estimate can be trusted, and when the source is on."""

import math

import numpy as np
import torch

from ...dsp.kurtosis import separate
from .block import Block, norm2, power, unit
from .estimate import CELL, Estimate, cell_powers

_GAUSSIAN = 0.25  # An output with a smaller kurtosis, of either sign, is taken for Gaussian.
_MOST_SOURCES = 8  # That are separated.
_UNSURE = 30.0  # The model is unsure if its lower bound on the SINR is under 1 and this far below ours.


class BlockSINR:
    """The source in the output of some weights, and of delay-and-sum's as a reference.

    The source's covariance is the part of the block's, less the noise, that its own output predicts. All else
    that the weights pass is noise and interference. Combined ``echoes`` count as the source.
    """

    def __init__(
        self, estimate: Estimate, echoes: np.ndarray | None, weights: np.ndarray, reference: np.ndarray
    ) -> None:
        block, floor = estimate.block, _noise_floor(estimate)
        roots = np.sqrt(np.maximum(block.values - floor, 0))[:, None]
        if echoes is None:
            own = roots * (estimate.v / block.roots)[:, None]
            source = roots * own / math.sqrt(norm2(own) or 1.0)
        else:
            own = roots / block.values[:, None] * (block.vectors.conj().T @ echoes)
            source = roots * np.linalg.qr(own)[0]
        rows = np.array([weights, reference]).conj() @ block.vectors
        shares, wanted = power(rows), power(rows @ source).sum(1)
        rest = np.maximum(shares @ block.values - wanted, floor * shares.sum(1))
        self.weights, self._bursty = weights, estimate.bursty
        self._noise, self._ratios = float(rest[0]), (wanted / rest).tolist()
        self._gate: tuple[float, float] | None = None  # The power that marks a burst, and their duty cycle.

    def presence(self, y: np.ndarray, length: int) -> tuple[float, np.ndarray | None, float, float] | None:
        """The share of a block's first ``length`` samples that is on, which those are, and both SINRs."""
        share, duty, on = 1.0, 1.0, None
        if self._bursty:
            cells = cell_powers(power(y))
            if self._gate is None:  # It lies halfway, in dB, between the noise and the bursts.
                weights = np.square(cells - self._noise)
                threshold = math.sqrt(self._noise * float(weights @ cells) / (float(weights.sum()) or 1.0))
                self._gate = threshold, int(np.count_nonzero(cells > threshold)) / len(cells)
            threshold, duty = self._gate
            part = cells[: max(1, length // CELL)] > threshold
            share, on = int(np.count_nonzero(part)) / len(part), part.repeat(CELL)[:length]
        if not (share and duty):
            return None
        ours, reference = (10 * math.log10(max(ratio / duty, 1e-30)) for ratio in self._ratios)
        return share, on, ours, reference


class Faint:
    """Evidence, summed over blocks, of a source that is too far under the noise to be detected in one.

    Within the noise subspace, such a source makes its own direction louder than the others, and leaves it
    uncorrelated with them. Channels of unequal noise seldom do both.
    """

    def __init__(self) -> None:
        self._sums, self._snapshots = np.zeros(1), 0

    def add(self, block: Block, matrix: np.ndarray, steering: np.ndarray, snapshots: int) -> None:
        """Take a covariance ``matrix`` with the subspaces of ``block``, and count so many new snapshots."""
        noise = block.vectors[:, block.sources :]
        if noise.shape[1] > 1:
            inside, look = noise.conj().T @ matrix @ noise / block.noise, unit(steering @ noise.conj())
            along = np.vdot(look, heard := inside @ look)
            excess = along - (inside.trace() - along) / (len(look) - 1)
            self._sums = self._sums + snapshots * np.append(noise @ (heard - along * look), excess)
            self._snapshots += snapshots

    @property
    def sinr_db(self) -> float:
        """The source's, or NaN without significant evidence."""
        excess = float(self._sums[-1].real)
        if excess <= 3 * math.sqrt(2 * self._snapshots) or 4 * norm2(self._sums[:-1]) > excess**2:
            return math.nan
        return 10 * math.log10(excess / self._snapshots)


def find_caveat(estimate: Estimate, echoes: np.ndarray | None, least_sinr: float | None) -> str:
    """Why the SINR cannot be estimated well in this block, as a key of ``CAVEATS``; or an empty string.

    Args:
        estimate: The source.
        echoes: Its paths, if they are combined.
        least_sinr: The model's own lower bound, as a ratio, if it has one.
    """
    block = estimate.block
    if echoes is not None:
        return ""
    if block.sources > 1 and not (estimate.modulated or estimate.bursty):
        count = min(block.sources, _MOST_SOURCES)
        found = separate(torch.from_numpy(block.x), count)
        gaussian = found.powers[found.kurtosis.abs() < _GAUSSIAN] * block.sensors
        own = norm2(estimate.response)
        # What a response that is off by 1% leaves of a much stronger or weaker source is lost in the noise.
        if (0.01 * np.minimum(gaussian.numpy() / own, own / gaussian.numpy()) > estimate.noise).sum() > 1:
            return "gaussian"
    if block.sources > 1 and least_sinr is not None and least_sinr * max(1, estimate.noise * _UNSURE) < 1:
        return "unsure"
    return "crowded" if _noise_floor(estimate) < block.noise / 1.5 else ""


def _noise_floor(estimate: Estimate) -> float:
    """The noise of one sensor. If the sources fill every eigenvector, only the waveform bounds it."""
    block = estimate.block
    if block.sensors - block.sources > 2 and not estimate.modulated:
        return block.noise
    if estimate.bursty:  # A pause holds nothing else.
        bound = 1.25 * float(np.sort(estimate.cells)[len(estimate.cells) // 10])
    else:  # No signal is steadier than one of constant modulus.
        bound = 1 - math.sqrt(min(max(1 - estimate.dispersion, 0), 1))
    return min(block.noise, max(bound, 1e-6) / norm2(estimate.weights))
