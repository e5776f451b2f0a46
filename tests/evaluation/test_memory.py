"""The batch size follows from the memory budget."""

from types import SimpleNamespace

import pytest
import torch
from torch.profiler import ProfilerActivity, profile

import torchbeam as tb
from torchbeam.comparison.memory import batch_size, bytes_per_trial
from torchbeam.comparison.scoring import Job, Scorer
from torchbeam.train.config import load_beamformer

CPU = torch.device("cpu")
JOB = Job(tb.Scene(), "smi", tb.SMI(), (500,))


def size(**changes):
    options = {"memory_gb": 1.0, "trials": 1000, "batch_size": None, "snapshots": [500]} | changes
    return batch_size(SimpleNamespace(**options), [JOB], 10, CPU)


@pytest.mark.parametrize("memory_gb", [0.002, 0.01, 0.1])
def test_a_batch_uses_more_than_half_of_the_budget_and_never_exceeds_it(memory_gb):
    assert 0.5 < size(memory_gb=memory_gb) * bytes_per_trial(JOB, 500) / (memory_gb * 1e9) <= 1


def test_the_batch_does_not_grow_with_the_trials():
    assert size(trials=1000) == size(trials=10_000_000)


def test_a_batch_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"a batch of 1,000 needs .* lower batch_size"):
        size(batch_size=1000, memory_gb=0.1)
    with pytest.raises(MemoryError, match=r"cpu has .* GB"):
        size(snapshots=[10**12], memory_gb=1e9)


@pytest.mark.parametrize("method", ["ccm-avf", "ccm-mswf", "reconstruction", "lcmv", "neural-ccm-avf"])
@pytest.mark.parametrize("counts", [(10,), (100, 200, 400)])
def test_the_estimate_bounds_what_torch_allocates(method, counts):
    scene, trials = tb.Scene.named("uncalibrated"), 32
    job = Job(scene, method, load_beamformer(method, scene.array), counts)
    profiler = profile(activities=[ProfilerActivity.CPU], profile_memory=True)
    with torch.no_grad(), tb.fast_path(False), profiler:
        list(Scorer(counts[-1], 0, "test", CPU).scores([job], range(trials)))
    events = sorted(profiler.profiler.kineto_results.events(), key=lambda event: event.start_ns())
    peak = torch.tensor([event.nbytes() for event in events if event.name() == "[memory]"]).cumsum(0).max()
    assert 0 < peak / (trials * bytes_per_trial(job, counts[-1])) <= 1
