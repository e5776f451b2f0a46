"""The preconditioned CCM-AVF, fixed and shipped."""

import numpy as np
import pytest

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials
from torchbeam.functional.scaling import wanted_power


def documented(x, a, wanted, loading, threshold):
    """The equations of CCMAVF's docstring for one trial, with explicit matrices."""
    identity, covariance = np.eye(len(a)), x.T @ x.conj() / len(x)
    noise = np.linalg.eigvalsh(covariance)[:-3].mean()  # The scene has three sources.
    covariance, threshold = covariance / noise, threshold * wanted / noise
    square = covariance @ covariance
    f = np.linalg.solve(
        (square + threshold**2 * identity) @ (covariance + loading * identity), square + 0.01 * identity
    )
    w = w0 = f @ a / np.vdot(a, f @ a)
    for _ in range(3):
        y = x @ w.conj()
        tilde = y.conj()[:, None] * x
        matrix = tilde.T @ tilde.conj() / len(x)
        residual = np.mean(abs(y) ** 4) / np.mean(abs(y) ** 2) * tilde.mean(0) - matrix @ w
        g = f @ residual - w0 * np.vdot(a, f @ residual)
        w = w + 0.5 * g * np.vdot(g, residual) / np.vdot(g, matrix @ g)
    return w


@pytest.mark.parametrize(("given", "spectrum"), [(True, (20, 0.25)), ([5, 0.1], (5, 0.1))])
@pytest.mark.parametrize("learnable", [False, True])
def test_fixed_or_untrained_it_is_the_documented_iteration(given, spectrum, learnable):
    trials = small_trials(snapshots=50)
    units = 6 * wanted_power(trials.x, trials.a)
    each = zip(trials.x.numpy(), trials.a.numpy(), units.numpy(), strict=True)
    found = tb.CCMAVF(preconditioned=given, learnable=learnable)(trials.x, trials.a)
    assert_same(found, [documented(*trial, *spectrum) for trial in each])


@pytest.mark.parametrize(
    ("scene", "target"),
    [("paper", 0.85), ("paper-mismatch", 1.7), ("jammed", 0.85), ("uncalibrated", 0.95), ("high-snr", 3.5)],
)
def test_the_shipped_model_is_near_the_optimum(scene, target):
    model, trials = tb.pretrained("preconditioned-ccm-avf"), tb.Scene.named(scene).draw(256, 100)
    assert model.iterations == 3 and sum(each.numel() for each in model.parameters()) < 30
    with tb.fast_path(False):
        assert tb.optimal_sinr(trials).mean() - mean_sinr(model, trials) < target


@pytest.mark.parametrize("scene", [tb.Scene.named("small-array"), tb.Scene.named("jammed", snr_db=-15)])
def test_it_keeps_a_weak_signal_and_one_among_as_many_sources_as_noise_eigenvalues(scene):
    trials = scene.draw(64, 100)
    assert tb.optimal_sinr(trials).mean() - mean_sinr(tb.CCMAVF(preconditioned=True), trials) < 2.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"preconditioned": True, "modulus": 2.0}, "leave out modulus"),
        ({"preconditioned": True, "statistics": "recursive"}, "needs all snapshots at once"),
        ({"preconditioned": "yes"}, r"must be True, False or \(loading, threshold\)"),
        ({"preconditioned": (0, 1)}, "loading must be a finite number above 0"),
        ({"learnable": "threshold"}, "learnable must be one of"),
    ],
)
def test_options_that_cannot_work_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        tb.CCMAVF(**options)
