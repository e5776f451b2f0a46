"""``find_directions``, ``extract`` and the plots, and that the command gives the same numbers."""

from pathlib import Path

import matplotlib
import numpy as np
import pytest
import torch
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from tests.train.apply.signals import LINE, listed, receive, response, sinr
from torchbeam.frontend import sources

ARRAY = tb.ULA(8)


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        ("", {}),
        ("--method smi --block 256 --hold-azimuth", {"method": "smi", "block": 256, "hold_azimuth": True}),
    ],
)
def test_the_command_gives_the_same_numbers(flags, options, dtype, apply):
    x = receive(errors=0.05)[0].astype(dtype)
    np.save("a.npy", x)
    out = apply("a.npy --azimuth 20 -o out.npy --weights w.npy", flags).out
    for given in (x, torch.from_numpy(x), tb.read_recording("a.npy")):
        signal = tb.extract(given, ARRAY, azimuth=20, **options)
        assert signal.y.numpy().dtype == dtype
        assert_array_equal(signal.y, np.load("out.npy"))
        assert_array_equal(signal.weights, np.load("w.npy"))
    assert listed(out) == listed(repr(tb.find_directions(x))) == listed(repr(signal.directions))
    assert all(line in out for line in repr(signal).splitlines()[1:])


def test_directions_are_a_sequence_with_levels_and_snrs():
    found = tb.find_directions(receive({20: 0, -35: 12}, snapshots=4000)[0], ARRAY)
    assert len(found) == 2 and found[::-1][0] is found[1] and isinstance(found[0], tb.Direction)
    assert_allclose([(d.azimuth, d.level, d.snr_db) for d in found], [(-35, 0, 22), (20, -12, 10)], atol=0.2)


def test_what_to_point_at(capture):
    x, wanted = capture
    weakest = tb.find_directions(x)[-1]
    for signal in (
        tb.extract(x, azimuth=weakest, method=tb.CCMAVF()),
        tb.extract(x, response(LINE, 20), method="ccm-avf"),
    ):
        assert signal.quality.sinr_db == pytest.approx(sinr(signal.y.numpy(), wanted), abs=1)
        assert signal.quality.sinr_db > 17


def test_views_and_gradients_of_the_input_do_not_matter(capture):
    x = torch.from_numpy(capture[0])
    expected = tb.extract(x, azimuth=20, method="smi").y
    awkward = x.conj().resolve_conj().T.contiguous().T.requires_grad_().conj()
    assert_allclose(tb.extract(awkward, azimuth=20, method="smi").y, expected)
    assert_array_equal(x, capture[0])


def test_a_signal_saves_with_its_rate(capture):
    signal = tb.extract(capture[0], azimuth=20, method="smi", sample_rate=2e6)
    signal.save("out.sigmf-meta")
    assert_array_equal(np.fromfile("out.sigmf-data", "<c16"), signal.y)
    assert "2000000" in Path("out.sigmf-meta").read_text()
    with pytest.raises(ValueError, match="must end in"):
        signal.save("out.mp3")


