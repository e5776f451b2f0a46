"""Decision-directed least squares, against NumPy on the whole constellation and against the truth."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same, mean_sinr, small_trials
from torchbeam.beamformers.blind.decisions import fit_alphabet
from torchbeam.beamformers.blind.whitened import whiten

UNCALIBRATED = {"gain_error": 0.1, "phase_error": 10.0, "wavefront_error": 0.1, "snr_db": 22.0}


def reference(z, v, iterations, order):
    """Expectation and maximisation for a mixture of Gaussians, one at each symbol."""
    axis = np.arange(1 - np.sqrt(order), np.sqrt(order), 2)
    symbols = (axis[:, None] + 1j * axis).ravel()
    symbols, error = symbols / symbols.std(), 1 / (order - 1)
    for _ in range(iterations):
        squares = abs((z @ v.conj())[:, None] - symbols) ** 2
        chances = np.exp((squares.min(1, keepdims=True) - squares) / error)
        chances /= chances.sum(1, keepdims=True)
        error = (chances * squares).sum(1).mean() + 1e-5
        v = np.linalg.lstsq(z, chances @ symbols)[0].conj()
    density = np.exp(-(abs((z @ v.conj())[:, None] - symbols) ** 2) / error).mean(1) / error
    return v, np.log(density * np.linalg.norm(v) ** 2).mean()


@pytest.mark.parametrize("order", [4, 16, 64])
def test_a_fit_equals_its_reference(order):
    trials = small_trials(2, snapshots=40, modulation="16qam")
    z, _, start = whiten(trials.x, trials.a)
    fits, likelihoods = zip(*map(reference, z.numpy(), start.numpy(), [3, 3], [order] * 2), strict=True)
    v, likelihood = fit_alphabet(z, start[:, None], 3, order)
    assert_same(v[:, 0], np.array(fits))
    np.testing.assert_allclose(likelihood[:, 0], likelihoods, atol=1e-8)


@pytest.mark.parametrize("modulation", ["16qam", "64qam"])
def test_it_finds_the_alphabet_and_the_optimum_where_fastica_cannot(modulation):
    trials = small_trials(16, 400, 8, torch.complex64, modulation=modulation, **UNCALIBRATED)
    optimum = tb.optimal_sinr(trials).mean().item()
    assert mean_sinr(tb.DecisionDirected(), trials) > optimum - 0.1
    assert mean_sinr(tb.FastICA(), trials) < optimum - 3


@pytest.mark.parametrize("orders", [8, (), "16qam", (16, 2.5)])
def test_an_alphabet_that_is_not_square_is_refused(orders):
    with pytest.raises((TypeError, ValueError), match="orders must be"):
        tb.DecisionDirected(orders=orders)


def test_by_default_it_also_suits_qpsk_in_much_noise():
    trials = small_trials(32, 400, 8, torch.complex64, modulation="qpsk", **UNCALIBRATED | {"snr_db": 3.0})
    assert (
        tb.optimal_sinr(trials) - tb.output_sinr(tb.DecisionDirected()(trials.x, trials.a), trials)
    ).max() < 0.5
