"""What the shipped hybrid model achieves, and how it is stored. The contract tests cover the rest."""

from dataclasses import replace
from importlib.resources import files
from pathlib import Path

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, noise, small_trials

OFFSETS = (-0.02, 0.02)


def hybrid(array=None):
    return tb.pretrained("hybrid-ccm-avf", array=array).requires_grad_(False)


def sending(name, modulation, **changes):
    return tb.Scene.named(name, modulation=modulation, interferer_modulation=modulation, **changes)


def loss(model, trials):
    return tb.optimal_sinr(trials).mean() - mean_sinr(model, trials)


def test_file_is_under_a_megabyte_and_holds_the_neural_model_unchanged():
    assert len((files("torchbeam") / "weights/hybrid-ccm-avf.pt").read_bytes()) < 1_000_000
    parameters = hybrid().state_dict()
    for name, value in tb.pretrained("neural-ccm-avf").state_dict().items():
        assert torch.equal(parameters[name], value)


@pytest.mark.parametrize(
    ("scene", "snapshots", "most"),
    [
        (tb.Scene.named("paper"), 100, 0.55),
        (tb.Scene.named("uncalibrated"), 100, 0.55),
        (sending("uncalibrated", "bpsk", carrier_offset=OFFSETS), 100, 0.8),
        (sending("high-snr", "16qam"), 100, 1.5),
        (sending("high-snr", "16qam", carrier_offset=OFFSETS), 500, 1.0),
        (tb.Scene.named("bursts", snr_db=30), 1000, 0.5),
        (tb.Scene.named("bursts", snr_db=40, interferer_duty=0.2, burst_length=50), 1000, 0.5),
    ],
)
def test_loss_without_the_geometry(scene, snapshots, most):
    assert loss(hybrid(), scene.draw(32, snapshots)) < most


@pytest.mark.parametrize(
    ("scene", "snapshots", "most"),
    [
        (sending("high-snr", "gaussian"), 100, 0.5),
        (tb.Scene.named("uncalibrated"), 30, 0.8),
        (sending("high-snr", "qpsk", wavefront_error=0.2), 100, 0.8),  # The geometry must be set aside.
        (tb.Scene.named("ofdm", array=tb.UCA(16), interferer_azimuths=(-130, -40, 60, 150)), 100, 0.5),
    ],
)
def test_loss_with_the_geometry(scene, snapshots, most):
    assert loss(hybrid(scene.array), scene.draw(32, snapshots)) < most


def test_a_wrong_geometry_does_no_harm():
    trials = sending("ofdm", "qpsk").draw(32, 100)
    assert loss(hybrid(tb.UCA(16)), trials) < loss(hybrid(), trials) + 0.1


@pytest.mark.parametrize("snapshots", [3, 12])
def test_very_few_snapshots_are_no_worse_than_delay_and_sum(snapshots):
    trials = tb.Scene.named("paper").draw(64, snapshots)
    assert mean_sinr(hybrid(), trials) > mean_sinr(tb.DelayAndSum(), trials) - 0.5


def test_a_short_block_without_its_source_nulls_the_interferers():
    trials = tb.Scene.named("bursts").draw(32, 30)
    silent = replace(trials, x=trials.x - trials.signal[..., None] * trials.responses[:, :1])
    assert loss(hybrid(), silent) < 1.5


def qam(rng, count, side=8):
    levels = (np.arange(side) - (side - 1) / 2) * np.sqrt(6 / (side**2 - 1))
    turn = np.exp(2j * np.pi * (rng.random() + rng.uniform(-0.03, 0.03) * np.arange(count)))
    return (rng.choice(levels, count) + 1j * rng.choice(levels, count)) * turn


def held_qam(rng, count):
    return qam(rng, count, 4).repeat(3)[:count]


def psk8(rng, count):
    return np.exp(0.25j * np.pi * rng.integers(8, size=count))


def ramped_packets(rng, count):
    envelope = np.clip(6 * np.sin(2 * np.pi * (np.arange(count) / 170 + rng.random())) - 2, 0, 1)
    return envelope * (rng.normal(size=count) + 1j * rng.normal(size=count)) / 2**0.5


