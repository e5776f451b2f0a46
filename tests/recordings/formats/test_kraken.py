"""KrakenSDR's two frame layouts, from a file and from a pipe."""

import io
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.recordings.kraken import START_MS, frames, heimdall, mchq
from torchbeam.frontend.pipe import Pipe
from torchbeam.frontend.sources import chunks

# Half steps, which both layouts hold exactly
X = (np.random.default_rng(0).integers(256, size=(600, 5, 2)) - 127.5) @ [1, 1j]
both = pytest.mark.parametrize("make", [heimdall, mchq])


class Trickle(io.BytesIO):
    def read1(self, size):
        return self.read(777)


def read(data):
    """The samples, the recording and the warnings. A pipe must give the same samples, and say as much."""
    Path("a.bin").write_bytes(data)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        recording = tb.read_recording("a.bin")
        said = [str(each.message) for each in caught]
        pipe = Pipe(Trickle(data))
        piped = np.concatenate([x for tuning in pipe.tunings() for x in chunks(tuning, 64)])
    assert_array_equal(piped, recording.read())
    kinds = [{str(each.message).partition(":")[0] for each in part} for part in (caught, caught[len(said) :])]
    assert all("frequencies in turn" in kind for kind in kinds[0] - kinds[1])
    return piped, recording, "\n".join(said)


@both
@pytest.mark.parametrize("name", ["a.iqf", "a.cf32", "a.npy", "a"])
def test_frames_are_recognised_under_any_name(name, make):
    Path(name).write_bytes(b"".join(frames(make, X, 100)))
    recording = tb.read_recording(name, datatype="cf32", channels=5)
    assert (recording.sensors, recording.sample_rate, recording.frequency) == (5, 2.4e6, 433e6)
    for start, stop in (0, 600), (99, 101), (100, 200), (250, 251), (600, 600):
        assert_array_equal(recording.read(start, stop), X[start:stop])
    with pytest.raises(ValueError, match="expected 4 channels, found 5"):
        tb.read_recording(name, channels=4)


