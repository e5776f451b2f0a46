"""``extract(..., wideband=True)`` and its extractor, on recordings that owe nothing to the library."""

import gc
import warnings

import numpy as np
import pytest
import torch
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.beamformers.wideband.signals import CASES, circular, record, sinr, supervised_sinr
from torchbeam.extraction.wideband.tap_gain import WORTHWHILE_DB, gain_from_taps
from torchbeam.frontend.band import Band
from torchbeam.frontend.sources import InMemory, as_source

RATES = {"sample_rate": 3e8, "frequency": 1e9}


def streamed(x, chunk=10**9, array=None, azimuth=20, **options):
    extractor = tb.WidebandExtractor(array or tb.ULA(x.shape[1]), azimuth, **RATES | options)
    parts = [extractor.push(x[start : start + chunk]) for start in range(0, len(x), chunk)]
    return np.concatenate([*parts, extractor.flush()]), extractor


@pytest.mark.filterwarnings("ignore:the channels are out of step")
@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize(("kind", "most"), [("qpsk", 1), ("gaussian", 2.5), ("ofdm", 2.5)])
def test_it_comes_near_a_supervised_filter(case, kind, most):
    x, wanted, *_ = record(100, 32768, kind, **CASES[case])
    rate = 1e9 * CASES[case].get("bandwidth", 1e-3)
    signal = tb.extract(x.astype(np.complex64), azimuth=20, wideband=True, sample_rate=rate, frequency=1e9)
    assert sinr(signal.y.numpy(), wanted) > supervised_sinr(x, wanted) - most


def test_chunks_and_level_do_not_matter():
    x, wanted, *_ = record(1, 9000, sensors=4, bandwidth=0.3)
    y, extractor = streamed(x, block=4096)
    assert sinr(y, wanted) > supervised_sinr(x, wanted) - 1
    assert (extractor.snapshots, extractor.track.stop[-1]) == (9000, 9000)
    assert_array_equal(streamed(x, 777, block=4096)[0], y)
    assert_allclose(streamed(x * 2.0**-90, block=4096)[0] * 2.0**90, y)


def test_a_filter_is_kept_until_a_jammer_appears():
    x, wanted, *_ = record(2, 40960, "gaussian", sensors=4, jammers=1, bandwidth=0.3)
    late = np.exp(-1j * np.pi * np.arange(4) * 0.5) * circular(np.random.default_rng(0), 40960, 1)
    x[24576:] += 10 * late[24576:]
    reports = []
    y, _ = streamed(x, block=8192, taps=5, on_block=reports.append)
    turns = [abs(np.vdot(r.weights, reports[0].weights)) / np.linalg.norm(r.weights) for r in reports]
    assert turns[1:5] == pytest.approx([turns[0]] * 4, rel=1e-9) and turns[5] < 0.999 * turns[0]
    pieces = [sinr(*pair) for pair in zip(y.reshape(10, -1), wanted.reshape(10, -1), strict=True)]
    assert min(pieces) > supervised_sinr(x[24576:], wanted[24576:], 5) - 2.5


def test_a_pause_lets_no_jammer_in():
    x, wanted, a, _ = record(3, 16384, errors=0)
    x[6000:] -= wanted[6000:, None] * a
    y, extractor = streamed(x, block=4096, sample_rate=1e6)
    assert sinr(y[:6000], wanted[:6000]) > 12 and np.mean(abs(y[6000:]) ** 2) < 0.1 * np.mean(
        abs(y[:6000]) ** 2
    )
    assert extractor.track.presence[[0, -1]].tolist() == [1, 0]


def test_memory_does_not_grow():
    def held(value):
        if isinstance(value, torch.Tensor | np.ndarray):
            return value.untyped_storage().nbytes() if torch.is_tensor(value) else value.nbytes
        own = isinstance(value, list | tuple | dict) or type(value).__module__.startswith(
            ("torchbeam.extraction", "torchbeam.dsp")
        )
        return sum(held(each) for each in gc.get_referents(value) if not isinstance(each, type)) if own else 0

    x, sizes = record(4, 4096, sensors=3, jammers=1)[0], []
    extractor = tb.WidebandExtractor(tb.ULA(3), 20, **RATES, block=4096, taps=3)
    for _ in range(12):
        extractor.push(x)
        sizes.append(held(extractor))
    assert x.nbytes <= max(sizes[6:]) <= max(sizes[:6]) < 4 * x.nbytes


