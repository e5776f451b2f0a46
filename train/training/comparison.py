"""A model beside its references, on the same fixed trials."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.plan.points import DELAY_AND_SUM, OPTIMUM, Job, taps_of
from torchbeam.comparison.run.scoring import score

from .running import adapted, is_tapped, layers, sinr_by_layer
from .sources import Batch

TRAINED, ANALYTIC = "trained", "analytic"

_CHUNK = 64  # Trials drawn at once, which keeps memory flat.

Scores = dict[str, Tensor]  # SINR in dB by method, with trials first. NaN marks a trial that failed.


def references(model: nn.Module, batch: Batch) -> dict[str, nn.Module]:
    """Delay-and-sum, and the analytic CCM-AVF with one iteration for each layer of ``model``, if it has any.

    They have taps if ``model`` does.
    """
    if isinstance(model, tb.CCMAVF):
        kept = {name: getattr(model, name) for name in ("iterations", "modulus", "statistics", "forgetting")}
    elif isinstance(model, tb.TappedCCMAVF):
        kept = {"iterations": model.iterations, "modulus": model.modulus}
    else:
        kept = {"modulus": 1.0 if isinstance(batch, tb.Trials) else "auto"}
        if hasattr(model, "iterates"):
            kept["iterations"] = layers(model, batch).shape[1]
    if isinstance(model, tb.WidebandBeamformer):
        return {ANALYTIC: tb.TappedCCMAVF(model.taps, **kept), DELAY_AND_SUM: tb.TimeDelayAndSum(model.taps)}
    return {ANALYTIC: tb.CCMAVF(**kept), DELAY_AND_SUM: tb.DelayAndSum()}


def failures(sinr: Tensor) -> str:
    """What to show in place of a mean that would hide failed trials. It is empty if there are none."""
    return f"{failed} failed" if (failed := int(sinr.isnan().sum())) else ""


@dataclass(frozen=True)
class HeldOut:
    """Trials of one scene, on which ``methods`` and the optimum are scored."""

    methods: dict[str, nn.Module]
    scene: tb.Scene
    snapshots: int
    trials: int
    split: str
    device: torch.device | str

    @property
    def tapped(self) -> bool:
        """Whether the methods give filters."""
        return any(map(is_tapped, self.methods.values()))

    def sinr(self) -> Scores:
        """Shape (trials,)."""
        return {name: values[:, 0] for name, values in self.by_snapshots([self.snapshots]).items()}

    def by_snapshots(self, counts: list[int]) -> Scores:
        """Shape (trials, len(counts)), from the first snapshots of the same trials."""

        def scores(trials: tb.Trials) -> Iterator[tuple[str, Tensor]]:
            most = max(map(taps_of, self.methods.values()))
            for name, method in (*self.methods.items(), (OPTIMUM, None)):
                job = Job(
                    self.scene, name, method, tuple(counts), most if method is None else taps_of(method)
                )
                yield name, torch.from_numpy(score([job], {self.scene: trials})[0].sinr)

        return replace(self, snapshots=max(counts))._gathered(scores)

    def by_layer(self) -> Scores:
        """Shape (trials, layers), or (trials,) for a method without layers."""

        def scores(trials: tb.Trials) -> Iterator[tuple[str, Tensor]]:
            for name, method in self.methods.items():
                if hasattr(method, "iterates"):
                    yield name, sinr_by_layer(method, trials)

        return self.sinr() | self._gathered(scores)

    def by_pointing_error(self, errors: list[float]) -> Scores:
        """Shape (trials, len(errors))."""
        each = [replace(self, scene=replace(self.scene, pointing_error=error)).sinr() for error in errors]
        return {name: torch.stack([scores[name] for scores in each], 1) for name in each[0]}

    @torch.no_grad()
    def first_trial(self) -> tuple[Tensor, dict[str, Tensor]]:
        """Its sources' true azimuths, the wanted one first, and each method's weights at the carrier."""
        trial = self._draw(0, 1)
        found = {name: adapted(method, trial)[0].cpu() for name, method in self.methods.items()}
        weights = {name: w.sum(0) if w.ndim > 1 else w for name, w in found.items()}
        return trial.azimuths[0][trial.responses[0].any(-1)].cpu(), weights

    def _gathered(self, scores: Callable[[tb.Trials], Iterator[tuple[str, Tensor]]]) -> Scores:
        with torch.no_grad(), tb.fast_path(False):  # These calls are too short to repay compiling a kernel.
            parts = [
                dict(scores(self._draw(first, min(_CHUNK, self.trials - first))))
                for first in range(0, self.trials, _CHUNK)
            ]
        return {name: torch.cat([part[name] for part in parts]).cpu() for name in parts[0]}

    def _draw(self, first: int, count: int) -> tb.Trials:
        scene = self.scene.with_spectra() if self.tapped else self.scene
        return scene.draw(count, self.snapshots, split=self.split, first=first, device=self.device)
