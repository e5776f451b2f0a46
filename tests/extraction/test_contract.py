"""What every extractor promises as a stream: chunks, delay, levels, bad input, faults and reports."""

from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, line, sinr_db
from torchbeam.dsp.framing import Fader, Framer, count_blocks
from torchbeam.extraction.stream import BlockStream

N, BLOCK = 3333, 1024
AIR = Air([Source(20), Source(-35, 10, "fm")], N, line(4), errors=0.03)
X, SENT = AIR.x, AIR.signals[0]


def narrowband(**options):
    return tb.Extractor(AIR.array, 20, block=BLOCK, **options)


def wideband(**options):
    return tb.WidebandExtractor(AIR.array, 20, sample_rate=1e6, frequency=1e9, taps=3, block=BLOCK, **options)


@pytest.fixture(params=[narrowband, wideband])
def make(request):
    return request.param


def run(extractor, *chunks):
    return np.concatenate([*map(extractor.push, chunks), extractor.flush()])


@cache
def expected(make):
    return run(make(), X)


def spoiled(value, at=3, x=X):
    x = x.copy()
    x[at, 1] = value
    return x


@pytest.mark.parametrize("size", [1, 511, 1537])
def test_chunks_do_not_matter_and_the_delay_is_as_stated(make, size):
    extractor, pieces, done = make(), [], 0
    assert extractor.delay == 1536
    for start in range(0, N, size):
        chunk = X[start : start + size].copy()
        pieces += [extractor.push(chunk), extractor.push(X[:0])]
        chunk[:] = np.nan  # A driver reuses its buffer.
        done += len(pieces[-2])
        assert extractor.snapshots - done < extractor.delay
    assert_array_equal(np.concatenate([*pieces, extractor.flush()]), expected(make))
    assert extractor.found and not extractor.lost and extractor.track.stop[-1] == N


def test_tensors_come_back_as_tensors_at_any_level(make):
    for scale in (2.0**-100, 2.0**100):
        extractor = make()
        y = torch.cat([extractor.push(torch.from_numpy(X * scale).requires_grad_()), extractor.flush()])
        assert y.dtype == torch.complex64
        assert_array_equal(y.numpy(), expected(make) * scale)


def test_a_bad_chunk_is_named_and_the_stream_goes_on(make):
    extractor = make()
    first = extractor.push(X[:2000])
    for chunk, cause in [
        (spoiled(np.nan), "NaN or Inf, first at snapshot 2003 of channel 1"),
        (spoiled(np.inf), "NaN or Inf"),
        (X[:9].T, "transposed"),
        (X[0], r"shape \(snapshots, 4\)"),
        (X[:9, :3], r"found \(9, 3\)"),
        (X[:9].astype(complex), "complex64 like those before"),
        (X[:9].real, "complex"),
        ("samples", "chunk"),
    ]:
        with pytest.raises((ValueError, TypeError), match=cause):
            extractor.push(chunk)
    assert_array_equal(np.concatenate([first, run(extractor, X[2000:])]), expected(make))
    assert not len(extractor.flush())
    with pytest.raises(ValueError, match=r"flush\(\) has ended"):
        extractor.push(X)


@pytest.mark.parametrize(
    ("value", "at", "cause"),
    [(np.nan, 2500, "NaN or Inf, first at snapshot 2500"), (1e25, 3, "snapshot 3 "), (1e25, 2500, "2,500")],
)
def test_a_corrupt_sample_costs_its_own_snapshot_and_a_warning(make, value, at, cause):
    with pytest.warns(UserWarning, match=cause) as said:
        y = run(make(nonfinite="zero"), spoiled(value, at))
    assert len(said) == 1 and sinr_db(y, SENT) > sinr_db(expected(make), SENT) - 0.5


def test_a_level_that_leaps_gives_finite_output(make):
    y = run(make(), X[:1024], X[1024:] * np.float32(1e25))
    assert np.isfinite(y).all() and sinr_db(y[2560:].astype(complex), SENT[2560:]) > 13


def test_no_sample_is_dropped_when_on_block_raises(make):
    reports = []
    extractor = make(on_block=lambda report: reports.append(report) or 1 / (len(reports) - 2))
    chunk = X[:3000].copy()
    with pytest.raises(ZeroDivisionError):
        extractor.push(chunk)
    chunk[:] = np.nan
    assert_array_equal(run(extractor, X[3000:]), expected(make))
    assert [each.start for each in reports] == [0, *(each.stop for each in reports[:-1])]


def test_a_channel_that_dies_is_named_and_left_out(make):
    x, reports = X.copy(), []
    x[1500:, 2] = 0.5
    with pytest.warns(UserWarning, match="channel is dead.*channel 2"):
        y = run(make(on_block=reports.append), x)
    assert reports[-1].weights[2] == 0 and sinr_db(y[2048:], SENT[2048:]) > 11


def test_a_source_that_falls_silent_is_lost(make):
    air = Air([Source(20, on=np.arange(6656) < 1024), Source(-35, 10, "fm")], 6656, line(4), errors=0.03)
    with pytest.warns(UserWarning, match="lost at snapshot 1,024 near azimuth (19|20)"):
        run(extractor := make(), air.x)
    assert extractor.found and extractor.lost


def test_zeros_give_zeros(make):
    with pytest.warns(UserWarning, match="not detected"):
        assert not run(make(), 0 * X).any()


class Failing(BlockStream):
    def _filter(self, x, live, start, last):
        if start > 1500:
            raise RuntimeError
        return x[:, 0]


def test_flush_returns_what_was_made_before_the_filter_fails():
    stream = Failing(4, BLOCK)
    with pytest.raises(RuntimeError):
        stream.push(X)
    with pytest.raises(ValueError, match="RuntimeError has ended"):
        stream.push(X)
    assert_array_equal(stream.flush(), X[:1536, 0])


@given(st.lists(st.integers(0, 60), max_size=8), st.integers(16, 25))
def test_blocks_cut_and_faded_together_give_the_stream_back(sizes, block):
    x, framer, fader = np.arange(sum(sizes), dtype=float), Framer(block), Fader(block)
    blocks = [each for chunk in np.split(x, np.cumsum(sizes, dtype=int)) for each in framer.push(chunk)]
    blocks += framer.flush()
    assert len(blocks) == (count_blocks(len(x), block) if len(x) else 0)
    assert_array_equal(np.concatenate([[], *(fader.push(*each) for each in blocks)]), x)


def test_extract_takes_an_elevation_beside_a_direction():
    found = tb.find_directions(X, AIR.array)[-1]
    assert tb.extract(X, AIR.array, found, 30, method="smi").elevation == 30
    with pytest.raises(ValueError, match="no elevation"):
        tb.extract(X, AIR.array.steering(20), None, 30)