def test_talkers_are_told_apart_where_the_array_is_too_small_to_resolve_them():
    rng, f = np.random.default_rng(0), np.fft.rfftfreq(16000)[:, None]
    loudness = np.repeat(rng.exponential(size=(2, 20)), 800, 1)
    spectra = np.fft.rfft(rng.normal(size=(2, 16000)) * loudness)[..., None] / (0.03 + f)
    advances = np.sin(np.radians([10, -45]))[:, None, None] * 0.04 * np.arange(4) / 343 * 16000
    parts = np.fft.irfft(spectra * np.exp(2j * np.pi * f * advances), axis=1)
    x = parts.sum(0) * [1, 1.1, 0.9, 1.05] + 0.3 * rng.normal(size=(16000, 4))
    y, _ = streamed(x, array=tb.ULA(4, 0.04), azimuth=10, sample_rate=16000, frequency=343)
    assert y.dtype == x.dtype and sinr(y, parts[0, :, 0]) > sinr(x[:, 0], parts[0, :, 0]) + 6


def test_a_dead_channel_and_silence_are_survived():
    x, wanted, *_ = record(5, 4096, bandwidth=0.3)
    with pytest.warns(UserWarning, match="dead"):
        y = streamed(x * [1, 1, 0, 1, 1])[0]
    assert sinr(y, wanted) > supervised_sinr(x[:, [0, 1, 3, 4]], wanted) - 1
    with pytest.warns(UserWarning, match="not detected"):
        assert not streamed(0 * x)[0].any()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"sample_rate": None}, "needs the sample rate"),
        ({"frequency": None}, "needs the carrier"),
        ({"frequency": 1e3}, "reaches below 0 Hz"),
        ({"taps": 101}, "101 taps on 5 sensors need at least 1110 snapshots, found 500.*lower taps to 45"),
        ({"taps": 101, "block": 512}, "snapshots in a block"),
        ({"taps": 3, "array": tb.ULA(5, 20.0)}, "cannot reach the delays"),
        ({"taps": 3, "method": tb.Frost(5)}, "contradicts"),
    ],
)
def test_what_is_wrong_is_named(options, cause):
    with pytest.raises(ValueError, match=cause):
        streamed(record(0, 500)[0], **options)


@pytest.mark.parametrize("case", ["wide-band", "skewed", "echoes"])
def test_taps_are_advised_where_they_gain(case):
    x, wanted, a, _ = record(2, 8192, **CASES[case])
    gain = supervised_sinr(x, wanted, 5) - supervised_sinr(x, wanted, 1)
    assert gain > WORTHWHILE_DB and gain_from_taps(as_source(x), torch.from_numpy(a)) > WORTHWHILE_DB


@pytest.mark.parametrize(
    ("kind", "jammer_kind"), [("qpsk", "gaussian"), ("shaped", "gaussian"), ("ofdm", "fm")]
)
@pytest.mark.parametrize(("sensors", "jammers", "snr_db"), [(5, 2, 30), (4, 3, 10), (8, 2, 0), (3, 0, 20)])
def test_a_narrowband_recording_gets_no_such_advice(kind, jammer_kind, sensors, jammers, snr_db):
    scene = {"sensors": sensors, "jammers": jammers, "snr_db": snr_db, "jammer_db": 35 - snr_db}
    x, _, a, _ = record(3, 8192, kind, jammer_kind=jammer_kind, **scene)
    assert gain_from_taps(as_source(x), torch.from_numpy(a)) < WORTHWHILE_DB


@pytest.mark.parametrize(("kind", "snr_db"), [("shaped", 10), ("gaussian", 0)])
def test_directions_across_the_band_include_a_weak_or_narrow_source(kind, snr_db):
    x = record(1, 8192, kind, sensors=8, jammers=3, bandwidth=0.3, snr_db=snr_db)[0]
    with warnings.catch_warnings(action="error"):
        found = tb.find_directions(x, wideband=True, **RATES)
    assert len(found) == 4 and found[-1].azimuth == pytest.approx(20, abs=3)


def test_a_band_passes_its_channel_in_step_and_stops_the_rest():
    time = torch.arange(20_000, dtype=torch.float64)[:, None] / 1e6

    def passed(hertz):
        band = Band(InMemory(torch.exp(2j * torch.pi * hertz * time), 1e6, None), 100e3, 80e3)
        assert band.sample_rate == 1e5
        return band.read(0, 2000)[100:-100]

    for offset in (-40e3, 7e3, 40e3):
        assert_allclose(
            passed(100e3 + offset), torch.exp(2j * torch.pi * offset * time[1000:-1000:10]), atol=3e-4
        )
    assert max(passed(hertz).abs().max() for hertz in (49e3, 151e3, -100e3)) < 1.2e-4
