"""Nothing that was recorded is lost, and a KrakenSDR's stream is followed through its retunes."""

import io
import json
import os
import signal
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import sigmf
from numpy.testing import assert_allclose, assert_array_equal
from scipy.io import wavfile

import torchbeam as tb
from tests.recordings.kraken import START_MS, frames, heimdall, mchq
from tests.train.apply.signals import gaussian, line, listed, receive, sinr

X, WANTED = receive({20: 0, -35: 6}, line(4), 20_000)
X = X.astype("<c8")
RAW = "--channels 4 --datatype cf32 --sample-rate 1e6"
FLAGS = f"{RAW} --azimuth 20 --method smi"
READERS = {
    "npy": np.load,
    "cf32": lambda name: np.fromfile(name, "<c8"),
    "mat": lambda name: scipy.io.loadmat(name)["y"][:, 0],
    "wav": lambda name: wavfile.read(name)[1] @ [1, 1j],
    "sigmf": lambda name: sigmf.fromfile(name).read_samples(),
    "sigmf-meta": lambda name: sigmf.fromfile(name).read_samples(),
}


@pytest.fixture
def feed(monkeypatch):
    """Standard input, with something that happens when the data has all been read."""

    def feed(data, then=lambda: None):
        class Stream(io.BytesIO):
            def readinto(self, buffer):
                if self.tell() == len(data):
                    then()
                return super().readinto(memoryview(buffer)[: 2**16])

        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(Stream(data))))

    return feed


@pytest.fixture(scope="module")
def expected():
    return tb.extract(X, azimuth=20, method="smi").y.numpy()


@pytest.mark.parametrize(("suffix", "name"), [*zip(READERS, 3 * ["SIGTERM", "SIGHUP"], strict=True)])
def test_a_signal_ends_the_stream_with_a_whole_file(suffix, name, expected, feed, apply):
    def terminate():
        assert callable(signal.getsignal(number))
        signal.raise_signal(number)
        pytest.fail("the read went on")

    before = signal.getsignal(number := getattr(signal, name))
    feed(X.tobytes(), terminate)
    apply("-", FLAGS, f"-o out.{suffix}")
    assert_array_equal(READERS[suffix](f"out.{suffix}"), expected)
    assert signal.getsignal(number) == before and not list(Path().glob("*.partial"))


@pytest.mark.parametrize("suffix", READERS)
def test_an_error_in_a_live_stream_keeps_what_was_made(suffix, expected, feed, apply):
    def fail():
        (left,) = Path().glob("out-*.partial/*")  # This is what a process that is killed now would leave.
        assert len(READERS.get(left.suffix[1:], READERS["cf32"])(left)) > 8000
        raise OSError("the receiver is unplugged")

    feed(X.tobytes(), fail)
    result = apply("-", FLAGS, f"-o out.{suffix}", status=1)
    y = READERS[suffix](f"out.{suffix}")
    assert "unplugged" in result.err and f"{len(y):,} complex64 samples, up to the error" in result.out
    assert_array_equal(y, expected[: max(len(y), 8000)])


def test_a_late_nan_is_a_marked_gap(feed, apply):
    x = X.copy()
    x[15_000, 2] = np.nan
    feed(x.tobytes())
    result = apply("- -o out.npy --align", FLAGS)
    assert "the output is 0 there: at snapshot 15,000 of channel 2" in result.err
    assert np.flatnonzero((y := np.load("out.npy")) == 0).tolist() == [15_000]
    assert sinr(y, WANTED) > 14


@pytest.mark.parametrize("source", ["-", "a.cf32"])
def test_one_huge_sample_spoils_nothing(source, feed, apply):
    x = X[:9000].copy()
    x[100, 1] = 1e25
    x.tofile("a.cf32")
    feed(x.tobytes())
    result = apply(source, RAW, "--azimuth 20 -o out.npy")
    assert result.err.count("warning") == 1 and "snapshot 100 (0.0001 s) reaches 1e+25" in result.err
    assert listed(result.out) == pytest.approx([-35, 20], abs=0.5)
    assert sinr(np.load("out.npy"), WANTED[:9000]) > 14


def test_the_file_on_standard_input_is_not_overwritten(monkeypatch, apply):
    X[:500].tofile("in.cf32")
    os.link("in.cf32", "out-2.cf32")
    for flags in "--azimuth 20 -o in.cf32", "--all -o out.cf32", "--separate -o out.cf32":
        with Path("in.cf32").open() as file:
            monkeypatch.setattr(sys, "stdin", file)
            assert "would overwrite the file on standard input" in apply("-", RAW, flags, status=1).err
    assert Path("in.cf32").read_bytes() == X[:500].tobytes()


