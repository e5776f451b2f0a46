"""``learnable=True`` on the rivals."""

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import perturbed
from tests.support import assert_same, small_trials

TRIALS = small_trials(4, snapshots=12)
X, A = TRIALS.x, TRIALS.a

RIVALS = [
    (tb.SMI, {}, "loading"),
    (tb.SMI, {"loading": 0.3}, "loading"),
    (tb.RobustCapon, {}, "uncertainty"),
    (tb.RLS, {"criterion": "cmv"}, "loading"),
    (tb.RLS, {"loading": 5.0, "forgetting": 0.9, "modulus": 1.5}, "loading forgetting modulus"),
    (tb.SG, {}, "step"),
    (tb.SG, {"criterion": "ccm", "modulus": 1.0}, "step modulus"),
    (tb.SG, {"criterion": "ccm", "modulus": "auto"}, "step"),
    (tb.MSWF, {"criterion": "cmv"}, "loading"),
    (tb.MSWF, {"modulus": 1.0}, "loading modulus"),
    (tb.ClosedFormCCM, {"modulus": 2.0}, "loading modulus"),
    (tb.CMVAVF, {}, "step momentum"),
]
every_rival = pytest.mark.parametrize(("kind", "options", "names"), RIVALS)


@every_rival
def test_untrained_it_is_the_analytic_method_and_training_improves_it(kind, options, names, tmp_path):
    model, analytic = kind(learnable=True, **options), kind(**options)
    assert list(model.learned_constants()) == names.split() and not list(analytic.parameters())
    assert_same(model.trajectory(X, A, [8, 12]), analytic.trajectory(X, A, [8, 12]), 1e-12)
    optimizer, losses = torch.optim.Adam(model.parameters(), lr=0.02), []
    for _ in range(3):
        optimizer.zero_grad()
        losses.append(-tb.output_sinr(model(X, A), TRIALS).mean())
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < losses[0] and all(each.grad.all() for each in model.parameters())
    tb.save(model, tmp_path / "rival.pt")
    assert torch.equal(tb.load(tmp_path / "rival.pt")(X, A), model(X, A))


@pytest.mark.parametrize(("kind", "options", "names"), RIVALS[:-1])
def test_trained_it_is_the_analytic_method_with_the_learned_constants(kind, options, names, path):
    model = perturbed(kind(learnable=True, **options)).requires_grad_(False)
    learned = {name: float(value) for name, value in model.learned_constants().items()}
    if "modulus" in learned:
        learned["modulus"] *= options["modulus"]
    x = X.cfloat()
    assert_same(model(x, A), kind(**options | learned)(x, A), 1e-4)
    assert (model(x, A) - kind(**options)(x, A)).norm() > 1e-4 * model(x, A).norm()


@pytest.mark.parametrize("theta", [-8.0, 8.0])
def test_any_parameter_keeps_a_constant_in_its_range(theta):
    for kind, options, _ in RIVALS[:-1]:
        model = kind(learnable=True, **options)
        for parameter in model.parameters():
            parameter.data.fill_(theta)
        kind(**options | {name: value.item() for name, value in model.learned_constants().items()})


def test_a_list_chooses_among_the_constants_that_the_method_has():
    assert list(tb.RLS(learnable=["modulus"]).learned_constants()) == ["modulus"]
    with pytest.raises(ValueError, match="learnable must be one of 'loading', found 'modulus'"):
        tb.RLS("cmv", learnable="modulus")
    with pytest.raises(ValueError, match="must start below 1"):
        tb.RobustCapon(1, learnable=True)
