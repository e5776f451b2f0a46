"""A model beside its references, on the same fixed trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.points import DELAY_AND_SUM, OPTIMUM, Job
from torchbeam.comparison.scoring import score

from .sources import Batch

TRAINED, ANALYTIC = "trained", "analytic"

_CHUNK = 64  # Trials drawn at once, which keeps memory flat.

Scores = dict[str, Tensor]  # SINR in dB by method, with trials first. NaN marks a trial that failed.


def references(model: nn.Module, batch: Batch) -> dict[str, nn.Module]:
    """Delay-and-sum, and the analytic CCM-AVF with one iteration for each layer of ``model``, or else 3."""
    if isinstance(model, tb.CCMAVF):
        kept = {name: getattr(model, name) for name in ("iterations", "modulus", "statistics", "forgetting")}
    else:
        kept = {"modulus": 1.0 if isinstance(batch, tb.Trials) else "auto"}
        if iterates := getattr(model, "iterates", None):
            kept["iterations"] = iterates(batch.x, batch.a).shape[-2]
    return {ANALYTIC: tb.CCMAVF(**kept), DELAY_AND_SUM: tb.DelayAndSum()}


def failures(sinr: Tensor) -> str:
    """What to show in place of a mean that would hide failed trials. It is empty if there are none."""
    return f"{failed} failed" if (failed := int(sinr.isnan().sum())) else ""


@dataclass(frozen=True)
class Comparison:
    """Trials of one scene, on which ``methods`` and the optimum are scored."""

    methods: dict[str, nn.Module]
    scene: tb.Scene
    snapshots: int
    trials: int
    split: str
    device: torch.device | str

    def sinr(self) -> Scores:
        """Shape (trials,)."""
        return {name: values[:, 0] for name, values in self.by_snapshots([self.snapshots]).items()}

    def by_snapshots(self, counts: list[int]) -> Scores:
        """Shape (trials, len(counts)), from the first snapshots of the same trials."""

        def scores(trials: tb.Trials) -> Iterator[tuple[str, Tensor]]:
            for name, method in (*self.methods.items(), (OPTIMUM, None)):
                job = Job(self.scene, name, method, tuple(counts))
                yield name, torch.from_numpy(score([job], {self.scene: trials})[0].sinr)

        return replace(self, snapshots=max(counts))._gathered(scores)

    def by_layer(self) -> Scores:
        """Shape (trials, layers), or (trials,) for a method without layers."""

        def scores(trials: tb.Trials) -> Iterator[tuple[str, Tensor]]:
            for name, method in self.methods.items():
                if iterates := getattr(method, "iterates", None):
                    yield name, tb.output_sinr(iterates(trials.x, trials.a), trials)

        return self.sinr() | self._gathered(scores)

    def by_pointing_error(self, errors: list[float]) -> Scores:
        """Shape (trials, len(errors))."""
        each = [replace(self, scene=replace(self.scene, pointing_error=error)).sinr() for error in errors]
        return {name: torch.stack([scores[name] for scores in each], 1) for name in each[0]}

    @torch.no_grad()
    def first_trial(self) -> tuple[Tensor, dict[str, Tensor]]:
        """The true azimuths of its sources, the wanted one first, and each method's weights."""
        trial = self._draw(0, 1)
        weights = {name: method(trial.x, trial.a)[0].cpu() for name, method in self.methods.items()}
        return trial.azimuths[0][trial.responses[0].any(-1)].cpu(), weights

    def _gathered(self, scores: Callable[[tb.Trials], Iterator[tuple[str, Tensor]]]) -> Scores:
        with torch.no_grad(), tb.fast_path(False):  # These calls are too short to repay compiling a kernel.
            parts = [
                dict(scores(self._draw(first, min(_CHUNK, self.trials - first))))
                for first in range(0, self.trials, _CHUNK)
            ]
        return {name: torch.cat([part[name] for part in parts]).cpu() for name in parts[0]}

    def _draw(self, first: int, count: int) -> tb.Trials:
        return self.scene.draw(count, self.snapshots, split=self.split, first=first, device=self.device)
