"""The wideband default: the neural model in subbands, with no trust in the calibration."""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from ...core.checks import check_integer
from ...core.linalg import abs2, energy, inner, matvec, nonzero
from ...core.readback import on_host
from ...dsp.covariance import covariance
from ...dsp.taps import FLOOR, at_frequencies, centres, doubled, filtered, lags
from .channels import calibrated
from .envelope import follow_envelope
from .screening import Eigenpairs, screen
from .subband import Fit, Subband, joined

_SUB_GAUSSIAN = 1.85  # E|y|⁴ / (E|y|²)² is 2 for Gaussian noise, 1.32 for 16-QAM and 1 for PSK and FM.
_WHITE = 0.1  # A white signal's squared autocorrelations at the first two lags sum to less than this.
_SOFTENING = 1e-3  # Of |y|, relative to the output's power.


class Reference(NamedTuple):
    """What the subbands make of the wanted signal."""

    fit: Fit
    y: Tensor  # The estimate of its waveform.
    matrix: Tensor  # The covariances, (..., bins, sensors, sensors).
    response: Tensor  # Its response in each, times its amplitude, (..., bins, sensors).
    noise: Tensor  # The power of white noise in each, (..., bins, 1).

    def sinr(self, w: Tensor) -> Tensor:
        """An estimate of any filter's SINR as a ratio, (...). It cannot see colouring."""
        weights = at_frequencies(w, centres(self.matrix.shape[-3], w)).to(self.matrix)
        wanted = abs2(inner(weights, self.response)).sum((-2, -1))
        power = inner(weights, matvec(self.matrix, weights)).real.sum((-2, -1))
        return wanted / nonzero((power - wanted).maximum(FLOOR * power))


class BlindWideband(Subband):
    """The wideband default: it needs the wanted source's direction, but no calibration and no pilots.

    It is :class:`Subband` around the pretrained ``neural-ccm-avf``, with four more steps:

    1. Self-calibration: each channel's gain, phase and delay are estimated from all subbands together.
       Otherwise they colour the output.
    2. Subbands are silenced where the wanted signal is absent, as the model would take an interferer for it
       there, or where a jammer's grating lobe crosses the look direction.
    3. With ``envelope_steps``, independent vector extraction separates the source by the power envelope that
       its subbands share. That tells talkers apart at frequencies where the array is too small to.
    4. If the output is sub-Gaussian, least-squares CMA (Agee, "The Least-Squares CMA") refines the filter by
       fitting it to $y / |y|$.

    Args:
        beamformer: The narrowband model, or its name.
        taps: Of the filter, for each sensor.
        bins: As in :class:`Subband`.
        refinements: Steps of least-squares CMA.
        envelope_steps: Steps that separate the source by its loudness in time, if that varies. Speech needs
            about eight.

    Example:
        >>> trials = tb.Scene.named("wide-band", array=tb.ULA(4), interferers=2).draw(2, 512)
        >>> w = tb.BlindWideband(taps=5)(trials.x, trials.a, trials.delays)
        >>> bool((tb.output_sinr(w, trials) > 5).all())
        True
    """

    def __init__(
        self,
        beamformer: nn.Module | str = "neural-ccm-avf",
        taps: int = 9,
        bins: int | None = None,
        refinements: int = 4,
        envelope_steps: int = 0,
    ) -> None:
        super().__init__(beamformer, taps, bins)
        self.refinements = check_integer("refinements", refinements, minimum=0)
        self.envelope_steps = check_integer("envelope_steps", envelope_steps, minimum=0)

    def solve(self, x: Tensor, a: Tensor, delays: Tensor) -> Tensor:
        reference = self._reference(x, a, delays)
        return refine(reference.fit, reference.fit(reference.y), self.refinements).to(x)

    def _reference(self, x: Tensor, a: Tensor, delays: Tensor) -> Reference:
        bands, steering, fit = self._split(x, a, delays)
        matrix = covariance(doubled(bands))
        pairs = Eigenpairs.of(matrix, bands.shape[-2])
        steering = calibrated(pairs, steering.to(matrix))
        w, _, share = screen(pairs, self.beamformer(bands, steering.to(x)).to(matrix), steering)
        if self.envelope_steps:
            separated, followed = follow_envelope(bands.to(matrix), w, steering, self.envelope_steps)
            w = torch.where(followed, separated, w)
            quiet = pairs.noise * pairs.unit * energy(w) / nonzero(inner(w, matvec(matrix, w)).real)
            share = torch.where(followed, (1 - quiet).clamp(min=0), share)
        response = matvec(matrix, w)
        response = response * (nonzero(share) / nonzero(inner(w, response).real)).sqrt() * (share > 0)
        return Reference(fit, joined(w.to(x), bands, fit), matrix, response, pairs.noise * pairs.unit)


def refine(fit: Fit, w: Tensor, steps: int) -> Tensor:
    """``w`` after ``steps`` least-squares fits to y / |y|, where its output y is sub-Gaussian.

    On independent symbols that also undoes the colouring by unknown channels. A signal with several samples a
    symbol would be coloured anew, towards a steadier modulus, and is given back the spectrum it had.
    """
    start = y = filtered(w, fit.x)
    count, taps = y.shape[-1], w.shape[-2]
    power = nonzero(energy(y) / count)
    suited = (abs2(y) / power).square().mean(-1, keepdim=True) < _SUB_GAUSSIAN
    if not steps or (on_host(y) and not suited.any()):
        return w
    for _ in range(steps):
        y = filtered(fit(y * (abs2(y) + _SOFTENING * power).rsqrt() * power.sqrt()), fit.x)

    one, two = (abs2(inner(start[..., lag:], start[..., :-lag]) / (power * count)) for lag in (1, 2))
    colour = one + two
    restored = y * inner(y, start) / nonzero(energy(y))
    if not (on_host(y) and (colour < _WHITE).all()):
        line = pad(y, (taps - 1 - taps // 2, taps // 2))[..., None]
        equaliser = Fit.of(line, (lags(taps, y) == 0).to(y)[:, None])(start)
        restored = torch.where(colour < _WHITE, restored, filtered(equaliser, line))
    return torch.where(suited[..., None], fit(restored), w)
