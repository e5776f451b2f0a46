"""Finding and removing lags between channels."""

import io
import re

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.frontend.signals import band, delayed, noise, steering
from torchbeam.frontend.alignment import align
from torchbeam.frontend.delays import Aligned
from torchbeam.frontend.lags import find_lags
from torchbeam.frontend.pipe import Pipe
from torchbeam.frontend.sources import InMemory, Stage, as_source, chunks


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def jammed(rng, lags, length=6000, width=0.8, jammer=100):
    """A source, two jammers and noise 20 dB below the source, with that source's waveform."""
    sources = np.stack([band(rng, length, width) for _ in range(3)], 1)
    x = sources * [1, jammer, jammer] @ steering(len(lags), [20, -35, 50])
    return delayed(x, lags) + 0.1 * noise(rng, length, len(lags)), sources[:, 0]


@pytest.mark.parametrize("width", [1, 0.125])
@pytest.mark.parametrize("lags", [[0, -288, -413, 0, -682, 0], [57, 0, 0, 0], [0, 5, -900, 33]])
def test_whole_lags_are_found_against_the_largest_group(lags, width, rng):
    x, _ = jammed(rng, lags, width=width, jammer=3)
    assert find_lags(x).tolist() == lags


@pytest.mark.parametrize("lag", [1, -0.5])
def test_a_small_lag_is_reported_if_the_signal_fills_the_band(lag, rng):
    assert find_lags(jammed(rng, [0, 0, lag, 0, 0], width=1)[0]).tolist() == [0, 0, lag, 0, 0]


def test_a_lag_shows_under_a_strong_tone_an_offset_and_in_noise(rng):
    tone = 100 * np.exp(0.7j * np.arange(8000))[:, None]
    x = delayed(0.4 * band(rng, 8000)[:, None] + tone + 50, [0, 0, 40]) + noise(rng, 8000, 3)
    assert find_lags(x).tolist() == [0, 0, 40]


def test_a_lag_longer_than_the_first_look(rng):
    x = delayed(band(rng, 60000)[:, None], [0, 0, 20000]) + 0.3 * noise(rng, 60000, 3)
    assert find_lags(x).tolist() == [0, 0, 20000]


@pytest.mark.parametrize("scale", [1e-150, 1e150])
def test_neither_level_nor_a_dead_channel_matters(scale, rng):
    x, _ = jammed(rng, [0, 0, 0, 70, 0], length=2000)
    x[:, 0], x[:, 2] = 0, noise(rng, 2000)
    assert find_lags(scale * x).tolist() == [0, 0, 0, 70, 0]


