"""What would hurt on a GPU, checked without one, and agreement with the CPU where there is one."""

from functools import partial

import pytest
import torch

import torchbeam as tb
from scripts.benchmarks.counting import Counter, count, per_snapshot, with_triton
from tests.beamformers.catalogue import every_beamformer
from tests.beamformers.test_bad_input import BAD_PAIRS, A, X, with_entry
from tests.support import OneDevice, assert_same, needs_cuda, noise, small_trials


@every_beamformer
def test_stays_on_the_device_and_never_reads_a_value_back(model):
    x, a, model = noise(2, 2, 4).to("meta"), noise(4).to("meta"), model.to("meta")
    with OneDevice(), Counter() as counter:
        w = model.trajectory(x, a, [2])
    assert (w.device.type, w.shape, counter.reads) == ("meta", (2, 1, 4), 0)


def test_apples_mps_is_refused_with_the_reason(monkeypatch):
    trials = small_trials()
    monkeypatch.setattr(torch.Tensor, "is_mps", True, raising=False)
    for model in (tb.SMI(), tb.Frost()):
        with pytest.raises(ValueError, match=r"MPS, which is not supported.*x\.cpu\(\)"):
            model(trials.x, trials.a)


def test_the_device_check_notices_a_stray_cpu_tensor():
    with OneDevice(), pytest.raises(AssertionError, match="mixes"):
        torch.ones(2, 2, device="meta") @ torch.ones(2, 2)


@every_beamformer
def test_the_default_device_does_not_matter(model):
    trials = small_trials(1, snapshots=9, sensors=7)  # A size that no cache has met.
    with torch.device("meta"):
        found = model(trials.x, trials.a)
    assert_same(found, model(trials.x, trials.a))


@every_beamformer
def test_a_call_reads_back_once_and_takes_the_devices_path_to_the_same_weights(model):
    x, a, expected = X[:, :8], A, model(X[:, :8], A)
    with Counter() as counter:
        found = model(x, a)
    assert counter.reads == 1
    assert_same(found, expected)


def test_the_counter_sees_reads_and_skips_views():
    x = noise(3)
    counter = count(lambda: (x[None].conj().mT, x.real.sum().item(), x[x.real > 0]))
    assert (counter.operations, counter.reads) == (4, 2)


@pytest.mark.parametrize(
    "model", [tb.DelayAndSum(), tb.CCMAVF(), tb.RobustCapon(), tb.LCMV(), tb.SG()], ids=str
)
def test_checks_that_wait_for_the_end_give_the_same_errors(model):
    spoilt = (
        with_entry(X, (1, 9, 4), torch.nan),
        A,
        ValueError,
        r"x holds NaN or Inf, first at index \(1, 9, 4\)",
    )
    for x, a, error, message in [*BAD_PAIRS, spoilt]:
        with Counter(), pytest.raises(error, match=message):
            model(x, a)


@pytest.mark.parametrize(
    ("model", "most"), [(tb.CCMAVF(statistics="recursive"), 120), (tb.RLS("ccm"), 30), (tb.SG("ccm"), 20)]
)
def test_a_snapshot_takes_few_operations(model, most):
    assert 0 < per_snapshot(model, small_trials(snapshots=5, dtype=torch.complex64)) <= most


@pytest.mark.parametrize("model", [tb.CCMAVF(statistics="recursive"), tb.RLS(), tb.SG("ccm")])
def test_with_triton_more_snapshots_take_no_more_operations(model):
    trials = small_trials(snapshots=60, dtype=torch.complex64)
    with with_triton():
        few, many = (count(partial(model, trials.x[:, :size], trials.a)) for size in (3, 60))
    assert many.operations <= few.operations < 100 and many.reads == 1


@pytest.mark.parametrize("criterion", ["cmv", "ccm"])
def test_a_learning_curve_of_mswf_takes_few_more_operations_than_one_point(criterion):
    model, trials = tb.MSWF(criterion, modulus="auto"), small_trials(snapshots=30)
    one, twelve = (count(partial(model.trajectory, trials.x, trials.a, at)) for at in ([30], range(7, 31, 2)))
    assert twelve.operations < 1.5 * one.operations
    expected = torch.stack([model(trials.x[:, :size], trials.a) for size in range(4, 31)], 1)
    assert_same(model.trajectory(trials.x, trials.a, range(4, 31)), expected)


@needs_cuda
@every_beamformer
def test_cuda_agrees_with_the_cpu(model):
    trials = small_trials()
    expected = model.trajectory(trials.x, trials.a, [12, 24])
    x = trials.x.cuda().requires_grad_()
    w = model.cuda().trajectory(x, trials.a, [12, 24])
    assert w.is_cuda
    assert_same(w, expected, 1e-7)
    assert torch.autograd.grad(w.real.sum(), x)[0].isfinite().all()


@needs_cuda
@every_beamformer
def test_cuda_agrees_on_512_matrices_of_40_sensors_in_single_precision(model):
    trials = tb.Scene.named("uncalibrated").draw(512, 100)
    expected = tb.output_sinr(model(trials.x, trials.a), trials)
    found = tb.output_sinr(model.cuda()(trials.x.cuda(), trials.a).cpu(), trials)
    assert (found - expected).abs().quantile(0.9) < 0.1
