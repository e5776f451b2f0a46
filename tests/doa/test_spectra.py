from functools import partial

import numpy as np
import pytest
import scipy.signal
import torch
from numpy.testing import assert_allclose, assert_array_equal

import torchbeam as tb
from torchbeam.doa.spectra import find_peaks

GRID = torch.linspace(-90, 90, 361, dtype=torch.float64)
A = tb.ULA(8).steering(GRID)
SPECTRA = [tb.bartlett_spectrum, tb.capon_spectrum, partial(tb.music_spectrum, sources=2)]


def snapshots(azimuths=(-30, 20), count=400, seed=0):
    """Sources of power 4 in noise of power 0.02."""
    rng = np.random.default_rng(seed)
    responses = np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths)), np.arange(8)))
    signals = 2 * np.exp(2j * np.pi * rng.random((count, len(azimuths))))
    return torch.from_numpy(signals @ responses + 0.1 * rng.normal(size=(count, 8, 2)) @ [1, 1j])


def peaks(spectrum, count):
    mask = find_peaks(spectrum[None])[0]
    return sorted(GRID[mask][spectrum[mask].topk(count).indices].tolist())


def test_against_the_textbook_formulas():
    x = snapshots().numpy()
    r = sum(np.outer(row, row.conj()) for row in x) / len(x)
    noise = np.linalg.svd(r)[0][:, 2:]
    loaded = r + 0.1 * np.trace(r) / 8 * np.eye(8)

    def form(matrix):
        return np.array([(a.conj() @ matrix @ a).real for a in A.numpy()])

    assert_allclose(tb.bartlett_spectrum(x, A), form(r) / 64)
    assert_allclose(tb.capon_spectrum(x, A), 1 / form(np.linalg.inv(r)))
    assert_allclose(tb.capon_spectrum(x, A, loading=0.1), 1 / form(np.linalg.inv(loaded)))
    assert_allclose(tb.music_spectrum(x, A, 2), 8 / form(noise @ noise.conj().T), rtol=1e-6)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_peaks_are_at_the_sources(spectrum):
    assert peaks(spectrum(snapshots(), A), 2) == pytest.approx([-30, 20], abs=0.5)


@pytest.mark.parametrize("spectrum", SPECTRA[:2])
def test_a_lone_source_shows_its_power(spectrum):
    assert spectrum(snapshots([20], 4000), A).max() == pytest.approx(4, rel=0.05)


def test_music_resolves_sources_within_a_beamwidth():
    x = snapshots([10, 15])
    assert peaks(tb.music_spectrum(x, A, 2), 2) == pytest.approx([10, 15], abs=0.5)
    assert peaks(tb.bartlett_spectrum(x, A), 1) == pytest.approx([12.5], abs=0.5)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_batches_broadcast(spectrum):
    x = torch.stack([snapshots(seed=seed) for seed in range(3)])
    scans = torch.stack([A[:50], A[50:100]])
    batched = spectrum(x[:, None], scans)
    assert_allclose(batched, [[spectrum(one, scan).numpy() for scan in scans] for one in x], rtol=1e-7)


@pytest.mark.parametrize("scale", [1e-15, 1e18])
@pytest.mark.parametrize(("spectrum", "exponent"), list(zip(SPECTRA, [2, 2, 0], strict=True)))
def test_single_precision_at_any_level(spectrum, exponent, scale):
    result = spectrum((scale * snapshots()).to(torch.complex64), A)
    assert result.dtype == torch.float32
    assert_allclose(result.double() / scale**exponent, spectrum(snapshots(), A), rtol=0.02)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_silence_and_a_noise_free_source_stay_finite(spectrum):
    assert spectrum(torch.stack([0 * A[200], A[200]])[:, None].expand(2, 20, 8), A).isfinite().all()


@pytest.mark.parametrize("count", [None, 400])
@pytest.mark.parametrize("spectrum", SPECTRA)
def test_a_covariance_must_be_declared_and_then_gives_the_same(spectrum, count):
    x = snapshots()
    matrix = np.einsum("ti,tj->ij", x.numpy(), x.numpy().conj()) / 400
    assert_allclose(spectrum(tb.Covariance(matrix, count), A), spectrum(x, A), rtol=1e-6)
    with pytest.raises(ValueError, match="covariance matrix and not snapshots"):
        spectrum(matrix, A)


@pytest.mark.parametrize("spectrum", SPECTRA)
def test_gradients(spectrum):
    assert torch.autograd.gradcheck(
        lambda x: spectrum(x, A[::90]), snapshots(count=12).requires_grad_(), fast_mode=True
    )


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda x: tb.bartlett_spectrum(x.T, A), "transposed"),
        (lambda x: tb.bartlett_spectrum(x, A[0]), "directions, sensors"),
        (lambda x: tb.bartlett_spectrum(x * torch.nan, A), "NaN"),
        (lambda x: tb.capon_spectrum(x[:5], A), "pass a loading"),
        (lambda x: tb.capon_spectrum(x, A, loading=-1), "loading"),
        (lambda x: tb.music_spectrum(x, A, 8), "at most 7"),
        (lambda x: tb.music_spectrum(x, A, 0), "sources"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call(snapshots())


def test_peaks_agree_with_scipy_away_from_the_border():
    rows = torch.rand(5, 1, 50, generator=torch.Generator().manual_seed(0))
    for row, mask in zip(rows[:, 0], find_peaks(rows)[:, 0], strict=True):
        assert_array_equal(mask[1:-1].nonzero()[:, 0] + 1, scipy.signal.find_peaks(row)[0])


def test_peaks_on_borders_plateaus_and_grids():
    row = torch.tensor([[3.0, 1, 2, 2, 1, 4]])
    assert find_peaks(row).nonzero()[:, 1].tolist() == [0, 2, 5]
    assert find_peaks(row, circular=True).nonzero()[:, 1].tolist() == [2, 5]
    assert find_peaks(torch.cat([row, 5 * row.eq(3)])).nonzero().tolist() == [[0, 2], [0, 5], [1, 0]]
