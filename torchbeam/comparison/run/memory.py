"""How many trials fit in memory at once, worked out before anything is allocated."""

import os
from collections.abc import Sequence
from typing import NamedTuple

import torch

from ..plan.given import TrialSet
from ..plan.points import Job, sensors_of
from ..plan.sampling import Sampling

_GB = 1e9
_CPU_GB = 1.0
_SHARE_OF_FREE = 0.8  # The rest is for the allocator's fragments and the libraries' handles.
# On a CPU a batch of more samples is no faster, and a smaller one loses less when the run is interrupted.
_CPU_SAMPLES, _CPU_BATCHES, _CUDA_BATCH = 1 << 21, (128, 1024), 8192
# cuSOLVER's batched eigensolvers take a workspace for each matrix, however small, and torch does not say how
# much. This is an allowance, not a measurement: a run that exceeds it halves its batch.
_EIGENSOLVER_BYTES = 1 << 20
_EXHAUSTED = ("out of memory", "ALLOC_FAILED", "can't allocate memory")


class Room(NamedTuple):
    """The most trials of one scene in a batch, and of several scenes in one call (0 if they never share)."""

    batch: int
    call: int


def find_room(jobs: Sequence[Job], sampling: Sampling, scores: int = 0, held_out: int = 0) -> Room:
    """What fits beside the ``scores`` numbers that are kept of each trial, with ``held_out`` more snapshots.

    Raises:
        MemoryError: If the request does not fit ``memory_gb``, or the device.
    """
    device, trials = sampling.device, sampling.trials
    budget, limit = _budget(sampling.memory_gb, device)
    if (kept := 4 * scores * trials) > budget:
        raise MemoryError(
            f"the scores of {trials:,} trials need {kept / _GB:.3g} GB but {limit} or lower trials"
        )
    each = max(bytes_per_trial(job, sampling.snapshots[-1] + held_out) for job in jobs)
    least = min(sampling.batch_size or 1, trials)
    if least * each > budget:
        what, fix = (
            ("one trial", "snapshots or sensors") if least == 1 else (f"a batch of {least:,}", "batch_size")
        )
        raise MemoryError(f"{what} needs about {least * each / _GB:.3g} GB but {limit} or lower {fix}")
    fitting = max(1, int(budget // (each + _EIGENSOLVER_BYTES * (device.type == "cuda"))))
    samples = max(_snapshots(job, sampling.snapshots[-1]) * sensors_of(job.scene) for job in jobs)
    largest = _CUDA_BATCH if device.type == "cuda" else sorted([*_CPU_BATCHES, _CPU_SAMPLES // samples])[1]
    # A power of two, because the simulator draws in such groups and would discard part of one.
    batch = sampling.batch_size or 1 << (min(fitting, largest).bit_length() - 1)
    return Room(batch, sampling.batch_size or fitting if device.type == "cuda" else 0)


def bytes_per_trial(job: Job, snapshots: int) -> int:
    """An upper estimate for the methods in the library, in units of one complex64 number."""
    sensors, sources, counts = sensors_of(job.scene), job.scene.sources, len(job.counts)
    snapshots, paths = _snapshots(job, snapshots), 1 + getattr(job.scene, "scatterers", 0)
    data = snapshots * (6 * sensors + 8 * sources)  # The snapshots, their weighted copies and the waveforms.
    geometry = 8 * sources * (sensors * paths + 2 * sources)
    curve = 12 * snapshots * min(counts, 16) + 8 * counts * (sensors + sources)
    matrices = 16 * sensors**2
    band = 4 * snapshots * sensors * job.taps + 8 * (sensors * job.taps) ** 2 + 1024 * sensors * sources
    return 8 * (data + geometry + curve + matrices + band * (job.filters or job.scene.wideband))


def is_exhaustion(error: BaseException) -> bool:
    """Whether ``error`` says that memory ran out. CUDA's libraries and torch's CPU allocator only say so."""
    said = isinstance(error, RuntimeError) and any(words in str(error) for words in _EXHAUSTED)
    return said or isinstance(error, torch.OutOfMemoryError | MemoryError)


def _snapshots(job: Job, drawn: int) -> int:
    """Given trials are read whole."""
    return job.scene.trials.shape[1] if isinstance(job.scene, TrialSet) else drawn


def _budget(memory_gb: float | None, device: torch.device) -> tuple[float, str]:
    """The bytes that a batch may use, and the words for that limit."""
    capacity: float
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        capacity = torch.cuda.mem_get_info(device)[0] + cached
        asked = _SHARE_OF_FREE * capacity if memory_gb is None else memory_gb * _GB
    else:
        capacity = (
            os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else 1e30
        )
        asked = (memory_gb := memory_gb or _CPU_GB) * _GB
    if memory_gb is None or asked > capacity:
        return min(asked, capacity), f"{device} has {capacity / _GB:.3g} GB; use a larger device"
    return asked, f"memory_gb is {memory_gb:g}; raise it"
