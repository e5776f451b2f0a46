"""Echoes, equal channels, elevation, padded ends and IQ images add no source to the list, and hide none."""

import re
import warnings

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.train.apply.signals import gaussian, line, receive, response
from torchbeam.doa.imbalance import estimate_imbalance
from torchbeam.doa.padding import unpadded

RATE, SOUND = 16_000, {"sample_rate": 16_000, "speed": 343.0}


def find(x, array=None, **options):
    """The directions, their azimuths in order, and all the warnings as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = tb.find_directions(x, array, **options)
    return found, sorted(each.azimuth for each in found), "\n".join(str(each.message) for each in caught)


def talk(seed, samples=24_000):
    """Low-pass noise, in syllables with pauses."""
    rng = np.random.default_rng(seed)
    loudness = rng.exponential(size=samples // 1200) * (rng.random(samples // 1200) < 0.6)
    return np.convolve(rng.normal(size=samples), 0.7 ** np.arange(20), "same") * np.repeat(loudness, 1200)


def heard(waveform, array, azimuth, elevation=0.0, delay=0.0):
    """A plane wave at microphones in metres, ``delay`` seconds late."""
    seconds = delay - np.angle(response(array.positions.numpy() / 10, azimuth, elevation)) * 5 / np.pi / 343
    hertz = np.fft.rfftfreq(len(waveform), 1 / RATE)[:, None]
    return np.fft.irfft(np.fft.rfft(waveform)[:, None] * np.exp(-2j * np.pi * hertz * seconds), axis=0)


def hiss(x, level=0.02):
    return x + level * np.random.default_rng(9).normal(size=x.shape)


@pytest.fixture(scope="module")
def talkers():
    """Two talkers, at 60° and −30°, in a room with a reverberation time of 0.4 s."""
    pra = pytest.importorskip("pyroomacoustics")
    size, centre = [6, 5, 3], np.array([2.6, 2.2, 1.2])
    room = pra.ShoeBox(size, fs=RATE, materials=pra.Material(pra.inverse_sabine(0.4, size)[0]), max_order=15)
    for seed, angle in enumerate(np.radians([60, -30])):
        room.add_source(centre + 1.6 * np.array([np.cos(angle), np.sin(angle), 0.1]), talk(seed))
    room.add_microphone_array((centre + tb.UCA(4, 0.06).positions.numpy()).T)
    return room.simulate(return_premix=True)[..., :24_000].swapaxes(1, 2)


@pytest.mark.parametrize(("count", "azimuths"), [(1, [60]), (2, [-30, 60])])
def test_each_talker_in_a_room_is_listed_once(count, azimuths, talkers):
    found, listed, said = find(hiss(talkers[:count].sum(0)), tb.UCA(4, 0.06), **SOUND)
    assert (listed, said, found.has_elevations) == (pytest.approx(azimuths, abs=4), "", False)


def test_a_steady_source_is_listed_beside_a_talker_above_the_array():
    array, fan = tb.UCA(5, 0.05), 0.2 * np.random.default_rng(3).normal(size=24_000)
    found, _, _ = find(hiss(heard(talk(0), array, 100, 50) + heard(fan, array, -40)), array, **SOUND)
    angles = [angle for each in found for angle in (each.azimuth, each.elevation)]
    assert angles == pytest.approx([100, 50, -40, 0], abs=1.5)


@pytest.mark.parametrize(
    ("array", "azimuth", "bits"),
    [(tb.UCA(6, 0.043), 60, 16), (tb.UCA(4, 0.06), 90, 24), (tb.UCA(3, 0.06), 0, 16)],
)
def test_microphones_equally_far_from_the_only_source_are_used(array, azimuth, bits):
    x = heard(talk(0, 9600), array, azimuth)
    x = np.round(x / abs(x).max() * 2 ** (bits - 1))
    assert len(np.unique(x, axis=1).T) < array.sensors
    assert find(x, array, **SOUND)[1:] == (pytest.approx([azimuth], abs=0.5), "")


def test_so_are_antennas_and_all_of_a_line_at_broadside():
    circle = tb.UCA(5)
    x = (1000 * receive({72: 0}, circle.positions.numpy(), noise=0)[0]).round()
    assert find(x, circle)[1:] == (pytest.approx([72], abs=0.2), "")
    _, listed, said = find(receive({0: 0}, line(2), noise=0)[0])
    assert listed == pytest.approx([0], abs=0.1)
    assert "all channels are equal" in said


@pytest.mark.parametrize(
    ("array", "azimuth"), [(tb.ULA(4), 0), (tb.UCA(4), 90), (tb.UCA(4), 30), (tb.UCA(5), 72)]
)
def test_but_a_copy_of_a_channel_with_its_noise_is_not(array, azimuth):
    x = receive({azimuth: 0}, array.positions.numpy(), noise=0.03)[0]
    x[:, 2] = x[:, 0]
    assert "duplicated channel 2 (a copy of channel 0)" in find(x, array)[2]


@pytest.mark.parametrize(("sensors", "elevation"), [(4, 65), (5, 40), (5, 65), (8, 80)])
def test_a_source_above_a_flat_circle_has_its_azimuth_and_elevation(sensors, elevation):
    array = tb.UCA(sensors)
    x = receive({(-110, elevation): 0}, array.positions.numpy(), errors=0.02)[0]
    (source,), _, said = find(x, array)
    assert ([source.azimuth, source.elevation], said) == (pytest.approx([-110, elevation], abs=3), "")
    assert find(x, array, elevation=-1.0)[0][0].elevation == pytest.approx(-elevation, abs=3)


@pytest.mark.parametrize("wideband", [False, True])
def test_and_one_in_the_plane_stays_there(wideband):
    array, rates = tb.UCA(6), {"sample_rate": 1e6, "frequency": 1e9}
    x = receive({(30, 65): 0, (150, 0): 10}, array.positions.numpy(), 4000, errors=0.02)[0]
    found, _, _ = find(x, array, wideband=wideband, **rates)
    angles = [angle for each in found for angle in (each.azimuth, each.elevation)]
    assert angles == pytest.approx([150, 0, 30, 65], abs=2.5)
    assert "elevation  6" in repr(found)


def test_errors_of_calibration_are_not_taken_for_elevation():
    array = tb.UCA(5, 0.4)
    lists = [
        find(trial.x, array)[0] for kind in ("lone", "echo") for trial in tb.Radio(kind, array).draw(8, 1000)
    ]
    assert not any(found.has_elevations for found in lists)


@pytest.mark.parametrize("padding", ["align=True", "tb.align", "zeros", "three zeros"])
def test_padded_ends_add_no_source(padding):
    whole = receive({20: 0, -35: 10}, line(6), 9000, noise=0.01)[0]
    lags = [0, 3, 0, 0, 1, 0] if padding == "three zeros" else [0, 300, 1500, 0, 700, 0]
    if "zeros" in padding:
        x = whole * (np.arange(9000)[:, None] >= lags)
    else:
        x = np.stack([whole[1500 - lag : 9000 - lag, channel] for channel, lag in enumerate(lags)], 1)
    found, listed, said = find(tb.align(x) if padding == "tb.align" else x, align=padding == "align=True")
    assert (listed, said) == (pytest.approx([-35, 20], abs=0.3), "")
    assert [(each.start, each.stop, each.presence) for each in found] == [(0, len(x), 1)] * 2


def test_nothing_else_is_taken_for_padding():
    noise, clean = gaussian(9000, 4), receive({20: 0}, line(4), 9000, noise=0)[0]
    silent, dead = (
        noise * (np.arange(9000) > 2000)[:, None],
        noise * (np.arange(9000)[:, None] > [-1, -1, -1, 4000]),
    )
    for x in (noise, clean, silent, dead):
        assert unpadded(lambda start, stop, x=x: torch.from_numpy(x[start:stop]), 9000, 4) == (0, 9000)


def unbalanced(x, gain=1.1, degrees=5.0):
    """As a receiver whose Q is louder than its I, and not at right angles to it."""
    return x.real + 1j * gain * (x.imag * np.cos(np.radians(degrees)) + x.real * np.sin(np.radians(degrees)))


@pytest.mark.parametrize(("array", "image"), [(tb.ULA(5), -20), (tb.UCA(5), -160)])
def test_an_iq_image_is_named_and_not_listed(array, image):
    x = unbalanced(receive({20: 20, 55: 0}, array.positions.numpy(), 4000)[0])
    _, listed, said = find(x, array)
    assert listed == pytest.approx([20, 55], abs=0.3)
    named = re.search(r"an image 24 dB below it, so that the one at 20° shows near (.*)° too", said)
    assert float(named[1]) == pytest.approx(image, abs=2)
    _, listed, said = find(x, array, wideband=True, sample_rate=1e6, frequency=1e9)
    assert (listed, "an image 24 dB below" in said) == (pytest.approx([20, 55], abs=0.3), True)


def test_each_channel_has_its_own_imbalance():
    x, imbalance = receive({20: 25, -50: 10}, line(4), 4000)[0], 0.04 * gaussian(4, seed=2)
    x = torch.from_numpy(x + imbalance * x.conj())
    found = estimate_imbalance(x.mT @ x.conj() / 4000, x.mT @ x / 4000, 4000)
    np.testing.assert_allclose(found, imbalance, atol=0.01)
    assert find(x)[1] == pytest.approx([-50, 20], abs=0.3)


@pytest.mark.parametrize("real", [False, True])
@pytest.mark.parametrize("sensors", [3, 8])
def test_a_real_source_at_the_mirrored_angle_is_no_image(real, sensors):
    signals = np.sign(gaussian(4000, 2, seed=1).real) if real else gaussian(4000, 2, seed=1)
    x = signals * [100, 7] @ tb.ULA(sensors).steering([20.0, -20.0]).numpy() + gaussian(4000, sensors)
    _, listed, said = find(x)
    assert (listed, "image" in said) == (pytest.approx([-20, 20], abs=0.3), False)
