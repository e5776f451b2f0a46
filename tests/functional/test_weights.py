"""The pure functions."""

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, small_trials

TRIALS = small_trials()
X, A = TRIALS.x, TRIALS.a

CALLS = [
    ("ccm_avf", tb.CCMAVF, {}),
    ("ccm_avf", tb.CCMAVF, {"iterations": 5, "modulus": 2.0, "statistics": "frozen"}),
    ("ccm_avf", tb.CCMAVF, {"modulus": "estimate"}),
    (
        "ccm_avf",
        tb.CCMAVF,
        {"modulus": "auto", "controller": lambda state: tb.Layer(step=state.y.abs().mean())},
    ),
    ("ccm_avf", tb.CCMAVF, {"preconditioned": (0.1, 0.5)}),
    ("cmv_avf", tb.CMVAVF, {"iterations": 4}),
    ("smi", tb.SMI, {"loading": 0.2}),
    ("robust_capon", tb.RobustCapon, {"uncertainty": 0.1}),
    ("closed_form_ccm", tb.ClosedFormCCM, {"loading": 0.1, "modulus": "auto"}),
]


@pytest.mark.parametrize(("name", "kind", "options"), CALLS)
def test_a_function_gives_its_modules_weights(name, kind, options):
    assert_same(getattr(tb.functional, name)(X.numpy(), A.numpy(), **options), kind(**options)(X, A), 1e-12)


@pytest.mark.parametrize("name", tb.functional.__all__)
def test_a_function_maps_over_trials_and_refuses_bad_input(name):
    function = getattr(tb.functional, name)
    assert_same(torch.func.vmap(function)(X, A), function(X, A))
    with pytest.raises(ValueError, match="x looks transposed"):
        function(X.mT, A)
    with pytest.raises(ValueError, match="x holds NaN"):
        function(X.index_fill(1, torch.tensor(3), torch.nan), A)


@pytest.mark.parametrize(
    ("name", "constant"),
    [("smi", "loading"), ("robust_capon", "uncertainty"), ("closed_form_ccm", "loading")],
)
def test_a_constant_may_be_a_tensor_with_a_value_for_each_trial(name, constant):
    def weights(value, x=X, a=A):
        return getattr(tb.functional, name)(x, a, **{constant: value})

    values = torch.tensor([[0.1], [0.3], [0.6]], dtype=torch.float64, requires_grad=True)
    each = [weights(value.item(), x, a) for value, x, a in zip(values, X, A, strict=True)]
    assert_same(weights(values), torch.stack(each))
    assert torch.autograd.gradcheck(weights, values, fast_mode=True)
    with pytest.raises(ValueError, match=rf"{constant} must have shape \(3, 1\), found \(3,\)"):
        weights(values[:, 0])
    with pytest.raises(ValueError, match=rf"{constant} must be a finite number .*, found -0.1"):
        weights(-values)


def test_an_overflow_is_an_error():
    with pytest.raises(FloatingPointError, match="pass modulus='estimate'"):
        tb.functional.ccm_avf(1e20 * X.cfloat(), A)
