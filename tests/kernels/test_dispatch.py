"""When a kernel runs, and on how many threads."""

import threading

import pytest
import torch
from threadpoolctl import threadpool_info, threadpool_limits
from torch.autograd import forward_ad

import torchbeam as tb
from tests.support import assert_same, noise, small_trials
from torchbeam.core.threads import in_parallel, one_blas_thread
from torchbeam.kernels import dispatch

pytest.importorskip("numba")

LARGE = noise(1, 500, 40, dtype=torch.complex64).expand(64, -1, -1), tb.ULA(40).steering(0.0)


@pytest.fixture
def calls(monkeypatch):
    """The name and the thread of each kernel call."""
    log, load = [], dispatch._load

    def spy(module, name):
        def kernel(*arguments):
            log.append((name, threading.get_ident()))
            load(module, name)(*arguments)

        return kernel

    monkeypatch.delenv("TORCHBEAM_FAST", raising=False)
    monkeypatch.setattr(dispatch, "_load", spy)
    return log


@pytest.fixture
def threads():
    before = torch.get_num_threads()
    yield torch.set_num_threads
    torch.set_num_threads(before)


@pytest.mark.parametrize(
    ("model", "kernel"),
    [
        (tb.CCMAVF(), "block"),
        (tb.CMVAVF(), "block"),
        (tb.CCMAVF(statistics="recursive"), "recursive"),
        (tb.SG(), "sg"),
        (tb.RLS(), "rls"),
        (tb.SMI(), "covariance"),
    ],
)
def test_large_calls_use_a_kernel_and_small_ones_do_not(model, kernel, calls, threads):
    threads(1)
    x, a = LARGE
    model(x[:2, :10], a)
    assert not calls
    model(x, a)
    assert [name for name, _ in calls] == [kernel]


def test_both_switches_turn_the_kernels_off(calls, monkeypatch):
    with tb.fast_path(False):
        tb.CCMAVF()(*LARGE)
    monkeypatch.setenv("TORCHBEAM_FAST", "0")
    tb.CCMAVF()(*LARGE)
    assert not calls
    with tb.fast_path(True):
        tb.CCMAVF()(*LARGE)
    assert calls


def test_the_switch_nests_and_survives_an_error():
    with tb.fast_path(False):
        with pytest.raises(KeyError), tb.fast_path(True):
            assert dispatch.available()
            raise KeyError
        assert not dispatch.available()
    with pytest.raises(TypeError, match="enabled must be True or False"), tb.fast_path("off"):
        pass


def test_calls_that_need_a_derivative_stay_in_torch(calls):
    trials, learnable = small_trials(dtype=torch.complex64), tb.CCMAVF(learnable=True)
    x, a = trials.x, trials.a
    with tb.fast_path(True):
        assert learnable(x, a).requires_grad
        assert tb.SMI()(x.clone().requires_grad_(), a).requires_grad
        assert tb.SG()(x, a.clone().requires_grad_()).requires_grad
        with forward_ad.dual_level():
            assert forward_ad.unpack_dual(tb.CCMAVF()(forward_ad.make_dual(x, x), a)).tangent.abs().sum() > 0
        assert not calls
        with torch.inference_mode():
            learnable(x, a)
    assert calls


@pytest.mark.parametrize("model", [tb.CCMAVF(), tb.RLS(), tb.SMI()], ids=["block", "rls", "covariance"])
def test_kernels_use_torchs_thread_count_and_give_the_same_weights(model, calls, threads):
    trials, weights = small_trials(7, dtype=torch.complex64), []
    for count in (1, 3):
        threads(count)
        calls.clear()
        with tb.fast_path(True):
            weights.append(model(trials.x, trials.a))
        used = {thread for _, thread in calls}
        assert used == {threading.get_ident()} if count == 1 else len(calls) > 1 and len(used) <= count
    assert_same(*weights, 1e-5)


@pytest.mark.parametrize(("trials", "fused"), [(100, True), (200, False)])
def test_many_short_trials_leave_the_network_to_torch(trials, fused, calls):
    with torch.no_grad():
        tb.NeuralCCMAVF(1)(noise(trials, 50, 4, dtype=torch.complex64), tb.ULA(4).steering(0.0))
    assert any(name == "neural" for name, _ in calls) == fused


@pytest.mark.parametrize("count", [0, 1, 2, 10])
def test_parallel_ranges_cover_each_item_once(count, threads):
    threads(3)
    seen = []
    in_parallel(lambda start, stop: seen.extend(range(start, stop)), count)
    assert sorted(seen) == list(range(count))


def test_an_error_in_another_thread_is_raised(threads):
    threads(2)
    together, caller = threading.Barrier(2, timeout=60), threading.get_ident()

    def work(start, stop):
        together.wait()
        return 1 / (threading.get_ident() == caller)

    with pytest.raises(ZeroDivisionError):
        in_parallel(work, 2)


def test_numpys_threads_come_back_after_nested_limits_and_an_error():
    def count():
        return min(pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas")

    with threadpool_limits(2, "blas"):
        with pytest.raises(ZeroDivisionError), one_blas_thread:
            with one_blas_thread:
                pass
            raise ZeroDivisionError if count() == 1 else AssertionError
        assert count() == 2


def test_a_numba_that_cannot_load_leaves_the_work_to_torch(monkeypatch):
    def refuse(module, name):
        raise ImportError("Numba needs an older NumPy")

    monkeypatch.delenv("TORCHBEAM_FAST", raising=False)
    monkeypatch.setattr(dispatch, "_load", refuse)
    monkeypatch.setattr(dispatch, "_importable", dispatch._importable.__wrapped__)
    with pytest.warns(RuntimeWarning, match="using torch.*older NumPy"):
        assert tb.CCMAVF()(*LARGE).isfinite().all()
