"""The methods against NumPy references, and the default against a supervised filter on other simulations."""

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import torchbeam as tb
from tests.beamformers.wideband import references
from tests.beamformers.wideband.signals import (
    CASES,
    circular,
    filter_sinr,
    record,
    sinr,
    stacked,
    supervised_sinr,
)
from tests.support import assert_same
from torchbeam.dsp import subbands, taps

X, WANTED, A, DELAYS = record(0, 300, sensors=4, bandwidth=0.3, skew=0.05, jammer_db=5, errors=0.2)


@pytest.mark.parametrize("count", [1, 4, 5])
def test_filters_equal_their_references(count):
    given = X, A, DELAYS
    for model, expected in [
        (tb.TimeDelayAndSum(count), references.time_delay_and_sum(A, DELAYS, count)),
        (tb.Frost(count), references.frost(*given, count)),
        (tb.Frost(count, loading=0.1), references.frost(*given, count, 0.1)),
        (tb.TappedCCMAVF(count, 6), references.ccm_avf(*given, count, 6)),
    ]:
        assert_same(model(*given).flatten(), expected, 1e-6)


def test_frost_is_where_his_recursion_converges():
    expected = references.frost_recursion(X, A, 3, step=1e-3, passes=100)
    assert_same(tb.Frost(3)(X, A).flatten(), expected, 0.05)


def test_one_tap_is_the_narrowband_method():
    assert_same(tb.TappedCCMAVF(1, 5)(X, A)[0], tb.CCMAVF(5)(X, A), 1e-8)
    assert_same(tb.Frost(1, 0.1)(X, A)[0], tb.SMI(0.1)(X, A), 1e-8)


def test_every_unfolded_iterate_keeps_the_constraints():
    model = tb.TappedCCMAVF(5, 4, learnable=True).double()
    with torch.no_grad():
        for parameter in model.parameters():
            parameter += 0.2
        iterates = model.iterates(X, A, DELAYS).flatten(1).numpy()
    assert_allclose(iterates @ references.constraints(A, DELAYS, 5).conj(), np.eye(5)[[2] * 4], atol=1e-8)


def test_subbands_give_the_filter_of_a_plain_partition_where_that_suffices():
    x, _, a, delays = record(1, 8192, "ofdm", bandwidth=0.3, jammer_db=0)
    found = tb.Subband(tb.SMI(0.3), 5, bins=16)(x, a, delays).flatten().numpy()
    rows = stacked(x, 5)
    assert sinr(rows @ found.conj(), rows @ references.subband_smi(x, a, delays, 5, 16, 0.3).conj()) > 25


@pytest.mark.parametrize("name", ["robust-capon", "eigenspace", "ccm-avf", "fastica"])
def test_subbands_share_one_gain_and_phase(name):
    x, wanted, a, delays = record(2, 4096, "qpsk", bandwidth=0.3, jammers=1, jammer_db=0, errors=0)
    y = tb.apply_taps(tb.Subband(name, bins=16)(x, a, delays), x).numpy()
    cross, power = (
        (np.fft.fft(each) * np.fft.fft(wanted).conj()).reshape(8, -1).sum(1) for each in (y, wanted)
    )
    assert_allclose(cross / power, 1, atol=0.15)


def test_a_subband_keeps_a_jammer_with_an_echo_in_one_dimension():
    x = torch.from_numpy(record(3, 8208, jammers=1, echoes=3, snr_db=-30, jammer_db=70)[0])
    focused = subbands.analyse(x, taps.stack_covariance(x, 17), 32)[2:-2]
    plain = torch.fft.fft(x[16:], dim=0).view(32, -1, 5)
    second = [torch.linalg.eigvalsh(each.mH @ each) for each in (focused, plain)]
    ours, theirs = ((values[:, -2] / values[:, 0]).median() for values in second)
    assert ours < 2 and theirs > 5


@pytest.mark.parametrize("count", [1, 2, 7])
def test_the_algebra_of_taps_equals_that_of_stacks(count):
    x, rows = torch.from_numpy(X[:51]), stacked(X[:51], count)
    w = circular(np.random.default_rng(0), count, 4)
    y = rows @ w.conj().ravel()
    assert_allclose(taps.stack_covariance(x, count), rows.T @ rows.conj() / len(rows), atol=1e-12)
    assert_allclose(taps.correlate(torch.from_numpy(y), x).flatten(), y.conj() @ rows / len(rows), atol=1e-12)
    assert_allclose(tb.apply_taps(w, x)[(count - 1) // 2 :][: len(y)], y, atol=1e-12)


def test_no_jammer_leaks_at_the_ends():
    x, _, a, delays = record(4, 4096, **CASES["echoes"])
    y = tb.apply_taps(tb.BlindWideband()(x, a, delays).detach(), x).numpy()
    assert abs(y[[0, 1, 2, 3, -4, -3, -2, -1]]).max() < 3 < abs(x).mean() / 10


@pytest.mark.parametrize(
    ("kind", "scene", "most"),
    [
        ("shaped", {"sensors": 8, "jammers": 3, "bandwidth": 0.3}, 1.5),  # Most subbands are empty.
        ("gaussian", {"sensors": 3, "jammers": 2, "skew": 0.2}, 3),  # No dimension is left for the noise.
        ("gaussian", {"sensors": 5, "jammers": 3, "ripple": 0.1}, 1.5),
        ("gaussian", {"sensors": 8, "jammers": 3, "bandwidth": 0.3, "snr_db": 25, "jammer_db": 10}, 9),
    ],
)
def test_the_default_in_harder_scenes(kind, scene, most):
    x, wanted, a, delays = record(20, 16384, kind, **scene)
    with torch.no_grad():
        w = tb.BlindWideband(taps=13)(x, a, delays)
    assert filter_sinr(w, x, wanted) > supervised_sinr(x, wanted) - most


def test_a_grating_lobe_that_crosses_the_look_direction_lets_no_jammer_in():
    rng, f = np.random.default_rng(0), np.fft.fftfreq(16384)[:, None]
    wanted, jammer = circular(rng, 2, 16384)
    path = np.arange(6) * (1 + 0.5 * f)  # Sensors a wavelength apart: at f = 0.2, sin θ = 0.91 looks like 0.
    x = 30 * np.fft.ifft(np.fft.fft(jammer)[:, None] * np.exp(2j * np.pi * 0.91 * path), axis=0)
    x += wanted[:, None] + 0.3 * circular(rng, 16384, 6)
    with torch.no_grad():
        assert filter_sinr(tb.BlindWideband(taps=13)(x, np.ones(6, complex)), x, wanted) > 4
