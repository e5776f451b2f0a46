"""The candidates that the hybrid beamformer chooses among, and the ratios that it judges them by."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import torch
from torch import Tensor

from ...core.linalg import abs2, energy, inner, nonzero
from ...doa.subspace import Subspaces, count_sources
from ..neural import features
from ..neural.eigenbasis import FLOOR, Eigenbasis, unit
from ..neural.features import log_share
from ..neural.network import Iterate
from ..neural.nonlinearity import UnitOutput
from .carrier import find_carriers, hedged
from .experts import Expert, ExpertOutput, Kind, follow, moments

CANDIDATES = ("neural", "start", "delay-and-sum", "kurtosis", "psk", "16qam", "64qam", "rings", "envelope")
# How many features describe an output, a candidate, a direction, and the block as a whole.
OUTPUT, CANDIDATE, DIRECTION, BLOCK = 17, 25, 12, 12 + features.OUTPUT
RING, DISPERSION, NOISE = 0, 1, 4  # Where those are among an output's features.
REFERENCES = 4  # Every output is compared with this many of the first candidates.

# With this many snapshots for each sensor, adapting in the noise subspace too costs under 0.2 dB.
# Bursts need more, as only their gaps count.
_AMPLE, _AMPLE_FOR_BURSTS = 25, 100
_OVERLOOKED = 0.3  # The first direction of the noise is a source's after all if it has this share of a.
_SHORT, _VERY_SHORT = 160, 48  # In snapshots.
# Further starts are Capon's, loaded by delay-and-sum's output power over exp of these.
_LIGHT_LOADING, _HEAVY_LOADING = 3.5, -1.0
# Decisions begin at the second start's output if this much of it is new, and its dispersion is below this.
_OTHER_SOURCE, _SUB_GAUSSIAN = 0.3, 0.75


class Spectrum(NamedTuple):
    """The eigenvalues of a basis, split between the sources and the noise."""

    subspaces: Subspaces
    signal: Tensor  # (..., directions): 1 where a direction belongs to the sources
    noise: Tensor  # (..., 1): the noise's power over the largest eigenvalue

    @classmethod
    def of(cls, basis: Eigenbasis) -> "Spectrum":
        values, vectors = (each.flip(-1) for each in basis.eigenpairs)
        rounding = basis.sensors * torch.finfo(values.dtype).eps
        values = (values / nonzero(values.mean(-1, keepdim=True))).clamp(min=rounding)
        count = count_sources(values.detach(), basis.snapshots)
        index = torch.arange(basis.sensors + 1, device=values.device)
        subspaces = Subspaces(values, vectors, index[:-1] < count)
        rank = index[: basis.powers.shape[-1]].flip(0)
        overlooked = (
            (rank == count + 1) & (rank < min(basis.sensors, basis.snapshots)) & (basis.shares > _OVERLOOKED)
        )
        count = count + overlooked.sum(-1, keepdim=True)
        signal = (rank <= count) * basis.occupied
        # Fitting the sources takes their share of the snapshots out of the noise.
        rest = (basis.sensors - count).clamp(min=1) * (basis.snapshots - count).clamp(min=1)
        noise = (basis.powers * (basis.occupied - signal)).sum(-1, keepdim=True) * basis.snapshots / rest
        return cls(subspaces, signal, noise + FLOOR / 10)


class Evidence(NamedTuple):
    """All that the choice depends on. It holds no snapshots, so that training can keep much of it."""

    v: Tensor  # (..., candidates, directions): each candidate's weights, of unit norm
    g: Tensor  # (..., candidates, directions): its last auxiliary vector, or 0
    candidates: Tensor  # (..., candidates, CANDIDATE)
    directions: Tensor  # (..., directions, DIRECTION + width)
    block: Tensor  # (..., BLOCK + 2 width)
    pools: Tensor  # (..., 3, directions): weights that average over the directions
    capon: Tensor  # As in the basis.
    log_powers: Tensor  # As in the basis.
    noise: Tensor  # (..., directions): the noise's power over each direction's
    size: Tensor  # (1,): the number of snapshots
    frame: Tensor  # (..., directions, sensors): v @ frame is the sensors' weights, up to a scale


def gather(basis: Eigenbasis, spectrum: Spectrum, start: Tensor, last: Iterate) -> Evidence:
    """Run every expert from the neural model's ``start`` and ``last`` iterate, and describe the outcomes."""
    v, g, misfits = _run_experts(basis, spectrum.signal, start, last.v)
    pending = torch.cat([energy(g * spectrum.signal), energy(g * (1 - spectrum.signal))], -1)
    candidates = [
        of_outputs(basis, spectrum, v, v[:REFERENCES]),
        *_of_misfits(misfits, basis.snapshots, _noise_share(basis, spectrum, v)),
        log_share(pending),
    ]
    directions = _of_directions(basis, spectrum)
    neural = features.of_output(basis, UnitOutput(basis.output(last.v)), last.v, start)
    block = [_of_block(basis, spectrum), neural, last.overall]
    # Where a lies, the sources but the strongest, and the noise.
    weaker = spectrum.signal * (basis.powers.detach() < 1)
    pools = torch.stack([basis.shares, weaker, basis.occupied - spectrum.signal], -2)
    return Evidence(
        v.movedim(0, -2),
        g.movedim(0, -2),
        torch.cat(candidates, -1).movedim(0, -2),
        torch.cat([directions, last.local], -1),
        torch.cat(block, -1),
        pools / nonzero(pools.sum(-1, keepdim=True)),
        basis.capon,
        basis.log_powers,
        spectrum.noise / basis.powers,
        basis.powers.new_full((1,), basis.snapshots),
        _frame(basis),
    )


