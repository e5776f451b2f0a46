"""Making the models ready to be timed, and leaving the user's own as they were."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import chain

import torch
from torch import nn

from ...beamformers.base import Beamformer
from ...beamformers.online import Online
from ...kernels import dispatch
from ..plan.points import Job, sensors_of
from ..plan.sampling import Sampling
from .scoring import DIVERGENCE, blaming

# Multiply-adds, roughly, from which the fused kernels save about as much time as loading them takes.
_WORTH_LOADING = 4e7


@contextmanager
def prepared(jobs: Sequence[Job], sampling: Sampling) -> Iterator[None]:
    """Choose torch or the kernels for the whole run, whatever the size of its batches, and warm them up."""
    device = sampling.device
    with torch.no_grad(), dispatch.long_run(), ExitStack() as stack:
        if device.type == "cpu":  # On a GPU the kernels serve calls of every size anyway.
            worthwhile = sampling.trials * sum(map(_work, jobs)) >= _WORTH_LOADING
            stack.enter_context(dispatch.fast_path(worthwhile and dispatch.available()))
        for model, job in {job.model: job for job in jobs}.items():
            if model is not None:
                stack.enter_context(evaluating(model, device))
            if isinstance(model, Beamformer):  # Keeps compilation out of the timings.
                count = min(4, job.counts[0]) if is_recursive(model) else job.counts[0]
                sample = replace(sampling, snapshots=(count,)).draw(job.scene, range(1))
                with blaming(job), suppress(*DIVERGENCE):
                    model(sample.x[:, :count], sample.a)
        yield


def is_recursive(model: nn.Module | None) -> bool:
    """Whether it takes a step for each snapshot."""
    return isinstance(model, Online) and getattr(model, "statistics", "recursive") == "recursive"


@contextmanager
def evaluating(model: nn.Module, device: torch.device) -> Iterator[None]:
    """``model`` in evaluation mode on ``device``, and afterwards as it was."""
    modes = {module: module.training for module in model.modules()}
    home = next((tensor.device for tensor in chain(model.parameters(), model.buffers())), device)
    try:
        model.to(device).eval()
        yield
    finally:
        model.to(home)
        for module, training in modes.items():
            module.training = training


def _work(job: Job) -> int:
    """Per trial. A recursion over snapshots updates a matrix at each; a block method reads each prefix."""
    sensors = sensors_of(job.scene)
    return (
        job.counts[-1] * sensors**2
        if is_recursive(job.model)
        else sum(job.counts) * sensors * (job.model is not None)
    )
