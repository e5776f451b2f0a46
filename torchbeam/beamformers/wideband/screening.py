"""Finding the subbands that hold no wanted signal, and silencing them.

A narrowband model presumes that a source lies near the look direction. Where none does, it may settle on an
interferer, and one such subband ruins the whole output. The subbands' evidence is therefore compared.
Every decision is a smooth step, so that the weights stay differentiable.
"""

from typing import NamedTuple

import torch
from torch import Tensor

from ...core.linalg import abs2, distortionless, eigh, energy, inner, matvec, nonzero
from ...dsp.taps import FLOOR

_FIT_SCALE = 0.03  # A subband whose fit is this much below another's is e times less convincing.
_LEAST_FIT = 0.2  # Below it a source is outside the main lobe, or the array far from what is presumed.
_STRONGER = 3.0  # A source or an output is stronger than another if it has this many times the power.
_CROWDED = 10.0  # The second least eigenvalue is no noise if it is this many times the least.
_LOADING = 0.2  # Of the fallback, relative to the wanted signal's eigenvalue.


class Eigenpairs(NamedTuple):
    """Of each subband's covariance. Powers are relative to ``unit``, the mean over sensors and subbands."""

    values: Tensor  # (..., bins, sensors), ascending.
    vectors: Tensor  # (..., bins, sensors, sensors), as columns.
    noise: Tensor  # (..., bins, 1)
    unit: Tensor  # (..., 1, 1)

    @staticmethod
    def of(matrix: Tensor, frames: int) -> "Eigenpairs":
        values, vectors = eigh(matrix)
        unit = nonzero(values.mean((-2, -1), keepdim=True))
        values = (values / unit).clamp(min=FLOOR)
        # White noise's least eigenvalue lies below its power, near Marchenko and Pastur's lower edge for the
        # dimensions that the sources leave it, here taken to be half.
        noise = values[..., :1] / max(1 - (values.shape[-1] / 2 / frames) ** 0.5, 0.5) ** 2
        return Eigenpairs(values, vectors, noise.minimum(noise.log().mean(-2, keepdim=True).exp()), unit)

    @property
    def crowded(self) -> Tensor:
        """Near 1 where one eigenvalue alone is left for the noise, and so may be the weakest source's."""
        second = self.values[..., :2].amax(-1, keepdim=True)
        return _above(second, _CROWDED * self.values[..., :1], 8)


class Screened(NamedTuple):
    """Weights (..., bins, sensors), and two numbers from 0 to 1 for each subband, (..., bins, 1)."""

    w: Tensor
    trust: Tensor  # In the weights that were given.
    share: Tensor  # Of the output, that is not noise.


def screen(pairs: Eigenpairs, w: Tensor, a: Tensor) -> Screened:
    """From weights with wᴴa = 1, ones that pass no interferer and little noise where the source is absent.

    Weights are distrusted if what their output carries fits ``a`` half as well as in the most convincing
    subbands, or somewhat less well and is also louder. Loaded Capon weights replace them. A Wiener gain then
    lowers each subband by its share of noise.
    """
    values, vectors, noise, _ = pairs
    w, a = matvec(vectors.mH, w), matvec(vectors.mH, a)  # From here on the covariance is diagonal.
    power, fit = _power(values, w), _fit(values, w, a)
    known = 1 - pairs.crowded
    evidence = fit / _FIT_SCALE + 4 * (1 - known * noise * energy(w) / power).clamp(min=1e-3).log()
    odds = (evidence - evidence.amax(-2, keepdim=True)).exp()
    best = (odds * fit).sum(-2, keepdim=True) / odds.sum(-2, keepdim=True)
    level = (odds * power).amax(-2, keepdim=True)
    loud = _above(power, _STRONGER * level, 4) * _above(0.9 * best, fit, 64)
    trust = _above(fit, (best / 2).clamp(min=_LEAST_FIT), 16) * (1 - loud)
    trust = trust * _above(trust, 0.1, 4)  # A trace of trust would still let a strong interferer in.

    capon = distortionless(a / (values + noise + _LOADING * energy(a) * power.minimum(level)), a)
    w = capon + trust * (w - capon)
    ratio = (_power(values, w) / (noise * energy(w))).clamp(min=1)
    contrast = _above(ratio.amax(-2, keepdim=True), _STRONGER, 4)  # Without any, there is nothing to favour.
    kept = _unaliased(values, _power(values, w), trust * (1 - known / ratio))
    w = w * (1 - known * contrast / ratio) * kept
    return Screened(matvec(vectors, w), trust * kept, (1 - 1 / ratio) * kept)


def _unaliased(values: Tensor, power: Tensor, presence: Tensor) -> Tensor:
    """A Wiener gain for the subbands in which an interferer's grating lobe crosses the look direction.

    There it fits as well as the source does. It shows only if the source is level over most of the band: the
    output is then far louder than elsewhere, though the input, by its determinant, has gained nothing.
    """
    excess, volume = power / _median(power), values.log().sum(-1, keepdim=True)
    level = (presence * _above(excess, 0.5, 8) * _above(1 / excess, 0.5, 8)).mean(-2, keepdim=True)
    unexplained = torch.sigmoid(2 * excess.log() - 4 * (volume - _median(volume)))
    return 1 - _above(level, 0.45, 32) * _above(excess, 2 * _STRONGER, 8) * unexplained * (1 - 1 / excess)


def _median(values: Tensor) -> Tensor:
    return values.sort(-2).values.narrow(-2, values.shape[-2] // 2, 1)


def _power(values: Tensor, w: Tensor) -> Tensor:
    return (values * abs2(w)).sum(-1, keepdim=True)


def _fit(values: Tensor, w: Tensor, a: Tensor) -> Tensor:
    """The squared correlation of ``a`` with Rw, the response of whatever the output carries.

    Both are first cleared of sources much stronger than the output, of which a harmless trace would swamp Rw.
    """
    kept = (1 + values / (_STRONGER * _power(values, w) * energy(a))).rsqrt()
    response, presumed = kept * values * w, kept * a
    return (abs2(inner(presumed, response)) / (energy(presumed) * energy(response))).clamp(min=FLOOR)


def _above(value: Tensor, threshold: Tensor | float, order: int) -> Tensor:
    """A smooth step from 0 to 1 as a positive value passes the threshold."""
    return torch.sigmoid(order * (value / threshold).clamp(min=FLOOR).log())
