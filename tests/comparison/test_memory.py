"""The batch follows from the memory, and shrinks when that runs out."""

from dataclasses import replace

import numpy as np
import pytest
import torch
from torch.profiler import ProfilerActivity, profile

import torchbeam as tb
from scripts.benchmarks.counting import count, with_triton
from scripts.benchmarks.evaluation import count_evaluation
from tests.train.evaluation.modules import Blend
from torchbeam.beamformers import catalogue
from torchbeam.comparison.plan.points import Job
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.run import runner
from torchbeam.comparison.run.memory import Room, bytes_per_trial, find_room
from torchbeam.comparison.run.scoring import score

JOB = Job(tb.Scene(), "smi", tb.SMI(), (500,))
TINY = tb.Scene(array=tb.ULA(6), interferers=2)


def room(**changes):
    return find_room([JOB], replace(Sampling((500,), 1000), **changes), 10)


@pytest.fixture
def gpu_room(monkeypatch):
    """The room on a GPU with so many GB free."""

    def find(free_gb, **changes):
        monkeypatch.setattr(torch.cuda, "mem_get_info", lambda device: (free_gb * 1e9, 80e9))
        return room(device=torch.device("cuda", 0), **changes)

    return find


class Hungry(Blend):
    """Runs out of memory on more than `most` trials."""

    def __init__(self, most=1000, error=torch.OutOfMemoryError("CUDA out of memory")):  # noqa: B008
        super().__init__(0.5)
        self.most, self.fault, self.calls = most, error, []

    def forward(self, x, a):
        self.calls.append(len(x))
        if len(x) > self.most:
            raise self.fault
        return super().forward(x, a)


def sweep(model, **options):
    """Every trial's SINR at three SNRs, of which one is the scene's own."""
    result = tb.compare({"m": model}, TINY, 20, 20, sweep={"snr_db": [-5, 0, 5]}, device="cpu", **options)
    return [result.sinr(method, snr_db=db) for method in ("m", "optimum") for db in (-5, 0, 5)]


@pytest.mark.parametrize("memory_gb", [0.002, 0.01, 0.1])
def test_a_batch_uses_more_than_half_of_the_budget_and_never_exceeds_it(memory_gb):
    assert 0.5 < room(memory_gb=memory_gb).batch * bytes_per_trial(JOB, 500) / (memory_gb * 1e9) <= 1


def test_the_batch_does_not_grow_with_the_trials():
    assert room(trials=1000) == room(trials=10_000_000)


def test_a_batch_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"a batch of 1,000 needs .* lower batch_size"):
        room(batch_size=1000, memory_gb=0.1)
    with pytest.raises(MemoryError, match=r"cpu has .* GB"):
        room(snapshots=[10**12], memory_gb=1e9)


def test_on_a_gpu_the_batch_follows_the_free_memory_unless_it_is_limited(gpu_room):
    assert gpu_room(16).batch == 4 * gpu_room(4).batch >= 2048
    assert gpu_room(16).call * (bytes_per_trial(JOB, 500) + 1e6) < 16e9  # With the eigensolver's workspace.
    assert gpu_room(16, memory_gb=1) == gpu_room(80, memory_gb=1) < gpu_room(4)
    assert gpu_room(16, batch_size=100) == (100, 100)


@pytest.mark.parametrize(
    "error",
    [torch.OutOfMemoryError(), RuntimeError("cusolver error: CUSOLVER_STATUS_ALLOC_FAILED")],
    ids=repr,
)
def test_after_running_out_of_memory_the_batch_halves_for_good(error, tmp_path):
    model, done = Hungry(6, error), []
    np.testing.assert_allclose(sweep(model, cache=tmp_path, progress=done.append), sweep(Hungry()), atol=1e-3)
    assert model.calls == [20, 10, *[5] * 12]
    assert done[-1] == pytest.approx(20)
    with pytest.raises(MemoryError, match="on a single trial"):
        sweep(Hungry(0, error))


def test_scenes_share_a_call_where_there_is_room_and_part_when_it_runs_out(monkeypatch):
    expected, roomy, tight = sweep(Hungry()), Hungry(), Hungry(25)
    monkeypatch.setattr(runner, "find_room", lambda *_: Room(32, 60))
    for model in (roomy, tight):
        np.testing.assert_allclose(sweep(model), expected, atol=1e-3)
    assert (roomy.calls, tight.calls) == ([60], [60, 20, 20, 20])


@pytest.mark.parametrize(
    "method", ["least-squares", "ccm-avf", "ccm-mswf", "reconstruction", "lcmv", "neural-ccm-avf"]
)
@pytest.mark.parametrize("counts", [(10,), (100, 200, 400)])
def test_the_estimate_bounds_what_torch_allocates(method, counts):
    scene, trials = tb.Scene.named("uncalibrated"), 32
    job = Job(
        scene, method, None if method == "least-squares" else catalogue.build(method, scene.array), counts
    )
    profiler = profile(activities=[ProfilerActivity.CPU], profile_memory=True)
    with torch.no_grad(), tb.fast_path(False), profiler:
        score([job], {scene: scene.draw(trials, counts[-1])})
    events = sorted(profiler.profiler.kineto_results.events(), key=lambda event: event.start_ns())
    peak = torch.tensor([event.nbytes() for event in events if event.name() == "[memory]"]).cumsum(0).max()
    assert 0 < peak / (trials * bytes_per_trial(job, counts[-1])) <= 1


def test_the_benchmark_counts_what_a_whole_run_launches(monkeypatch):
    overrides = ["methods=[ccm-sg,smi]", "snapshots=[3,4,5,6,7,24]", "sweep.snr_db=[0,5]", "trials=6"]
    operations, planned = count_evaluation(overrides, free_gb=16)
    monkeypatch.setattr(runner, "find_room", lambda *_: planned)
    sweep = {"snr_db": [0, 5]}
    with with_triton():
        whole = count(
            lambda: tb.compare(["ccm-sg", "smi"], "paper", [3, 4, 5, 6, 7, 24], 6, sweep=sweep, device="cpu")
        )
    assert operations == pytest.approx(whole.operations, rel=0.02)
