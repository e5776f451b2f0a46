"""The losses against NumPy, and the step that minimises them."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import OneDevice, small_trials
from torchbeam.train.training.losses import ConstantModulus, NegativeSINR, PilotError
from torchbeam.train.training.module import Training, rate_factor

TRIALS = small_trials(snapshots=40)


def sinr(w):
    gains = np.abs(np.einsum("tm,tsm->ts", w.numpy().conj(), TRIALS.responses.numpy())) ** 2
    noise = (np.abs(w.numpy()) ** 2 * TRIALS.noise_power.numpy()).sum(-1)
    return np.mean(10 * np.log10(gains[:, 0] / (gains[:, 1:].sum(-1) + noise)))


def held_out_output():
    """Of the last 15 snapshots, under the weights from the first 25."""
    w = tb.CCMAVF()(TRIALS.x[:, :25], TRIALS.a).numpy()
    return np.einsum("tm,tnm->tn", w.conj(), TRIALS.x[:, 25:].numpy())


@pytest.mark.parametrize("share", [0, 0.3, True])
def test_negative_sinr(share):
    layers = [sinr(tb.CCMAVF(iterations)(TRIALS.x, TRIALS.a)) for iterations in (1, 2, 3)]
    expected = -(share * np.mean(layers) + (1 - share) * layers[-1])
    assert NegativeSINR(share)(tb.CCMAVF(), TRIALS).item() == pytest.approx(expected)


def test_pilot_error_is_the_residual_of_least_squares():
    pairs = zip(held_out_output(), TRIALS.signal[:, 25:].numpy(), strict=True)
    errors = [np.linalg.lstsq(y[:, None], pilots)[1] / np.linalg.norm(pilots) ** 2 for y, pilots in pairs]
    assert PilotError(15)(tb.CCMAVF(), TRIALS).item() == pytest.approx(np.mean(10 * np.log10(errors)))


def test_constant_modulus_is_the_dispersion_of_held_out_snapshots():
    power = np.abs(held_out_output()) ** 2
    expected = np.mean(10 * np.log10(power.var(-1) / power.mean(-1) ** 2))
    assert ConstantModulus(15)(tb.CCMAVF(), TRIALS).item() == pytest.approx(expected)


def test_a_loss_on_every_layer_needs_layers():
    with pytest.raises(TypeError, match=r"iterates\(x, a\) in SMI"):
        NegativeSINR(0.5)(tb.SMI(), TRIALS)


@pytest.mark.parametrize("loss", [NegativeSINR(), NegativeSINR(0.5), PilotError(15), ConstantModulus(15)])
def test_a_step_stays_on_its_device_and_never_waits_for_it(loss):
    model, trials = tb.CCMAVF(learnable=True).to("meta"), TRIALS.to("meta")
    with OneDevice():
        loss(model, trials).backward()
    assert all(parameter.grad.is_meta for parameter in model.parameters())


def test_a_loss_that_is_not_finite_is_named():
    module = Training(tb.CCMAVF(), lambda *_: torch.tensor(torch.inf), torch.optim.Adam, 0, None, 0)
    with pytest.raises(FloatingPointError, match=r"the loss is inf, on snapshots of shape \(3, 40, 6\)"):
        module.training_step(TRIALS)


def test_the_rate_rises_and_then_follows_torchs_cosine():
    optimizer = torch.optim.SGD([torch.zeros(1, requires_grad=True)], lr=1.0)
    schedule, expected = torch.optim.lr_scheduler.CosineAnnealingLR(optimizer, 16), [0.25, 0.5, 0.75, 1]
    for _ in range(16):
        expected += schedule.get_last_lr()
        optimizer.step()
        schedule.step()
    assert [rate_factor(step, 20, 0.2) for step in range(20)] == pytest.approx(expected)
