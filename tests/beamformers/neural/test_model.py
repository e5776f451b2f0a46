"""The neural beamformer's symmetries and parts. The contract tests cover what it shares with the others."""

from pathlib import Path

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, noise, small_trials
from torchbeam.beamformers.neural.eigenbasis import Eigenbasis, unit
from torchbeam.beamformers.neural.nonlinearity import GATES, UnitOutput

sizes = pytest.mark.parametrize(("snapshots", "sensors"), [(60, 6), (5, 12)])


@pytest.fixture(scope="module")
def model():
    return tb.pretrained("neural-ccm-avf").requires_grad_(False)


@sizes
def test_weights_follow_any_unitary_change_of_the_sensors(model, snapshots, sensors):
    """A permutation is one such change."""
    trials = small_trials(4, snapshots, sensors)
    w = model(trials.x, trials.a)
    for change in (torch.linalg.qr(noise(sensors, sensors))[0], torch.eye(sensors).roll(2, 0).cdouble()):
        assert_same(model(trials.x @ change, trials.a @ change), w @ change, 1e-4)


@sizes
def test_weights_ignore_level_and_carrier_phase(model, snapshots, sensors):
    trials = small_trials(4, snapshots, sensors)
    w = model(trials.x, trials.a)
    for x in (trials.x * 3e-7, trials.x * 7e5, trials.x * np.exp(0.7j)):
        assert_same(model(x, trials.a), w, 1e-4)


def test_gain_and_phase_hold_from_block_to_block(model):
    trials = tb.Scene.named("uncalibrated").draw(8, 2000)
    w = model(trials.x.unflatten(1, (10, 200)), trials.a[:, None])
    gain = (w.conj() * trials.responses[:, :1]).sum(-1)
    assert (gain / gain.mean(-1, keepdim=True) - 1).abs().max() < 0.15


def test_layers_improve_on_each_other_and_end_at_forward(model):
    trials = tb.Scene.named("high-snr").draw(32, 100)
    w = model.iterates(trials.x, trials.a)
    assert w.shape == (32, model.layers, 40)
    assert_same(w[:, -1], model(trials.x, trials.a))
    sinr = tb.output_sinr(w, trials).mean(0)
    assert sinr[-1] > sinr[0] + 0.2


def test_data_with_nothing_along_the_look_direction_gives_delay_and_sum(model):
    a, other = tb.ULA(4).steering([0.0, 30.0], dtype=torch.complex128)
    assert_same(model(noise(50, 1) * other, a), a / 4, 1e-3)


@sizes
def test_whitened_coordinates_agree_with_the_sensors(snapshots, sensors):
    x, a = noise(snapshots, sensors), noise(sensors, seed=1)
    basis = Eigenbasis(x, a)
    v = unit(noise(len(basis.powers), seed=2) * basis.occupied)
    y = basis.output(v)
    assert y.abs().square().mean().item() == pytest.approx(1)
    assert_same(basis.correlate(y.conj()), v)
    assert_same(unit(tb.apply_weights(basis.weights(v[None])[0], x)), unit(y))
    assert_same(unit(basis.weights((basis.capon * basis.powers)[None])[0]), unit(a))


def test_target_is_the_formula_in_complex_arithmetic():
    y, gates = noise(200) * 0.5 + noise(200, seed=1).real.sign(), noise(GATES, seed=2).real
    ring, cubic, hard, linear, square, softness = gates.numpy()
    z = y.numpy()
    power, softness = abs(z) ** 2, np.exp(2 * softness - 3)
    second = z**2 / (power + 1e-3)
    line, corners = second.mean(), (second**2).mean()
    on_line = (z + z * second.conj() * line / np.sqrt(abs(line) ** 2 + 1e-6)) / 2
    expected = (
        ((0.7 + ring) / np.sqrt(power + softness) + 0.3 * cubic * power) * z
        + abs(line) ** 2 * (linear + hard / np.sqrt(softness + (on_line * z.conj()).real)) * on_line
        - 0.25j * square * (second**2 * corners.conj()).imag * z / np.sqrt(power + 1e-3)
    )
    assert_same(UnitOutput(y).target(gates).conj(), expected)


@pytest.mark.parametrize("option", ["layers", "width"])
def test_sizes_must_be_positive(option):
    with pytest.raises(ValueError, match=option):
        tb.NeuralCCMAVF(**{option: 0})


def test_a_stored_model_still_gives_the_weights_it_gave_when_stored():
    """Parameters mean something only with these features and layers, so a change needs a migration."""
    n = torch.arange(24.0).view(8, 3)
    w = tb.load(Path(__file__).with_name("model-v1.pt"))(
        torch.polar(1 + n.cos() / 2, n * n / 7), tb.ULA(3).steering(10.0)
    )
    assert_same(w, [(0.3101 - 0.0367j), (0.1934 + 0.1463j), (0.1965 + 0.4036j)])
