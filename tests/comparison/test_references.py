"""Least squares on the true symbols, and the rate of locking on to the wrong source."""

import numpy as np
import pytest
import torch
from torch import nn

import torchbeam as tb


def scores(scene, snapshots, trials=8):
    return tb.compare("delay-and-sum", scene, snapshots, trials, device="cpu")


def fitted(trials, count, subspace):
    """The SINR of NumPy's least squares in the span of the wanted response and subspace(residual, true)."""
    weights = []
    for x, s, h in zip(
        *(v.numpy().astype(complex) for v in (trials.x, trials.signal, trials.responses)), strict=True
    ):
        x, s = x[:count], s[:count]
        response = x.T @ s.conj() / (s.conj() @ s)
        basis = np.linalg.qr(np.column_stack([response, subspace((x - np.outer(s, response)).T, h[1:].T)]))[0]
        weights.append(basis @ np.linalg.lstsq(x @ basis.conj(), s)[0].conj())
    return tb.output_sinr(np.array(weights), trials).numpy()


# Interferers of 10 dB take single precision. At 50 dB it would be several dB off, so they take double.
@pytest.mark.parametrize(
    ("sensors", "interferers", "level"),
    [(8, 2, 10), (4, 3, 10), (3, 5, 10), (6, 0, 10), (8, 2, 30), (8, 2, 60)],
)
def test_least_squares_matches_numpy(sensors, interferers, level):
    scene = tb.Scene(array=tb.ULA(sensors), interferers=interferers, interferer_db=level, modulation="16qam")
    result = scores(scene, [15, 30])
    for count in (15, 30):
        expected = fitted(
            scene.draw(8, 30), count, lambda rest, true: rest @ rest.conj().T @ np.linalg.qr(true)[0]
        )
        np.testing.assert_allclose(result.sinr("least-squares", snapshots=count), expected, atol=0.01)


@pytest.mark.parametrize("name", ["paper", "jammed", "small-array"])
def test_one_step_of_subspace_iteration_is_as_good_as_the_exact_eigenvectors(name):
    scene = tb.Scene.named(name)
    exact = fitted(scene.draw(32, 30), 30, lambda rest, true: np.linalg.svd(rest)[0][:, : true.shape[1]])
    assert scores(scene, 30, 32).sinr("least-squares").mean() == pytest.approx(exact.mean(), abs=0.02)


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
