"""A filter bank whose subbands obey the narrowband model, even under jammers 40 dB above the noise.

A jammer's response changes across the width of a subband. In a plain STFT that change is a second source,
some 25 dB below the first and so far above the noise, and it uses up sensors. Here the snapshots are first
whitened by multichannel linear prediction, which removes each jammer along with its change. They are then
split, and each subband is coloured again by the predictor's inverse at its middle frequency alone.

Prediction also removes a spectral line, which the inverse at another frequency does not bring back. Lines
need no such care, and are taken from the snapshots as they are.

A subband is also taken as it is unless focusing lowers its covariance's determinant. At the band's edges it
must do so by far: the predictor joins the two edges, and so mixes the wanted signal's responses at both.
"""

import torch
from torch import Tensor

from ..core.linalg import energy, loaded_cholesky
from .covariance import covariance
from .taps import FLOOR, centres, delayed

# A frequency is a line if, whitened as its subband's middle is, it is this far above the others there.
_LINE = 100.0
_OUTER = 2  # Subbands at either edge,
_MARGIN = 5.0  # in which focusing must lower the log of the determinant by this much.


def analyse(x: Tensor, matrix: Tensor, bins: int) -> Tensor:
    """The subbands of x, lowest first, (..., bins, frames, sensors). A white signal keeps its power in each.

    Args:
        x: Snapshots, (..., order + bins × frames, sensors). The first ``order`` only start the predictor.
        matrix: The covariance of stacks of order + 1 snapshots, in double precision.
        bins: How many subbands.
    """
    whitener = _whitener(matrix, x.shape[-1])
    order, count = whitener.shape[-3] - 1, x.shape[-2] - whitener.shape[-3] + 1
    turns = delayed(centres(bins, matrix), torch.arange(order + 1, device=x.device).to(matrix.real))
    middles = (turns @ whitener.flatten(-2)).unflatten(-1, whitener.shape[-2:])
    whitener, colours = whitener.to(x), torch.linalg.inv_ex(middles).inverse.to(x)

    white = x[..., order:, :] @ whitener[..., 0, :, :]
    for lag in range(1, order + 1):
        white += x[..., order - lag : order - lag + count, :] @ whitener[..., lag, :, :]
    focused, plain = _split(white, bins) @ colours, _split(x[..., order:, :], bins)

    power = 1 + energy(plain @ middles.to(x))  # Whitened noise has 1 for each sensor.
    excess = (power / (_LINE * power.log().mean(-2, keepdim=True).exp())).square()
    focused = focused + excess / (1 + excess) * (plain - focused)
    outer = ((0.5 - centres(bins, x).abs()) * bins < _OUTER)[:, None, None]
    better = torch.sigmoid(4 * (_volume(plain) - _volume(focused) - _MARGIN * outer))
    return torch.fft.ifft(plain + better * (focused - plain), dim=-2, norm="ortho")


def synthesise(y: Tensor) -> Tensor:
    """One signal from its subbands, (..., bins, frames) -> (..., bins × frames)."""
    spectrum = torch.fft.fft(y, norm="ortho").flatten(-2)
    return torch.fft.ifft(torch.fft.ifftshift(spectrum, -1), norm="ortho")


def log_determinant(factor: Tensor) -> Tensor:
    """Of the matrix that has this Cholesky factor."""
    return 2 * factor.diagonal(0, -2, -1).real.log().sum(-1)


def _split(x: Tensor, bins: int) -> Tensor:
    """The spectrum, cut into subbands: (..., bins, frames, sensors)."""
    return torch.fft.fftshift(torch.fft.fft(x, dim=-2, norm="ortho"), -2).unflatten(-2, (bins, -1))


def _volume(bands: Tensor) -> Tensor:
    """The log of the determinant of each subband's covariance, (..., bins, 1, 1)."""
    return log_determinant(loaded_cholesky(covariance(bands), FLOOR))[..., None, None]


def _whitener(matrix: Tensor, sensors: int) -> Tensor:
    """A, (..., order + 1, sensors, sensors), such that Σₗ x(t − l) A[l] is white, for x as a row.

    With the newest snapshot ordered last, its innovations are the last rows of the Cholesky factor's inverse.
    """
    factor = loaded_cholesky(matrix.flip(-2, -1), FLOOR)
    last = torch.eye(matrix.shape[-1], dtype=matrix.dtype, device=matrix.device)[:, -sensors:]
    rows = torch.linalg.solve_triangular(factor.mT, last, upper=True)
    return rows.flip(-2).unflatten(-2, (-1, sensors))
