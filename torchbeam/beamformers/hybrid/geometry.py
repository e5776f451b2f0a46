"""Using the array's geometry, as far as the data bear it out."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...core.linalg import abs2, energy, inner, normalise, output
from ...doa.grid import Grid
from ..neural.eigenbasis import FLOOR, Eigenbasis, unit
from ..neural.features import log_share
from ..neural.network import perceptron
from ..robust.self_calibration import self_calibrate
from .chooser import Selection
from .evidence import (
    CANDIDATE,
    DISPERSION,
    NOISE,
    OUTPUT,
    REFERENCES,
    RING,
    Evidence,
    Spectrum,
    distance,
    of_outputs,
)

# Arrays with this many sensors and directions in their grid, as a line of 32 has, resolve the sources at once
# and need fewer steps of the fit. A panel of as many sensors does not.
_LARGE, _FINE = 32, 500
_SOURCES = 12  # The most that are fitted. More show as a misfit.
_FIT, _AGREEMENT = 8, 6  # How many features describe the fit, and compare it with the blind weights.


class GeometricFit(NamedTuple):
    """The weights of self-calibration, and the evidence for them."""

    w: Tensor  # (..., sensors), from :func:`aligned`
    v: Tensor  # (..., directions): as much of them as the data show, in whitened coordinates
    facts: Tensor  # (..., OUTPUT + _FIT)


def fit_geometry(
    basis: Eigenbasis, spectrum: Spectrum, evidence: Evidence, a: Tensor, grid: Grid
) -> GeometricFit:
    """Fit plane waves and sensor gains to the data."""
    iterations = 3 if basis.sensors >= _LARGE and len(grid.azimuths) >= _FINE else 5
    fit = self_calibrate(
        spectrum.subspaces, basis.snapshots, a, grid, iterations=iterations, sources=_SOURCES
    )
    # A fit that has run away must not spoil the blind weights: it counts as delay-and-sum, and a bad fit.
    sound = (energy(fit.weights) + fit.misfit + fit.error).isfinite()
    vectors = torch.stack(torch.broadcast_tensors(fit.weights, fit.response, a)).where(sound, a)
    w, response, look = normalise(vectors)[0]
    misfit, error = torch.stack([fit.misfit, fit.error]).where(sound, 1 / FLOOR)
    w, freedom = _in_phase(w, look), fit.freedom
    # The frame's rows are orthogonal, and their energies are the reciprocals of the powers.
    v = output(w, evidence.frame).conj() * basis.powers
    columns = [
        (misfit + FLOOR).log().asinh(),
        ((misfit - 1) * freedom.sqrt()).asinh() / 3,
        log_share(error.clamp(max=10)),
        freedom.log() / 2 - 2,
        *(log_share(abs2(inner(response, torch.stack([look, w]))), 1e-3) * 3 - 2),
        log_share((spectrum.noise / (energy(v) + FLOOR**2)).clamp(max=10)),
        log_share(distance(response, look), 1e-4),
    ]
    v = unit(v)
    facts = of_outputs(basis, spectrum, v[None], evidence.v.movedim(-2, 0)[:REFERENCES])[0]
    return GeometricFit(w, v, torch.cat([facts, *columns], -1))


class Gate(nn.Module):
    """The log-odds (..., 1) that self-calibration's weights are better than the blind ones."""

    def __init__(self, width: int) -> None:
        super().__init__()
        wide = 2 * width
        self.read = perceptron(OUTPUT + _FIT + _AGREEMENT + CANDIDATE + wide, wide, wide)
        self.judge = perceptron(wide, wide, 1)

    def forward(self, evidence: Evidence, choice: Selection, found: GeometricFit, blind: Tensor) -> Tensor:
        chosen = (choice.scores[..., :-1, None].exp() * evidence.candidates).sum(-2)
        apart = distance(found.v, choice.v)
        cleaner = (10 * (found.facts[..., :OUTPUT] - chosen[..., :OUTPUT])).asinh()
        agreement = [
            log_share(apart),
            log_share(apart * evidence.size.clamp(max=4096)),
            log_share(distance(found.w, blind), 1e-4),
            *(cleaner[..., index, None] for index in (RING, DISPERSION, NOISE)),
        ]
        return 3 * self.judge(self.read(torch.cat([found.facts, *agreement, chosen, choice.state], -1)))


def aligned(w: Tensor, a: Tensor) -> Tensor:
    """``w`` with unit norm and wᴴa > 0, so that such weights can be averaged."""
    return _in_phase(*normalise(torch.stack(torch.broadcast_tensors(w, a)))[0])


def _in_phase(w: Tensor, look: Tensor) -> Tensor:
    gain = inner(w, look)
    return w * gain * (abs2(gain) + FLOOR**2).rsqrt()
