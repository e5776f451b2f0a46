"""The benchmark's rivals and measurements, at sizes too small to time."""

import importlib
from functools import partial

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, noise, small_trials


@pytest.fixture
def part():
    return lambda name: importlib.import_module(f"scripts.benchmarks.{name}")


def test_every_line_runs_and_agrees_with_its_rival(part, monkeypatch):
    monkeypatch.setattr(part("speed"), "SNAPSHOTS", 120)
    with torch.no_grad():
        header, _, *rows = part("speed").speed_table(2, part("measure").Stopwatch(torch.device("cpu"), 0))
    assert {len(row) for row in rows} == {len(header)}
    differences = [float(row[-1]) for row in rows if row[-1]]
    assert len(differences) >= 7 and max(differences) <= 1e-3


def test_the_whole_job_agrees_with_its_script_and_a_wrong_one_stops_it(part, monkeypatch):
    job, watch = part("whole_job"), part("measure").Stopwatch(torch.device("cpu"), 0)
    monkeypatch.setattr(job, "COUNTS", (30, 60))
    header, _, *rows = job.job_table(8, watch)
    assert {len(row) for row in rows} == {len(header)}
    monkeypatch.setattr(job, "block_ccm_avf", lambda x, a, iterations: x[0])
    with pytest.raises(SystemExit, match="differ in their mean SINR"):
        list(job.job_table(8, watch))


def test_a_result_that_differs_stops_the_benchmark(part):
    for wrong in (1.01, torch.nan):
        with pytest.raises(SystemExit, match="SMI differs from its rival"):
            part("speed").difference("SMI", wrong * noise(3, 4), noise(3, 4))


def test_peak_memory_counts_what_is_held_at_once(part):
    def call():
        for _ in range(3):
            torch.zeros(1_000_000)[1:].add_(1).neg()

    assert part("measure").peak_bytes(call) == pytest.approx(8e6, rel=0.01)


@pytest.mark.parametrize("points", [1, 50])
def test_memory_of_block_ccm_avf_is_at_most_linear(points, part, path):
    def peak(trials, snapshots, sensors):
        x, a = noise(trials, snapshots, sensors, dtype=torch.complex64), tb.ULA(sensors).steering(0.0)
        at = range(snapshots, 0, -snapshots // points)[::-1]
        call = partial(tb.CCMAVF(1).trajectory, x, a, at)
        call()
        return part("measure").peak_bytes(call)

    assert max(peak(20, 100, 40), peak(2, 1000, 40), peak(2, 100, 400)) <= 10.5 * peak(2, 100, 40)


@pytest.mark.parametrize(("name", "setting"), [("recursive_ccm_avf", 3), ("ccm_rls", 5.0), ("ccm_sg", 0.1)])
def test_a_batched_rival_equals_its_loop(part, name, setting):
    trials = small_trials()
    x, a = trials.x.numpy(), trials.a.numpy()
    expected = [getattr(part("rivals"), name)(*trial, setting) for trial in zip(x, a, strict=True)]
    assert_same(getattr(part("batched_rivals"), name)(x, a, setting), expected)
