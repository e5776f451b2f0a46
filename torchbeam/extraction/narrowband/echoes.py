"""Telling a transmitter's own delayed echoes from interferers."""

import numpy as np

from .block import covariance, squared_correlation
from .estimate import Estimate

_SINGLE_CARRIER = 0.5  # Clean PSK and QAM have a dispersion below 0.4.
_LAGS = 8  # Snapshots, to either side, within which echoes are sought.


def gather_echoes(estimate: Estimate, steering: np.ndarray) -> tuple[Estimate, np.ndarray] | None:
    """The best combination of the paths of the source's transmitter, and their responses, if it has several.

    Echoes that come a sample or more late fill several eigenvectors. A beamformer takes them for interferers
    and nulls them, and with them most of the transmitter's power. They are told from interferers by being
    predictable from the output at nearby times. The result must still resemble ``steering``.

    Unlike OFDM, a single carrier is better off without its echoes, so those stay nulled.
    """
    block, lags = estimate.block, min(_LAGS, estimate.block.snapshots // 20)
    taps, count = 2 * lags + 1, block.sources + (block.sources == block.sensors - 1)
    if count < 2 or lags < 2 or estimate.dispersion < _SINGLE_CARRIER or estimate.independent < 4 * taps:
        return None
    lagged = np.lib.stride_tricks.sliding_window_view(estimate.y.astype(complex), taps).copy()
    z = block.x[lags:-lags] @ block.whitener[:, :count].conj()
    cross, own = z.T @ lagged.conj() / len(z), covariance(lagged)
    own.flat[:: taps + 1] += 1 / len(z)
    predicted, directions = np.linalg.eigh(cross @ np.linalg.solve(own, cross.conj().T))
    if predicted[-2] < 0.6:  # Two transmitters' pulse trains predict each other too, but less.
        return None
    echoes = np.pad(directions[:, predicted > 0.3], ((0, block.sensors - count), (0, 0)))
    least_noise = np.linalg.eigh(echoes.conj().T @ (echoes / block.values[:, None]))[1][:, 0]
    gathered = Estimate(block, echoes @ least_noise, estimate.variance)
    if gathered.dispersion < _SINGLE_CARRIER or squared_correlation(steering, gathered.response) < 0.25:
        return None
    return gathered, block.vectors * block.roots @ echoes
