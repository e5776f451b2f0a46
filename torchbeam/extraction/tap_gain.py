"""A quick estimate of what taps would gain on a recording."""

import math

import torch
from torch import Tensor

from ..beamformers.robust.robust_capon import RobustCapon
from ..beamformers.wideband.blind import BlindWideband
from ..linalg import abs2, cholesky_solve, combine, covariance, energy, loaded_cholesky, nonzero, output
from ..taps import FLOOR
from .sources import Source, is_endless

WORTHWHILE_DB = 3.0
_SNAPSHOTS, _TAPS = 8192, 5
_SNAPSHOTS_PER_WEIGHT = 24  # With fewer, the taps would fit the noise.


@torch.no_grad()
def gain_from_taps(source: Source, a: Tensor) -> float:
    """Roughly the SINR in dB that taps would add against interference, or 0 if the data cannot tell.

    Robust Capon in subbands estimates the wanted waveform in one stretch of 8,192 snapshots. One weight a
    sensor and five taps are fitted to it, and their SINRs compared. Removing the noise from beside a narrow
    signal does not count, since a filter after the beamformer does that as well.

    Args:
        source: Complex snapshots. It needs neither a sample rate nor a carrier.
        a: The presumed steering vector.
    """
    start = 0 if is_endless(source) else max(0, (source.snapshots - _SNAPSHOTS) // 2)
    x = source.read(start, start + _SNAPSHOTS).to(torch.complex128)
    if len(x) < _SNAPSHOTS_PER_WEIGHT * _TAPS * source.sensors or not (peak := float(x.abs().max())):
        return 0.0
    a = a.to(x)
    model = BlindWideband(RobustCapon(0.3), _TAPS)
    reference = model._reference(x / peak, a, torch.zeros_like(a.real))
    fit, y = reference.fit, reference.y
    centre = fit.x[_TAPS // 2 : -(_TAPS // 2)]
    single = cholesky_solve(loaded_cholesky(covariance(centre), FLOOR), combine(y.conj(), centre) / len(y))
    one, many = (float(reference.sinr(w)) for w in (single[None], fit(y)))
    # With the noise beside the signal left in, as single weights must leave it.
    noise = reference.noise.mean() * energy(single)
    quiet = float(abs2(output(single, reference.response)).mean() / nonzero(noise))
    return 10 * math.log10(min(many, quiet) / one) if 0 < one < min(many, quiet) and many > 1 else 0.0
