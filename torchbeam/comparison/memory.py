"""The batch size that a memory budget allows, worked out before anything is allocated."""

import os
from collections.abc import Sequence

import torch

from ..train.evaluation.settings import Simulation
from .scoring import Job

_GB = 1e9
# A larger batch is no faster on a CPU, and a smaller one loses less when the run is interrupted.
_LARGEST_BATCH = {"cpu": 128, "cuda": 8192}


def batch_size(options: Simulation, jobs: Sequence[Job], scores: int, device: torch.device) -> int:
    """How many trials to run at once, beside the ``scores`` numbers that are kept of each.

    Raises:
        MemoryError: If the request does not fit ``options.memory_gb``, or the device.
    """
    budget, limit = options.memory_gb * _GB, f"memory_gb is {options.memory_gb:g}; raise it"
    if budget > (capacity := _capacity(device)):
        budget, limit = capacity, f"{device} has {capacity / _GB:.3g} GB; use a larger device"
    if (kept := 4 * scores * options.trials) > budget:
        raise MemoryError(
            f"the scores of {options.trials:,} trials need {kept / _GB:.3g} GB but {limit} or lower trials"
        )
    each = max(bytes_per_trial(job, options.snapshots[-1]) for job in jobs)
    least = min(options.batch_size or 1, options.trials)
    if least * each > budget:
        what, fix = (
            ("one trial", "snapshots or sensors") if least == 1 else (f"a batch of {least:,}", "batch_size")
        )
        raise MemoryError(f"{what} needs about {least * each / _GB:.3g} GB but {limit} or lower {fix}")
    # A power of two, because the simulator draws in such groups and would discard part of one.
    fitting = 1 << (int(budget // each).bit_length() - 1)
    return options.batch_size or min(fitting, _LARGEST_BATCH[device.type])


def bytes_per_trial(job: Job, snapshots: int) -> int:
    """An upper estimate for the methods in the library, in units of one complex64 number."""
    sensors, sources, counts = job.scene.array.sensors, job.scene.sources, len(job.counts)
    data = snapshots * (6 * sensors + 8 * sources)  # The snapshots, their weighted copies and the waveforms.
    geometry = 8 * sources * (sensors * (1 + job.scene.scatterers) + 2 * sources)
    curve = 12 * snapshots * min(counts, 16) + 8 * counts * (sensors + sources)
    matrices = 16 * sensors**2
    return 8 * (data + geometry + curve + matrices)


def _capacity(device: torch.device) -> float:
    if device.type == "cuda":
        return torch.cuda.mem_get_info(device)[0]
    return (
        os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") if hasattr(os, "sysconf") else float("inf")
    )
