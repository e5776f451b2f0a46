"""Properties of the auxiliary-vector iteration and its limits."""

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials

READINGS = ["block", "frozen", "recursive"]


@pytest.mark.parametrize("statistics", READINGS)
def test_mu0_cancels(statistics):
    trials = small_trials(snapshots=10)
    first, *others = (
        tb.CCMAVF(mu0=mu0, statistics=statistics)(trials.x, trials.a) for mu0 in (1e-9, 0.01, 1e4)
    )
    for w in others:
        assert_same(w, first)


@pytest.mark.parametrize(("statistics", "orthogonal"), [("frozen", True), ("block", False)])
def test_successive_auxiliary_vectors_are_orthogonal_only_with_frozen_statistics(statistics, orthogonal):
    trials = small_trials()
    iterates = tb.CCMAVF(5, statistics=statistics).iterates(trials.x, trials.a)
    g = torch.nn.functional.normalize(iterates.diff(dim=1, prepend=trials.a[:, None] / 6), dim=-1)
    assert torch.linalg.vecdot(g, trials.a[:, None]).abs().max() < 1e-9
    overlap = torch.linalg.vecdot(g[:, 1:], g[:, :-1]).real.abs().max()
    assert overlap < 1e-9 if orthogonal else overlap > 0.05


@pytest.mark.parametrize("statistics", READINGS)
@pytest.mark.parametrize(("modulus", "gain"), [(1.0, 1.0), ("auto", 1e-5), ("auto", 1e5)])
def test_a_trial_with_no_gradient_exits_while_the_others_go_on(statistics, modulus, gain, path):
    trials = small_trials(2, snapshots=10, dtype=torch.complex64)
    # A lone source in the look direction leaves g at the level of rounding; a step along that would be noise.
    x = gain * torch.stack([1.3 * trials.signal[0, :, None] * trials.a[0], trials.x[1]])
    model = tb.CCMAVF(4, modulus=modulus, statistics=statistics)
    w, start = model(x, trials.a), trials.a / 6
    assert_same(w[0], start[0], 1e-6)
    assert_same(w[1], model(x[1], trials.a[1]))
    assert (w[1] - start[1]).norm() > 0.01 * start[1].norm()


def test_iterates_are_the_weights_of_shorter_filters():
    trials = small_trials()
    expected = torch.stack([tb.CCMAVF(k)(trials.x, trials.a) for k in (1, 2, 3, 4)], 1)
    assert_same(tb.CCMAVF(4).iterates(trials.x, trials.a), expected)


@pytest.mark.parametrize("statistics", READINGS)
def test_automatic_modulus_ignores_the_level(statistics, path):
    trials = small_trials(1, dtype=torch.complex64)
    gains = torch.logspace(-6, 6, 25)[:, None, None]
    w = tb.CCMAVF(modulus="auto", statistics=statistics)(gains * trials.x, trials.a)
    assert_same(w, w[12].expand_as(w))


@pytest.mark.parametrize("scene", ["paper", "paper-mismatch"])
@pytest.mark.parametrize("snapshots", [100, 500])
def test_automatic_modulus_is_within_1_db_of_the_true_one(scene, snapshots):
    trials = tb.Scene.named(scene).draw(64, snapshots)
    with tb.fast_path(False):
        assert mean_sinr(tb.CCMAVF(modulus="auto"), trials) > mean_sinr(tb.CCMAVF(), trials) - 1


def test_a_long_learning_curve_equals_forward_on_prefixes():
    trials = small_trials(snapshots=40)
    at = range(3, 41)  # More than two groups of prefixes.
    expected = torch.stack([tb.CCMAVF()(trials.x[:, :count], trials.a) for count in at], 1)
    assert_same(tb.CCMAVF().trajectory(trials.x, trials.a, at), expected)


def test_cmv_avf_tends_to_smi():
    trials = small_trials(snapshots=100, snr_db=0.0)
    smi = tb.SMI()(trials.x, trials.a)
    errors = [(tb.CMVAVF(k)(trials.x, trials.a) - smi).norm() / smi.norm() for k in (1, 10, 50, 300)]
    assert errors == sorted(errors, reverse=True)
    assert errors[0] > 0.05 and errors[-1] < 1e-8


@pytest.mark.parametrize("rank", [6, 9])
def test_full_rank_mswf_is_the_solution_by_inversion(rank):
    x, a = small_trials().x, small_trials().a
    assert_same(tb.MSWF("cmv", rank)(x, a), tb.SMI()(x, a))
    assert_same(tb.MSWF("ccm", rank, loading=0.1, iterations=2)(x, a), tb.ClosedFormCCM(2, 0.1)(x, a))


@pytest.mark.parametrize("criterion", ["cmv", "ccm"])
def test_rank_one_mswf_is_delay_and_sum(criterion):
    trials = small_trials()
    assert_same(tb.MSWF(criterion, rank=1)(trials.x, trials.a), trials.a / 6)


@pytest.mark.parametrize("statistics", ["block", "recursive"])
def test_automatic_modulus_keeps_a_shaped_signal_that_dominates_an_uncalibrated_array(statistics):
    trials = tb.Scene(
        array=tb.ULA(9), interferers=0, snr_db=15, modulation="shaped-qpsk", phase_error=40, gain_error=0.2
    ).draw(16, 400)
    model = tb.CCMAVF(modulus="auto", statistics=statistics)
    assert mean_sinr(model, trials) > mean_sinr(tb.DelayAndSum(), trials) - 2
