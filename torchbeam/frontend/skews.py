"""Lags of a fraction of a sample: how large they are, and whether they do harm."""

import math

import torch
from torch import Tensor

from ..core.linalg import abs2, nonzero
from .sources import Source

# Skews are reported if they raise the covariance's weak eigenvalues by this, in all.
HARM_DB = 10
_STRETCH, _BANDS = 2**13, 16


def find_skews(source: Source) -> Tensor:
    """Lags of under a sample if they do harm, as they do beside a strong source; and otherwise zeros.

    A skew spreads a source over further eigenvalues, which narrow bands do not have. Removing it must undo
    most of that, or else the cause is echoes or the array's own width.
    """
    start, none = max(0, (source.snapshots - _STRETCH) // 2), torch.zeros(source.sensors, dtype=torch.float64)
    x = source.read(start, start + _STRETCH)
    if len(x) < 8 * _BANDS * source.sensors or not x.is_complex() or (spread := _spread(x, none)) < HARM_DB:
        return none
    lags = refine(x, none, 0, _BANDS)
    lags = lags - lags.median()
    return lags.where(lags.abs() > 0.01, 0) if _spread(x, lags) < min(spread - HARM_DB, spread / 4) else none


def refine(x: Tensor, lags: Tensor, first: int, bands: int) -> Tensor:
    """The lags of nearly aligned snapshots against channel ``first``, from ``lags`` on.

    They minimise Σ log det R over the bands' covariances, which is maximum likelihood for any number of
    Gaussian sources. Unlike a correlation's peak, it grows more exact as an interferer grows stronger, just
    as a null needs it to. A lag within its error of a whole number is that number, and one that is no
    better known than before stays as it was.
    """
    sensors, bands = x.shape[1], max(1, min(bands, len(x) // (16 * x.shape[1])))
    if len(x) < max(32, 4 * sensors):
        return lags
    spectra = _in_bands(x, bands)
    width = spectra.shape[1]
    power = abs2(spectra).sum(-1, keepdim=True)
    omega = 2 * math.pi / len(x) * torch.arange(width, dtype=torch.float64)[:, None]
    omega = omega - (omega * power).sum(1, keepdim=True) / nonzero(power.sum(1, keepdim=True))
    loading = 1e-9 * power.sum() / (bands * sensors) * torch.eye(sensors)
    free, coarse, lags = torch.arange(sensors) != first, lags, lags.clone()
    for _ in range(20):
        shifted = spectra * torch.polar(torch.ones(()).double(), omega * lags)
        sloped = omega * shifted
        inverse = torch.linalg.inv_ex(shifted.mT @ shifted.conj() + loading)[0].mT
        gradient = -(inverse * (sloped.mT @ shifted.conj())).imag.sum((0, 2))
        coupling = (inverse * (sloped.mT @ sloped.conj())).real.sum(0)
        curvatures, axes = torch.linalg.eigh((coupling - coupling.sum(1).diag())[free][:, free])
        spread = axes / curvatures.abs().clamp(min=1e-12) @ axes.T
        step = (spread @ gradient[free]).clamp(-0.5, 0.5)
        lags[free] -= step
        error = (spread.diagonal() / (2 * width)).sqrt()
        if (step.abs() < error / 4).all():
            break
    offset = lags[free] - lags[free].round()
    refined = lags[free] - offset * (offset.abs() < 4 * error + 1e-4)
    lags[free] = refined.where(error < 0.12, coarse[free])
    return lags


def taper(length: int) -> Tensor:
    """A window that is flat but for a twentieth at each end."""
    edge = torch.arange(length, dtype=torch.float64).add(0.5) / length
    return (torch.minimum(edge, 1 - edge).mul(20).clamp(max=1) * (math.pi / 2)).sin().square()


def _in_bands(x: Tensor, bands: int) -> Tensor:
    """The spectrum of x from the lowest frequency up, as (bands, bins, sensors)."""
    z = x.to(torch.complex128) - x.mean(0)
    z = z / nonzero(z.abs().amax(0)) * taper(len(x))[:, None]
    # A receiver's filter, and any interpolator, leaves nothing to rely on at the very edge of the band.
    width = int(0.94 * len(x)) // bands
    used = slice(edge := (len(x) - bands * width) // 2, edge + bands * width)
    return torch.fft.fftshift(torch.fft.fft(z, dim=0), 0)[used].reshape(bands, width, -1)


def _spread(x: Tensor, lags: Tensor) -> float:
    """The dB by which det R, with ``lags`` removed, exceeds the largest in any one band."""
    spectra = _in_bands(x, _BANDS)
    omega = 2 * math.pi / len(x) * torch.arange(spectra[..., 0].numel(), dtype=torch.float64)
    spectra = spectra * torch.exp(1j * omega.reshape(_BANDS, -1, 1) * lags)
    matrices = spectra.mT @ spectra.conj()
    values = torch.linalg.eigvalsh(torch.cat([matrices, matrices.mean(0, keepdim=True)]))
    volumes = 10 * values.clamp(min=1e-12 * float(nonzero(values.max()))).log10().sum(1)
    return float(volumes[-1] - volumes[:-1].max())