def test_advice_names_arguments_in_python_and_flags_in_the_command(apply):
    np.save("a.npy", x := receive({20: 0})[0])
    with pytest.warns(UserWarning) as caught:
        tb.extract(x, azimuth=340, method="smi")
    assert "pass azimuth=20, or conjugate=True if" in str(caught[-1].message)
    assert "pass --azimuth 20, or --conjugate if" in apply("a.npy --azimuth 340 --method smi").err


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: tb.find_directions(x.T), "transposed"),
        (lambda x: tb.find_directions(x.T, ARRAY), "transposed"),
        (lambda x: tb.find_directions(x, tb.ULA(7)), "7 sensors"),
        (lambda x: tb.find_directions(x[None]), "one recording"),
        (lambda x: tb.find_directions(x[:, :1]), "two"),
        (lambda x: tb.find_directions(x.T @ x.conj()), "covariance matrix"),
        (lambda x: tb.find_directions(tb.Covariance(x.T @ x.conj())), "spectra take one"),
        (lambda x: tb.find_directions(x * np.nan), "NaN"),
        (lambda x: tb.find_directions(x.real), "complex"),
        (lambda x: tb.find_directions("a.npy"), "read_recording"),
        (lambda x: tb.find_directions(x, 8), "such as torchbeam.ULA"),
        (lambda x: tb.find_directions(x, tb.MeasuredArray(x[0])), "several azimuths"),
        (lambda x: tb.find_directions(x, sample_rate=0), "sample_rate"),
        (lambda x: tb.extract(x, ARRAY), "azimuth is needed"),
        (lambda x: tb.extract(x, ARRAY, np.nan), "azimuth must be"),
        (lambda x: tb.extract(x, x[0], 20), "no azimuth"),
        (lambda x: tb.extract(x, ARRAY, 20, method="mvdr"), "'smi'"),
        (lambda x: tb.extract(x, ARRAY, 20, block=3), "block"),
    ],
)
def test_bad_input_is_named(call, cause, capture):
    with pytest.raises((ValueError, TypeError), match=cause):
        call(capture[0])


def test_a_long_recording_is_read_in_small_ranges(monkeypatch):
    monkeypatch.setattr(sources, "CHUNK_VALUES", 8 * 1024)
    monkeypatch.setattr(sources, "EXCERPT_VALUES", 8 * 1024)
    monkeypatch.setattr("torchbeam.doa.segmentation._BATCH_VALUES", 8 * 1024)
    x, wanted = receive(snapshots=60_000)
    sizes = []

    class Watched(sources.Stage):
        def _read(self, start, stop):
            sizes.append(stop - start)
            return self.source.read(start, stop)

    signal = tb.extract(Watched(sources.as_source(x)), azimuth=20)
    assert max(sizes) <= 8192
    assert sum(sizes) < 3.5 * len(x)  # once for the sources and once for the signal, with a few excerpts
    assert sinr(signal.y.numpy(), wanted) > 17


def test_plots_draw_the_numbers_on_the_axes_given(capture):
    x, _ = capture
    spectra, pattern, points = Figure().subplots(3)
    assert tb.plot_spectra(x, ARRAY, ax=spectra) is spectra
    azimuths, drawn = spectra.lines[0].get_data()
    bartlett = tb.bartlett_spectrum(x, ARRAY.steering(azimuths))
    assert_allclose(drawn, 10 * (bartlett / bartlett.max()).log10(), atol=1e-6)

    w = response(LINE, 20) / 8
    assert tb.plot_beam_pattern(w, ARRAY, ax=pattern, label="mine") is pattern
    azimuths, gains = pattern.lines[0].get_data()
    assert (azimuths[gains.argmax()], gains.max()) == pytest.approx((20, 0), abs=1e-6)

    assert tb.plot_constellation(1e-9 * np.array([1, 1j, -1, 5]), points=3, ax=points) is points
    assert_allclose(points.lines[0].get_xydata(), [[1, 0], [0, 1], [-1, 0]], atol=1e-12)


def test_results_plot_themselves_and_save_as_vectors():
    matplotlib.use("agg")
    from matplotlib import pyplot

    x, _ = receive({20: 0}, snapshots=8192)
    x[4096:] = receive({-35: 0}, snapshots=4096)[0]
    signal = tb.extract(x, azimuth=20, block=1024, sample_rate=1024, method="smi")
    axes = signal.plot_time()
    times, azimuths = axes.lines[1].get_data()
    assert times.max() == pytest.approx(4, abs=0.6)
    assert azimuths == pytest.approx(20, abs=1)
    peaks = signal.directions.azimuths[axes.images[0].get_array().argmax(0)]
    assert peaks == pytest.approx(4 * [20] + 4 * [-35], abs=0.5)
    signal.plot_beam_pattern().figure.savefig("pattern.pdf")
    signal.plot_constellation().figure.savefig("points.svg")
    assert Path("pattern.pdf").read_bytes().startswith(b"%PDF")
    assert "<svg" in Path("points.svg").read_text()
    assert len(signal.plot().axes) == 8
    pyplot.close("all")
