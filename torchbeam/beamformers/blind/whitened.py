"""What the blind methods share: the whitened signal subspace, a start in it, and the way back."""

from typing import NamedTuple

import torch
from torch import Tensor

from ...core.checks import check_integer, check_number
from ...core.linalg import abs2, distortionless, energy, inner, matvec, nonzero, normalise
from ...doa.subspace import split
from ...dsp.whitening import whitener
from ..base import Beamformer

# The part of a outside the sources' subspace is searched too, if its share of a outweighs this many
# snapshots' worth of estimation error. If it is most of a, the wanted source is too weak to be counted.
_WORTH = 20
_MOST = 0.5
# Weights have turned to another source if they keep less than these shares of delay-and-sum's white noise
# gain, or of the start's response to a for the same output power.
_LEAST_GAIN = 0.1
_LEAST_SHARE = 0.15


class Whitened(NamedTuple):
    """Coordinates in which the snapshots z are white, so that y = vᴴz has unit power for a unit vector v.

    Every trial has the same number of directions. In one that a trial does not use, everything is zero.
    """

    z: Tensor  # (..., snapshots, directions)
    whitener: Tensor  # (..., sensors, directions): w = whitener @ v
    start: Tensor  # (..., directions): loaded Capon's weights, as a unit vector


def whiten(x: Tensor, a: Tensor, loading: float = 10.0, rank: int | None = None) -> Whitened:
    """The ``rank`` strongest eigenvectors of R, or those above the noise, and the rest of ``a``.

    The start is loaded by ``loading`` times the noise power.
    """
    values, vectors, signal = split(x, rank)
    snapshots, sensors = x.shape[-2:]
    noise = (values * ~signal).sum(-1, keepdim=True) / (~signal).sum(-1, keepdim=True).clamp(min=1)
    look = matvec(vectors.mH, normalise(a)[0])
    rest, length = normalise(look * ~signal)
    share = length.square()

    size = min(snapshots, sensors, rank or sensors)
    vectors = vectors.expand(*look.shape, sensors)
    basis = torch.cat([vectors[..., :size], matvec(vectors, rest)[..., None]], -1)
    values, signal = values.expand_as(look), signal.expand_as(look)
    powers = torch.cat([values[..., :size], nonzero((abs2(rest) * values).sum(-1, keepdim=True))], -1)
    used = torch.cat([signal[..., :size], share > min(_MOST, _WORTH / snapshots)], -1)
    look = torch.cat([look[..., :size], length.to(look) * (share > _MOST)], -1)

    level = nonzero(abs2(x).mean((-2, -1)))[..., None]
    matrix = whitener(basis, powers * level, used)
    start = normalise(look * (used * powers.sqrt() / (powers + loading * noise)))[0]
    return Whitened(x @ matrix.conj(), matrix, start)


class Blind(Beamformer):
    """A method that starts from loaded Capon's weights and then looks only at the output's waveform.

    Where the result has all but stopped listening in the look direction, the start is returned instead.
    A subclass implements :meth:`extract`.
    """

    def __init__(self, iterations: int, loading: float, rank: int | None) -> None:
        super().__init__()
        self.iterations = check_integer("iterations", iterations)
        self.loading = check_number("loading", loading, minimum=0)
        self.rank = None if rank is None else check_integer("rank", rank)

    def extract(self, z: Tensor, v: Tensor) -> Tensor:
        """Improve the unit vector ``v`` on the whitened snapshots ``z``."""
        raise NotImplementedError(f"{type(self).__name__} must implement extract(z, v)")

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        z, matrix, start = whiten(x, a, self.loading, self.rank)
        first, w = matvec(matrix, start), matvec(matrix, self.extract(z, start))
        # Both have unit output power, so their responses to a say how much of it can be the wanted source's.
        response = abs2(inner(a, w))
        listening = response > torch.maximum(
            _LEAST_GAIN * energy(a) * energy(w), _LEAST_SHARE * abs2(inner(a, first))
        )
        return distortionless(torch.where(listening, w, first), a)