def _frame(basis: Eigenbasis) -> Tensor:
    """``basis.weights`` of the identity, without the product."""
    outside = basis._outside[..., None, :]
    inside = basis._vectors.mT.expand(*outside.shape[:-2], -1, -1)
    return torch.cat([inside, outside], -2) * basis.powers.rsqrt()[..., None]


def _run_experts(basis: Eigenbasis, signal: Tensor, start: Tensor, neural: Tensor) -> ExpertOutput:
    """One for each of ``CANDIDATES``, along a new first dimension."""
    free, for_bursts = searched(basis, signal)
    # A second start, more lightly loaded than the network's, tells a weak source from a strong neighbour.
    light = _capon(basis, signal, _LIGHT_LOADING)
    blind = follow(
        basis,
        [Expert(Kind.KURTOSIS, light, free, 4), Expert(Kind.ENVELOPE, light, for_bursts, 3, sources=signal)],
    )
    second, dispersion = blind.v[0], blind.misfits[0, ..., 1:]
    other = (distance(second, neural) > _OTHER_SOURCE) & (dispersion < _SUB_GAUSSIAN)
    v = torch.where(other & (_fit(basis, second) > _fit(basis, neural)), second, neural)[None]

    # The shorter the block, the less surely decisions on QAM find their way, and the less another try costs.
    starts, short = v, basis.snapshots <= _SHORT
    if short:
        starts = torch.cat([v, _capon(basis, signal, _HEAVY_LOADING)])
    y = basis.output(starts)
    psk, qam = find_carriers(y)
    if basis.snapshots <= _VERY_SHORT:
        qam = hedged(qam, y)
        starts = torch.cat([starts] * (len(qam.phase) // len(starts)))
    experts = [
        Expert(Kind.SYMBOLS, v, free, 2, levels=2, carrier=psk),
        Expert(Kind.SYMBOLS, starts, free, 8 if short else 5, levels=4, carrier=qam),
        Expert(Kind.SYMBOLS, starts, free, 8 if short else 4, levels=8, carrier=qam),
        Expert(Kind.RINGS, v, free, 3),
    ]
    given = torch.stack([neural, start, unit(basis.capon * basis.powers)])
    still = ExpertOutput(given, torch.zeros_like(given), torch.ones_like(given.real[..., :2]))
    parts = zip(still, blind, follow(basis, experts), strict=True)
    return ExpertOutput(*(torch.cat([first, both[:1], decided, both[1:]]) for first, both, decided in parts))


def searched(basis: Eigenbasis, signal: Tensor) -> list[Tensor]:
    """The directions that an expert may use, and one for bursts: all, or on a short block the sources'."""
    return [
        basis.occupied if basis.snapshots >= ample * basis.sensors else signal
        for ample in (_AMPLE, _AMPLE_FOR_BURSTS)
    ]


def _capon(basis: Eigenbasis, signal: Tensor, loading: float) -> Tensor:
    return unit(basis.capon * signal * torch.sigmoid(basis.log_powers + loading))[None]


def of_outputs(basis: Eigenbasis, spectrum: Spectrum, v: Tensor, references: Tensor) -> Tensor:
    """How clean each output is, and whose: (count, ..., directions) -> (count, ..., OUTPUT)."""
    return of_moments(basis, spectrum, v, references, moments(basis, v))


def of_moments(
    basis: Eigenbasis, spectrum: Spectrum, v: Tensor, references: Iterable[Tensor], measured: Tensor
) -> Tensor:
    """:func:`of_outputs`, for a caller that has ``measured`` the outputs' :func:`moments`."""
    amplitude, fourth = measured.split(1, -1)
    ring, shares = (1 - amplitude.square()).abs(), abs2(v)
    signature = (shares * basis.powers).sum(-1, keepdim=True) + FLOOR**2  # ‖Rw‖²
    weights = (shares / basis.powers).sum(-1, keepdim=True) + FLOOR  # ‖w‖²
    fits = torch.cat(
        [
            _fit(basis, v),
            abs2(inner(basis.capon, v)) / weights,  # The weights' fit to a.
            (signature * weights).reciprocal().clamp(max=1),  # The weights' fit to the signature.
        ],
        -1,
    )
    outside = (shares * (1 - spectrum.signal)).sum(-1, keepdim=True)
    small = [ring, (fourth - 1).abs(), signature, outside, _noise_share(basis, spectrum, v)]
    small += [distance(v, each) for each in references]
    return torch.cat(
        [
            log_share(torch.cat(small, -1)),
            3 * fits - 2,
            log_share(fits[..., :2], 1e-3),
            8 * ring - 1,
            (fourth + 0.1).log(),
            (fourth - 1.5).tanh(),
        ],
        -1,
    )


def distance(v: Tensor, other: Tensor) -> Tensor:
    """The share of one unit vector's output that the other's does not explain, (..., 1)."""
    return energy(v - inner(other, v) * other)


def _fit(basis: Eigenbasis, v: Tensor) -> Tensor:
    """The squared correlation of ``a`` with Rw, the array's response to whatever the output carries."""
    signature = (abs2(v) * basis.powers).sum(-1, keepdim=True)
    return abs2(inner(basis.capon * basis.powers, v)) / (signature + FLOOR**2)


def _noise_share(basis: Eigenbasis, spectrum: Spectrum, v: Tensor) -> Tensor:
    """The share of the output that white noise accounts for: 1 / SINR if nothing else is left in it."""
    return (spectrum.noise * (abs2(v) / basis.powers).sum(-1, keepdim=True)).clamp(max=10)


def _of_misfits(misfits: Tensor, snapshots: int, noise: Tensor) -> list[Tensor]:
    """A misfit, beside what noise explains and in standard deviations from that of random symbols, 1/6."""
    logs = (misfits + FLOOR).log()
    last = logs[..., 1:]
    root = min(snapshots, 4096) ** 0.5
    return [
        logs / 2 + 1,
        logs.diff(),
        (last - (noise + FLOOR).log()) / 2,
        (root * (last + math.log(6))).asinh() / 2,
        (root * last).asinh() / 2,
    ]


def _of_directions(basis: Eigenbasis, spectrum: Spectrum) -> Tensor:
    """Each direction's level, and how much of it is an echo or a distortion of the strongest.

    Either is no separate transmitter, and nulling it gains nothing.
    """
    index = torch.arange(basis.powers.shape[-1], device=basis.powers.device)
    strongest = index == len(index) - 2
    y = basis.output(strongest.to(basis.capon).expand_as(basis.capon)).conj().resolve_conj()
    copies = torch.stack([*(y.roll(lag, -1) for lag in (-2, -1, 1, 2)), y.conj(), y * abs2(y) / 2])
    related = abs2(basis.correlate(copies))
    related = torch.stack([related[:4].sum(0) / 2, related[4:].sum(0)], -1) * ~strongest[:, None]
    level = (basis.powers / spectrum.noise).log()
    columns = [
        basis.log_powers / 3,
        basis.powers.log() / 4 + 1,
        level / 4,
        level.tanh(),
        log_share(basis.shares),
        2 * basis.shares,
        spectrum.signal,
        basis.occupied,
    ]
    significance = (related * basis.snapshots).log1p() / 2
    return torch.cat([torch.stack(columns, -1), 3 * related.tanh(), significance], -1)


def _of_block(basis: Eigenbasis, spectrum: Spectrum) -> Tensor:
    """The sizes, and how white the noise is."""
    snapshots, sensors = min(basis.snapshots, 4096), min(basis.sensors, 128)
    count = spectrum.signal.sum(-1, keepdim=True)
    quiet = basis.occupied - spectrum.signal
    quiet = quiet / nonzero(quiet.sum(-1, keepdim=True))
    logs = basis.powers.log()
    spread = (quiet * (logs - (quiet * logs).sum(-1, keepdim=True)).square()).sum(-1, keepdim=True)
    along = (basis.shares * basis.powers).sum(-1, keepdim=True)
    sizes = (
        math.log(snapshots / 100) / 1.5,
        math.log(sensors / 16),
        6 / snapshots,
        math.tanh(math.log(snapshots / sensors)),
    )
    columns = [
        *(torch.full_like(count, size) for size in sizes),
        (count + 0.5).log() - 1,
        ((count + 0.5) / snapshots).log() / 2 + 1,
        2 * count / basis.sensors,
        log_share(spread, 1e-4),
        log_share(spectrum.noise),
        (along / spectrum.noise).log() / 4,
        log_share((basis.shares * (1 - spectrum.signal)).sum(-1, keepdim=True)),
        log_share((basis.shares * spectrum.signal).sum(-1, keepdim=True)),
    ]
    return torch.cat(columns, -1)
