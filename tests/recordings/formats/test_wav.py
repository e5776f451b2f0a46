"""WAV files, written by libsndfile and by SciPy."""

import pickle
import struct
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import soundfile
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb


def radio(modulation="qpsk"):
    rng, points = np.random.default_rng(0), {"bpsk": 2, "qpsk": 4}[modulation]
    symbols = np.exp(2j * np.pi * rng.integers(points, size=(2000, 2)) / points)
    x = symbols @ tb.ULA(4).steering([20, -35]).numpy() + rng.normal(0, 0.2, (2000, 4, 2)) @ [1, 1j]
    return (0.9 * x / abs(x).max()).astype(np.complex64)


def pairs(x):
    return np.stack([x.real, x.imag], -1).reshape(len(x), -1)


def microphones(count, delay=3):
    rng = np.random.default_rng(0)
    sound = rng.normal(0, 0.1, 2000)
    return np.stack([np.roll(sound, delay * k) + rng.normal(0, 0.01, 2000) for k in range(count)], 1)


def add_chunk(path, name, body):
    content = Path(path).read_bytes()
    at = content.index(b"data")
    content = content[:at] + name + struct.pack("<I", len(body)) + body + content[at:]
    Path(path).write_bytes(content[:4] + struct.pack("<I", len(content) - 8) + content[8:])


@pytest.mark.parametrize("container", ["WAV", "WAVEX", "RF64", "W64"])
@pytest.mark.parametrize(
    ("subtype", "step"), [("PCM_U8", 2**-6), ("PCM_16", 2**-14), ("PCM_24", 2**-22), ("FLOAT", 0)]
)
def test_pairs_in_one_file(container, subtype, step):
    soundfile.write("Été.WAV", pairs(x := radio()), 2_400_000, subtype, format=container)
    recording = pickle.loads(pickle.dumps(tb.read_recording("Été.WAV")))
    assert_allclose(recording.read(100, 900), x[100:900], atol=step)
    assert (recording.snapshots, recording.sample_rate, recording.frequency) == (2000, 2.4e6, None)


@pytest.mark.parametrize("real", [False, True])
def test_one_stereo_file_a_channel(real, x, iq):
    for k in range(4):
        scipy.io.wavfile.write(f"{k}.wav", 48000, iq[:, k].astype(np.int16))
    assert_array_equal(tb.read_recording(sorted(Path().iterdir()), real=real).read(), x / 2**15)


def test_the_samples_tell_pairs_from_halves():
    x = radio()
    soundfile.write("a.wav", np.hstack([x.real, x.imag]), 48000, "FLOAT")
    with pytest.warns(UserWarning, match="taken as I0, I1, Q0, Q1"):
        assert_array_equal(tb.read_recording("a.wav").read(), x)
    assert_array_equal(tb.read_recording("a.wav", iq="halves").read(), x)


def test_circular_pairs_are_iq_even_where_real_samples_would_do():
    soundfile.write("a.wav", pairs(x := radio()), 48000, "FLOAT")
    assert_array_equal(tb.read_recording("a.wav", real=True).read(), x)
    assert tb.read_recording("a.wav", real=True, iq="none").sensors == 8


def test_bpsk_is_iq_though_it_is_not_circular():
    soundfile.write("a.wav", pairs(x := radio("bpsk")), 48000, "FLOAT")
    assert_array_equal(tb.read_recording("a.wav", real=True).read(), x)


def test_noise_could_be_either():
    soundfile.write("a.wav", np.random.default_rng(0).normal(0, 0.1, (2000, 8)), 48000)
    with pytest.warns(UserWarning, match="--iq pairs"):
        assert tb.read_recording("a.wav").sensors == 4


@pytest.mark.parametrize("delay", [0, 1, 3, 40])
@pytest.mark.parametrize("count", [2, 5, 8])
def test_microphones_are_real_channels(count, delay):
    soundfile.write("a.wav", sound := microphones(count, delay), 16000, "DOUBLE")
    assert_array_equal(tb.read_recording("a.wav", real=True).read().numpy(), sound, strict=True)
    with (
        pytest.warns(UserWarning, match="--wideband")
        if count == 8
        else pytest.raises(ValueError, match="--wideband")
    ):
        tb.read_recording("a.wav")


def test_one_mono_file_a_microphone():
    for k, sound in enumerate(microphones(3).T):
        soundfile.write(f"{k}.wav", sound, 16000, "DOUBLE")
    assert_array_equal(tb.read_recording(sorted(Path().iterdir()), real=True).read(), microphones(3))


@pytest.mark.parametrize(
    "auxi",
    [
        bytes(32) + struct.pack("<I", 433_920_000) + bytes(128),
        '<?xml version="1.0"?><SDR-XML-Root><Definition RadioCenterFreq="433920000"/>'.encode("utf-16-le"),
    ],
)
def test_an_sdr_chunk_gives_the_carrier_and_marks_iq(auxi):
    soundfile.write("a.wav", sound := microphones(8), 48000, "DOUBLE")
    add_chunk("a.wav", b"auxi", auxi)
    recording = tb.read_recording("a.wav", real=True)
    assert_array_equal(pairs(recording.read().numpy()), sound)
    assert recording.frequency == 433.92e6


@pytest.mark.parametrize("container", ["WAV", "RF64"])
def test_a_truncated_file_is_refused(container):
    soundfile.write("a.wav", pairs(radio()), 48000, format=container)
    Path("a.wav").write_bytes(Path("a.wav").read_bytes()[:-1600])
    with pytest.raises(ValueError, match="truncated"):
        tb.read_recording("a.wav")


@pytest.mark.parametrize("stated", [0, 1600, 0xFFFFFFFF])
def test_a_header_that_was_never_finished(stated):
    soundfile.write("a.wav", pairs(radio()), 48000)
    content = Path("a.wav").read_bytes()
    Path("a.wav").write_bytes(content[:40] + struct.pack("<I", stated) + content[44:])
    if stated == 0xFFFFFFFF:
        assert tb.read_recording("a.wav").snapshots == 2000
    else:
        with pytest.raises(ValueError, match="header ends the samples"):
            tb.read_recording("a.wav")


def test_a_header_is_never_read_as_samples():
    soundfile.write("a.wav", pairs(radio()), 48000)
    assert_allclose(tb.read_recording("a.wav", datatype="ci16", channels=4).read(), radio(), atol=1e-4)
    with pytest.raises(ValueError, match="header says PCM_16; leave out --datatype"):
        tb.read_recording("a.wav", datatype="cf32")
    Path("a.wav").rename("a.bin")
    with pytest.raises(ValueError, match="is a WAV file"):
        tb.read_recording("a.bin", datatype="ci16", channels=4)