@pytest.mark.parametrize("waveform", [qam, held_qam, psk8, ramped_packets])
def test_on_a_coupled_array_from_another_simulator(waveform):
    """Ten sensors that couple to their neighbours, two Gaussian jammers 10 dB up, and a 2° pointing error."""
    rng, index, shape = np.random.default_rng(0), np.arange(10), (16, 12, 700)
    azimuths = np.radians([[12, rng.uniform(-60, -10), rng.uniform(35, 70)] for _ in range(16)])
    coupling = (0.25 * np.exp(1j)) ** abs(index[:, None] - index)
    responses = coupling @ np.exp(1j * np.pi * index[:, None] * np.sin(azimuths)[:, None]) * [10, 32, 32]
    s, jammers = responses[..., :1], responses[..., 1:]
    white = (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / 2**0.5
    x = s * [[waveform(rng, 700)] for _ in range(16)] + jammers @ white[:, :2] + white[:, 2:]
    rest = jammers @ jammers.conj().transpose(0, 2, 1) + np.eye(10)
    best = (s.conj() * np.linalg.solve(rest, s)).sum(1).real
    for array in (None, tb.ULA(10)):
        w = hybrid(array)(torch.tensor(x).cfloat().mT, tb.ULA(10).steering(10.0)).numpy()[..., None]
        sinr = abs((w.conj() * s).sum(1)) ** 2 / (w.conj() * (rest @ w)).sum(1).real
        assert np.mean(10 * np.log10(best / sinr)) < 0.5


def test_weights_follow_a_unitary_change_of_the_sensors_and_ignore_the_carriers_phase():
    trials, model = small_trials(4, 60, modulation="16qam", snr_db=20.0), hybrid()
    w, change = model(trials.x, trials.a), torch.linalg.qr(noise(6, 6))[0]
    assert_same(model(trials.x @ change, trials.a @ change), w @ change, 1e-4)
    assert_same(model(trials.x * np.exp(0.7j), trials.a), w, 1e-4)


def test_iterates_are_the_neural_layers_and_then_forward():
    trials, model = small_trials(), hybrid(tb.ULA(6))
    w = model.iterates(trials.x, trials.a)
    assert_same(w[:, :-1], tb.pretrained("neural-ccm-avf").iterates(trials.x, trials.a))
    assert_same(w[:, -1], model(trials.x, trials.a))


def test_a_wrong_array_is_named():
    trials = small_trials()
    with pytest.raises(ValueError, match="array has 5 sensors but x has 6"):
        hybrid(tb.ULA(5))(trials.x, trials.a)
    with pytest.raises(TypeError, match="array must be an array"):
        tb.HybridCCMAVF(array=6)
    with pytest.raises(ValueError, match="makes no use of the geometry"):
        tb.pretrained("neural-ccm-avf", array=tb.ULA(6))


@pytest.mark.parametrize(
    "array", [tb.ULA(6, 0.4), tb.UCA(6), tb.URA(2, 3), tb.Array(noise(6, 3).real)], ids=str
)
def test_a_saved_model_keeps_its_array(array, tmp_path):
    trials, model = small_trials(array=array, modulation="gaussian"), hybrid(array)
    tb.save(model, tmp_path / "model.pt")
    w = tb.load(tmp_path / "model.pt")(trials.x, trials.a)
    assert_same(w, model(trials.x, trials.a))
    assert (w - hybrid()(trials.x, trials.a)).norm() > 1e-4


@pytest.mark.parametrize(
    ("snapshots", "blind", "expected"),
    [
        (
            30,
            [(-0.04581 + 0.19098j), (0.21353 + 0.24043j), (-0.06717 - 0.234j), (0.22128 - 0.25162j)],
            [(-0.0354 + 0.20432j), (0.21567 + 0.27042j), (-0.04412 - 0.21927j), (0.22005 - 0.27385j)],
        ),
        (
            200,
            [(-0.12831 + 0.2437j), (-0.03456 + 0.05826j), (-0.04043 - 0.55483j), (0.12205 - 0.39349j)],
            [(-0.05755 + 0.22211j), (0.14594 + 0.22006j), (-0.0319 - 0.31176j), (0.18968 - 0.31638j)],
        ),
    ],
)
def test_a_stored_model_still_gives_the_weights_it_gave_when_stored(snapshots, blind, expected):
    """Parameters mean something only with these experts and features, so a change needs a migration."""
    n, model = (
        torch.arange(snapshots, dtype=torch.float64)[:, None],
        tb.load(Path(__file__).with_name("hybrid-v1.pt")),
    )
    a, other = model.array.steering([10.0, 100.0], dtype=torch.complex128)
    symbols = torch.complex((n * n % 7) % 4 - 1.5, (n * n * n % 11) % 4 - 1.5)
    rest = torch.exp(1j * (n * torch.arange(3, 7)).square() / 5)
    x = symbols * a + 3 * torch.exp(1j * n * n / 7) * other + 0.1 * rest
    # The values are those of release 0.2.0, whose self-calibration took undamped steps.
    assert_same(model(x, a), expected, 0.02)
    model.array = None
    assert_same(model(x, a), blind, 3e-4)
