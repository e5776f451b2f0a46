"""``modulus="estimate"``: the wanted signal's power, found from the covariance."""

import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials
from torchbeam.beamformers.modulus import wanted_power

ONE_JAMMER = tb.Scene(array=tb.ULA(8), interferer_azimuths=[20], interferer_db=20, snr_db=10)
KINDS = {
    "avf": tb.CCMAVF,
    "closed-form": tb.ClosedFormCCM,
    "mswf": tb.MSWF,
    "rls": lambda modulus: tb.RLS("ccm", 10.0, modulus=modulus),
    "sg": lambda modulus: tb.SG("ccm", 0.3, modulus=modulus),
}


@pytest.mark.parametrize(
    "name", ["paper", "paper-mismatch", "jammed", "uncalibrated", "high-snr", "small-array"]
)
def test_the_estimate_is_near_the_true_power_of_one(name):
    trials = tb.Scene.named(name).draw(32, 100)
    assert wanted_power(trials.x, trials.a).log10().abs().quantile(0.9) < 0.2


@pytest.mark.parametrize("kind", KINDS)
def test_under_one_strong_jammer_it_is_as_good_as_knowing_the_power(kind):
    trials, build = ONE_JAMMER.draw(32, 100), KINDS[kind]
    w = build(modulus="estimate")(1e-5 * trials.x, trials.a)
    assert tb.output_sinr(w, trials).mean() > mean_sinr(build(modulus=1.0), trials) - 0.3


def test_update_keeps_the_level_of_its_first_block():
    trials = small_trials(snapshots=30)
    x, a, model = 7 * trials.x[0], trials.a[0], tb.RLS(modulus="estimate")
    w, _ = model.update(x[20:], a, model.update(x[:20], a)[1])
    assert_same(w, tb.RLS(modulus=float(wanted_power(x[:20], a)))(x, a))


@pytest.mark.filterwarnings("ignore:modulus=.* should be the wanted signal's power")
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("gain", [1e-4, 1e-7])
def test_gradients_stay_finite_far_below_a_fixed_modulus(kind, gain):
    trials = small_trials(dtype=torch.complex64)
    x = (gain * trials.x).requires_grad_()
    w = KINDS[kind](modulus=1.0)(x, trials.a)
    assert torch.autograd.grad(torch.view_as_real(w).sum(), x)[0].isfinite().all()


@pytest.mark.parametrize(
    ("name", "rival", "lead"),
    [
        ("paper", tb.CCMAVF(6), -0.2),
        ("paper-mismatch", tb.CCMAVF(6), -0.2),
        *((name, tb.CCMAVF(128, modulus="auto"), 2) for name in ("jammed", "uncalibrated", "high-snr")),
    ],
)
def test_eight_unfolded_layers_at_any_level_match_the_tuned_algorithm(name, rival, lead):
    trials, model = tb.Scene.named(name).draw(64, 100), tb.pretrained("unfolded-ccm-avf-8")
    assert model.iterations == 8 and sum(parameter.numel() for parameter in model.parameters()) < 100
    with torch.no_grad():
        assert (
            tb.output_sinr(model(3e4 * trials.x, trials.a), trials).mean() > mean_sinr(rival, trials) + lead
        )
