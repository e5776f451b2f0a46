"""Sources that transmit in bursts."""

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import small_trials


@pytest.mark.parametrize(
    ("snapshots", "duty", "length"), [(1000, 0.2, 50), (30, 0.2, 100), (997, 0.7, 3), (500, 0.999, 1)]
)
def test_every_trial_has_the_duty_cycle_at_unit_power(snapshots, duty, length):
    level = small_trials(20, snapshots, modulation="qpsk", duty=duty, burst_length=length).signal.abs()
    assert np.allclose(level, level > 0)
    assert (level.sum(-1) - duty * snapshots).abs().max() <= 1


def test_bursts_have_their_length_and_come_at_any_time():
    on = small_trials(600, 200, duty=0.2, burst_length=10).signal != 0
    bursts = (on & ~on.roll(1, -1)).sum(-1)
    assert bursts.max() == 4 and bursts.double().mean() > 3.9
    assert (on.double().mean(0) - 0.2).abs().max() < 0.07
    assert (on & on.roll(50, -1)).sum() < 0.5 * on.sum()


def test_the_wanted_source_is_heard_in_the_shortest_trial():
    assert (small_trials(50, 3, duty=0.01).signal != 0).any(-1).all()


def test_bursts_change_nothing_but_the_gaps():
    steady, bursty = small_trials(3, 200), small_trials(3, 200, duty=0.3)
    on = bursty.signal != 0
    assert torch.equal(bursty.x[on], steady.x[on])
    assert torch.equal(tb.optimal_sinr(bursty), tb.optimal_sinr(steady))


def test_sinr_and_its_optimum_are_those_measured_during_the_wanted_bursts():
    trials = small_trials(
        2, 40_000, duty=0.4, interferer_duty=(0.1, 0.5), burst_length=5, interferer_db=15.0, snr_db=5.0
    )
    sinr = tb.output_sinr(trials.a, trials)
    for index, (x, a, signal) in enumerate(zip(trials.x, trials.a, trials.signal, strict=True)):
        response = trials.responses[index, 0]
        rest = (x - signal[:, None] * response)[signal != 0]
        covariance = rest.mT @ rest.conj() / len(rest)
        measured = a.vdot(response).abs().square() / a.vdot(covariance @ a).real
        best = response.vdot(torch.linalg.solve(covariance, response)).real
        assert sinr[index] == pytest.approx(10 * measured.log10().item(), abs=0.3)
        assert tb.optimal_sinr(trials)[index] == pytest.approx(10 * best.log10().item(), abs=0.1)
