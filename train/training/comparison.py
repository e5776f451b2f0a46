"""A model beside its references, on the same held-out trials."""

import inspect
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, cast

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.beamformers.wideband.base import delays_for
from torchbeam.comparison.plan.points import DELAY_AND_SUM, OPTIMUM, taps_of

from .data import Batches
from .running import adapted, has_layers, is_tapped, layers
from .settings import USUAL_SNAPSHOTS, ReportSettings
from .sources import Batch, FiniteSource, Mixture, OwnTrials, Recorded, as_trials, truth_of

TRAINED, ANALYTIC, START = "trained", "analytic", "start"
OWN_DATA = "held-out"  # Stands in a scene's place for the source's own batches.
LEARNED = ("learnable", "controller")  # The arguments that make a library method a learned one.

_CHUNK = 64  # Trials drawn at once, which keeps memory flat.

Scores = dict[str, Tensor]  # SINR in dB by method, with trials first. NaN marks a trial that failed.
ReportSets = dict[str, tuple[tb.Scene | Batches, int]]  # What to report on by name, and at what snapshots.


@torch.no_grad()
def references(model: nn.Module, batch: Batch, unit_power: bool) -> dict[str, nn.Module]:
    """The analytic algorithm and delay-and-sum, with taps if ``model`` has them.

    A library method, or a subclass of one, is compared with that method with nothing learned. Any other model
    is compared with CCM-AVF, with one iteration for each of its layers, and ν = 1 if the data have
    ``unit_power``.
    """
    taps = taps_of(model) if is_tapped(model) else 0
    unadapted = tb.TimeDelayAndSum(taps) if taps else tb.DelayAndSum()
    for cls in type(model).__mro__:
        names = inspect.signature(cls).parameters if cls.__module__.startswith("torchbeam.") else {}
        if "learnable" in names and all(hasattr(model, name) for name in names):
            return {ANALYTIC: rebuilt(cls, model), DELAY_AND_SUM: unadapted}
    kept: dict[str, Any] = {"modulus": 1.0 if unit_power else "auto"}
    if has_layers(model):
        kept["iterations"] = layers(model, batch).shape[1]
    analytic = tb.TappedCCMAVF(taps, **kept) if taps else tb.CCMAVF(**kept)
    return {ANALYTIC: analytic, DELAY_AND_SUM: unadapted}


def rebuilt(cls: type[nn.Module], model: nn.Module, **changes: Any) -> nn.Module:
    """The library method ``cls`` with the settings of ``model`` and any ``changes``, and nothing learned."""
    kept = {name: getattr(model, name) for name in inspect.signature(cls).parameters if name not in LEARNED}
    return cls(**kept | changes)


def report_sets(report: ReportSettings, data: Batches, batch: Batch) -> ReportSets:
    """What to report on, by name, each with its snapshots. ``batch`` is a validation batch of ``data``."""
    source, snapshots = data.source, report.snapshots
    if type(source) is Mixture:
        scenes = source.named_scenes if report.scenes is None else report.named_scenes
        return {name: (scene, snapshots) for name, scene in scenes.items()}
    sets: ReportSets = {}
    if truth_of(batch) and (report.scenes is None or (report.scenes and isinstance(source, FiniteSource))):
        if (
            isinstance(source, FiniteSource)
            and snapshots == USUAL_SNAPSHOTS
            and snapshots not in source.snapshots
        ):
            snapshots = max(source.snapshots)
        if isinstance(source, OwnTrials) and snapshots > source.length:
            raise ValueError(f"report.snapshots is {snapshots}, but each trial has {source.length}")
        sets[OWN_DATA] = data, snapshots
    return sets | {name: (scene, report.snapshots) for name, scene in report.named_scenes.items()}


def failures(sinr: Tensor) -> str:
    """What to show in place of a mean that would hide failed trials. It is empty if there are none."""
    return f"{failed} failed" if (failed := int(sinr.isnan().sum())) else ""


