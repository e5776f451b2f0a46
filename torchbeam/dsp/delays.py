"""Delays of a fraction of a sample, and what is done about a signal's ends."""

import math

import torch
from torch import Tensor

from ..core.linalg import nonzero

# The interpolator's taps on each side. So many leave it exact over all but 0.2% of the band.
REACH = 2048


class FractionalDelay:
    """Advances each channel by its entry of ``fractions``, with a Hann-windowed sinc.

    No filter can shift a signal at the very edge of the band. All stop just short of it, even those with no
    fraction to shift by, so that the channels still match there.
    """

    def __init__(self, fractions: Tensor) -> None:
        time = torch.arange(-REACH, REACH + 1, dtype=torch.float64) + fractions[:, None]
        band = 1 - 2 / REACH
        window = (time * (math.pi / (2 * REACH + 2))).cos().square()
        self._taps = band * torch.sinc(band * time) * window
        self._response = torch.empty(0, 0)

    def __call__(self, rows: Tensor) -> Tensor:
        """Filter (sensors, snapshots + 2 · REACH) to (snapshots, sensors), by overlap-save."""
        size, count = 8 * REACH, rows.shape[1] - 2 * REACH
        hop = size - 2 * REACH
        spectra = torch.fft.fft(torch.nn.functional.pad(rows, (0, -count % hop)).unfold(1, size, hop))
        if self._response.dtype != spectra.dtype:
            self._response = torch.fft.fft(self._taps, size).to(spectra.dtype)[:, None]
        y = torch.fft.ifft(spectra.mul_(self._response))[..., 2 * REACH :].flatten(1)[:, :count].T
        return (y if rows.is_complex() else y.real).contiguous()


def fade_ends(x: Tensor, first: int, total: int, length: float) -> Tensor:
    """The snapshots from ``first`` on of a signal of ``total``, whose ends rise as sin² over ``length``.

    An abrupt end would ring through a sharp filter.
    """
    if first >= length and first + len(x) <= total - length:
        return x
    time = torch.arange(first, first + len(x), dtype=torch.float64)
    rise = (time.minimum(total - 1 - time) / length).clamp(0, 1)
    return x * (torch.pi / 2 * rise).sin().square().to(x)[:, None]


def fill_missing(x: Tensor, present: Tensor, training: Tensor) -> None:
    """Predict in place the entries of x (snapshots, sensors) that are not ``present`` from those that are.

    The linear predictor is fitted by least squares to the complete snapshots ``training``.
    """
    training = training.to(torch.promote_types(x.dtype, torch.float64))
    factor = torch.linalg.qr(training / nonzero(training.abs().max()), mode="r").R
    patterns, counts = present.unique_consecutive(dim=0, return_counts=True)
    for known, rows in zip(patterns, x.split(counts.tolist()), strict=True):
        weights = torch.linalg.pinv(factor[:, known], rtol=1e-6) @ factor[:, ~known]
        rows[:, ~known] = (rows[:, known].to(factor.dtype) @ weights).to(x.dtype)
