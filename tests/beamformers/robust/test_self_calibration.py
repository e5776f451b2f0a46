"""Self-calibration against a general optimiser, and against the truth."""

import numpy as np
import pytest
import torch
from scipy.optimize import least_squares

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials
from torchbeam.beamformers.robust.self_calibration import self_calibrate
from torchbeam.doa.grid import Grid
from torchbeam.doa.subspace import split

ERRORS = {"gain_error": 0.1, "phase_error": 10.0, "snr_db": 10.0, "interferer_db": 10.0}


def calibrate(trials, **options):
    grid = Grid.of(None, trials.x)
    return self_calibrate(split(trials.x), trials.x.shape[-2], trials.a, grid, **options)


def loss(model, trials):
    return tb.optimal_sinr(trials).mean().item() - mean_sinr(model, trials)


def reference(x, a, azimuths):
    """The weights and misfit at the cost's minimum, which SciPy finds from the true azimuths."""
    (n, m), k = x.shape, len(azimuths)
    values, vectors = np.linalg.eigh(x.T @ x.conj() / n)
    values, vectors = values[-k:] / (values[:-k].mean() * n / (n - k)), vectors[:, -k:]
    trust = n * (values - 1) ** 2 / values

    def responses(p):
        return (p[:m] + 1j * p[m : 2 * m])[:, None] * np.exp(1j * np.pi * np.outer(range(m), p[2 * m :]))

    def residuals(p):
        away = np.eye(m) - responses(p) @ np.linalg.pinv(responses(p))
        errors = np.r_[(away @ vectors * np.sqrt(trust)).ravel(), (p[:m] + 1j * p[m : 2 * m] - 1) / 0.2]
        return np.r_[errors.real, errors.imag]

    fit = least_squares(residuals, np.r_[np.ones(m), np.zeros(m), np.sin(np.radians(azimuths))])
    cost, freedom, c = 2 * fit.cost, k * (m - k) - k / 2, responses(fit.x)
    error = max(cost - freedom, 0) / (trust.sum() * (m - k) / m)

    received, unmix = vectors * np.sqrt(values - 1), np.linalg.pinv(c)
    wanted, others, noise = unmix[0] @ received, unmix[1:] @ received, np.linalg.norm(unmix[0]) ** 2
    chance = (np.linalg.norm(wanted) ** 2 + noise) / n
    steering = c / (fit.x[:m] + 1j * fit.x[m : 2 * m])[:, None]
    away, waves = np.eye(m) - c @ unmix, steering @ unmix @ vectors * np.sqrt(trust)
    information = sum(np.diag(wave.conj()) @ away @ np.diag(wave) for wave in waves.T) + np.eye(m) / 0.2**2
    paths = np.diag(unmix[0]) @ steering[:, 1:] @ others
    leak = (
        error * noise * others.conj().T @ others + 2 * paths.conj().T @ np.linalg.inv(information).T @ paths
    )
    rest = received - np.outer(c[:, 0], wanted @ np.linalg.inv(np.eye(k) + leak / chance))
    w = np.linalg.solve(np.eye(m) + rest @ rest.conj().T, c[:, 0])
    return w / (a.conj() @ w), cost / freedom


def test_equals_its_reference():
    trials = small_trials(
        6, 60, 12, **ERRORS | {"snr_db": 0.0, "interferer_db": 3.0, "wavefront_error": 0.05}
    )
    cases = zip(trials.x.numpy(), trials.a.numpy(), trials.azimuths.numpy(), strict=True)
    weights, misfits = zip(*(reference(*case) for case in cases), strict=True)
    found = calibrate(trials, iterations=15)
    assert min(misfits) < 1 < max(misfits)
    assert_same(found.weights, np.array(weights), 5e-3)
    np.testing.assert_allclose(found.misfit[:, 0], misfits, rtol=5e-3)


