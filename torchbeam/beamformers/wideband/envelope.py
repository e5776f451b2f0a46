"""Separating a source by its loudness in time, which all its subbands share.

Directions tell nothing apart where the array is small against the wavelength, as microphones are for most of
speech. There the subbands that do resolve the source lend the others its envelope. The step is the
fixed-point one of independent vector extraction for a Gaussian source of varying power.
"""

from torch import Tensor

from ...core.linalg import abs2, energy, inner, matvec, nonzero, output
from ...dsp.covariance import covariance
from ...dsp.envelope import envelope_step
from ...dsp.taps import FLOOR

_QUIETEST = 0.03  # Of the mean power. It limits the weight of the pauses.
_VARYING = 0.25  # The least variance of the envelope, at a mean of 1, that is worth following.
_FIT_LOST = 0.3  # A result that fits the presumed response this much worse is another source.


def follow_envelope(bands: Tensor, w: Tensor, a: Tensor, steps: int) -> tuple[Tensor, Tensor]:
    """Weights that give the source as the array's presumed beam hears it, and whether to use them.

    Args:
        bands: (..., bins, frames, sensors), in double precision.
        w: The weights to start from, (..., bins, sensors).
        a: The presumed responses, likewise.
        steps: How many.

    Returns:
        Weights like ``w``, and a flag (..., 1, 1) that is false if the source is steady or was lost.
    """
    matrix = covariance(bands)
    before, start = _fit(matvec(matrix, w), a), _envelope(output(w, bands))
    for _ in range(steps):
        w = envelope_step(bands, matvec(matrix, w), _envelope(output(w, bands)) + _QUIETEST, FLOOR)
        w = w / nonzero(energy(w)).sqrt()
    response = matvec(matrix, w)
    w = w * inner(response, a) / (energy(a) * nonzero(inner(w, response).real))
    chance = 2 / bands.shape[-3]
    varying = (start - 1).square().mean(-1, keepdim=True) > _VARYING + 2 * chance
    return w, varying & (_fit(response, a) > before - _FIT_LOST)


def _envelope(y: Tensor) -> Tensor:
    """The power in each frame, (..., 1, frames), in which every subband counts alike."""
    power = abs2(y)
    return (power / nonzero(power.mean(-1, keepdim=True))).mean(-2, keepdim=True)


def _fit(response: Tensor, a: Tensor) -> Tensor:
    return (abs2(inner(a, response)) / nonzero(energy(a) * energy(response))).mean(-2, keepdim=True)
