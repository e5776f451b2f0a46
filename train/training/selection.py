"""The separating beamformer's loss. Each trial is reduced once, and then learned from many times."""

from typing import NamedTuple

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.beamformers.batching import level, rescale
from torchbeam.beamformers.hybrid.candidates import Features
from torchbeam.beamformers.hybrid.selector import QUANTILES, Selector
from torchbeam.beamformers.hybrid.separating import SeparatingCCMAVF
from torchbeam.beamformers.neural.eigenbasis import Eigenbasis
from torchbeam.core.checks import check_integer, check_number
from torchbeam.core.linalg import abs2, inner, matvec

from .losses import labelled
from .sources import Batch

_WORST = 40.0  # dB. Weights that are further from the optimum are all equally useless.
_TINY = 1e-12


class ReducedTrials(NamedTuple):
    """What the selector sees of each trial, and the truth in its candidates' coordinates: 8 kB a trial."""

    each: Tensor
    whole: Tensor
    correlation: Tensor
    gains: Tensor  # (trials, candidates): wₖᴴh for the wanted response h
    unwanted: Tensor  # (trials, candidates, candidates): wₖᴴ R wₗ for the interference and the noise
    optimum: Tensor  # (trials, 1): SINR in dB

    def sinr(self, mixture: Tensor | None = None) -> Tensor:
        """In dB: of a ``mixture`` of the candidates, (trials, 1), or by default of each."""
        if mixture is None:
            wanted, rest = abs2(self.gains), self.unwanted.diagonal(0, -2, -1).real
        else:
            wanted, rest = (
                abs2(inner(mixture, self.gains)),
                inner(mixture, matvec(self.unwanted, mixture)).real,
            )
        return 10 * (wanted / (rest.abs() + _TINY) + 10 ** ((self.optimum - _WORST) / 10)).log10()


class SelectorGap:
    """The loss of :class:`Gap`, log(1 + gap) + tail · gap, for a :class:`torchbeam.SeparatingCCMAVF`.

    No trial is left out as ambiguous. While the hybrid's networks are frozen, each step learns from a random
    sample of the trials so far. A resumed run starts without those, and so differs from one that was never
    stopped.

    Args:
        tail: As in :class:`Gap`.
        harm: The weight of a further log(1 + shortfall), where the model falls short of the hybrid.
        hint: The weight of a cross-entropy that points to the best candidates, so that none is given up.
        estimate: The weight of the quantile loss, in dB, of the model's estimates of its SINR.
        replay: How many trials each step learns from.
        memory: How many are kept.
    """

    def __init__(
        self,
        tail: float = 0.15,
        harm: float = 1.0,
        hint: float = 0.03,
        estimate: float = 0.03,
        replay: int = 384,
        memory: int = 400_000,
    ) -> None:
        self.tail, self.harm = check_number("tail", tail, minimum=0), check_number("harm", harm, minimum=0)
        self.hint = check_number("hint", hint, minimum=0)
        self.estimate = check_number("estimate", estimate, minimum=0)
        self.replay, self.memory = check_integer("replay", replay), check_integer("memory", memory)
        self.kept: list[Tensor] = []
        self.seen = 0

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        if not isinstance(model, SeparatingCCMAVF):
            raise TypeError(f"loss=selection needs model=separating, found {type(model).__name__}")
        trials = reduce(model, labelled(batch, "the selection loss"))
        if torch.is_grad_enabled() and not trials.each.requires_grad:
            trials = self._remember(trials)
        return self.judge(model.selector, trials)

    def judge(self, selector: Selector, trials: ReducedTrials) -> Tensor:
        """The loss on reduced trials."""
        scores, mixture, estimates = selector(Features(*trials[:3]))
        each, sinr = trials.sinr().detach(), trials.sinr(mixture)
        blended, alone = (self._cost(value, trials.optimum, each[:, :1]) for value in (sinr, each))
        # A blend follows its largest share, so only the expected cost can move the choice to another source.
        cost = (blended + (scores.exp() * alone).sum(-1, keepdim=True)) / 2
        hint = -((-alone / 0.1).softmax(-1) * scores).sum(-1, keepdim=True)
        errors, levels = sinr.detach() - estimates, estimates.new_tensor(QUANTILES)
        pinball = torch.maximum(levels * errors, (levels - 1) * errors).sum(-1, keepdim=True)
        return (cost + self.hint * hint + self.estimate * pinball).mean()

    def _cost(self, sinr: Tensor, optimum: Tensor, hybrid: Tensor) -> Tensor:
        gap, shortfall = (optimum - sinr).clamp(min=0), (hybrid - sinr).clamp(min=0)
        return torch.log1p(gap) + self.tail * gap + self.harm * torch.log1p(shortfall)

    def _remember(self, trials: ReducedTrials) -> ReducedTrials:
        """Keep ``trials`` in place of the oldest, and return a sample of all that are kept."""
        self.kept = self.kept or [field.new_empty(self.memory, *field.shape[1:]) for field in trials]
        count, device = min(len(trials.each), self.memory), trials.each.device
        rows = (self.seen + torch.arange(count, device=device)) % self.memory
        for store, field in zip(self.kept, trials, strict=True):
            store[rows] = field[:count]
        self.seen += count
        sample = torch.randint(min(self.seen, self.memory), (self.replay,), device=device)
        return ReducedTrials(*(store[sample] for store in self.kept))


def reduce(model: SeparatingCCMAVF, batch: tb.Trials) -> ReducedTrials:
    """Do the work on the snapshots, with the batch's array if it has one and otherwise the model's."""
    basis = Eigenbasis(rescale(batch.x, level(batch.x)), batch.a)
    array = getattr(batch, "array", None) or model.array
    w, features = model._propose(basis, model._unfold(basis), batch.a, array)
    # Deep nulls are differences of large numbers, hence double precision.
    w = w.to(torch.complex128) * abs2(batch.responses).sum((1, 2), keepdim=True).rsqrt()
    gains = w.conj() @ batch.responses.to(w).mT
    unwanted = gains[..., 1:] @ gains[..., 1:].mH + (w.conj() * batch.noise_power[:, None]) @ w.mT
    truth = gains[..., 0].to(batch.x), unwanted.to(batch.x), tb.optimal_sinr(batch)[:, None]
    return ReducedTrials(*features, *truth)
