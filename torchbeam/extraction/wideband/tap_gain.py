"""A quick estimate of what taps would gain on a recording."""

import math

import torch
from torch import Tensor

from ...beamformers.robust.robust_capon import RobustCapon
from ...beamformers.wideband.blind import BlindWideband
from ...core.linalg import energy, loaded_cholesky, nonzero, solve_adjoint
from ...dsp.subbands import log_determinant
from ...dsp.taps import FLOOR
from ...frontend.sources import Source, is_endless

WORTHWHILE_DB = 3.0
_SNAPSHOTS, _TAPS = 8192, 5
_SNAPSHOTS_PER_WEIGHT = 24  # With fewer, the taps would fit the noise.
_CLEAN = 10**1.5  # Above this SINR the estimate of the wanted signal is too rough to judge by.


@torch.no_grad()
def gain_from_taps(source: Source, a: Tensor) -> float:
    """Roughly the SINR in dB that taps would add against interference, or 0 if the data cannot tell.

    Robust Capon in subbands estimates the wanted signal in one stretch of 8,192 snapshots. Five taps that
    are fitted to it are compared with the best single weights for it. Removing the noise from beside a narrow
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
    factor, inner = loaded_cholesky(reference.matrix.mean(0), FLOOR), reference.matrix[2:-2]
    # Only if the whole band fills more dimensions than any subband does are sensors being used up.
    if log_determinant(factor) < log_determinant(loaded_cholesky(inner, FLOOR)).max() + math.log(2):
        return 0.0
    white = torch.linalg.solve_triangular(factor, reference.response.mT, upper=False)
    best = torch.linalg.eigh(white @ white.mH).eigenvectors[:, -1:]
    single = solve_adjoint(factor, best)[:, 0]
    one, many = (float(reference.sinr(w)) for w in (single[None], reference.fit(reference.y)))
    spectrum = energy(reference.response)  # It gives the share of the band that the signal fills.
    fair = many * float(spectrum.mean().square() / nonzero(spectrum.square().mean()))
    return 10 * math.log10(fair / one) if 0 < one < min(fair, _CLEAN) and many > 1 else 0.0
