"""``--wideband``, ``--band`` and real-valued recordings, through the command and Python."""

import io
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.train.apply.signals import gaussian, line, listed, receive, response, sinr
from torchbeam.frontend import pipe

RATES = "--sample-rate 3e8 --frequency 1e9"
TONES = {-400e3: -55, -250e3: -30, -90e3: -8, 60e3: 15, 210e3: 38, 380e3: 60}


def arrive(waveform, advances):
    """``waveform`` at sensors that it reaches so many samples early."""
    cycles = np.fft.fftfreq(len(waveform))[:, None] * advances
    return np.fft.ifft(np.fft.fft(waveform)[:, None] * np.exp(2j * np.pi * cycles), axis=0)


def wide(snapshots=8192):
    """30% of bandwidth on five sensors: QPSK from 20°, and two jammers 30 dB stronger."""
    wanted = receive(snapshots=snapshots)[1]
    x = 0.3 * gaussian(snapshots, 5)
    for azimuth, waveform in {
        20: wanted,
        -30: 30 * gaussian(snapshots, seed=1),
        55: 30 * gaussian(snapshots, seed=2),
    }.items():
        x = x + arrive(waveform, 0.15 * np.arange(5) * np.sin(np.radians(azimuth))) * response(
            line(5), azimuth
        )
    return x.astype(np.complex64), wanted


def test_taps_are_advised_and_then_gain_what_was_said(apply):
    x, wanted = wide()
    np.save("a.npy", x)
    advice = apply("a.npy --azimuth 20 -o narrow.npy", RATES).err
    assert "taps would gain" in advice and "pass --wideband" in advice and "--align" not in advice
    result = apply("a.npy --azimuth 20 -o wide.npy --weights w.npy --wideband", RATES)
    assert result.err == ""
    assert sorted(listed(result.out)[:2]) == pytest.approx([-30, 55], abs=1)
    assert sinr(np.load("wide.npy"), wanted) > max(13, sinr(np.load("narrow.npy"), wanted) + 3)
    signal = tb.extract(x, azimuth=20, wideband=True, sample_rate=3e8, frequency=1e9)
    assert_array_equal(signal.y, np.load("wide.npy"))
    assert_array_equal(signal.weights, np.load("w.npy"))


def test_a_method_with_taps_implies_wideband(apply):
    np.save("a.npy", wide(2048)[0])
    assert "with taps" in apply("a.npy --azimuth 20 --method frost", RATES).out


def test_sound_goes_from_wav_to_wav(apply):
    positions, rate = 0.05 * np.arange(4), 16_000
    talker, other = (gaussian(16_000, seed=seed).real for seed in (1, 2))
    x = 0.003 * gaussian(16_000, 4).real
    for azimuth, waveform in {20: 0.03 * talker, -45: 0.1 * other}.items():
        x = x + arrive(waveform, positions * np.sin(np.radians(azimuth)) / 343 * rate).real
    soundfile.write("mics.wav", x, rate, "FLOAT")
    result = apply("mics.wav --spacing-metres 0.05 --speed 343 --azimuth 20 -o out.wav")
    assert listed(result.out) == pytest.approx([-45, 20], abs=1)
    y, written_rate = soundfile.read("out.wav")
    assert (y.shape, written_rate, result.err) == ((16_000,), rate, "")
    assert sinr(y, talker) > sinr(x[:, 0], talker) + 12
    signal = tb.extract(x.astype(np.float32), tb.ULA(4, 0.05), 20, sample_rate=rate, speed=343)
    assert_allclose(signal.y, y, atol=1e-6)
    assert signal.frequency is None
    assert "--spacing-metres" in apply("mics.wav --speed 343", status=1).err
    assert "pass --speed" in apply("mics.wav --wideband --spacing-metres 0.05", status=1).err


@pytest.fixture(scope="module")
def tones():
    time = np.arange(100_000)[:, None] / 1e6
    waves = [np.exp(2j * np.pi * at * time) * response(line(5), azimuth) for at, azimuth in TONES.items()]
    return (sum(waves) + 0.1 * gaussian(100_000, 5)).astype(np.complex64)


def test_each_of_six_tones_on_five_sensors_gets_its_direction(tones, apply):
    np.save("a.npy", tones[:20_000])
    assert "select one with --band," in apply("a.npy").err
    for offset, azimuth in TONES.items():
        result = apply(f"a.npy --sample-rate 1e6 --band {offset + 5e3:g}:50e3")
        assert (listed(result.out), result.err) == (pytest.approx([azimuth], abs=0.3), "")


def test_a_band_steers_in_its_own_wavelength_and_is_labelled_with_its_own_rates():
    x = np.exp(0.8j * np.pi * np.arange(20_000))[:, None] * response(line(5, 0.6), 40) + 0.1 * gaussian(
        20_000, 5
    )
    signal = tb.extract(x, azimuth=40, band=(390e3, 80e3), sample_rate=1e6, frequency=1.95e6, method="smi")
    assert signal.directions[0].azimuth == pytest.approx(40, abs=0.3)
    assert (len(signal.y), signal.sample_rate, signal.frequency) == (2000, 1e5, 2.34e6)


def test_a_band_of_a_pipe_is_that_of_the_file(tones, apply, monkeypatch):
    monkeypatch.setattr(pipe, "HISTORY_BYTES", 40 * 10_000)
    monkeypatch.setattr("torchbeam.frontend.band.CHUNK_VALUES", 40_000)
    tones.tofile("a.cf32")
    flags = "--channels 5 --datatype cf32 --sample-rate 1e6 --band 50e3:100e3 --azimuth 15"
    apply("a.cf32 -o file.npy", flags)
    with Path("a.cf32").open("rb") as file:
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(file))
        apply("- -o pipe.npy", flags)
    assert_allclose(np.load("pipe.npy"), np.load("file.npy"), atol=1e-3)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--wideband", "give --sample-rate"),
        ("--wideband --sample-rate 1e6", "give --frequency"),
        ("--band 0:1e3", "give --sample-rate"),
        ("--band -6e5:1e5 --sample-rate 1e6", "outside the capture"),
        (f"--taps 201 {RATES}", "taps"),
        (f"--wideband --steering one.npy {RATES}", "positions"),
    ],
)
def test_what_is_missing_is_named(flags, cause, apply, capture):
    np.save("one.npy", np.ones(8, complex))
    assert cause in apply("a.npy --azimuth 20 -o out.npy", flags, status=1).err
    assert not Path("out.npy").exists()
