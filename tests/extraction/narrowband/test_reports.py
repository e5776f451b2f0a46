"""What the extractor says about a stream."""

import re
import warnings

import numpy as np
import pytest

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, gate, line, run, sinr_db, steering
from torchbeam.extraction import receiver
from torchbeam.extraction.narrowband.block import Block, covariance
from torchbeam.extraction.narrowband.sinr import Faint
from torchbeam.extraction.reports import POINTS, Recorder, Report

N = 32768
JAMMER = Source(-35, 20, "fm")


def test_presence_azimuth_and_sinr_against_time():
    path, on = np.linspace(20, 0, N), gate(N, (1000, 7000), (11000, 12000), (17000, N))
    air, reports = Air([Source(path, on=on), JAMMER], errors=0.03), []
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        _, extractor = run(air.x, air.array, on_block=reports.append)
    track, present = extractor.track, extractor.track.presence > 0
    assert track.start[0] == 0 and track.stop[-1] == N and (track.start[1:] == track.stop[:-1]).all()
    np.testing.assert_allclose(track.presence, [on[r.start : r.stop].mean() for r in reports], atol=0.03)
    true = [path[r.start : r.stop][on[r.start : r.stop]].mean() for r in reports if r.presence]
    np.testing.assert_allclose(track.azimuth[present], true, atol=1.5)
    np.testing.assert_allclose(track.sinr_db[present], 10 * np.log10(air.best(2000)), atol=1)
    assert np.isnan(track.sinr_db[~present]).all() and extractor.found and not extractor.lost


@pytest.mark.parametrize("kind", ["qpsk", "noise"])
@pytest.mark.parametrize("method", [None, "delay-and-sum", "smi"])
@pytest.mark.parametrize("snr_db", [0, 15])
def test_the_estimated_sinr_is_the_true_one_for_any_modulation_and_method(snr_db, method, kind):
    air = Air([Source(20, kind=kind), Source(-35, 15, "noise")], 4096, snr_db=snr_db)
    y, extractor = run(air.x, air.array, method=method)
    plain = air.x @ air.array.steering(20).numpy().conj()
    assert extractor.quality.sinr_db == pytest.approx(sinr_db(y, air.signals[0]), abs=1.5)
    assert extractor.quality.reference_sinr_db == pytest.approx(sinr_db(plain, air.signals[0]), abs=1.5)
    assert extractor.quality.dispersion == pytest.approx(
        np.mean(abs(y) ** 4) / np.mean(abs(y) ** 2) ** 2 - 1, 1e-3
    )


@pytest.mark.parametrize(
    "others",
    [[], [JAMMER], [Source(38, 20)], [Source(az, 20) for az in (-60, -35, -15, 0, 42, 65)]],
    ids=["noise", "jammer", "near", "crowded"],
)
def test_a_source_that_is_not_there_is_not_detected_and_the_rest_is_nulled(others):
    air = Air([Source(20, on=False), *others], 16384)
    with pytest.warns(UserWarning, match="not detected near azimuth 20.0°"):
        y, extractor = run(air.x, air.array)
    assert not extractor.found and not extractor.lost and extractor.quality.presence == 0
    assert np.isnan(extractor.quality.sinr_db) and np.mean(abs(y) ** 2) < 0.03


def test_a_source_under_the_noise_is_called_that_and_not_warned_of():
    air = Air([Source(20, -30), JAMMER], N, errors=0.03)
    with warnings.catch_warnings(action="error"):
        signal = tb.extract(air.x, air.array, 20)
    assert sinr_db(signal.y.numpy(), air.signals[0]) > 10 * np.log10(air.best(0)) - 0.5
    said = re.fullmatch(r"under the noise: its SINR is about (-\d+) dB.*", signal.facts()["source"])
    assert float(said[1]) == pytest.approx(10 * np.log10(air.best(0)), abs=1.5)


def test_channels_of_unequal_noise_seldom_pass_for_such_a_source():
    missed = 0
    for seed in range(20):
        x, faint = Air([Source(20, on=False), JAMMER], 4096, spread=1, seed=seed).x, Faint()
        faint.add(Block(x, covariance(x)), covariance(x), steering(line(8), 20), 4096)
        missed += not np.isnan(faint.sinr_db)
    assert missed <= 1


def test_two_gaussian_sources_cannot_be_measured_and_one_beside_fm_can():
    air = Air([Source(20, kind="noise"), Source(-35, 3, "noise")], 4096, snr_db=25)
    with pytest.warns(UserWarning, match="cannot be measured"):
        assert "Gaussian" in tb.extract(air.x, air.array, 20).facts()["quality"]
    air = Air([Source(20, kind="noise"), Source(-35, 3, "fm")], 4096)
    assert not run(air.x, air.array)[1].quality.caveat


def test_with_as_many_sources_as_sensors_the_estimate_is_called_low():
    air = Air([Source(az, kind="shaped") for az in (20, -45, -10, 55)], 4096, line(4), 25, errors=0.03)
    y, extractor = run(air.x, air.array)
    assert "probably higher" in extractor.quality.caveat
    assert extractor.quality.sinr_db < sinr_db(y, air.signals[0])


def test_a_source_that_falls_silent_is_lost_at_that_time():
    air = Air([Source(20, on=gate(N, (0, 6000))), JAMMER])
    with pytest.warns(UserWarning, match="lost at snapshot 6,144"):
        assert run(air.x, air.array)[1].lost


def test_a_live_stream_is_warned_once_for_each_absence(monkeypatch):
    monkeypatch.setattr(receiver, "_PATIENCE", 4)
    air = Air([Source(20, on=gate(N, (3000, 5000))), JAMMER])
    extractor = tb.Extractor(air.array, 20, block=512)
    with pytest.warns(UserWarning) as said:
        extractor.push(air.x)
    assert [str(each.message)[:20] for each in said] == ["the source was not d", "the source was lost "]


def test_a_long_track_is_merged_and_keeps_its_sums():
    recorder, count = Recorder(), 3 * POINTS + 5
    for k in range(count):
        recorder.add(Report(10 * k, 10 * k + 10, k % 2 / 2, k, 7.0 if k % 2 else np.nan, np.ones(2)))
    track = recorder.track
    assert (
        POINTS / 2 < len(track) <= POINTS and track.stop[-1] == 10 * count and track.azimuth[-1] == count - 1
    )
    assert track.presence @ (track.stop - track.start) == 5 * (count // 2)
    np.testing.assert_allclose(track.sinr_db[track.presence > 0], 7)
