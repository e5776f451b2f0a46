"""Lags, calibration, measured steering vectors and a file's own geometry, through the command and Python."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.apply.signals import LINE, SOURCES, gaussian, line, listed, receive, response, sinr

PHASES = np.exp(2j * np.pi * np.random.default_rng(0).random(8))
X, WANTED = receive(snapshots=6000)


def lagged(x, lags):
    return np.stack([np.roll(channel, lags.get(k, 0)) for k, channel in enumerate(x.T)], 1)


def test_lags_are_reported_by_channel_and_align_removes_them(extract):
    x = lagged(X, {2: 288, 5: -41})
    x[:, 1] = 0
    spoilt, result = extract(x)
    assert "out of step (in samples, channel 2 is 288 late, channel 5 is 41 early)" in result.err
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
