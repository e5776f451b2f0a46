"""Linear algebra on tapped delay lines.

A filter w has shape (..., taps, sensors), and its output is y(t) = Σₗ w[l]ᴴ x(t + c − l), where the centre
tap c = taps // 2 has no delay. The *stack* at time t is those snapshots end to end, newest first, so that y
is the flattened filter's inner product with it. Only the snapshots − taps + 1 whole stacks count as data:
zeros before the first snapshot would look like an interferer that no filter can cancel.
"""

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.linalg import cholesky_solve, loaded_cholesky, output, phasor

# Loading at this share of the input power keeps noiseless data solvable, and limits nulls to about 100 dB.
FLOOR = 1e-10
SNAPSHOTS_PER_WEIGHT = 2
_PHASES = 4


def check_fits(snapshots: int, sensors: int, taps: int, name: str = "snapshots") -> None:
    """Refuse a filter with more weights than the snapshots can determine."""
    needed = SNAPSHOTS_PER_WEIGHT * taps * sensors + taps - 1
    if snapshots < needed:
        most = (snapshots + 1) // (SNAPSHOTS_PER_WEIGHT * sensors + 1)
        raise ValueError(
            f"{taps} taps on {sensors} sensors need at least {needed} {name}, found {snapshots}; "
            f"give more data{f', or lower taps to {most}' if most else ''}"
        )


def doubled(x: Tensor) -> Tensor:
    """Snapshots in complex128, for a covariance of their stacks or subbands.

    In complex64 its rounding would act as a loading some 50 dB below the jammers, and limit their nulls.
    """
    return x.to(torch.complex128)


def lags(taps: int, like: Tensor) -> Tensor:
    """Each tap's delay in samples, l − c, in the real dtype and on the device of ``like``."""
    return torch.arange(taps, dtype=like.real.dtype, device=like.device) - taps // 2


def delayed(frequencies: Tensor, delays: Tensor) -> Tensor:
    """exp(−2πj f τ) for frequencies (bins,) in cycles a sample: delays (..., n) -> (..., bins, n)."""
    phase = -2 * torch.pi * frequencies[:, None] * delays[..., None, :]
    return phasor(phase)


def centres(bins: int, like: Tensor) -> Tensor:
    """The middles of ``bins`` equal parts of the band, ascending, in cycles a sample."""
    return (torch.arange(bins, dtype=like.real.dtype, device=like.device) + 0.5) / bins - 0.5


def at_frequencies(w: Tensor, frequencies: Tensor) -> Tensor:
    """The narrowband weights that a filter amounts to at each frequency, (..., bins, sensors)."""
    return delayed(frequencies, -lags(w.shape[-2], w)) @ w


def stack(x: Tensor, taps: int) -> Tensor:
    """Every whole stack, (..., snapshots − taps + 1, taps × sensors)."""
    count = x.shape[-2] - taps + 1
    return torch.cat([x[..., first : first + count, :] for first in reversed(range(taps))], -1)


def filtered(w: Tensor, x: Tensor) -> Tensor:
    """The output for every whole stack, (..., snapshots − taps + 1)."""
    taps, count = w.shape[-2], x.shape[-2] - w.shape[-2] + 1
    rows = w.conj().resolve_conj() @ x.mT
    y = rows[..., -1, :count]
    for first in range(1, taps):
        y = y + rows[..., taps - 1 - first, first : first + count]
    return y


def correlate(y: Tensor, x: Tensor) -> Tensor:
    """E[stack y*] for a signal y with one value for each whole stack, shape (..., taps, sensors)."""
    taps = x.shape[-2] - y.shape[-1] + 1
    conjugate = pad(y.conj(), (taps - 1, taps - 1))
    shifted = torch.stack([conjugate[..., tap : tap + x.shape[-2]] for tap in range(taps)], -2)
    return shifted @ x / y.shape[-1]


def stack_covariance(x: Tensor, taps: int) -> Tensor:
    """The stacks' sample covariance, without forming them."""
    snapshots, sums = x.shape[-2], _lagged_sums(x, taps)
    strip = torch.cat([each.mH for each in sums[:0:-1]] + sums, -1)
    width, sensors = taps * x.shape[-1], x.shape[-1]
    rows = [strip[..., first : first + width] for first in range(width - sensors, -1, -sensors)]
    # Those sums include the stacks that hang over either end.
    partial = torch.cat(_partial_stacks(x, taps), -2)
    return (torch.cat(rows, -2) - partial.mT @ partial.conj()) / (snapshots - taps + 1)


def solve_stacked(factor: Tensor, v: Tensor) -> Tensor:
    """R⁻¹v for the Cholesky factor of the stacks' covariance and v of a filter's shape."""
    return cholesky_solve(factor, v.flatten(-2)).unflatten(-1, v.shape[-2:])


def aligned(w: Tensor, x: Tensor) -> Tensor:
    """The output at every snapshot, (..., snapshots).

    Near either end, where part of the stack is missing, it is the best linear estimate of the output from the
    part that is there. Zeros in place of the rest would let the interferers through.
    """
    taps = w.shape[-2]
    if taps == 1:
        return output(w[..., 0, :], x)
    wide = doubled(x)
    matrix, flat = stack_covariance(wide, taps), w.flatten(-2).to(wide)
    first, last = _partial_stacks(wide, taps)
    early = _from_leading(matrix, flat, first, taps)
    late = _from_leading(matrix.flip(-2, -1), flat.flip(-1), last.flip(-2, -1), taps).flip(-1)
    return torch.cat([early[..., taps // 2 :].to(x), filtered(w, x), late[..., : taps // 2].to(x)], -1)


def _lagged_sums(x: Tensor, count: int) -> list[Tensor]:
    """Σₜ x(t + lag) x(t)ᴴ for the first ``count`` lags. Wider rows make the matrix products faster."""
    sensors, shifts = x.shape[-1], (count + 2 * _PHASES - 2) // _PHASES
    rows = (
        pad(x, (0, 0, 0, -x.shape[-2] % _PHASES + shifts * _PHASES)).unflatten(-2, (-1, _PHASES)).flatten(-2)
    )
    early = rows[..., :-shifts, :]
    products = torch.cat([early.mH @ rows[..., shift : shift - shifts, :] for shift in range(shifts)], -1).mT
    by_phase = products.unflatten(-2, (-1, sensors)).split(sensors, -1)
    sums = torch.stack([each[..., phase : phase + count, :, :] for phase, each in enumerate(by_phase)]).sum(0)
    return list(sums.unbind(-3))


def _partial_stacks(x: Tensor, taps: int) -> tuple[Tensor, Tensor]:
    """The taps − 1 stacks before the first whole one and after the last, with zeros for what is missing."""
    first, last = x[..., : taps - 1, :], x[..., x.shape[-2] - taps + 1 :, :]
    return stack(pad(first, (0, 0, taps - 1, 0)), taps), stack(pad(last, (0, 0, 0, taps - 1)), taps)


def _from_leading(matrix: Tensor, w: Tensor, stacks: Tensor, taps: int) -> Tensor:
    """The estimate of wᴴ stack when stack k has only its first k + 1 snapshots.

    The Cholesky factor turns a stack into innovations, of which the unknown ones are best taken as 0.
    """
    factor = loaded_cholesky(matrix, FLOOR)
    innovations = torch.linalg.solve_triangular(factor, stacks.mT, upper=False)
    snapshot = torch.arange(w.shape[-1], device=w.device) // (w.shape[-1] // taps)
    known = snapshot[:, None] <= torch.arange(taps - 1, device=w.device)
    return (w.conj()[..., None, :] @ factor @ (innovations * known))[..., 0, :]
