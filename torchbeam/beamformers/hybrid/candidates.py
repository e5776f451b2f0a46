"""What the separating model chooses among: the hybrid's weights, Capon's, and the separated sources."""

import math
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...core.linalg import abs2, energy, inner, normalise, output
from ...doa.grid import Grid
from ...dsp.kurtosis import rotate
from ..neural.eigenbasis import FLOOR, Eigenbasis, unit
from ..neural.features import log_share
from .evidence import BLOCK, OUTPUT, Evidence, Spectrum, of_moments, searched
from .experts import Expert, Kind, follow
from .geometry import GeometricFit
from .model import Verdict

_LOADINGS = 0.3, 3.0, 30.0  # Of Capon's weights, in multiples of the noise power.
_RANK, _STEPS = 8, 16  # The separation works in this many of the strongest directions.
_SOURCES = 3  # How many of its outputs, those that fit a best, become candidates.
CANDIDATES = (
    "hybrid",
    "blind hybrid",
    "self-calibration",
    *["capon"] * len(_LOADINGS),
    *["separated"] * _SOURCES,
    *["separated, kurtosis"] * (2 * _SOURCES),
    *["separated, envelope"] * _SOURCES,
)
_REFERENCES = [0, 2, 3, 6]  # Every output is compared with these.
_WINDOW = 16  # Snapshots over which an output's envelope is measured.
_LONGEST = 32768  # Snapshots. The training mixture has no longer blocks.
_WAVEFORM, _RESPONSE, _DIRECTION, _FIT = 7, 6, 8, 10
# How many features describe a candidate, and the block as a whole.
EACH, WHOLE = OUTPUT + _WAVEFORM + _RESPONSE + _DIRECTION, BLOCK + 6 + _FIT


class Features(NamedTuple):
    """All that the selection depends on. Its size is the same for any array and any block."""

    each: Tensor  # (..., candidates, EACH)
    whole: Tensor  # (..., WHOLE)
    correlation: Tensor  # (..., candidates, candidates): E[yₖ yₗ*] of the unit-power outputs


def propose(
    basis: Eigenbasis,
    evidence: Evidence,
    verdict: Verdict,
    fit: GeometricFit | None,
    a: Tensor,
    grid: Grid | None,
) -> tuple[Tensor, Features]:
    """The weights of ``CANDIDATES`` at unit output power, (..., candidates, sensors), and their features."""
    spectrum, frame = Spectrum.of(basis), evidence.frame
    given = normalise(torch.stack([verdict.w, verdict.blind, verdict.blind if fit is None else fit.w], -2))[0]
    # The frame's rows are orthogonal, and their energies are the reciprocals of the powers.
    inside = (given @ frame.mH) * basis.powers[..., None, :]
    scale = (energy(inside) + FLOOR**3).rsqrt()
    capon = [basis.capon * basis.powers / (basis.powers + loading * spectrum.noise) for loading in _LOADINGS]
    new = torch.cat([unit(torch.stack(capon)), _separated(basis, spectrum)])
    w = torch.cat([given * scale, new.movedim(0, -2) @ frame], -2)
    v = torch.cat([(inside * scale).movedim(-2, 0), new])

    moments, waveform = _of_waveforms(basis.output(v))
    outputs = of_moments(basis, spectrum, v, [v[index] for index in _REFERENCES], moments)
    v = v.movedim(0, -2)
    responses = (v * basis.powers[..., None, :]) @ frame
    each = [
        torch.cat([outputs, waveform], -1).movedim(0, -2),
        _of_responses(responses, a[..., None, :], spectrum.noise[..., None], grid),
    ]
    whole = [evidence.block[..., :BLOCK], _of_block(basis), _of_fit(fit, verdict)]
    return w, Features(torch.cat(each, -1), torch.cat(whole, -1), v.conj() @ v.mT)


def _separated(basis: Eigenbasis, spectrum: Spectrum) -> Tensor:
    """The sources that fit ``a`` best, then the same after two experts, along a new first dimension.

    Separated outputs are exactly uncorrelated, which the sources of a finite block are not. Each expert
    moves one output alone, and so is free of that error. The noise subspace adds another, so the first two
    sets of outputs are projected out of it.
    """
    size = basis.powers.shape[-1] - 1
    rank = min(_RANK, size)
    strongest = slice(size - rank, size)
    # With as many sources as sensors, the weakest is taken for the noise. So one more direction is kept.
    sources = pad(spectrum.signal[..., 1:-1], (0, 1), value=1.0) * basis.occupied[..., :-1]
    sources = pad(sources, (0, 1))
    free, for_bursts = searched(basis, sources)
    used = free[..., strongest]
    z = (basis._x @ basis._whitener[..., strongest].conj()) * used[..., None, :]
    noise = (spectrum.noise / basis.powers)[..., strongest].clamp(max=1).where(used > 0, 2)
    outputs = pad(rotate(z, noise, _STEPS)[0].mT * used[..., None, :], (size - rank, 1))

    powers = basis.powers[..., None, :]
    fits = abs2(output(basis.capon * basis.powers, outputs)) / ((abs2(outputs) * powers).sum(-1) + FLOOR**2)
    order = fits.argsort(dim=-1, descending=True, stable=True)[
        ..., [min(k, rank - 1) for k in range(_SOURCES)]
    ]
    starts = outputs.gather(-2, order[..., None].expand(*order.shape, size + 1)).movedim(-2, 0)
    experts = [
        Expert(Kind.KURTOSIS, starts, free, 4),
        Expert(Kind.ENVELOPE, starts, for_bursts, 3, sources=free),
    ]
    refined = follow(basis, experts).v
    return torch.cat([unit(torch.cat([starts, refined[:_SOURCES]]) * spectrum.signal), refined])


