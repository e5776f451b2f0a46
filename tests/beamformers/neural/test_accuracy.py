"""What the shipped model achieves, on our simulator and on a separate one with signals new to it."""

from importlib.resources import files

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import mean_sinr


@pytest.fixture(scope="module")
def model():
    return tb.pretrained("neural-ccm-avf").requires_grad_(False)


def test_file_is_under_a_megabyte():
    assert len((files("torchbeam") / "weights/neural-ccm-avf.pt").read_bytes()) < 1_000_000


@pytest.mark.parametrize("name", ["paper", "paper-mismatch", "jammed", "uncalibrated", "high-snr"])
def test_within_half_a_decibel_of_the_optimum(model, name):
    trials = tb.Scene.named(name).draw(200, 100)
    assert tb.optimal_sinr(trials).mean() - mean_sinr(model, trials) < 0.5


@pytest.mark.parametrize(("sensors", "interferers"), [(4, 0), (4, 1), (16, 0), (16, 4), (128, 0), (128, 9)])
@pytest.mark.parametrize("snr_db", [-10, 25])
def test_does_no_harm(model, sensors, interferers, snr_db):
    trials = tb.Scene(
        array=tb.ULA(sensors),
        snr_db=snr_db,
        modulation=("bpsk", "qpsk", "8psk", "fm"),
        interferers=interferers,
        interferer_offset=(np.degrees(np.arcsin(2 / sensors)), 80),
    ).draw(32, 100)
    assert (
        mean_sinr(model, trials)
        > max(mean_sinr(tb.DelayAndSum(), trials), mean_sinr(tb.CCMAVF(), trials)) - 0.5
    )


def msk(rng, count):
    return np.exp(1j * np.pi / 8 * np.cumsum(rng.choice([-1, 1], count).repeat(4))[:count])


def held_dqpsk(rng, count):
    return np.exp(1j * np.pi / 4 * np.cumsum(rng.choice([-3, -1, 1, 3], count))).repeat(3)[:count]


def chirp(rng, count):
    return np.exp(2j * np.pi * np.cumsum(np.linspace(*rng.uniform(-0.5, 0.5, 2), count)))


@pytest.mark.parametrize("waveform", [msk, held_dqpsk, chirp])
def test_on_a_coupled_array_from_another_simulator(model, waveform):
    """Twelve sensors that couple to their neighbours, two jammers 20 dB up, and a 2° pointing error."""
    rng, index, losses = np.random.default_rng(0), np.arange(12), []
    coupling = (0.25 * np.exp(1j)) ** abs(index[:, None] - index)
    for _ in range(20):
        azimuths = np.radians([12, rng.uniform(-60, -10), rng.uniform(35, 70)])
        responses = coupling @ np.exp(1j * np.pi * np.outer(index, np.sin(azimuths))) * [3, 30, 30]
        x = responses @ [waveform(rng, 300) for _ in azimuths]
        x += (rng.normal(size=x.shape) + 1j * rng.normal(size=x.shape)) / 2**0.5
        w = model(torch.tensor(x.T), tb.ULA(12).steering(10.0)).numpy()
        s, rest = responses[:, 0], responses[:, 1:] @ responses[:, 1:].conj().T + np.eye(12)
        best = np.vdot(s, np.linalg.solve(rest, s)).real
        losses.append(10 * np.log10(best * np.vdot(w, rest @ w).real / abs(np.vdot(w, s)) ** 2))
    assert np.mean(losses) < 1