@dataclass(frozen=True)
class HeldOut:
    """Trials of a scene or of a run's source, on which ``methods`` are scored by their own ``forward``.

    The optimum joins them where the true responses are known.
    """

    methods: dict[str, nn.Module]
    scene: tb.Scene | Batches
    snapshots: int
    trials: int
    split: str
    device: torch.device | str

    @property
    def tapped(self) -> bool:
        """Whether the methods give filters."""
        return any(map(is_tapped, self.methods.values()))

    def conditions(self) -> str:
        """How the trials are scored, for a title."""
        if isinstance(self.scene, tb.Scene):
            return f"simulated trials, {self.snapshots} snapshots"
        source, (batch, count) = self.scene.source, next(self._batches())
        kind = {Recorded: "windows of the recording", OwnTrials: "of your trials"}.get(
            type(source), "trials of your source"
        )
        snapshots = (
            f"{count} snapshots" if isinstance(source, FiniteSource) else "its own counts of snapshots"
        )
        truth = "" if "responses" in truth_of(batch) else ", scored against the waveform on those that follow"
        return f"{kind}, {snapshots}{truth}"

    def sinr(self) -> Scores:
        """Shape (trials,)."""
        return self._gathered(self._scores)

    def by_snapshots(self, counts: list[int]) -> Scores:
        """Shape (trials, len(counts)), from the first snapshots of the same trials."""

        def scores(batch: Batch, _: int) -> Scores:
            each = [self._scores(batch, count) for count in counts]
            return {name: torch.stack([scores[name] for scores in each], 1) for name in each[0]}

        return replace(self, snapshots=max(counts))._gathered(scores)

    def fewest_snapshots(self) -> int:
        """The lowest count that any batch adapts on."""
        return min(count for _, count in self._batches())

    def by_layer(self) -> Scores:
        """Shape (trials, layers), or (trials,) for a method without layers."""

        def scores(batch: Batch, count: int) -> Scores:
            found = self._scores(batch, count)
            for name, method in self.methods.items():
                if has_layers(method):
                    w = cast(Any, method).iterates(batch.x[:, :count], batch.a, **delays_for(method, batch))
                    found[name] = _sinr(w, batch, count)
            return found

        return self._gathered(scores)

    def by_pointing_error(self, errors: list[float]) -> Scores:
        """Shape (trials, len(errors)). It needs a scene."""
        assert isinstance(self.scene, tb.Scene)
        each = [replace(self, scene=replace(self.scene, pointing_error=error)).sinr() for error in errors]
        return {name: torch.stack([scores[name] for scores in each], 1) for name in each[0]}

    @torch.no_grad()
    def first_trial(self) -> tuple[Tensor, dict[str, Tensor]]:
        """Its sources' true azimuths, the wanted one first, and each method's weights at the carrier."""
        trial = as_trials(next(replace(self, trials=1)._batches())[0])
        found = {name: adapted(method, trial)[0].cpu() for name, method in self.methods.items()}
        weights = {name: w.sum(0) if w.ndim > 1 else w for name, w in found.items()}
        return trial.azimuths[0][trial.responses[0].any(-1)].cpu(), weights

    def _scores(self, batch: Batch, count: int) -> Scores:
        scores = {}
        for name, method in self.methods.items():
            w = _weights(method, batch.x[:, :count], batch.a, *delays_for(method, batch).values())
            scores[name] = _sinr(w[:, None], batch, count)[:, 0]
        if "responses" in truth_of(batch):
            taps = max(map(taps_of, self.methods.values()))
            scores[OPTIMUM] = tb.optimal_sinr(as_trials(batch), [count], taps=taps)[:, 0]
        return scores

    def _gathered(self, scores: Callable[[Batch, int], Scores]) -> Scores:
        with torch.no_grad(), tb.fast_path(False):  # These calls are too short to repay compiling a kernel.
            parts = [scores(batch, count) for batch, count in self._batches()]
        names = [name for name in parts[0] if all(name in part for part in parts)]
        return {name: torch.cat([part[name] for part in parts]).cpu() for name in names}

    def _batches(self) -> Iterator[tuple[Batch, int]]:
        """Each with the count of snapshots to adapt on."""
        if isinstance(self.scene, Batches):
            yield from self.scene.unseen(self.split, self.snapshots, self.trials, torch.device(self.device))
            return
        scene = self.scene.with_spectra() if self.tapped else self.scene
        for first in range(0, self.trials, _CHUNK):
            size = min(_CHUNK, self.trials - first)
            yield (
                scene.draw(size, self.snapshots, split=self.split, first=first, device=self.device),
                self.snapshots,
            )


def _weights(method: nn.Module, x: Tensor, a: Tensor, *delays: Tensor) -> Tensor:
    """NaN for the trials that diverge. A beamformer refuses a whole batch, so that is bisected."""
    try:
        return method(x.clone(), a.clone(), *delays)  # Copies, in case it writes to its input.
    except (FloatingPointError, torch.linalg.LinAlgError):
        if len(x) == 1:
            return x.new_full((1, *[taps_of(method)] * is_tapped(method), x.shape[-1]), torch.nan)
    halves = zip(*(value.chunk(2) for value in (x, a.expand(len(x), -1), *delays)), strict=True)
    return torch.cat([_weights(method, *half) for half in halves])


def _sinr(w: Tensor, batch: Batch, count: int) -> Tensor:
    """Of weights or filters (trials, rows, ...) from ``count`` snapshots; NaN where they are of no use.

    A trial whose only truth is a waveform that is silent after those snapshots has no score, and is left out.
    """
    trials = as_trials(batch)
    if trials.responses is None:
        heard = trials.signal[:, count:].any(-1)
        if not heard.any():
            return w.real.new_empty(0, w.shape[1])
        w, trials = w[heard], trials[heard]
    flat = w.flatten(2)
    usable = flat.isfinite().all(-1) & (flat != 0).any(-1)
    w = flat.where(usable[..., None], 1).view_as(w)
    return tb.output_sinr(w, trials, [count] * w.shape[1]).where(usable, torch.nan)
