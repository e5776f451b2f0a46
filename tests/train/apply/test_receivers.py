"""Lags, calibration, measured steering vectors and a file's own geometry, through the command and Python."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.frontend.signals import band, delayed, noise, steering
from tests.train.apply.signals import LINE, SOURCES, gaussian, line, listed, receive, response, sinr

PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random(8))
X, WANTED = receive(snapshots=6000)


def lagged(x, lags):
    return np.stack([np.roll(channel, lags.get(k, 0)) for k, channel in enumerate(x.T)], 1)


def test_lags_are_reported_by_channel_and_align_removes_them(extract):
    x = lagged(X, {2: 288, 5: -41})
    x[:, 1] = 0
    spoilt, result = extract(x)
    assert "out of step (channel 2 is 288 samples late, channel 5 is 41 samples early)" in result.err
    assert "pass --align" in result.err
    y, result = extract(x, "--align")
    assert "out of step" not in result.err
    assert sorted(listed(result.out)) == pytest.approx([-35, 20, 50], abs=0.5)
    assert sinr(y[100:-400], WANTED[100:-400]) > max(17, sinr(spoilt, WANTED) + 2)
    with pytest.warns(UserWarning, match="dead channel 1"):
        assert_array_equal(tb.extract(x, azimuth=20, method="ccm-avf", align=True).y, y)


@pytest.mark.parametrize("kind", ["table", "noise source", "transmitter", "conjugated transmitter"])
def test_a_calibration_removes_unknown_phases(kind, extract):
    rows = [f"{k},{np.degrees(np.angle(gain))}" for k, gain in enumerate(PHASES)]
    Path("cal.csv").write_text("\n".join(["channel,phase (deg)", *rows]))
    spread = np.ones(8) if kind == "noise source" else response(LINE, -10)
    store = np.conj if kind.startswith("conjugated") else np.array
    np.save("cal.npy", store(PHASES * (10 * gaussian(4000, 1, seed=1) * spread + gaussian(4000, 8))))
    flags = "--calibration cal.csv" if kind == "table" else "--calibration cal.npy"
    flags += " --calibration-azimuth -10" * kind.endswith("transmitter") + " --conjugate" * (store is np.conj)
    y, result = extract(store(X * PHASES), flags)
    assert sorted(listed(result.out)) == pytest.approx([-35, 20, 50], abs=0.5)
    assert sinr(y, WANTED) > 17
    assert result.err == ""
    if kind == "table":
        assert_array_equal(tb.extract(X * PHASES, azimuth=20, method="ccm-avf", calibration="cal.csv").y, y)


def test_a_calibration_is_an_input_and_is_never_overwritten(apply, capture):
    np.save("cal.npy", PHASES)
    assert "is an input" in apply("a.npy --azimuth 20 --calibration cal.npy -o cal.npy", status=1).err
    assert "needs --calibration" in apply("a.npy --calibration-azimuth 5", status=1).err


def test_steering_vectors_stand_in_for_the_geometry(apply):
    np.save("a.npy", X * PHASES)
    grid = np.arange(-60, 61, 5.0)
    np.save("one.npy", PHASES * response(LINE, 20))
    np.save("users.npy", [PHASES * response(LINE, at) for at in SOURCES])
    np.savez("table.npz", azimuth=grid, steering=[PHASES * response(LINE, at) for at in grid])
    for flags, written in (
        ("one.npy", "out.npy"),
        ("users.npy --all", "out-1.npy"),
        ("table.npz --azimuth 20", "out.npy"),
    ):
        Path("out.npy").unlink(missing_ok=True)
        result = apply("a.npy -o out.npy --steering", flags)
        assert sinr(np.load(written), WANTED) > 17
        assert result.err == ""
    assert sorted(listed(result.out)) == pytest.approx([-35, 20, 50], abs=0.5)
    assert "pass --all" in apply("a.npy --steering users.npy", status=1).err
    assert "known only from -60° to 60°" in apply("a.npy --steering table.npz --azimuth 70", status=1).err


def test_the_geometry_in_a_sigmf_file_is_used_unless_a_flag_overrides_it(apply):
    receive({30: 0}, line(4, 0.3))[0].astype("<c8").tofile("a.sigmf-data")
    points = [{"point": [0, 0.3 * k, 0]} for k in range(4)]
    capture = {"core:sample_start": 0, "core:frequency": 299_792_458, "spatial:element_geometry": points}
    fields = {"core:datatype": "cf32_le", "core:num_channels": 4, "spatial:num_elements": 4}
    Path("a.sigmf-meta").write_text(json.dumps({"global": fields, "captures": [capture], "annotations": []}))
    assert listed(apply("a.sigmf-meta").out) == pytest.approx([30], abs=0.5)
    assert tb.find_directions(tb.read_recording("a.sigmf-meta"))[0].azimuth == pytest.approx(30, abs=0.5)
    assert listed(apply("a.sigmf-meta --spacing 0.5").out) == pytest.approx([17.5], abs=0.5)


def test_frames_are_joined_by_the_axes_given(apply, extract):
    np.save("cube.npy", X.reshape(12, 500, 8).transpose(1, 2, 0))
    assert "--time-axis" in apply("cube.npy", status=1).err
    apply("cube.npy --time-axis 0 --sensor-axis 1 --azimuth 20 --method ccm-avf -o cube-out.npy")
    assert_array_equal(np.load("cube-out.npy"), extract(X)[0])


def skewed(delays):
    """A source 35 dB over the noise, at channels with these delays."""
    rng = np.random.default_rng(0)
    return delayed(60 * band(rng, 4000)[:, None] * steering(5, [-35]), delays) + noise(rng, 4000, 5)


def test_a_fraction_of_a_sample_is_reported_if_it_does_harm(apply):
    np.save("a.npy", skewed([0, 0, 0, 0.2, 0]))
    assert "(channel 3 is 0.2 samples late), which spoils nulls; pass --align" in apply("a.npy").err
    assert apply("a.npy --align").err == ""


@pytest.mark.parametrize("rates", ["", "--sample-rate 3e8 --frequency 1e9"])
def test_but_not_if_it_is_the_time_that_the_wave_takes(rates, apply):
    np.save("a.npy", skewed(0.086 * np.arange(5)))
    assert "out of step" not in apply("a.npy", rates).err


def test_the_command_names_flags_alone(apply):
    np.savez("a.npz", x=receive()[0], y=receive()[0])
    assert apply("a.npz", status=1).err.endswith("choose with --variable NAME\n")


def test_nor_if_taps_absorb_it(apply):
    np.save("a.npy", skewed([0, 0, 1, 0.5, 0]))
    assert "out of step" in apply("a.npy --sample-rate 1e6 --frequency 1e9").err
    assert "out of step" not in apply("a.npy --sample-rate 1e6 --frequency 1e9 --wideband").err


def test_talkers_who_take_turns_are_no_dropped_samples(apply):
    rng = np.random.default_rng(0)
    turns = [delayed(band(rng, 10_000)[:, None] * np.ones(5), step * np.arange(5)) for step in (2, -2, 2)]
    np.save("a.npy", (np.concatenate(turns) + 0.1 * noise(rng, 30_000, 5)).real)
    err = apply("a.npy --sample-rate 16000 --speed 343 --spacing-metres 0.05").err
    assert "lag" not in err and "out of step" not in err