ALIGNED = {
    "white": lambda rng, n: noise(rng, n),
    "tones": lambda rng, n: np.exp(2j * np.pi * rng.uniform(-0.5, 0.5) * np.arange(n)),
    "separate bands": lambda rng, n: band(rng, n, rng.choice([0.02, 0.1, 0.3]), rng.uniform(-0.3, 0.3)),
    "periodic": lambda rng, n: np.tile(noise(rng, 20), n // 20),
    "echoes": lambda rng, n: np.roll(band(np.random.default_rng(1), n), 3 * rng.integers(10)) * noise(rng, 1),
    "noise": lambda rng, n: np.zeros(n),
}


@pytest.mark.parametrize("kind", ALIGNED)
def test_no_false_alarm(kind, rng):
    for _ in range(15):
        sensors, length, count = rng.choice([2, 3, 8]), rng.choice([100, 2000]), rng.integers(1, 5)
        sources = np.stack([ALIGNED[kind](rng, length) for _ in range(count)], 1)
        x = sources @ steering(sensors, rng.uniform(-70, 70, count))
        assert not find_lags(x + 10 ** rng.uniform(-3, 0) * noise(rng, length, sensors)).any()


def test_impulses_in_single_channels_are_no_lag(rng):
    x = noise(rng, 2000, 2)
    x[500, 0] = x[900, 1] = 1000
    assert not find_lags(x).any()


@pytest.mark.parametrize(
    ("length", "at", "slip", "width"),
    [(25000, 17000, -64, 0.8), (6000, 2500, 1, 0.8), (150_000, 9000, -3, 0.125)],
)
def test_a_slip_is_pointed_out_with_its_time(length, at, slip, width, rng):
    x, _ = jammed(rng, [0, 0, 0, 0], length=length, width=width, jammer=1)
    x[at:, 3] = np.roll(x[:, 3], slip)[at:]
    with pytest.warns(UserWarning, match=re.escape(f"channel 3 changes by {slip:+} sample")) as caught:
        find_lags(InMemory(torch.from_numpy(x), 1000))
    (found,) = (re.search(r"at snapshot ([\d,]+) \((.*) s\)", str(each.message)) for each in caught)
    assert (int(found[1].replace(",", "")), 1000 * float(found[2])) == pytest.approx((at, at), abs=20)


def test_a_slip_in_a_pause_is_bracketed_and_a_new_source_is_none(rng):
    first, second = (band(rng, 20000)[:, None] * steering(4, [at]) for at in (20, -50))
    x = np.concatenate([first, np.zeros((40000, 4)), second]) + 0.1 * noise(rng, 80000, 4)
    assert not find_lags(x).any()
    x[40000:, 1] = np.roll(x[40000:, 1], 5)
    with pytest.warns(UserWarning, match=r"\+5 samples between snapshot 1\d,\d+ and snapshot 6\d,\d+"):
        find_lags(x)


@pytest.mark.parametrize("lags", [[0, 288, 0, -413, 0, 1], [0, 288.3, 0.5, -413.25, 0, 0.08]])
def test_aligned_channels_null_two_jammers_40_db_stronger(lags, rng):
    x, wanted = jammed(rng, lags)
    assert_allclose(find_lags(x, fine=True), lags, atol=0.002)
    y, wanted = align(x).numpy()[500:-500], wanted[500:-500]
    error = wanted - y @ np.linalg.lstsq(y, wanted)[0]
    a = steering(6, [20, -35, 50])
    optimum = (a[0].conj() @ np.linalg.solve(1e4 * a[1:].T @ a[1:].conj() + 0.01 * np.eye(6), a[0])).real
    assert 1 / np.mean(abs(error) ** 2) > 0.9 * optimum


@pytest.mark.parametrize("kind", ["white", "tones"])
def test_aligning_leaves_channels_that_are_in_step_untouched(kind, rng):
    x = np.stack([ALIGNED[kind](rng, 3000) for _ in range(2)], 1) @ steering(4, [10, -40]) + 0.1 * noise(
        rng, 3000, 4
    )
    assert_array_equal(align(x), x)


def test_whole_shifts_are_exact(x):
    y = Aligned(as_source(x), torch.tensor([0.0, 3, -2, 0])).read().numpy()
    assert_array_equal(y[2:57], np.stack([x[2:57, 0], x[5:, 1], x[:55, 2], x[2:57, 3]], 1))
    assert_array_equal(y[:, 0], x[:, 0])


def test_the_null_holds_where_a_channel_has_no_samples(rng):
    x, wanted = jammed(rng, [0, 288, 0, -413, 0, 0])
    y = align(x).numpy()
    error = abs(wanted - y @ np.linalg.lstsq(y[500:-500], wanted[500:-500])[0]) ** 2
    assert max(error[:413].mean(), error[-288:].mean()) < 2 * error[500:-500].mean()


def test_a_pipe_gives_what_a_file_does(rng):
    x, lags = jammed(rng, [0, 0, 0, 0], length=30000)[0].astype("<c8"), torch.tensor([0, 300.3, -50, 0])
    pipe = Pipe(io.BufferedReader(io.BytesIO(x.tobytes())), "cf32", 4, None)
    piped = torch.cat(list(chunks(Aligned(pipe, lags), 4096)))
    assert_allclose(piped, Aligned(as_source(x), lags).read(), atol=0.01)


@pytest.mark.parametrize("real", [False, True])
def test_fractional_shifts_match_the_dft_in_any_ranges(real, rng):
    x, lags = np.stack([band(rng, 20000, 0.95) for _ in range(3)], 1), np.array([0, 0.5, -7.3])
    x, expected = (part.real if real else part for part in (x, delayed(x, -lags)))
    source = Aligned(InMemory(torch.tensor(x)), torch.tensor(lags))
    assert_allclose(source.read()[2100:-2100], expected[2100:-2100], atol=1e-5)
    assert_allclose(torch.cat(list(chunks(source, 3001))), source.read(), atol=1e-12)


def test_a_long_recording_is_only_sampled(rng):
    x, _ = jammed(rng, [0, 0, 0, 100], length=2**15, jammer=1)

    class Endless(Stage):
        snapshots, count = 10**12, 0

        def _read(self, start, stop):
            Endless.count += stop - start
            return torch.from_numpy(x[np.arange(start, stop) % len(x)])

    assert find_lags(Endless(as_source(x))).tolist() == [0, 0, 0, 100]
    assert Endless.count < 200_000


def test_a_recording_stays_lazy_and_keeps_its_precision(rng):
    x, _ = jammed(rng, [0, 0, 0.3, 100], length=2000)
    np.savez("a.npz", x=x.astype(np.complex64), fs=8e3)
    aligned = align(tb.read_recording("a.npz"))
    assert (aligned.snapshots, aligned.sample_rate, aligned.read(5, 9).dtype) == (2000, 8e3, torch.complex64)
