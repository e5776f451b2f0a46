"""The hybrid beamformer's loss, which spends little time on the snapshots and much on the decisions."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

import torchbeam as tb
from torchbeam.beamformers.batching import level, rescale
from torchbeam.beamformers.hybrid.evidence import Evidence
from torchbeam.beamformers.hybrid.geometry import GeometricFit
from torchbeam.beamformers.hybrid.model import HybridCCMAVF
from torchbeam.beamformers.neural.eigenbasis import Eigenbasis
from torchbeam.core.checks import check_integer, check_number
from torchbeam.core.linalg import energy

from .gap import Bounds, Gap
from .losses import labelled
from .sources import Batch

_TIE = 0.1  # Candidates whose costs are this close are about equally good answers.


class ReducedBatch(NamedTuple):
    """A batch, reduced to what the networks see and what scores their answer."""

    evidence: Evidence
    fit: GeometricFit | None
    truth: tb.Trials
    bounds: Bounds
    costs: Tensor  # (trials, candidates + 1): of each candidate, and last of self-calibration


class Choice(Gap):
    """:class:`Gap` for a :class:`torchbeam.HybridCCMAVF`, with and without the batch's array.

    Running the experts costs far more than judging them. So while the neural layers are frozen, each step
    also learns from a few recent batches again. A resumed run starts without those, and so differs slightly
    from one that was never stopped.

    Args:
        tail: As in :class:`Gap`.
        harm: As in :class:`Gap`.
        hint: The weight of a cross-entropy that points to the best candidate, so that none is given up early.
        replay: How many earlier batches each step repeats.
        memory: How many are kept, at about 2 MB each.
    """

    def __init__(
        self, tail: float = 0.3, harm: float = 2.0, hint: float = 0.03, replay: int = 4, memory: int = 1000
    ) -> None:
        super().__init__(tail, harm)
        self.hint = check_number("hint", hint, minimum=0)
        self.replay = check_integer("replay", replay, minimum=0)
        self.cases: deque[ReducedBatch] = deque(maxlen=check_integer("memory", memory))

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        batch = labelled(batch, "the choice loss")
        if not isinstance(model, HybridCCMAVF):
            return super().__call__(model, batch)
        cases = [self.examine(model, batch)]
        if torch.is_grad_enabled() and not cases[0].evidence.v.requires_grad:
            self.cases.append(cases[0])
            cases += [self.cases[index] for index in torch.randint(len(self.cases), (self.replay,)).tolist()]
        return torch.stack([self.judge(model, case) for case in cases]).mean()

    def examine(self, model: HybridCCMAVF, batch: tb.Trials) -> ReducedBatch:
        """Do the work on the snapshots, with the batch's array if it has one and otherwise the model's."""
        basis = Eigenbasis(rescale(batch.x, level(batch.x)), batch.a)
        array = getattr(batch, "array", None) or model.array
        evidence, fit = model._examine(basis, model._unfold(basis), batch.a, array)
        w = torch.cat([evidence.v @ evidence.frame, (batch.a if fit is None else fit.w)[:, None]], 1)
        bounds = Bounds.of(batch)
        empty = batch.x.new_zeros(()).expand_as(batch.x)  # Only the snapshots' shape is still needed.
        truth = replace(batch, x=empty, signal=empty[..., 0])
        return ReducedBatch(evidence, fit, truth, bounds, self._cost(w.detach(), truth, bounds))

    def judge(self, model: HybridCCMAVF, case: ReducedBatch) -> Tensor:
        """The loss on one batch."""
        evidence, fit, truth, bounds, costs = case
        w, blind, choice, trust = model._decide(evidence, fit, truth.a)
        options = torch.cat([torch.stack([w, blind], 1), choice.loaded[:, None] @ evidence.frame], 1)
        final, unaided, loaded = self._cost(options, truth, bounds).split(1, 1)
        best = (-torch.cat([costs[:, :-1], loaded.detach()], 1) / _TIE).softmax(-1)
        # The network's own candidate must improve even while it is never chosen.
        hint = loaded - (best * choice.scores).sum(-1, keepdim=True)
        if trust is not None:
            better = ((unaided.detach() - costs[:, -1:]) / _TIE).sigmoid()
            hint = hint + binary_cross_entropy_with_logits(trust, better, reduction="none")
        return bounds.mean((final + unaided) / 2 + self.hint * hint)[0]

    def _cost(self, w: Tensor, truth: tb.Trials, bounds: Bounds) -> Tensor:
        # An expert that has no direction to use ends at zero, for which the model gives delay-and-sum.
        return self.cost(torch.where(energy(w) > 0, w, truth.a[:, None]), truth, bounds)
