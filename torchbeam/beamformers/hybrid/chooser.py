"""The networks that weigh the hybrid beamformer's candidates."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

from ...core.linalg import abs2
from ..neural.eigenbasis import FLOOR, unit
from ..neural.network import Linear, loaded_capon, perceptron, pool, squash
from . import evidence as sizes
from .evidence import CANDIDATES, Evidence

_STEP = 8  # How many features the last step adds for each direction.
_REACH = 10.0  # The square of that step's greatest length, over the variance of the weights.


class Selection(NamedTuple):
    """What the network makes of the candidates. It adds a last one of its own, ``loaded``."""

    v: Tensor  # The weights, of unit norm, (..., directions).
    loaded: Tensor  # Capon's weights with a loading for each direction, for a signal that offers nothing.
    scores: Tensor  # The logarithm of each candidate's share in v, (..., candidates + 1).
    state: Tensor  # What it has concluded, (..., 2 width).


class Chooser(nn.Module):
    """Blends the candidates, then takes one last auxiliary-vector step with a size for each direction.

    That step can move the weights only about as far as noise has. A network that could move them further
    gains nothing in simulation, and spoils good candidates on real data.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        wide = 2 * width
        self.describe = perceptron(sizes.DIRECTION + width, width, width)
        self.summarise = perceptron(sizes.BLOCK + wide + 3 * width, wide, wide)
        self.identity = nn.Parameter(0.3 * torch.randn(len(CANDIDATES), wide))
        self.read = Linear(sizes.CANDIDATE, wide, bias=False)
        self.examine = perceptron(wide, wide, width)
        self.compare = perceptron(len(CANDIDATES) * width, wide, wide)
        self.spread = Linear(wide, 3 * width + 1)
        self.score = perceptron(width, width, 1)
        self.loading = perceptron(width, width, 1, quiet=True)
        self.observe = Linear(_STEP, width, bias=False)
        self.decide = perceptron(width, width, 2, quiet=True)

    def forward(self, evidence: Evidence) -> Selection:
        known, remembered = evidence.directions.tensor_split([sizes.DIRECTION], -1)
        local = self.describe(torch.cat([known, squash(remembered)], -1))
        known, remembered = evidence.block.tensor_split([sizes.BLOCK], -1)
        state = self.summarise(torch.cat([known, squash(remembered), pool(evidence.pools, local)], -1))
        identity = self.identity.to(state, non_blocking=True)
        each = self.examine(self.read(evidence.candidates) + identity + state[..., None, :])
        state = squash(state + self.compare(each.flatten(-2)))
        to_score, to_load, to_step, own = self.spread(state)[..., None, :].split(local.shape[-1], -1)

        loaded = loaded_capon(evidence.capon, evidence.log_powers, 2 * self.loading(local + to_load)[..., 0])
        # Nothing measures that candidate's output, so it starts further behind the cleaner the others are.
        own = own + 1.5 * (evidence.candidates[..., sizes.DISPERSION, None].amin(-2, keepdim=True) - 1)
        scores = (3 * torch.cat([self.score(each + to_score), own], -2)[..., 0]).log_softmax(-1)
        shares, last = scores[..., :-1, None].exp(), scores[..., -1:].exp()
        v, g = unit((shares * evidence.v).sum(-2) + last * loaded), (shares * evidence.g).sum(-2)

        step, shrinkage = self.decide(local + self.observe(_of_step(evidence, v, g)) + to_step).unbind(-1)
        # Least squares errs in each direction by the output's noise over the number of snapshots.
        variance = (abs2(v) * evidence.noise).sum(-1, keepdim=True).clamp(max=1) / evidence.size + FLOOR**2
        v = v + step.tanh() * g * (1 + abs2(g) / (_REACH * variance)).rsqrt()
        v = v * abs2(v) / (abs2(v) + _REACH * variance * torch.sigmoid(3 * shrinkage - 4) + FLOOR**2)
        return Selection(unit(v), loaded, scores, state)


def _of_step(evidence: Evidence, v: Tensor, g: Tensor) -> Tensor:
    """The energies of the blend, its auxiliary vector and two others in each direction, and their cosines."""
    neural, matched = evidence.v[..., 0, :], evidence.v[..., 2, :]
    vectors = torch.stack([v, g, v - neural, matched])
    energies = abs2(vectors) + FLOOR / 10
    vectors = vectors * energies.rsqrt()
    cosines = (vectors[1:] * vectors[:1].conj()).real
    levels = (energies * evidence.size.clamp(max=4096)).log() / 4
    return torch.cat([levels, cosines, 2 * energies[:1]]).movedim(0, -1)