@pytest.mark.parametrize(
    ("array", "azimuth", "interferers"),
    [
        (tb.ULA(16), 10.0, (-30.0, 40.0, 41.5)),  # MUSIC takes the last two for one.
        (tb.ULA(16), 75.0, (-30.0, 20.0)),
        (tb.ULA(12, spacing=1.0), 35.0, (0.0, 15.0)),  # Every source has a grating lobe.
        (tb.UCA(16), 175.0, (-100.0, 60.0)),
        (tb.UCA(16), 60.0, (180.0, -30.0)),  # An interferer lies on the grid's seam.
        (tb.Array([0.0, 0.4, 1.0, 1.3, 2.1, 2.5, 3.2, 3.6, 4.1, 4.6]), 10.0, (-40.0, 45.0)),
    ],
    ids=["pair", "endfire", "sparse", "circle", "seam", "uneven"],
)
def test_gaussian_sources_on_an_uncalibrated_array_come_near_the_optimum(array, azimuth, interferers):
    signals = {"modulation": "gaussian", "interferer_modulation": "gaussian"}
    trials = tb.Scene(array=array, azimuth=azimuth, interferer_azimuths=interferers, **ERRORS | signals).draw(
        8, 100
    )
    assert loss(tb.SelfCalibration(array), trials) < 0.3
    assert loss(tb.CovarianceReconstruction(array), trials) > 3


def test_the_misfit_tells_errors_of_the_sensors_from_errors_that_depend_on_direction():
    sensors, wavefronts = (
        calibrate(small_trials(32, 100, 16, wavefront_error=e, **ERRORS)) for e in (0, 0.1)
    )
    assert sensors.misfit.mean() == pytest.approx(1, abs=0.15)
    assert sensors.misfit.max() < 2 and wavefronts.misfit.min() > 10
    assert 0.3 * 0.1**2 < wavefronts.error.median() < 1.5 * 0.1**2


def test_a_model_that_is_far_off_does_about_as_well_as_no_model():
    trials = small_trials(32, 400, 16, wavefront_error=0.3, **ERRORS)
    assert loss(tb.SelfCalibration(), trials) < loss(tb.Eigenspace(), trials) + 1


def test_a_source_that_is_lost_in_noise_is_presumed_in_the_look_direction():
    trials = small_trials(
        16, 100, 16, **ERRORS | {"snr_db": -25.0, "interferer_db": 45.0, "pointing_error": 0.0}
    )
    assert loss(tb.SelfCalibration(), trials) < 0.5


def test_gains_that_are_in_the_steering_vector_are_the_starting_point():
    trials = small_trials(4, 100, 16, **ERRORS)
    taper = torch.linspace(0.7, 1.3, 16) * torch.exp(0.4j * (-1) ** torch.arange(16))
    found = calibrate(type(trials)(**vars(trials) | {"x": trials.x * taper, "a": trials.a * taper}))
    response = trials.responses[:, 0] * taper
    cosine = torch.linalg.vecdot(found.response, response).abs() / (
        found.response.norm(dim=-1) * response.norm(dim=-1)
    )
    assert cosine.min() > 0.999


def test_what_it_cannot_model_is_refused():
    with pytest.raises(ValueError, match="SelfCalibration scans only azimuth"):
        tb.SelfCalibration(tb.URA(4, 4))
    with pytest.raises(ValueError, match="gain_error must be"):
        tb.SelfCalibration(gain_error=0)


def test_more_sources_than_sensors_give_finite_weights():
    """The fit is then exact, and what is left of the projection away from it is rounding."""
    crowd = {"interferers": (2, 5), "interferer_offset": (2, 180), "interferer_db": (-10, 20)}
    trials = tb.Scene(array=tb.UCA(4), **ERRORS | crowd | {"snr_db": (30, 60)}).draw(2000, 50)
    assert tb.SelfCalibration(tb.UCA(4), iterations=3)(trials.x, trials.a).isfinite().all()
