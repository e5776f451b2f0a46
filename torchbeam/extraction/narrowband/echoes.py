"""Telling a transmitter's own echoes from interferers."""

import numpy as np

from .block import covariance, likeness
from .refinement import Estimate

_SINGLE_CARRIER = 0.5  # Clean PSK and QAM have a dispersion below 0.4.
_LAGS = 8  # Snapshots, to either side, within which echoes are sought.


def gather_echoes(estimate: Estimate, steering: np.ndarray) -> tuple[Estimate, np.ndarray] | None:
    """The strongest signal of the source's transmitter and its paths' responses, if it has echoes to keep.

    Echoes that come a sample or more late fill several eigenvectors. A beamformer takes them for interferers
    and nulls them, and with them most of the transmitter's power. They are told from interferers by being
    predictable from the output at nearby times. The result must still resemble ``steering``.

    Unlike OFDM, a single carrier is better off without its echoes. So they stay nulled where that steadies
    the modulus, and either costs less than 6 dB of SNR or changes the signal little.
    """
    block, lags = estimate.block, min(_LAGS, estimate.block.snapshots // 20)
    taps = 2 * lags + 1
    count = block.signals
    if count < 2 or lags < 2:
        return None
    lagged = np.lib.stride_tricks.sliding_window_view(estimate.y.astype(complex), taps).copy()
    z = block.x[lags:-lags] @ block.whitener[:, :count].conj()
    cross, own = z.T @ lagged.conj() / len(z), covariance(lagged)
    own.flat[:: taps + 1] += 1 / len(z)
    predicted, directions = np.linalg.eigh(cross @ np.linalg.solve(own, cross.conj().T))
    echoes = np.pad(directions[:, predicted > 0.5], ((0, block.sensors - count), (0, 0)))
    if echoes.shape[1] < 2:
        return None
    v = block.quietest(echoes)
    if likeness(block.coordinates(steering), v * block.roots) < 0.25:
        return None
    gathered = Estimate(block, v, estimate.doubt)
    cheap = estimate.noise < 4 * gathered.noise or likeness(estimate.v, v) > 0.9
    if cheap and estimate.dispersion < min(_SINGLE_CARRIER, gathered.dispersion):
        return None
    return gathered, block.vectors * block.roots @ echoes
