"""Running a job on a batch of trials, and scoring its weights against the truth."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple, cast

import numpy as np
import torch
from torch import Tensor, nn

from ...beamformers.base import Beamformer
from ...beamformers.wideband.base import WidebandBeamformer, delays_for
from ...metrics import optimal_sinr, output_powers, output_sinr, sinr_of
from ...simulation.trials import Trials
from ..plan.points import OPTIMUM, Job
from .memory import is_exhaustion
from .supervised import supervised_filters, supervised_weights

DIVERGENCE = (FloatingPointError, torch.linalg.LinAlgError)
# torch reports a fault of a GPU or of its libraries as any of several classes, LinAlgError among them.
_DEVICE_FAULT = re.compile(r"\b(CUDA|HIP|cusolver|cuFFT) error|CU(BLAS|SOLVER|DNN)_STATUS_")


class MethodError(ValueError):
    """A method raised something other than divergence. The cause holds its traceback."""


class DeviceError(OSError):
    """A device or one of its libraries failed. It says nothing about the method."""


class Score(NamedTuple):
    """What a job gave in a batch.

    Attributes:
        sinr: Output SINR in dB, (trials, counts). It is NaN where the method failed.
        wrong: Of the same shape: 1 where one interferer makes up most of the output's power, otherwise 0,
            and -1 for the optimum, and where the true responses are not known.
        seconds: What its model took.
        weights: (trials, counts, sensors), or with taps. They are not formed for the optimum.
    """

    sinr: np.ndarray
    wrong: np.ndarray
    seconds: float
    weights: Tensor | None = None


def score(jobs: Sequence[Job], drawn: Mapping[Any, Trials], isolate: bool = True) -> list[Score]:
    """Run ``jobs``, which differ only in their scenes, in one call.

    Args:
        jobs: One that gives filters comes alone.
        drawn: The trials of each scene.
        isolate: If the call diverges, find the trials at fault. Otherwise all of them fail.
    """
    job, batches = jobs[0], [drawn[each.scene] for each in jobs]
    if job.model is None:
        with blaming(job):
            return [_oracle(each, trials) for each, trials in zip(jobs, batches, strict=True)]
    x = _joined([trials.x[:, : job.counts[-1]] for trials in batches])
    a = _joined([trials.a for trials in batches])
    with blaming(job):
        start = _clock(x.device)
        w = _surviving(job, (x, a, *delays_for(job.model, batches[0]).values()), job.counts, isolate)
        seconds = (_clock(x.device) - start) / len(jobs)
        shares = zip(w.chunk(len(jobs)), batches, strict=True)
        return [_judge(share, trials, job.counts, seconds) for share, trials in shares]


@contextmanager
def blaming(job: Job, prefix: str = "") -> Iterator[None]:
    """Name the job's method in any error but running out of memory, and tell a device's from its own."""
    try:
        yield
    except Exception as error:
        if is_exhaustion(error):
            raise
        cause = f"{type(error).__name__}: {error}"
        if _DEVICE_FAULT.search(cause):
            raise DeviceError(
                f"the device failed while it ran {job.method!r}; try a smaller batch_size, "
                f"or device='cpu'. {cause}"
            ) from error
        raise MethodError(f"{prefix}method {job.method!r} failed: {cause}") from error


def _oracle(job: Job, trials: Trials) -> Score:
    if job.method == OPTIMUM:
        sinr = optimal_sinr(trials, job.counts, taps=job.taps).cpu().numpy()
        return Score(sinr, np.full(sinr.shape, -1, np.int8), 0.0)
    if job.filters or job.scene.wideband or trials.responses is None:
        filters = supervised_filters(trials, job.counts, job.taps)
        return _judge(filters if job.filters else filters[:, :, 0], trials, job.counts, 0.0)
    return _judge(supervised_weights(trials, job.counts), trials, job.counts, 0.0)


def _judge(w: Tensor, trials: Trials, counts: tuple[int, ...], seconds: float) -> Score:
    """Weights that are not finite, or are all zero, have failed."""
    flat = w.flatten(2)
    usable = flat.isfinite().all(-1) & (flat != 0).any(-1)
    w = flat.where(usable[..., None], 1).reshape(w.shape)
    if trials.responses is None:
        sinr, wrong = output_sinr(w, trials, counts).float(), torch.full_like(usable, -1, dtype=torch.int8)
    else:
        sources, noise = output_powers(w, trials, counts)
        total = sources.sum(-1, keepdim=True) + noise[..., None]
        sinr, wrong = (
            sinr_of(sources, noise).float(),
            ((2 * sources[..., 1:] > total).any(-1) & usable).char(),
        )
    return Score(
        sinr.where(usable & sinr.isfinite(), torch.nan).cpu().numpy(), wrong.cpu().numpy(), seconds, w
    )


def _surviving(job: Job, inputs: Sequence[Tensor], counts: tuple[int, ...], isolate: bool) -> Tensor:
    """The weights, with NaN where they diverge. A beamformer refuses a whole batch, so that is bisected."""
    try:
        return _weights(cast(nn.Module, job.model), counts, *inputs)
    except DIVERGENCE as error:
        if _DEVICE_FAULT.search(str(error)):
            raise
    trials, _, sensors = inputs[0].shape
    if isolate and trials > 1:
        halves = zip(*(value.chunk(2) for value in inputs), strict=True)
        return torch.cat([_surviving(job, half, counts, isolate) for half in halves])
    if isolate and (middle := len(counts) // 2):
        return torch.cat(
            [_surviving(job, inputs, part, isolate) for part in (counts[:middle], counts[middle:])], 1
        )
    return inputs[0].new_full((trials, len(counts), *[job.taps] * job.filters, sensors), torch.nan)


def _weights(model: nn.Module, counts: tuple[int, ...], x: Tensor, a: Tensor, *delays: Tensor) -> Tensor:
    """Shape (trials, len(counts), sensors), or with taps. Any module with ``forward(x, a)`` will do."""
    if isinstance(model, Beamformer | WidebandBeamformer):
        return model.trajectory(x, a, counts, *delays)
    # Copies, in case the module writes to its input: the next method must see the same trials.
    weights = [model(x[:, :count].clone(), a.clone()) for count in counts]
    for w in weights:
        if (found := tuple(w.shape) if isinstance(w, Tensor) else type(w).__name__) != a.shape:
            raise ValueError(f"forward(x, a) must return weights of shape {tuple(a.shape)}, found {found}")
    return torch.stack(weights, 1)


def _joined(parts: list[Tensor]) -> Tensor:
    return torch.cat(parts) if len(parts) > 1 else parts[0].contiguous()


def _clock(device: torch.device) -> float:
    if device.type == "cuda":
        torch.cuda.synchronize(device)
    return time.perf_counter()