def _of_waveforms(y: Tensor) -> tuple[Tensor, Tensor]:
    """E|y| and E|y|⁴ of each output, and how far it is from white, circular, steady Gaussian noise."""
    snapshots, power = y.shape[-1], abs2(y)
    amplitude, fourth = (power + FLOOR).sqrt().mean(-1), power.square().mean(-1)
    improper = abs2((y * y).mean(-1))
    slow = abs2(inner(y[..., 1:], y[..., :-1])[..., 0] / snapshots)
    window = min(_WINDOW, snapshots)
    envelope = power[..., : snapshots - snapshots % window].unflatten(-1, (-1, window)).mean(-1)
    kurtosis = fourth - 2 - improper
    columns = [
        kurtosis.asinh(),
        # In about standard deviations of the estimate. A slow signal gives fewer independent snapshots.
        (kurtosis * (min(snapshots, _LONGEST) * ((1 - slow).abs() + 1e-3)).sqrt() / 2).asinh() / 2,
        2 * improper,
        2 * slow - 1,
        log_share((1 - slow).abs(), 1e-4),
        (envelope + FLOOR).log().mean(-1).asinh(),
        log_share((envelope - 1).square().mean(-1), 1e-4),
    ]
    return torch.stack([amplitude, fourth], -1), torch.stack(columns, -1)


def _of_responses(responses: Tensor, a: Tensor, noise: Tensor, grid: Grid | None) -> Tensor:
    """Whose each output is: how its response E[x y*] fits ``a`` and, if there is a grid, other directions.

    Each fit is also taken with the response's phases alone, which unequal gains do not change.
    """
    power, a = energy(responses), normalise(a)[0]
    responses = responses * (power + FLOOR**3).rsqrt()
    magnitudes, presumed = (abs2(responses) + FLOOR).sqrt(), (abs2(a) + FLOOR**2).sqrt()
    both = torch.stack([responses, responses * (presumed / magnitudes)])
    fits = abs2(inner(a, both))
    level = ((power + FLOOR) / noise).log()
    columns = [
        *_of_misfit(fits),
        fits[1] * 3 - 2,
        _of_misfit((magnitudes * presumed).sum(-1, keepdim=True).square()),
        level / 4 - 1,
        (level / 2 + 0.01).clamp(min=0.01).log() / 2,
    ]
    if grid is None:
        return pad(torch.cat(columns, -1), (0, _DIRECTION))
    best, where = (abs2(both.conj() @ grid.steering.mT) / a.shape[-1]).max(-1, keepdim=True)
    # How the steering vector that fits best fits a: 1 in the look direction, and in its grating lobes.
    look = (abs2(a.conj() @ grid.steering.mT) / a.shape[-1]).expand(*where.shape[:-1], -1).gather(-1, where)
    return torch.cat(
        [*columns, *_of_misfit(best), *_of_misfit(look), *(3 * look - 2), *(3 * (best - fits))], -1
    )


def _of_misfit(fit: Tensor) -> Tensor:
    return ((1 - fit).abs() + 2e-3).log() / 2 + 1


def _of_block(basis: Eigenbasis) -> Tensor:
    """The length, and the gaps between the weakest eigenvalues, where a source under the noise shows."""
    logs = basis.powers[..., :-1].log()
    gaps = pad(logs.diff()[..., :3], (0, max(0, 4 - logs.shape[-1])))
    gaps = (gaps * min(basis.snapshots, _LONGEST) ** 0.5 / 4).asinh() / 2
    sizes = math.log(min(basis.snapshots, _LONGEST) / 1000) / 2, 8 / basis.sensors - 1
    first = logs[..., :1]
    return torch.cat([gaps, first / 4 + 1, *(torch.full_like(first, size) for size in sizes)], -1)


def _of_fit(fit: GeometricFit | None, verdict: Verdict) -> Tensor:
    """How well self-calibration's model holds, and how far the hybrid trusts it. Without an array, zeros."""
    if fit is None or verdict.trust is None:
        return verdict.w.real.new_zeros(*verdict.w.shape[:-1], _FIT)
    return torch.cat([fit.facts[..., OUTPUT:], verdict.trust.asinh() / 2, torch.ones_like(verdict.trust)], -1)
