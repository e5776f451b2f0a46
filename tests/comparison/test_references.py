"""Least squares on the true symbols, and the rate of locking on to the wrong source."""

import numpy as np
import pytest
import torch
from torch import nn

import torchbeam as tb


def scores(scene, snapshots, trials=8):
    return tb.compare("delay-and-sum", scene, snapshots, trials, device="cpu")


@pytest.mark.parametrize(("sensors", "interferers"), [(8, 2), (4, 3), (3, 5), (6, 0)])
def test_least_squares_matches_numpy(sensors, interferers):
    scene = tb.Scene(array=tb.ULA(sensors), interferers=interferers, interferer_db=10, modulation="16qam")
    trials, weights = scene.draw(8, 30), []
    for x, s in zip(trials.x.numpy().astype(complex), trials.signal.numpy().astype(complex), strict=True):
        response = x.T @ s.conj() / (s.conj() @ s)
        strongest = np.linalg.svd((x - np.outer(s, response)).T)[0][:, :interferers]
        basis = np.column_stack([response, strongest]) if interferers < sensors - 1 else np.eye(sensors)
        weights.append(basis @ np.linalg.lstsq(x @ basis.conj(), s)[0].conj())
    expected = tb.output_sinr(np.array(weights), trials)
    np.testing.assert_allclose(scores(scene, 30).sinr("least-squares"), expected, atol=0.01)


def test_least_squares_loses_what_reed_mallett_and_brennan_predict():
    scene = tb.Scene.named("high-snr", array=tb.ULA(12), interferers=4, snr_db=25, interferer_offset=(15, 70))
    (row,) = (row for row in scores(scene, 20, 400).rows if row["method"] == "least-squares")
    # The loss is Beta(N − K + 1, K − 1) for K sources, as one snapshot goes to the wanted response.
    expected = 10 / np.log(10) * sum(1 / n for n in range(20 - 5 + 1, 20))
    assert row["loss_db"] == pytest.approx(expected, abs=0.1)


def test_least_squares_copes_with_one_snapshot_and_with_silence():
    result = scores(tb.Scene(array=tb.ULA(6), interferers=3, duty=0.1, burst_length=10), [1, 2, 100])
    assert not any(row["failures"] for row in result.rows)


def test_the_wrong_source_is_counted_trial_by_trial():
    scene = tb.Scene(array=tb.ULA(8), interferer_azimuths=[30], interferer_db=10)

    class Fickle(nn.Module):
        def forward(self, x, a):
            return torch.where(torch.arange(len(a))[:, None] % 4 == 0, scene.array.steering(30), a)

    class Noisy(nn.Module):
        """It nulls both sources, so it is bad without being locked on to anything."""

        def forward(self, x, a):
            return scene.array.steering(-30).expand_as(a)

    result = tb.compare([Fickle(), Noisy()], scene, 20, trials=12, device="cpu")
    assert [row["wrong_source_rate"] for row in result.rows] == [None, 0, 0, 0.25, 0]
    assert "wrong source, %" in str(result)


@pytest.mark.parametrize(
    "scene", [tb.Scene.named("echoes"), tb.Scene(array=tb.ULA(4), interferers=2)], ids=["echoes", "narrow"]
)
def test_filters_are_scored_beside_weights_and_the_oracles_get_their_taps(scene):
    methods = {"frost": tb.Frost(taps=3), "smi": tb.SMI(0.1)}
    result = tb.compare(methods, scene, 400, trials=4, sweep={"taps": [1, 4]}, device="cpu")
    trials = scene.with_spectra().draw(4, 400)
    for taps in (1, 4):
        w = tb.Frost(taps=taps).trajectory(trials.x, trials.a, [400], trials.delays)
        best = tb.optimal_sinr(trials, taps=taps)
        np.testing.assert_allclose(
            result.sinr("frost", taps=taps), tb.output_sinr(w, trials, [400])[:, 0], atol=0.01
        )
        np.testing.assert_allclose(result.sinr("optimum", taps=taps), best, atol=0.01)
        assert 0 < (best.numpy() - result.sinr("least-squares", taps=taps)).mean() < 0.6
    plain = scene.draw(4, 400)
    np.testing.assert_allclose(
        result.sinr("smi"), tb.output_sinr(tb.SMI(0.1)(plain.x, plain.a), plain), atol=0.01
    )


def test_before_the_first_burst_least_squares_nulls_the_interferers():
    scene = tb.Scene(array=tb.ULA(8), interferers=2, interferer_db=20, duty=0.1, burst_length=40)
    silent = (scene.draw(16, 400).signal[:, :50] == 0).all(-1).numpy()
    result = scores(scene, [50, 400], 16)
    losses = result.sinr("optimum") - result.sinr("least-squares", snapshots=50)
    assert silent.sum() > 8 and losses[silent].max() < 1
