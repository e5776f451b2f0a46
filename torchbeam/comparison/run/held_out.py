"""Scoring weights by the metrics, on snapshots that they were not adapted on."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import torch

from ...metrics import optimal_weights
from ...simulation.scene import Scene
from ...simulation.synthesis import synthesise
from ...simulation.trials import Trials, after
from ..plan.metrics import Metric
from ..plan.points import HELD_OUT, Job
from ..plan.sampling import Sampling
from .scoring import Score, blaming


class LaterSnapshots:
    """Later snapshots of a batch's trials: the rest of given ones, or further ones drawn from a scene."""

    def __init__(self, trials: Trials, batch: range, sampling: Sampling) -> None:
        self._trials, self._batch, self._sampling = trials, batch, sampling
        self._drawn: dict[Scene, Trials] = {}

    def measure(self, job: Job, found: Score, metrics: Mapping[str, Metric]) -> np.ndarray:
        """Shape (trials, counts, metrics), with NaN where the method failed."""
        values = np.empty((*found.sinr.shape, len(metrics)), np.float32)
        if not metrics:
            return values
        weights = (
            optimal_weights(self._trials, job.counts, job.taps) if found.weights is None else found.weights
        )
        for index, count in enumerate(job.counts):
            later = self._after(job, count)
            for column, (name, metric) in enumerate(metrics.items()):
                with blaming(job, f"metric {name!r} on "):
                    # A copy of w, in case the function writes to it.
                    value = torch.as_tensor(metric(weights[:, index].to(later.x, copy=True), later))
                    if value.shape != (len(later),) or value.is_complex():
                        raise ValueError(
                            f"it must return a real number for each trial, shape ({len(later)},), "
                            f"found {value.dtype} of shape {tuple(value.shape)}"
                        )
                values[:, index, column] = value.numpy(force=True)
        values[np.isnan(found.sinr)] = np.nan
        return values

    def _after(self, job: Job, count: int) -> Trials:
        if not isinstance(scene := job.scene, Scene):
            return after(self._trials, count)
        # The scene stays as it is at this count, and the receiver is taken to track the carrier.
        scene = replace(scene, onset=HELD_OUT * (scene.onset >= count), carrier_offset=0.0)
        scene = scene.with_spectra() if job.filters else scene
        if scene not in self._drawn:
            options = self._sampling.seed, self._sampling.split, torch.complex64, self._sampling.device
            self._drawn[scene] = synthesise(scene, self._batch, HELD_OUT, *options, held_out=True)
        return self._drawn[scene]