def test_heimdalls_undecimated_bytes_count_by_their_blocks():
    data = [heimdall(X[k : k + 100], bits=8, block=k // 100) for k in (0, 100, 400)]
    x, _, said = read(b"".join(data))
    assert_array_equal(x, X[np.r_[:200, 400:500]])
    assert "dropped: 2 at snapshot 200" in said


def test_heimdalls_recorder_writes_a_padded_file_for_each_frame():
    for index, frame in enumerate(frames(heimdall, X, 50)):
        Path(f"a_{index}.iqf").write_bytes(frame + bytes(2**18))
    assert_array_equal(tb.read_recording(sorted(Path().glob("*.iqf"))).read(), X)


@pytest.mark.parametrize(
    ("make", "others"),
    [
        (heimdall, [{"kind": 1}, {"kind": 2}, {"kind": 3}, {"kind": 4}, {"noise": 1}]),
        (mchq, [{"noise": 1}, {"retuning": 1}]),
    ],
)
def test_only_data_frames_are_read(make, others):
    left_out = [make(X[200:300], 1 + k, **fields) for k, fields in enumerate(others)]
    x, recording, said = read(b"".join([make(X[:100]), *left_out, make(X[100:200], 1 + len(others))]))
    assert_array_equal(x, X[:200])
    assert (recording.segments[1].missing, said) == (100 * len(others), "")


@pytest.mark.parametrize(
    ("frame", "message", "kept"),
    [
        (heimdall(X[100:200], 1, overdrive=0b10010), "overdriven, so lower the gain: on channel 1, 4", 100),
        (heimdall(X[100:200], 1, phases=0), "lost sync", 100),
        (heimdall(X[100:200], 1, delays=0), "lost sync", 100),
        (heimdall(X[100:200], 1, rate=300_000), "another rate", 0),
        (heimdall(X[:0], 1, kind=1, bits=0), "", 0),
        (mchq(X[100:200], state=3), "lost sync", 100),
        (mchq(X[100:200], state=0x204), "lost sync", 100),
        (mchq(X[100:200], state=0x104), "", 100),
        (mchq(X[100:200], state=0x804), "not one coherent array", 0),
        (mchq(X[100:200], carrier=433e6 + 2e6 * np.arange(5)), "not one coherent array", 0),
        (mchq(X[100:200, :4]), "channel count", 0),
    ],
    ids=range(11),
)
def test_what_a_header_says_of_a_fault_is_reported(frame, message, kept):
    make = mchq if frame.startswith(b"MCHQ") else heimdall
    x, _, said = read(make(X[:100]) + frame + make(X[200:300], 2))
    assert_array_equal(x, X[np.r_[: 100 + kept, 200:300]])
    assert message in said and bool(said) == bool(message)


def test_dropped_frames_are_a_gap_and_a_stamp_is_a_frames_end():
    stamped = [
        heimdall(X[:100], k % 2**32, rate=1000, stamp=START_MS + 100 * (k % 2**32 < 9) * 3) for k in (-1, 2)
    ]
    _, recording, said = read(b"".join(stamped))
    assert "frames were dropped: 2 at snapshot 100 (0.1 s)" in said
    assert [(each.start, each.missing) for each in recording.segments] == [(0, 0), (100, 200)]
    assert recording.segments[0].time == np.datetime64("2023-11-14T22:13:19.900")


@pytest.mark.parametrize(
    ("make", "between", "after"),
    [
        (heimdall, [], {"carrier": 868_000_000}),
        (mchq, [], {"carrier": 868e6}),
        (mchq, [], {"retunes": 1}),
        (mchq, [mchq(X[:100], retuning=1)], {}),
    ],
)
def test_a_retune_begins_a_tuning(make, between, after):
    _, recording, _ = read(
        b"".join(frames(make, X[:200], 100) + between + frames(make, X[200:], 100, 2, **after))
    )
    first, second = recording.tunings()
    assert (first.frequency, second.frequency) == (433e6, after.get("carrier", 433e6))
    assert_array_equal(first.read(), X[:200])
    assert_array_equal(second.read(50), X[250:])


def test_only_a_calibration_that_restores_sync_begins_a_tuning():
    for state, count in (4, 1), (0, 2):
        _, recording, _ = read(mchq(X[:100], state=state) + mchq(X[:100], noise=1) + mchq(X[:100]))
        assert len(recording.tunings()) == count


def test_the_noise_source_gives_a_calibration_at_the_datas_rate():
    gains, noise = np.exp(1j * np.arange(5)), np.resize(X.ravel(), 3000)
    settled = np.stack([np.roll(noise, 8 * (k == 2)) for k in range(5)], 1) * gains
    early = frames(heimdall, X, 600, kind=3, delays=0)
    Path("cal.iqf").write_bytes(b"".join(early + frames(heimdall, settled, 1000, 1, kind=3)))
    Path("a.iqf").write_bytes(Path("cal.iqf").read_bytes() + heimdall(X, 4, rate=300_000))
    for name in "a.iqf", "cal.iqf":
        calibration = tb.Calibration.read(name, sample_rate=300e3)
        assert_allclose(calibration.gains, gains, atol=0.01)
        assert calibration.delays.tolist() == [0, 0, 1, 0, 0]
    with pytest.raises(ValueError, match="only 4 noise-source frames; pass it to --calibration"):
        tb.read_recording("cal.iqf")


@both
def test_a_stream_that_begins_and_ends_in_mid_frame(make):
    x, _, said = read(b"".join(frames(make, X, 100))[333:-444])
    assert_array_equal(x, X[100:500])
    assert "begins in mid-frame" in said and "ends in mid-frame" in said


@both
@pytest.mark.parametrize(
    "damage",
    [
        lambda f: b"?" + f[1:],
        lambda f: f[:-1],
        lambda f: f[:20],
        lambda f: bytes(len(f)),
        lambda f: f + b"...",
    ],
)
def test_a_damaged_frame_costs_only_itself(damage, make):
    data = frames(make, X, 100)
    x, recording, said = read(b"".join([*data[:2], damage(data[2]), *data[3:]]))
    assert_array_equal(x, X[np.r_[:200, 300:600]])
    assert "resynchronise" in said and recording.segments[1].start == 200


@pytest.mark.parametrize(("make", "at", "order"), [(heimdall, 64, "little"), (mchq, 8, "big")])
@pytest.mark.parametrize("samples", [2**32 - 1, 2**20, 101, 99])
def test_a_wrong_size_allocates_nothing(samples, make, at, order):
    data = frames(make, X, 100)
    for k in (0, 3):
        data[k] = data[k][:at] + samples.to_bytes(4, order) + data[k][at + 4 :]
    tracemalloc.start()
    x, *_ = read(b"".join(data))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_array_equal(x, X[np.r_[100:300, 400:600]])
    assert peak < 2**21


@both
def test_fuzzed_headers_and_lost_bytes_never_give_samples_that_were_not_sent(make):
    rng, sent = np.random.default_rng(1), {X[k : k + 50].astype("c8").tobytes() for k in range(0, 600, 50)}
    for _ in range(100):
        data = [bytearray(frame) for frame in frames(make, X, 50)]
        for frame in (data[k] for k in rng.choice(np.arange(1, 12), 3, replace=False)):
            if rng.random() < 0.7:
                frame[rng.integers(108 if make is heimdall else 72)] ^= 1 << rng.integers(8)
            else:
                del frame[slice(*sorted(rng.choice(len(frame), 2, replace=False)))]
        x, *_ = read(b"".join(data))
        assert len(x) >= 300 and {frame.tobytes() for frame in x.reshape(-1, 50, 5)} <= sent


@both
def test_fuzzed_bytes_are_read_or_refused_in_words(make):
    rng, whole = np.random.default_rng(2), np.frombuffer(b"".join(frames(make, X[:40], 10)), "u1")
    for _ in range(150):
        data = np.where(rng.random(len(whole)) < 10 ** rng.uniform(-3, -0.5), rng.bytes(1)[0], whole)
        Path("a.iqf").write_bytes(data := data[: rng.integers(len(data))].tobytes())
        for opened in (lambda: tb.read_recording("a.iqf"), lambda: Pipe(Trickle(data))):  # noqa: B023
            with warnings.catch_warnings(action="ignore"):
                try:
                    assert opened().read(0, 100).isfinite().all()
                except ValueError as error:
                    assert error.__cause__ is None and any(word in str(error) for word in REFUSALS), error


REFUSALS = ("no whole frame", "no frames", "no known format", "NaN or Inf", "is empty", "two or more")


def test_frames_that_show_only_late_in_a_pipe_are_not_taken_for_raw_iq():
    pipe = Pipe(io.BytesIO(bytes(2**20) + mchq(X)), "cu8", 5)
    with pytest.raises(ValueError, match="not raw IQ but KrakenSDR's MCHQ"):
        pipe.read()
