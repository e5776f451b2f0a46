"""The command as a filter between two programs."""

import io
import os
import subprocess
import sys
import threading
from pathlib import Path
from signal import SIGINT, raise_signal

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.train.apply.signals import receive
from torchbeam.frontend import pipe
from torchbeam.frontend.sources import chunks

FLAGS = "--channels 8 --datatype cf32 --azimuth 20 --method smi"
X = receive(snapshots=20_000)[0].astype("<c8")


@pytest.fixture
def feed(monkeypatch):
    return lambda data: monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BufferedReader(data)))


@pytest.fixture(scope="module")
def expected():
    return tb.extract(X, azimuth=20, method="smi").y.numpy()


def test_a_live_stream_is_answered_before_it_ends_and_its_reader_may_leave(expected):
    command = [sys.executable, "-c", "from torchbeam.train.cli import main; main()", "apply", "-"]
    streams = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*command, *FLAGS.split(), "--output", "-"], bufsize=0, **streams) as process:

        def send():
            with pytest.raises(BrokenPipeError):
                while True:
                    process.stdin.write(X.tobytes())

        (sender := threading.Thread(target=send, daemon=True)).start()
        received = io.BufferedReader(process.stdout)
        assert_array_equal(np.frombuffer(received.read(8 * 10_000), "<c8"), expected[:10_000])
        received.close()
        messages = process.stderr.read().decode()
        assert process.wait() == 0
        sender.join()
    assert "has closed it" in messages and "SINR about" in messages
    assert "error" not in messages.lower()


@pytest.mark.parametrize("name", ["out.npy", "out.cf32"])
def test_a_pipe_gives_what_a_file_gives(name, expected, feed, apply):
    feed(io.BytesIO(X.tobytes()))
    result = apply("-", FLAGS, "--weights w.npy -o", name)
    assert_array_equal(np.load(name) if name == "out.npy" else np.fromfile(name, "<c8"), expected)
    assert np.load("w.npy").shape == (8, 8)
    assert result.err == ""


@pytest.mark.parametrize("order", [("in", "out"), ("out", "in")])
def test_named_pipes_that_are_both_opened_before_any_sample_as_gnu_radio_does(order, expected, apply):
    received = []

    def flowgraph():
        ends = {name: Path(name).open("wb" if name == "in" else "rb") for name in order}  # noqa: SIM115
        with ends["out"]:
            (reader := threading.Thread(target=lambda: received.append(ends["out"].read()))).start()
            with ends["in"]:
                ends["in"].write(X.tobytes())
            reader.join()

    for name in order:
        os.mkfifo(name)
    (thread := threading.Thread(target=flowgraph, daemon=True)).start()
    apply("in -o out", FLAGS)
    thread.join()
    assert received == [expected.tobytes()]


def test_a_stream_that_is_cut_off_or_starts_silent(feed, apply):
    feed(io.BytesIO(bytes(64 * 9000) + X[:3000].tobytes()[:-5]))
    assert "ended 59 bytes into a snapshot" in apply("- -o out.npy", FLAGS).err
    y = np.load("out.npy")
    assert (len(y), y[:9000].any(), y[9000:].all()) == (11_999, False, True)


def test_ctrl_c_keeps_what_has_arrived_and_waits_for_no_more(feed, apply):
    class Interrupted(io.BytesIO):
        def readinto(self, buffer):
            if self.tell() > 64 * 12_000:
                raise_signal(SIGINT)
                pytest.fail("the read went on, and would wait for as long as the pipe is idle")
            return super().readinto(memoryview(buffer)[:6400])

    feed(Interrupted(X.tobytes()))
    apply("- -o out.npy", FLAGS)
    assert len(np.load("out.npy")) == 12_100


@pytest.mark.parametrize(
    ("data", "flags", "cause"),
    [
        (b"", FLAGS, "ended before its first snapshot"),
        (X[:99].tobytes() + b"\xff" * 64, FLAGS, "NaN or Inf, first at snapshot 99"),
        (b"", "--channels 8", "--datatype cf32"),
        (b"", "--channels 8 --datatype float", "no sample type"),
        (b"", f"{FLAGS[:28]} --all -o -", "a file for each source"),
        (b"", f"{FLAGS} --variable x", "does not apply to a pipe"),
    ],
    ids=range(6),
)
def test_bad_streams(data, flags, cause, feed, apply):
    feed(io.BytesIO(data))
    assert cause in apply("- -o out.npy", flags, status=1).err
    assert not list(Path().iterdir())


def test_a_pipe_forgets_what_is_far_behind(monkeypatch):
    monkeypatch.setattr(pipe, "HISTORY_BYTES", 1600)
    monkeypatch.setattr(pipe, "_READ_BYTES", 999)
    stored = np.random.default_rng(0).integers(256, size=(10_000, 8, 2), dtype=np.uint8)
    source = pipe.Pipe(io.BytesIO(stored.tobytes()), "cu8", 8)
    assert_array_equal(np.concatenate(list(chunks(source, 300))), (stored - 127.5) @ [1, 1j])
    with pytest.raises(ValueError, match="keeps its last 100 snapshots"):
        source.read(0, 1)
