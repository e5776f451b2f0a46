"""The wideband simulation against its own samples, and evaluation and the benchmark on it."""

import importlib

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose

import torchbeam as tb
from tests.beamformers.wideband.signals import filter_sinr, sinr, supervised_sinr


def test_a_wave_takes_its_true_time_to_cross_the_array():
    scene = tb.Scene(array=tb.ULA(3), azimuth=30.0, snr_db=200.0, interferers=0, bandwidth=0.0)
    narrow = scene.draw(1, 64, dtype=torch.complex128)
    assert_allclose(narrow.x[0], narrow.signal[0, :, None] * narrow.a[0], atol=1e-8)
    # Sensors 4 wavelengths apart, at 30°: the wave is 2 periods, and so one sample, earlier at each.
    scene = tb.Scene(array=tb.ULA(3, 4.0), azimuth=30.0, snr_db=200.0, interferers=0, bandwidth=0.5)
    wide = scene.draw(1, 64, dtype=torch.complex128)
    assert_allclose(wide.delays[0], [0, -1, -2], atol=1e-9)
    assert_allclose(wide.x[0, :-2], wide.signal[0].unfold(0, 3, 1), atol=1e-7)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        ("wide-band", {}),
        ("skewed", {"modulation": "ofdm"}),
        ("echoes", {"wanted_echoes": 1, "ripple_db": 1.0}),
    ],
)
def test_scores_from_the_truth_agree_with_the_samples(name, changes):
    trial = tb.Scene.named(name, **changes).draw(1, 16384, dtype=torch.complex128)
    x, wanted = trial.x[0].numpy(), trial.signal[0].numpy()
    w = tb.Frost(5, loading=1e-3)(trial.x, trial.a, trial.delays)
    assert tb.output_sinr(w, trial).item() == pytest.approx(filter_sinr(w[0], x, wanted), abs=0.4)
    best, single = (tb.optimal_sinr(trial, taps=taps).item() for taps in (9, 1))
    assert best == pytest.approx(supervised_sinr(x, wanted), abs=0.4)
    assert best > single + 2


def test_colouring_counts_as_error():
    trial = tb.Scene(array=tb.ULA(2), azimuth=0.0, snr_db=100.0, interferers=0, bandwidth=0.1).draw(1, 50)
    w = torch.tensor([0, 1, 0.1])[None, :, None] * trial.a[:, None]
    assert tb.output_sinr(w, trial).item() == pytest.approx(20, abs=0.01)


def test_methods_with_and_without_taps_are_compared():
    methods = {"blind": "blind-wideband", "one weight": "smi"}
    result = tb.compare(methods, tb.Scene.named("skewed"), snapshots=4096, trials=3)
    scores = {row["method"]: row["sinr_db"] for row in result.rows}
    assert scores["one weight"] + 8 < scores["blind"] < max(scores.values()) < scores["blind"] + 3


def test_the_benchmark_gives_pyroomacoustics_a_fair_chance(monkeypatch):
    pytest.importorskip("pyroomacoustics")
    cases, pyroom = (
        importlib.import_module(f"scripts.benchmarks.wideband.{name}") for name in ("cases", "pyroom")
    )
    case = cases.simulated("narrowband", "qpsk", 0, 2048)
    run, finish = pyroom.mvdr(case, told=True)
    assert case.score(finish(run())) > case.score(case.supervised()) - 2
    assert case.score(case.x[:, 0]) == pytest.approx(sinr(case.x[:, 0], case.wanted), abs=0.01)
    spectra = pyroom._analysed(case.x, np.hanning(17)[:-1], False)
    assert_allclose(pyroom._synthesised(spectra, 16, False)[:2048], case.x, atol=1e-4)
