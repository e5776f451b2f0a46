"""The methods that go by the waveform alone, against NumPy and against what each is for."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials
from torchbeam.beamformers.blind.whitened import whiten

UNCALIBRATED = {"gain_error": 0.1, "phase_error": 10.0, "wavefront_error": 0.1, "interferer_db": 10.0}
every_method = pytest.mark.parametrize("kind", [tb.FastICA, tb.LeastSquaresCMA, tb.EnvelopeWeighted])


def fastica_step(z, v):
    y, pseudo_covariance = v.conj() @ z, z @ z.T / z.shape[1]
    return (
        (z * y.conj() * abs(y) ** 2).mean(1) - 2 * v - np.mean(y.conj() ** 2) * pseudo_covariance @ v.conj()
    )


def cma_step(z, v):
    return np.linalg.lstsq(z.T, np.exp(1j * np.angle(v.conj() @ z)))[0].conj()


def envelope_step(z, v):
    power = abs(v.conj() @ z) ** 2
    envelope = np.array([power[max(0, i - 8) : i + 8].mean() for i in range(len(power))])
    return np.linalg.solve((z / (envelope + 1e-5)) @ z.conj().T, v)


def reference(step, x, a, iterations, loading, rank):
    values, vectors = np.linalg.eigh(x.T @ x.conj() / len(x))
    whitener = vectors[:, -rank:] / np.sqrt(values[-rank:])
    z = whitener.conj().T @ x.T
    v = np.sqrt(values[-rank:]) / (values[-rank:] + loading * values[:-rank].mean())
    v = v * (vectors[:, -rank:].conj().T @ a)
    for _ in range(iterations):
        v = step(z, v / np.linalg.norm(v))
    return whitener @ v / (a.conj() @ whitener @ v)


def loss(model, trials):
    return tb.optimal_sinr(trials).mean().item() - mean_sinr(model, trials)


@pytest.mark.parametrize(("iterations", "loading", "rank"), [(1, 10.0, None), (4, 0.5, 4)])
@pytest.mark.parametrize(
    ("kind", "step"),
    [(tb.FastICA, fastica_step), (tb.LeastSquaresCMA, cma_step), (tb.EnvelopeWeighted, envelope_step)],
)
def test_equals_its_reference(kind, step, iterations, loading, rank):
    trials = small_trials(2, snapshots=40, modulation="bpsk")
    pairs = zip(trials.x.numpy(), trials.a.numpy(), strict=True)
    expected = [reference(step, x, a, iterations, loading, rank or 3) for x, a in pairs]
    assert_same(kind(iterations, loading=loading, rank=rank)(trials.x, trials.a), expected)


@pytest.mark.parametrize("snr_db", [10.0, -25.0])
def test_the_directions_in_use_are_white_and_the_others_empty(snr_db):
    trials = small_trials(4, 200, 12, snr_db=snr_db, interferer_db=20 - snr_db)
    z = whiten(trials.x, trials.a).z
    used = (z != 0).any(-2)
    assert (used.sum(-1) == 3).all()  # The faint source is not counted, and the rest of a takes its place.
    torch.testing.assert_close(z.mT @ z.conj() / 200, torch.diag_embed(used.to(z)))


@pytest.mark.parametrize(
    ("kind", "signal", "limit"),
    [
        (tb.FastICA, {"modulation": "bpsk", "interferer_modulation": "bpsk"}, 0.3),
        (tb.FastICA, {"modulation": "qpsk", "carrier_offset": (-0.02, 0.02)}, 0.3),
        (tb.LeastSquaresCMA, {"modulation": "fm", "interferer_modulation": "gaussian"}, 0.3),
        (
            tb.EnvelopeWeighted,
            {"modulation": "gaussian", "duty": 0.2, "burst_length": 40, "snr_db": 25.0},
            0.2,
        ),
    ],
)
def test_it_is_near_the_optimum_on_its_own_signals_without_calibration(kind, signal, limit):
    trials = small_trials(16, 400, 8, torch.complex64, **UNCALIBRATED | {"snr_db": 15.0} | signal)
    assert loss(kind(), trials) < limit
    assert loss(tb.Eigenspace(), trials) > 2


@every_method
def test_it_does_not_turn_to_an_interferer_when_the_wanted_source_is_lost_in_noise(kind):
    faint = {"snr_db": -25.0, "interferer_db": 40.0, "interferer_duty": 0.5, "burst_length": 50}
    assert loss(kind(), small_trials(16, 200, 16, **faint)) < 2  # The interferers are 40 dB stronger.


@every_method
def test_options_are_checked(kind):
    for name, value in {"iterations": 0, "loading": -1.0, "rank": 2.5}.items():
        with pytest.raises(ValueError, match=f"{name} must be"):
            kind(**{name: value})
