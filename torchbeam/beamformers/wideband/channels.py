"""The wanted source's true response across the band, from the subbands themselves.

wᴴa = 1 gives every subband the same gain on the presumed response. The true one has each channel's unknown
gain and delay in it, and as the weights change from subband to subband, so does their gain on that: the
output is coloured. But gains and delays are few, and every subband constrains them, as the true response has
no part in its noise's subspace.
"""

import torch
from torch import Tensor

from ...core.linalg import abs2, distortionless, energy, inner, matvec, outer
from ...dsp.taps import centres
from .screening import Eigenpairs, screen

_GAIN, _SKEW = 0.15, 0.25  # Standard deviations of the priors: in nepers and radians, and in samples.
_OBSERVATIONS = 30  # What all subbands together count as, since their misfits are far from independent.
_LEAST_MISFIT = 1e-3
_LIKELY = 6.0  # The most that the errors' squares, in standard deviations, are likely to add up to.
_STEPS = 3


def calibrated(pairs: Eigenpairs, a: Tensor) -> Tensor:
    """The presumed responses ``a`` (..., bins, sensors) times each channel's estimated gain and delay.

    Gauss–Newton steps lessen the part of h / wᴴh that lies in the noise's subspace, where w are eigenspace
    weights, over the subbands that hold the source. The data count against the priors in inverse proportion
    to the misfit that is left, so a response that this model cannot explain changes little. What all
    channels share cannot be seen, and is taken as 0.
    """
    noisy = (pairs.noise / pairs.values).clamp(max=1).square()
    gains = ((1 - noisy).square() + 1e-3 * noisy) / pairs.values
    w = distortionless(matvec(pairs.vectors, gains * matvec(pairs.vectors.mH, a)), a)
    screened = screen(pairs, w, a)
    evidence = screened.trust * screened.share**8
    evidence = evidence / (evidence.sum(-2, keepdim=True) + 1e-3) * a.shape[-1] / energy(a)
    outside = (pairs.vectors * (evidence * noisy)[..., None, :]) @ pairs.vectors.mH

    frequencies, sensors = centres(a.shape[-2], a), a.shape[-1]
    one = torch.ones_like(frequencies).to(a)
    # The log of a channel's error for one standard deviation of each of its three real parameters.
    basis = torch.stack([_GAIN * one, 1j * _GAIN * one, 2j * torch.pi * _SKEW * frequencies * one], -1)
    products = outer(basis, basis).conj().flatten(1).mT
    eye, prior = (torch.eye(n, dtype=a.real.dtype, device=a.device) for n in (sensors, 3 * sensors))
    centring, h, errors = eye - 1 / sensors, a, a.real.new_zeros(3, sensors)
    for _ in range(_STEPS):
        gain = inner(w, h)
        h = h * gain.conj() / (abs2(gain) + 0.01)
        slope, misfit = (eye - outer(h, w)) * h[..., None, :], matvec(outside, h)
        weight = _OBSERVATIONS / (inner(h, misfit).real.sum(-2, keepdim=True) + _LEAST_MISFIT)
        gradient = weight * (basis.mH @ matvec(slope.mH, misfit)).real @ centring + errors
        blocks = (products @ (slope.mH @ outside @ slope).flatten(-2)).real.unflatten(-1, (sensors, sensors))
        blocks = (centring @ blocks @ centring).unflatten(-3, (3, 3)).transpose(-3, -2)
        hessian = weight * blocks.flatten(-4, -3).flatten(-2) + prior
        step = torch.cholesky_solve(gradient.flatten(-2)[..., None], torch.linalg.cholesky_ex(hessian).L)
        errors = errors - step[..., 0].unflatten(-1, (3, sensors))
        h = a * (basis @ errors.to(a)).exp()

    # With as many sources as sensors, the least eigenvalue is no noise but the weakest source, and the steps
    # lead from that to a stronger one. So a noise's subspace of one dimension justifies only likely errors.
    crowded = torch.sigmoid(32 * (pairs.crowded.mean(-2, keepdim=True) - 0.5))
    unlikely = torch.sigmoid(4 * (errors.square().sum((-2, -1), keepdim=True) - _LIKELY))
    return a * (basis @ (errors * (1 - crowded * unlikely)).to(a)).exp()
