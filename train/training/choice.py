"""The hybrid beamformer's loss, which spends little time on the snapshots and much on the decisions."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

import torchbeam as tb
from torchbeam.beamformers.batching import level, rescale
from torchbeam.beamformers.neural.eigenbasis import Eigenbasis
from torchbeam.beamformers.neural.evidence import Evidence
from torchbeam.beamformers.neural.geometry import Survey
from torchbeam.beamformers.neural.hybrid import HybridCCMAVF
from torchbeam.checks import check_integer, check_number
from torchbeam.linalg import energy

from .gap import Gap
from .losses import labelled
from .sources import Batch

_TIE = 0.1  # Candidates whose costs are this close are about equally good answers.


class Case(NamedTuple):
    """A batch, reduced to what the networks see and what scores their answer."""

    evidence: Evidence
    survey: Survey | None
    truth: tb.Trials


class Choice(Gap):
    """:class:`Gap` for a :class:`torchbeam.HybridCCMAVF`, with and without the batch's array.

    Running the tracks costs far more than judging them. So while the neural layers are frozen, each step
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
        self, tail: float = 0.2, harm: float = 1.0, hint: float = 0.03, replay: int = 7, memory: int = 1000
    ) -> None:
        super().__init__(tail, harm)
        self.hint = check_number("hint", hint, minimum=0)
        self.replay = check_integer("replay", replay, minimum=0)
        self.cases: deque[Case] = deque(maxlen=check_integer("memory", memory))

    def __call__(self, model: nn.Module, batch: Batch) -> Tensor:
        batch = labelled(batch, "the choice loss")
        if not isinstance(model, HybridCCMAVF):
            return super().__call__(model, batch)
        cases = [examine(model, batch)]
        if torch.is_grad_enabled() and not cases[0].evidence.v.requires_grad:
            self.cases.append(cases[0])
            cases += [self.cases[index] for index in torch.randint(len(self.cases), (self.replay,)).tolist()]
        return torch.stack([self.judge(model, case) for case in cases]).mean()

    def judge(self, model: HybridCCMAVF, case: Case) -> Tensor:
        """The loss on one batch."""
        evidence, survey, truth = case
        verdict = model._decide(evidence, survey, truth.a)
        options = [verdict.blind, verdict.w, verdict.blind if survey is None else survey.w]
        v = torch.cat([evidence.v, verdict.choice.loaded[:, None]], 1)
        w = torch.cat([torch.stack(options, 1), v @ evidence.frame], 1)
        # A track that has no direction to use ends at zero.
        costs = self.cost(torch.where(energy(w) > 0, w, truth.a[:, None]), truth)
        (blind, final, surveyed), candidates = costs[:, :3].unbind(1), costs[:, 3:].detach()
        hint = -((-candidates / _TIE).softmax(-1) * verdict.choice.scores).sum(-1) + costs[:, -1]
        if verdict.trust is not None:
            better = ((blind - surveyed).detach() / _TIE).sigmoid()
            hint = hint + binary_cross_entropy_with_logits(verdict.trust[:, 0], better, reduction="none")
        return self.mean(((blind + final) / 2 + self.hint * hint)[:, None], truth)[0]


def examine(model: HybridCCMAVF, batch: tb.Trials) -> Case:
    """Do the work on the snapshots, with the batch's array if it has one and otherwise the model's."""
    basis = Eigenbasis(rescale(batch.x, level(batch.x)), batch.a)
    found = model._examine(basis, model._unfold(basis), batch.a, getattr(batch, "array", model.array))
    # Only the shape of the snapshots is still needed.
    empty = batch.x.new_zeros(()).expand_as(batch.x)
    return Case(*found, replace(batch, x=empty, signal=empty[..., 0]))