def test_all_works_on_a_pipe(feed, apply):
    feed(X.tobytes())
    apply("- --all --method smi -o out.npy", RAW)
    assert sorted(map(str, Path().iterdir())) == ["out-1.npy", "out-2.npy"]
    assert sinr(np.load("out-2.npy"), WANTED) > 14


def test_separated_sources_are_written_strongest_first_with_their_responses(feed, apply):
    (weak, first), (strong, second) = (
        receive(each, line(4), 24_000, 0.01, seed=k) for k, each in enumerate([{20: 0}, {-35: 9}])
    )
    x = ((weak + strong * (np.arange(24_000) >= 8192)[:, None]) * np.exp(1j * np.arange(4) ** 2)).astype(
        "<c8"
    )
    feed(x.tobytes())
    assert "azimuth" not in apply("- --separate -o out.sigmf-meta", RAW).out
    outputs = [sigmf.fromfile(f"out-{k}.sigmf-meta").read_samples() for k in (1, 2)]
    assert len(list(Path().iterdir())) == 6
    assert sinr(outputs[0][10_000:], second[10_000:]) > 20 and sinr(outputs[1], first) > 17
    np.save("a.npy", x[10_000:14_000])
    apply("a.npy --steering out-2.steering.csv -o again.npy")
    assert sinr(np.load("again.npy"), first[10_000:14_000]) > 17


def test_an_array_gives_each_separated_source_its_direction(apply):
    np.save("a.npy", X[:2000])
    beams = [
        row
        for row in apply("a.npy --separate --geometry ula --method smi").out.splitlines()
        if row.startswith("beam")
    ]
    assert [float(row.split()[-1][:-1]) for row in beams] == pytest.approx([-35, 20], abs=0.5)


def retuned_stream(make):
    """Two tunings of a line that is 0.3 m apart, each with its own phases, noise source and interferer."""
    data, wanted = [], []
    for seed, (carrier, other) in enumerate([(400_000_000, -35), (500_000_000, 55)]):
        x, waveform = receive({20: 0, other: 6}, line(5, 0.3 * carrier / 299_792_458), 4000, seed=seed)
        phases = 15 * np.exp(2j * np.pi * np.random.default_rng(seed).random(5))
        noise = (gaussian(2000, 1) + 0.1 * gaussian(2000, 5, seed=1)) * phases
        stamp = {"stamp": START_MS + 1000 * seed} if make is heimdall else {}
        data += frames(make, noise, 1000, len(data), carrier=carrier, noise=1)
        data += frames(make, x * phases, 1200, len(data), carrier=carrier, **stamp)
        wanted.append(waveform)
    return b"".join(data), wanted


@pytest.mark.parametrize(("make", "source"), [(heimdall, "a.iqf"), (heimdall, "-"), (mchq, "-")])
def test_a_retune_starts_afresh_with_its_own_noise_source(make, source, feed, apply):
    data, wanted = retuned_stream(make)
    Path("a.iqf").write_bytes(data)
    feed(data)
    result = apply(
        source, "--spacing-metres 0.3 --calibration - --azimuth 20 -o out.sigmf-meta --weights w.npy"
    )
    assert listed(result.out) == pytest.approx([-35, 20, 55, 20], abs=1)
    y = np.fromfile("out.sigmf-data", "<c8")
    assert min(sinr(y[:4000], wanted[0]), sinr(y[4000:], wanted[1])) > 14
    first, second = json.loads(Path("out.sigmf-meta").read_text())["captures"]
    assert (first["core:frequency"], second["core:frequency"]) == (400e6, 500e6)
    assert (second["core:sample_start"], second["core:global_index"]) == (4000, 6000)
    if source != "-":
        assert second["core:datetime"] == "2023-11-14T22:13:20.999500000Z"
        with pytest.warns(UserWarning, match="2 frequencies"):
            recording = tb.read_recording(source)
        extracted = tb.extract(recording, tb.ULA(5, 0.3 * 400e6 / 299_792_458), 20, calibration=source)
        assert_allclose(extracted.y, y, atol=1e-3)
        extracted.save("python.sigmf-meta")
        assert json.loads(Path("python.sigmf-meta").read_text())["captures"] == [first, second]


def test_the_noise_source_is_offered_and_each_tunings_sources_get_their_own_files(apply):
    Path("a.bin").write_bytes(retuned_stream(mchq)[0])
    assert (
        "2 noise-source frames, add --calibration -" in apply("a.bin --separate --method smi -o out.cf32").out
    )
    assert [path.stat().st_size for path in sorted(Path().glob("out-?.cf32"))] == 4 * [8 * 4000]
