"""The unfolded CCM-AVF, and the shipped one."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch.func import functional_call

import torchbeam as tb
from tests.support import assert_distortionless, assert_same, small_trials

KINDS = ("mu0", "step", "momentum", "modulus", "ridge")
STATISTICS = ("block", "frozen", "recursive")


def shaken(seed=0, spread=0.3, **options):
    """A model whose every parameter has left its start."""
    model, generator = tb.CCMAVF(mu0=0.5, learnable=True, **options), torch.Generator().manual_seed(seed)
    for parameter in model.double().parameters():
        parameter.data += spread * torch.randn(parameter.shape, generator=generator)
    return model


def documented(x, a, mu0, carry, step, momentum, modulus, ridge):
    """The layer of docs/training.md for one trial, with explicit matrices."""
    snapshots, sensors = x.shape
    w = w0 = a / np.vdot(a, a)
    mu, move = mu0 * np.linalg.norm(w0), 0
    for k in range(len(step)):
        y = x @ w.conj()
        tilde = y.conj()[:, None] * x
        loading = ridge[k] * sensors / snapshots * np.mean(abs(x) ** 2) * np.mean(abs(y) ** 2)
        matrix = tilde.T @ tilde.conj() / snapshots + loading * np.eye(sensors)
        residual = modulus[k] * tilde.mean(0) + loading * w0 - matrix @ w
        g = residual - np.vdot(a, residual) * w0
        g /= np.linalg.norm(g)
        mu = step[k] * np.vdot(g, residual) / np.vdot(g, matrix @ g) + carry * mu
        move = mu * g + momentum[k] * move
        w = w + move
    return w


@pytest.mark.parametrize("statistics", STATISTICS)
@pytest.mark.parametrize("modulus", [1.0, 2.5, "auto"])
def test_untrained_it_is_the_analytic_algorithm(statistics, modulus):
    trials, options = small_trials(), {"statistics": statistics, "modulus": modulus, "mu0": 0.7}
    found = tb.CCMAVF(learnable=True, **options).iterates(trials.x, trials.a)
    assert_same(found, tb.CCMAVF(**options).iterates(trials.x, trials.a), 1e-12)


def test_trained_it_is_the_documented_iteration(path):
    model, trials = shaken(iterations=4), small_trials()
    with torch.no_grad():
        scalars = {kind: values.numpy() for kind, values in model.unfolding.scalars().items()}
        found = model(trials.x, trials.a)
    expected = [documented(x.numpy(), a.numpy(), **scalars) for x, a in zip(trials.x, trials.a, strict=True)]
    assert_same(found, expected)


@pytest.mark.parametrize("statistics", STATISTICS)
def test_after_a_few_steps_every_parameter_has_a_gradient_and_changes_the_output(statistics):
    model, trials = tb.CCMAVF(learnable=True, statistics=statistics).double(), small_trials(8, snapshots=12)
    optimizer, losses = torch.optim.Adam(model.parameters(), lr=0.02), []
    for _ in range(5):
        optimizer.zero_grad()
        losses.append(-tb.output_sinr(model(trials.x, trials.a), trials).mean())
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0]
    with torch.no_grad(), tb.fast_path(False):
        before = model(trials.x, trials.a)
        for name, parameter in model.named_parameters():
            assert (parameter.grad.abs() > 1e-8).all(), name
            for entry in parameter.view(-1):
                entry += 0.5
                before, previous = model(trials.x, trials.a), before
                assert (before - previous).norm() > 1e-6 * before.norm(), name


@pytest.mark.parametrize("statistics", STATISTICS)
def test_the_parameters_gradients_match_finite_differences(statistics):
    model, trials = shaken(iterations=2, statistics=statistics, modulus="auto"), small_trials(1, 4, 3)
    names, values = zip(*model.named_parameters(), strict=True)

    def weights(*values):
        return functional_call(model, dict(zip(names, values, strict=True)), (trials.x, trials.a))

    assert torch.autograd.gradcheck(weights, values, fast_mode=True)


@pytest.mark.parametrize("kind", KINDS)
def test_only_the_chosen_kind_is_learned(kind):
    names = [name for name, _ in tb.CCMAVF(learnable=[kind]).named_parameters()]
    assert names
    assert all(kind in name for name in names)
    assert tb.CCMAVF(learnable=kind).learnable == (kind,)


@pytest.mark.parametrize("learnable", [["step", "momentun"], "momentun", None, 1])
def test_a_misspelt_kind_is_an_error(learnable):
    with pytest.raises(ValueError, match="learnable must be one of 'mu0', 'step', 'momentum'"):
        tb.CCMAVF(learnable=learnable)


@given(seed=st.integers(0, 1000), sensors=st.integers(2, 20), snapshots=st.integers(1, 50))
def test_any_parameters_are_real_keep_their_signs_and_run_on_any_size(seed, sensors, snapshots):
    model, trials = shaken(seed, spread=1.0), small_trials(2, snapshots, sensors)
    scalars = model.unfolding.scalars()
    assert all(value.is_floating_point() for value in model.state_dict().values())
    assert all((scalars[kind] > 0).all() for kind in ("mu0", "step", "modulus", "ridge"))
    assert_distortionless(model(trials.x, trials.a), trials.a)


@pytest.mark.parametrize(
    ("scene", "target"), [("paper", 0.4), ("paper-mismatch", 1.0), ("uncalibrated", 0.0)]
)
def test_the_shipped_model_beats_the_analytic_one_and_delay_and_sum(scene, target):
    model, trials = tb.pretrained("unfolded-ccm-avf"), tb.Scene.named(scene).draw(1000, 100)
    with torch.no_grad(), tb.fast_path(False):
        shipped, analytic, plain = (
            tb.output_sinr(method(trials.x, trials.a), trials)
            for method in (model, tb.CCMAVF(), tb.DelayAndSum())
        )

    def lower_bound(gain):
        return gain.mean() - 1.96 * gain.std() / len(gain) ** 0.5

    assert model.iterations == 3
    assert lower_bound(shipped - analytic) > target
    assert lower_bound(shipped - plain) > 0
