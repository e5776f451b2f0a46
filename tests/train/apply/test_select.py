"""Choosing channels, by ``--select`` and ``select=``."""

from pathlib import Path

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.train.apply.signals import line, listed, receive


def test_a_dead_antenna_leaves_a_hole_in_the_line(apply):
    x, _ = receive({25: 0}, line(4))
    x[:, 1] = np.nan
    np.save("a.npy", x)
    np.savetxt("y.txt", line(4)[:, 1])
    np.savetxt("three.txt", line(4)[[0, 2, 3], 1])
    Path("gains.cfg").write_text("0.0\n0.0\n0.0\n")
    for flags in "", "--positions y.txt", "--positions three.txt", "--calibration gains.cfg":
        result = apply("a.npy --select 0,2,3", flags)
        assert (listed(result.out), result.err) == (pytest.approx([25], abs=0.5), "")
    recording = tb.read_recording("a.npy", select=[0, 2, 3])
    assert_array_equal(recording.read(), x[:, [0, 2, 3]])
    for array in None, tb.ULA(4), tb.ULA(4).subset([0, 2, 3]):
        assert tb.find_directions(recording, array)[0].azimuth == pytest.approx(25, abs=0.5)


def test_the_order_is_that_of_the_list(apply):
    np.save("a.npy", receive({25: 0}, line(4))[0])
    assert listed(apply("a.npy --select 3-0").out) == pytest.approx([-25], abs=0.5)


def test_a_circle_with_a_dead_last_antenna_keeps_its_size(apply):
    np.save("a.npy", receive({100: 0}, tb.UCA(5).positions.numpy())[0])
    result = apply("a.npy --select 0-3 --geometry uca")
    assert listed(result.out) == pytest.approx([100], abs=1) and "uca:5" in result.err
    assert apply("a.npy --select 0-3 --geometry uca:5").err == ""


def test_loopback_channels_are_no_microphones(apply):
    rng, delays = np.random.default_rng(0), tb.UCA(6, 0.05).positions[:, 1].numpy() * 16000 / 343
    spectra = np.fft.rfft(rng.normal(size=(4000, 1)), axis=0)
    heard = np.fft.irfft(spectra * np.exp(2j * np.pi * np.fft.rfftfreq(4000)[:, None] * delays), axis=0)
    soundfile.write("a.wav", np.c_[heard, np.zeros((4000, 2))] / 10 + rng.normal(size=(4000, 8)) / 200, 16000)
    result = apply("a.wav --select 0-5 --geometry uca --spacing-metres 0.05 --speed 343")
    assert listed(result.out) == pytest.approx([90], abs=1) and "uca:6" in result.err


@pytest.mark.parametrize("select", ["0-4", "1", "0,0,1", "0-", "a,b", "", [0, -1], [0.5, 1], 2])
def test_bad_selections(select):
    np.save("a.npy", receive({25: 0}, line(4), 50)[0])
    with pytest.raises((ValueError, TypeError), match="select"):
        tb.read_recording("a.npy", select=select)
