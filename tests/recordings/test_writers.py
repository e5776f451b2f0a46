import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.io.wavfile
import sigmf
import soundfile
from numpy.testing import assert_array_equal

import torchbeam as tb
from torchbeam.core import files
from torchbeam.recordings import writers
from torchbeam.recordings.segments import CaptureSegment
from torchbeam.recordings.writers import Stream, write


def stream(values, dtype="c8"):
    return Stream("y", values.shape, np.dtype(dtype), np.array_split(values, 7), 2e6, 915e6)


@pytest.mark.parametrize("dtype", ["c8", "c16"])
def test_npy(dtype, x):
    write(Path("Été.NPY"), stream(x, dtype))
    assert_array_equal(np.load("Été.NPY"), x.astype(dtype), strict=True)
    assert [path.name for path in Path().iterdir()] == ["Été.NPY"]


def test_mat(x):
    write(Path("a.MAT"), stream(x[:, 0]))
    variables = scipy.io.loadmat("a.MAT")
    assert_array_equal(variables["y"], x[:, :1])
    assert (variables["sample_rate"], variables["frequency"]) == (2e6, 915e6)


def test_a_large_mat_file_is_v73(monkeypatch, x):
    monkeypatch.setattr(writers, "MAX_MAT5_BYTES", 0)
    write(Path("y.mat"), stream(x[:, 0]))
    write(Path("w.mat"), stream(x, "c16"))
    assert scipy.io.matlab.matfile_version("y.mat") == (2, 0)
    with h5py.File("y.mat") as file:
        assert_array_equal(file["y"]["real"] + 1j * file["y"]["imag"], x[:, :1].T)
        assert file["y"].attrs["MATLAB_class"] == b"single"
    recording = tb.read_recording("w.mat")
    assert_array_equal(recording.read(), x)
    assert recording.frequency == 915e6


@pytest.mark.parametrize("dtype", ["c8", "c16"])
@pytest.mark.parametrize("name", ["é 1.5.sigmf", "é 1.5.sigmf-meta", "é 1.5.sigmf-data"])
def test_sigmf_is_valid_and_keeps_rate_and_frequency(name, dtype, x):
    write(Path(name), stream(x[:, 0], dtype))
    recording = sigmf.fromfile(name)
    recording.validate()
    assert_array_equal(recording.read_samples(), x[:, 0])
    assert (recording.sample_rate, recording.get_captures()[0]["core:frequency"]) == (2e6, 915e6)
    assert sorted(Path().iterdir()) == writers.files_written(Path(name))


@pytest.mark.parametrize("suffix", writers.SIGNAL_SUFFIXES)
def test_a_failure_leaves_the_old_file_and_nothing_else(suffix, x):
    def blocks():
        yield x[:30, 0]
        raise KeyboardInterrupt

    path = Path(f"a{suffix}")
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write(path, Stream("y", (60,), np.dtype("c8"), blocks(), 8000))
    assert path.read_text() == "old"
    assert list(Path().iterdir()) == [path]


@pytest.mark.filterwarnings("ignore:Chunk")
@pytest.mark.parametrize("dtype", ["c8", "f8"])
def test_wav(dtype, monkeypatch, x, iq):
    y, expected = (x[:, 0], iq[:, 0]) if dtype == "c8" else (x.real[:, 0],) * 2
    write(Path("é.wav"), stream(y, dtype))
    rate, values = scipy.io.wavfile.read("é.wav")
    assert rate == 2e6
    assert_array_equal(values, expected)
    monkeypatch.setattr(writers, "MAX_RIFF_BYTES", 0)
    write(Path("long.wav"), stream(y, dtype))
    assert soundfile.info("long.wav").format == "RF64"
    assert_array_equal(soundfile.read("long.wav")[0], expected)
    with pytest.raises(ValueError, match="--sample-rate"):
        write(Path("é.wav"), replace(stream(y, dtype), sample_rate=None))


@pytest.mark.parametrize("dtype", ["c16", "f4"])
@pytest.mark.parametrize("suffix", [".npy", ".mat", ".sigmf", ".wav", ".cf32"])
def test_a_stream_of_unknown_length(suffix, dtype, x):
    values = x if dtype == "c16" else x.real
    for k in range(2):
        write(Path(f"{k}{suffix}"), replace(stream(values[:, k], dtype), shape=(2**62,)))
    assert_array_equal(tb.read_recording(sorted(Path().iterdir()), real=True).read(), values[:, :2])


def test_a_wav_file_past_four_gibibytes():
    frames = 2**29 + 5
    with Path("a.wav").open("wb") as file:  # A hole stands for all but the last sample.
        file.write(writers.wav_header(frames, 2, 1_000_000_000))
        file.seek(8 * (frames - 1), 1)
        file.write(np.complex64(1 + 2j).tobytes())
    assert soundfile.info("a.wav").frames == frames
    assert soundfile.read("a.wav", start=frames - 1)[0].tolist() == [[1, 2]]


def test_segments_reach_a_mat_file(x):
    segments = [CaptureSegment(0, 915e6, np.datetime64("1970-01-02")), CaptureSegment(20, 916e6, missing=7)]
    write(Path("a.mat"), replace(stream(x[:, 0]), segments=[*segments, CaptureSegment(60)]))
    variables = scipy.io.loadmat("a.mat")
    assert_array_equal(variables["segments"], [[0, 0, 915e6, 86400], [20, 27, 916e6, np.nan]])
    assert "frequency" not in variables


HOLD = """
import runpy, sys
from pathlib import Path
with runpy.run_path(sys.argv[1])["staged"](Path("half.npy")) as draft:
    draft.touch()
    print(flush=True)
    sys.stdin.read()
"""


def test_the_next_run_clears_what_a_killed_one_left_but_not_what_a_living_one_holds(x):
    Path(".torchbeam-notes").mkdir()
    command = [sys.executable, "-c", HOLD, files.__file__]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as other:
        other.stdout.readline()
        write(Path("a.npy"), stream(x))
        assert len(list(Path().rglob("half.npy"))) == 1
        other.kill()
    write(Path("a.npy"), stream(x))
    assert sorted(path.name for path in Path().iterdir()) == [".torchbeam-notes", "a.npy"]
