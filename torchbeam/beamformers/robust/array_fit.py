"""Fitting the sources' directions and the sensors' gains to the signal subspace.

The model is x = diag(g) A(θ) s + n. Sources sit in a fixed number of slots, so that every trial of a batch
does the same work. Slot 0 is the wanted source, and a slot that is not in use has a response of zero.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.linalg import solve_triangular, vecdot

from ...core.linalg import (
    abs2,
    add_diagonal,
    energy,
    inner,
    loaded_cholesky,
    nonzero,
    normalise,
    solve_adjoint,
)
from ...doa.grid import SAME_LOBE, Grid
from ...kernels.fit_constants import ALIAS, BEND, DAMPING, FAINT, LONGEST_TURN, RIDGE, RIDGE_SENSORS, TILT


class Model(NamedTuple):
    """Plane waves on sensors of unknown gain."""

    gains: Tensor  # (..., sensors)
    azimuths: Tensor  # (..., slots), in degrees
    present: Tensor  # (..., slots): whether each slot is in use

    def steering(self, grid: Grid) -> Tensor:
        """A(θ), shape (..., sensors, slots). The responses are C = diag(g) A(θ)."""
        return (grid.at(self.azimuths) * self.present[..., None]).mT

    def compact(self, slots: int) -> "Model":
        """The same sources in fewer slots."""
        order = self.present.argsort(descending=True, stable=True, dim=-1)[..., :slots]
        return Model(self.gains, self.azimuths.gather(-1, order), self.present.gather(-1, order))


def unmixing(responses: Tensor) -> Tensor:
    """The pseudo-inverse C⁺, (..., slots, sensors): each row passes one source and nulls the others."""
    (sensors, slots), rows = responses.shape[-2:], responses.mH.resolve_conj()
    factor = loaded_cholesky(rows @ responses, RIDGE * slots / min(sensors, RIDGE_SENSORS))
    inverse = solve_adjoint(factor, solve_triangular(factor, rows, upper=False))
    return 2 * inverse - inverse @ responses @ inverse  # Newton's step squares the ridge's bias.


def presume(grid: Grid, a: Tensor) -> Model:
    """The azimuth that ``a`` points at, and the gains, of about 1, that make ``a`` its response."""
    azimuth = grid.azimuths[_tilted(grid.match(a)).argmax(-1, keepdim=True)]
    steering, slope, speed = _tangents(grid, azimuth)
    a = normalise(a)[0] * normalise(steering[..., 0])[1]
    along, across = inner(steering[..., 0], a), inner(slope[..., 0], a) / a.shape[-1]
    turn = (across * along.conj()).real * energy(a) / nonzero(abs2(along) * speed)
    azimuth = azimuth + _limit(turn, speed)
    nominal = grid.at(azimuth)[..., 0, :]
    return Model(
        a * nominal.conj() / nonzero(abs2(nominal)), azimuth, torch.ones_like(turn, dtype=torch.bool)
    )


def locate(grid: Grid, basis: Tensor, presumed: Model, inside: Tensor, slots: int) -> Model:
    """One source for each column of ``basis`` that is not zero, at the highest peaks of the MUSIC spectrum.

    The wanted source is the peak ``inside`` the sector that is nearest to the ``presumed`` one. If there is
    none, it is added where it is presumed. The others get the next ``slots``.
    """
    basis, gains, count = basis.detach(), presumed.gains.detach(), _columns(basis)
    music = grid.quadratic(gains.conj()[..., None] * basis, torch.ones_like(basis.real[..., 0, :]))
    music = music / nonzero(abs2(gains) @ abs2(grid.steering).mT)
    # The grid's ends are left out. On a half-wavelength line they are one steering vector, so rounding would
    # decide which is a peak; and on any line the response is stationary there, so rounding would steer it.
    within = _tilted(music)[..., 1:-1]
    peaks = (within > within.roll(1, -1)) & (within >= within.roll(-1, -1))
    heights, index = (within * peaks).topk(min(slots, within.shape[-1]))
    index = index + 1
    steering = normalise(grid.steering)[0][index]
    found = (heights > 0) & ~(abs2(steering @ steering.mH) > ALIAS).tril(-1).any(-1)
    found = found & (found.cumsum(-1) <= count)

    correlation = abs2(vecdot(steering, grid.at(presumed.azimuths.detach())))
    best, slot = (correlation * found * inside.expand_as(music).gather(-1, index)).max(-1, keepdim=True)
    wanted = (torch.arange(index.shape[-1], device=index.device) == slot) & (best > 0)
    azimuths = grid.azimuths[index]
    first = torch.where(best > 0, azimuths.gather(-1, slot), presumed.azimuths)
    return Model(
        presumed.gains, torch.cat([first, azimuths], -1), torch.cat([best >= 0, found & ~wanted], -1)
    )


def refine(
    grid: Grid, model: Model, target: Tensor, presumed: Model, gain_error: float, split: bool, damped: bool
) -> tuple[Model, Tensor]:
    """One Gauss–Newton step on ‖P⊥ target‖² + ‖g − presumed g‖² / gain_error², in g and θ at once.

    P⊥ projects away from the responses C. With T = C⁺ target, a change δ in the gains changes the residual
    by −P⊥ diag(δ) A T, and turning source k changes it by −P⊥ (∂cₖ/∂θ) Tₖ. With ``split``, sources that the
    residual shows to be pairs are then divided. ``damped`` shortens the turns where the fit is poor.

    Returns:
        The new model, and the lower Cholesky factor of the inverse covariance of its gains' errors.
    """
    sensors, count = target.shape[-2], _columns(target)
    steering, slopes, speed = _tangents(grid, model.azimuths)
    mask = model.gains[..., None] * model.present[..., None, :]
    responses = mask * steering
    inverse = unmixing(responses)
    away = add_diagonal(-responses @ inverse, torch.ones_like(speed[..., :1]))
    # As many sources as sensors fit any data: what is left of P⊥ is rounding, and must move nothing.
    away = away * (model.present.sum(-1) < sensors)[..., None, None]
    amplitudes, residual, slopes = inverse @ target, away @ target, away @ (mask * slopes)
    waves, pulls = steering @ amplitudes, slopes.mH @ residual
    powers, curvatures = amplitudes.conj() @ amplitudes.mT, slopes.mH @ slopes
    power, curvature = (matrix.diagonal(0, -2, -1).real for matrix in (powers, curvatures))
    # While the fit is poor the data count for less, or the gains would make up for a missing source.
    cost = energy(residual).sum(-2)
    variance = (cost / (count * (sensors - count)).clamp(min=1)).clamp(min=1)
    # Gauss–Newton neglects the residual times the second derivative. Where that is large, undamped steps
    # overshoot, and each multiplies a difference in rounding about tenfold.
    neglected = (sensors * power * cost + RIDGE).sqrt() if damped else 0.0
    damping = speed * (variance / LONGEST_TURN**2 + RIDGE * sensors * power + DAMPING * neglected)

    # The normal equations [[G, B], [Bᴴ, H]] [δ, turn] = [u, v], for a real turn.
    squared = away.mH @ away  # Equal to P⊥, and no rounding makes it indefinite.
    g = add_diagonal(squared * (waves.conj() @ waves.mT), variance / gain_error**2)
    b = slopes * (waves.conj() @ amplitudes.mT)
    h = (curvatures * powers).real + torch.diag_embed(damping)
    u = vecdot(waves, residual) + variance / gain_error**2 * (presumed.gains - model.gains)
    v = vecdot(amplitudes, pulls).real

    factor = loaded_cholesky(g, RIDGE)
    both = solve_triangular(factor, torch.cat([b, u[..., None]], -1), upper=False)
    b, u = both[..., :-1], both[..., -1:]
    turn = torch.linalg.solve_ex(h - (b.mH @ b).real, v[..., None] - (b.mH @ u).real)[0][..., 0]
    # What the cost would rise by without each source. One that noise could account for stays where it is.
    worth = power / nonzero(abs2(inverse).sum(-1))
    turn = _limit(turn, speed) * worth.square() / (worth.square() + (FAINT * (count + 1) * variance).square())
    change = solve_adjoint(factor, u - b @ turn.to(b)[..., None])[..., 0]
    model = Model(model.gains + change, model.azimuths + turn, model.present)
    if not split:
        return model, factor

    # Two sources that were taken for one leave a residual along its slope, which turning it cannot remove.
    curvature = curvature + RIDGE * sensors * speed
    benefit = (abs2(pulls).sum(-1) - v.square() / (power + RIDGE)).clamp(min=0) / curvature
    spread = _limit((benefit / (curvature * (power + RIDGE)) + RIDGE / speed).sqrt(), speed)
    # Each of a close pair is worth little while the other is there, so only the lesser may be given up.
    units = normalise(responses.mT.detach())[0]
    twinned = (abs2(units @ units.mH) > SAME_LOBE) & (worth[..., None, :] < worth[..., None])
    return _split(model, benefit, spread, worth.masked_fill(twinned.any(-1), torch.inf), count), factor


def _split(model: Model, benefit: Tensor, spread: Tensor, worth: Tensor, count: Tensor) -> Model:
    """Divide interferers in two, ``spread`` to either side, where that gains more than a slot is worth.

    The one with the most ``benefit`` gets the slot of least ``worth``, and so on, of ``count`` slots in all.
    """
    wanted = torch.arange(worth.shape[-1], device=worth.device) == 0
    spare = (~model.present).cumsum(-1) <= count - model.present.sum(-1, keepdim=True)
    worth, slots = worth.masked_fill(wanted | ~(model.present | spare), torch.inf).sort(stable=True)
    benefit, parents = (benefit * ~wanted).sort(descending=True, stable=True)
    swap = benefit > worth + 2 * count  # Noise alone gives a benefit of about `count`.
    swap = swap & ~torch.zeros_like(swap).scatter(-1, slots, swap).gather(-1, parents)
    centres, offsets = model.azimuths.gather(-1, parents), spread.gather(-1, parents) * swap
    azimuths = model.azimuths.scatter(-1, parents, centres - offsets)
    azimuths = azimuths.scatter(-1, slots, torch.where(swap, centres + offsets, azimuths.gather(-1, slots)))
    return Model(model.gains, azimuths, model.present | torch.zeros_like(swap).scatter(-1, slots, swap))


def _tilted(spectrum: Tensor) -> Tensor:
    """Grating lobes are equally high. This slight slope, not rounding, picks the one nearest broadside."""
    place = torch.linspace(-1, 1.1, spectrum.shape[-1], dtype=spectrum.dtype, device=spectrum.device)
    return spectrum * (1 - TILT * place.abs())


def _columns(matrix: Tensor) -> Tensor:
    return (matrix != 0).any(-2).sum(-1, keepdim=True)


def _limit(turn: Tensor, speed: Tensor) -> Tensor:
    return turn * (1 + speed * (turn / LONGEST_TURN).square()).rsqrt()


def _tangents(grid: Grid, azimuths: Tensor) -> tuple[Tensor, Tensor, Tensor]:
    """A(θ), the part of its derivative that is orthogonal to it, and that part's mean square (..., slots).

    The derivative is a central difference, which any array can give. The mean square vanishes at a line's
    ends, where a step of any length would then seem short, so the second derivative there is added to it.
    """
    step = (grid.azimuths[-1] - grid.azimuths[0]).abs().clamp(min=1) / (4 * len(grid.azimuths))
    # Not a stack: Inductor would keep the azimuths inside it, and overwrite it while they are still needed.
    sides = torch.arange(-1, 2, dtype=azimuths.dtype, device=azimuths.device).view(3, *[1] * azimuths.ndim)
    before, steering, after = grid.at(azimuths + step * sides).unbind()
    slopes = (after - before) * (0.5 / step)
    slopes = slopes - inner(steering, slopes) / nonzero(energy(steering)) * steering
    return steering.mT, slopes.mT, abs2(slopes).mean(-1) + BEND / step
