"""What the network is shown. Every feature is a ratio, and none depends on an eigenvector's phase."""

import math

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...core.constants import EMPTY, SHARE_FLOOR
from ...core.linalg import abs2, inner
from .eigenbasis import Eigenbasis, unit
from .nonlinearity import MOMENTS, UnitOutput

SPECTRUM, OUTPUT, DIRECTION = 22, 2 * (MOMENTS + 5), 11  # How many features each function returns.


def of_spectrum(basis: Eigenbasis) -> Tensor:
    """Where each eigenvalue stands among the others, and how much of ``a`` lies there, above and below."""
    levels, shares = basis.log_powers, basis.shares
    count = levels.shape[-1] - 1
    above = pad(shares[..., :-1].flip(-1).cumsum(-1).flip(-1), (0, 1), value=1.0)
    rank = torch.arange(count, -1, -1, dtype=levels.dtype, device=levels.device)
    gaps = levels[..., :-1].diff().tanh()
    sensors, snapshots = sizes(basis)
    logs = math.log(sensors / 24), math.log(snapshots / 250) / 1.5, math.log(sensors / snapshots) / 2
    columns = [
        levels / 3,
        (levels - levels[..., -2:-1]) / 3 + 1,
        (levels - levels[..., count // 4, None]) / 3,
        (levels - (levels * basis.uniform).sum(-1, keepdim=True)) / 3,
        (levels - levels[..., count // 2, None]).tanh(),
        pad(gaps, (1, 1)),
        pad(gaps, (0, 2)),
        2 * shares,
        log_share(shares),
        log_share(abs2(unit(basis.capon))),
        above,
        log_share((1 - above).clamp(min=0), 1e-4),
        rank / count,
        2 / (rank + 1),
        basis.occupied,
        *(torch.full_like(rank, size) for size in logs),
        *_persistence(basis, (rank == 1).to(basis.capon), unit(basis.capon * basis.powers)),
    ]
    return torch.stack(torch.broadcast_tensors(*columns), -1)


def of_output(basis: Eigenbasis, y: UnitOutput, v: Tensor, start: Tensor) -> Tensor:
    """How clean the output is, whether it is the source that was asked for, and what it costs in noise.

    The output's signature is Rw = E[x y*], the array response of whatever it carries.
    """
    shares = abs2(v)
    signature = (shares * basis.powers).sum(-1, keepdim=True) + EMPTY**2  # ‖Rw‖²
    weights = (shares / basis.powers).sum(-1, keepdim=True) + SHARE_FLOOR  # ‖w‖²
    values = [
        y.moments(),
        abs2(inner(basis.capon * basis.powers, v)) / signature,  # The signature's fit to a.
        abs2(inner(basis.capon, v)) / weights,  # The weights' fit to a.
        (signature * weights).reciprocal().clamp(max=1),  # The weights' fit to the signature.
        signature,
        abs2(inner(start, v)),
    ]
    joined = torch.cat(values, -1)
    return torch.cat([joined, log_share(joined, 1e-4)], -1)


def of_directions(basis: Eigenbasis, v: Tensor, g: Tensor, move: Tensor, start: Tensor) -> Tensor:
    """The energies of the weights, gradient, last move and drift, and the cosines between them."""
    drift = v - inner(start, v) * start
    real, imaginary = torch.view_as_real(torch.stack([v, g, move, drift])).movedim(-1, 0).contiguous()
    energies = torch.addcmul(real * real, imaginary, imaginary) + SHARE_FLOOR / 10
    inverse = energies.rsqrt()
    real, imaginary = real * inverse, imaginary * inverse
    cosines = [torch.addcmul(real[k:] * real[:-k], imaginary[k:], imaginary[:-k]) for k in (1, 2, 3)]
    levels = (energies * sizes(basis)[1]).log() / 4
    return torch.cat([levels, *cosines, 2 * energies[:1]]).movedim(0, -1)


def _persistence(basis: Eigenbasis, *weights: Tensor) -> tuple[Tensor, ...]:
    """The squared autocorrelation of each output at two lags.

    Slow signals give few independent snapshots, and so correlate with each other by chance. Nulls that are
    estimated from such data also cancel the wanted signal.
    """
    outputs = [basis.output(v) for v in torch.broadcast_tensors(*weights)]
    sums = [inner(y, y.roll(lag, -1)) for y in outputs for lag in (1, 3)]
    return (2 * abs2(torch.cat(sums, -1) / basis.snapshots)).split(1, -1)


def sizes(basis: Eigenbasis) -> tuple[int, int]:
    """Sensors and snapshots, held to the range of the training mixture so that nothing is extrapolated."""
    return min(basis.sensors, 128), min(max(basis.snapshots, 16), 4000)


def log_share(share: Tensor, floor: float = SHARE_FLOOR) -> Tensor:
    return (share + floor).log() / 3 + 1
