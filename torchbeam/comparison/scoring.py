"""Drawing a batch of trials, and scoring every method on it."""

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

import torchbeam as tb

from ..beamformers.online import Online
from ..kernels import dispatch

# Multiply-adds, roughly, from which the fused kernels save more time than their first compilation takes.
_WORTH_COMPILING = 2e8


@dataclass(frozen=True, eq=False)
class Job:
    """One call per batch: a model on a scene at ascending counts of snapshots. The optimum has no model."""

    scene: tb.Scene
    method: str
    model: nn.Module | None
    counts: tuple[int, ...]


class Score(NamedTuple):
    """A job's output SINR in dB, (trials, counts), and the seconds that its model took."""

    sinr: np.ndarray
    seconds: float


@dataclass(frozen=True)
class Scorer:
    """Scores jobs on the trials that ``seed`` and ``split`` name, each ``snapshots`` long."""

    snapshots: int
    seed: int
    split: str
    device: torch.device

    @contextmanager
    def prepared(self, jobs: Sequence[Job], trials: int) -> Iterator[None]:
        """Choose torch or the kernels for the whole run, so that the batch size cannot, and warm them up."""
        worthwhile = self.device.type == "cpu" and trials * sum(map(_work, jobs)) >= _WORTH_COMPILING
        with torch.no_grad(), tb.fast_path(worthwhile and dispatch.available()):
            for model, job in {job.model: job for job in jobs}.items():
                if model is not None:
                    model.to(self.device).eval()
                if isinstance(model, tb.Beamformer):  # Keeps compilation out of the timings.
                    sample = job.scene.draw(1, min(4, self.snapshots), split=self.split, device=self.device)
                    with _blaming(job):
                        model(sample.x, sample.a)
            yield

    def draw(self, scene: tb.Scene, batch: range) -> tb.Trials:
        """Those trials of ``scene``."""
        return scene.draw(
            len(batch),
            self.snapshots,
            seed=self.seed,
            split=self.split,
            first=batch.start,
            device=self.device,
        )

    def scores(self, jobs: Sequence[Job], batch: range) -> Iterator[tuple[Job, Score]]:
        """Each job's score. A scene is drawn once, so every method sees the same trials."""
        for scene in dict.fromkeys(job.scene for job in jobs):
            trials = self.draw(scene, batch)
            for job in jobs:
                if job.scene == scene:
                    yield job, score(job, trials)
            del trials  # Before the next are drawn.


def score(job: Job, trials: tb.Trials) -> Score:
    """Run one job. Divergence raises FloatingPointError, and any other failure ValueError."""
    if job.model is None:
        return Score(tb.optimal_sinr(trials, job.counts).cpu().numpy(), 0.0)
    x = trials.x[:, : job.counts[-1]].contiguous()
    with _blaming(job):
        start = _clock(x.device)
        w = _weights(job.model, x, trials.a, job.counts)
        seconds = _clock(x.device) - start
        if not w.isfinite().all():
            raise FloatingPointError("its weights are not finite")
        sinr = tb.output_sinr(w, trials, job.counts)
    return Score(sinr.float().cpu().numpy(), seconds)


def _weights(model: nn.Module, x: Tensor, a: Tensor, counts: tuple[int, ...]) -> Tensor:
    """Shape (trials, len(counts), sensors). Any module with ``forward(x, a)`` will do."""
    if isinstance(model, tb.Beamformer):
        return model.trajectory(x, a, counts)
    # Copies, in case the module writes to its input: the next method must see the same trials.
    weights = [model(x[:, :count].clone(), a.clone()) for count in counts]
    for w in weights:
        if (found := tuple(w.shape) if isinstance(w, Tensor) else type(w).__name__) != a.shape:
            raise ValueError(f"forward(x, a) must return weights of shape {tuple(a.shape)}, found {found}")
    return torch.stack(weights, 1)


@contextmanager
def _blaming(job: Job) -> Iterator[None]:
    try:
        yield
    except torch.OutOfMemoryError as error:
        raise MemoryError(f"method {job.method!r} ran out of device memory; lower memory_gb") from error
    except FloatingPointError as error:
        raise FloatingPointError(f"method {job.method!r} diverged: {error}") from error
    except Exception as error:
        raise ValueError(
            f"method {job.method!r} failed: {type(error).__name__}: {error} (HYDRA_FULL_ERROR=1 shows where)"
        ) from error


def _clock(device: torch.device) -> float:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return time.perf_counter()


def _work(job: Job) -> int:
    """Per trial. A recursion over snapshots updates a matrix at each; a block method reads each prefix."""
    sensors = job.scene.array.sensors
    recursive = isinstance(job.model, Online) and getattr(job.model, "statistics", "recursive") == "recursive"
    return job.counts[-1] * sensors**2 if recursive else sum(job.counts) * sensors * (job.model is not None)
