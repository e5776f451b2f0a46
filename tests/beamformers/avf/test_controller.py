"""CCM-AVF under a user's controller."""

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS, perturbed
from tests.support import assert_distortionless, assert_same, noise, small_trials
from torchbeam.train.training.controller import Controller

TRIALS = small_trials(snapshots=10)
X, A = TRIALS.x, TRIALS.a

OPTIONS = [
    {},
    {"modulus": "auto"},
    {"modulus": "estimate", "statistics": "frozen"},
    {"modulus": "auto", "statistics": "recursive"},
    {"preconditioned": True},
]


def states(x=X, **options):
    seen = []
    tb.CCMAVF(controller=lambda state: seen.append(state) or tb.Layer(), **options)(x, A)
    return seen


@pytest.mark.parametrize("options", OPTIONS)
def test_an_empty_layer_is_the_analytic_algorithm_exactly(options):
    expected = tb.CCMAVF(**options)(X, A)
    assert torch.equal(tb.CCMAVF(controller=lambda state: tb.Layer(), **options)(X, A), expected)
    same = tb.CCMAVF(
        controller=lambda state: tb.Layer(1, 0, 0, 1, 0, -3j * state.auxiliary + state.a), **options
    )
    assert_same(same(X, A), expected)


def test_the_state_is_what_the_iteration_is_about_to_use():
    seen, iterates = states(), torch.cat([A[:, None] / 6, tb.CCMAVF().iterates(X, A)], 1)
    assert [state.index for state in seen] == [0, 1, 2]
    for k, state in enumerate(seen):
        assert_same(state.w, iterates[:, k])
        assert_same(state.y, tb.apply_weights(state.w, X))
        gradient = (((1 - state.y.abs() ** 2) * state.y).conj()[..., None] * state.x).mean(-2)
        assert_same(state.auxiliary, torch.nn.functional.normalize(state.project(gradient), dim=-1))
    assert_same(seen[1].w + seen[2].step * seen[1].auxiliary, seen[2].w)


@pytest.mark.parametrize("options", OPTIONS[1:])
def test_without_a_fixed_modulus_the_state_ignores_the_level(options):
    for state, louder in zip(states(**options), states(37 * X, **options), strict=True):
        assert_same(louder.y, state.y)
        assert_same(tb.apply_weights(louder.w, louder.x), state.y)


def test_each_trial_gets_its_own_values_on_top_of_the_models_own(path):
    values = torch.tensor([[0.5], [1.0], [1.5]])

    def controller(state):
        return tb.Layer(step=values, carry=values / 8, momentum=values / 4, modulus=values, ridge=values)

    found = perturbed(tb.CCMAVF(learnable=True, controller=controller)).double().requires_grad_(False)(X, A)
    for trial, value in enumerate(values.double()):
        model = perturbed(tb.CCMAVF(learnable=True)).double()
        own = model.unfolding
        own.log_step.data += value.log()
        own.mu0_carry.data += value[0] / 8
        own.momentum.data += value / 4
        own.log_modulus.data += value.log()
        own.signed_ridge.data += value
        assert_same(found[trial], model(X[trial], A[trial]))


def test_a_replaced_auxiliary_vector_gets_the_papers_line_search():
    g = noise(3, 6)
    found = tb.CCMAVF(1, controller=lambda state: tb.Layer(auxiliary=g))(X, A)
    w0, g = A / 6, g - A * torch.linalg.vecdot(A, g)[:, None] / 6
    tilde = tb.apply_weights(w0, X).conj()[..., None] * X
    z, error = tb.apply_weights(g, tilde), 1 - tb.apply_weights(w0, tilde)
    assert_same(
        found, w0 + g * (z * error.conj()).sum(-1, keepdim=True) / z.abs().square().sum(-1, keepdim=True)
    )
    assert_distortionless(found, A)
    for nothing in (0 * g, A):
        assert_same(tb.CCMAVF(controller=lambda state, g=nothing: tb.Layer(auxiliary=g))(X, A), w0)


@pytest.mark.parametrize(
    ("result", "error", "message"),
    [
        (0.5, TypeError, "must return a torchbeam.Layer, found float"),
        (tb.Layer(step=torch.ones(3)), ValueError, r"step must have shape \(3, 1\), found \(3,\); .*keepdim"),
        (tb.Layer(ridge=torch.ones(3, 10, 1)), ValueError, r"ridge must have shape \(3, 1\)"),
        (tb.Layer(momentum=1j), TypeError, "momentum must be a real number"),
        (tb.Layer(auxiliary=torch.ones(3, 1)), ValueError, r"auxiliary must have shape \(3, 6\)"),
        (tb.Layer(auxiliary=torch.nan * A), FloatingPointError, "the controller's values are finite"),
        (tb.Layer(step=torch.nan), FloatingPointError, "the controller's values are finite"),
    ],
)
def test_a_wrong_result_is_named(result, error, message):
    with pytest.raises(error, match=message):
        tb.CCMAVF(controller=lambda state: result)(X, A)


def test_a_class_in_place_of_its_instance_is_refused():
    with pytest.raises(TypeError, match="controller must be a module or a function"):
        tb.CCMAVF(controller=Controller)


def test_a_controlled_model_loads_only_when_its_controller_is_trusted(tmp_path):
    model, file = BEAMFORMERS["controlled"](), tmp_path / "model.pt"
    tb.save(model, file)
    with pytest.raises(ValueError, match="is not part of torchbeam") as refusal:
        tb.load(file)
    for trust in (Controller, str(refusal.value).split("'")[-2]):
        assert torch.equal(tb.load(file, trust=trust)(X, A), model(X, A))
    with pytest.raises(ValueError, match=r"argument 'controller' .* found a function"):
        tb.save(tb.CCMAVF(controller=lambda state: tb.Layer()), file)


def test_the_untrained_example_changes_nothing():
    model = tb.CCMAVF(preconditioned=True, controller=Controller()).double()
    assert_same(model(X, A), tb.CCMAVF(preconditioned=True)(X, A))
