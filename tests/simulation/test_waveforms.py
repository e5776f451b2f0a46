"""The sources' waveforms."""

import numpy as np
import pytest
import torch

import torchbeam as tb


def signals(modulation, trials=8, snapshots=4001, **changes):
    scene = tb.Scene(array=tb.ULA(1), interferers=0, modulation=modulation, **changes)
    return scene.draw(trials, snapshots, dtype=torch.complex128).signal


def share_below(signal, frequency):
    """The share of the power within ``frequency`` cycles per snapshot of the carrier."""
    count = signal.shape[-1]
    spectrum = torch.fft.fft(signal * torch.hann_window(count)).abs().square().mean(0)
    return spectrum[torch.fft.fftfreq(count).abs() < frequency].sum() / spectrum.sum()


@pytest.mark.parametrize(
    ("modulation", "order"), [("bpsk", 2), ("3psk", 3), ("qpsk", 4), ("8psk", 8), ("300psk", 300)]
)
def test_psk_symbols_are_uniform_and_independent(modulation, order):
    signal = signals(modulation)
    assert np.allclose(signal.abs(), 1)
    for lag in (1, 2, 7, 8):
        steps = (signal[:, lag:] / signal[:, :-lag]).angle().flatten() * order / (2 * np.pi)
        assert np.allclose(steps, steps.round())
        expected = len(steps) / order
        assert ((steps.round().long() % order).bincount() - expected).abs().max() < 5 * expected**0.5


def test_16qam_has_three_rings_and_sixteen_points():
    signal = signals("16qam")
    rings, counts = (10 * signal.abs().square()).round(decimals=6).unique(return_counts=True)
    assert rings.tolist() == [2, 10, 18]
    assert np.allclose(counts / signal.numel(), [0.25, 0.5, 0.25], atol=0.01)
    assert len(np.unique(signal[0].numpy().round(6))) == 16


def test_gaussian_sources_have_a_gaussians_moments():
    signal = signals("gaussian")
    assert np.allclose([(signal.abs() ** power).mean() for power in (2, 4)], [1, 2], rtol=0.04)
    assert signal.square().mean(-1).abs().max() < 0.08


@pytest.mark.parametrize("modulation", ["shaped-bpsk", "shaped-16qam", "shaped-gaussian"])
@pytest.mark.parametrize("samples", [2.5, 8])
def test_shaped_sources_have_unit_power_and_a_raised_cosine_spectrum(modulation, samples):
    signal = signals(modulation, 16, samples_per_symbol=samples)
    assert signal.abs().square().mean() == pytest.approx(1, abs=0.04)
    assert share_below(signal, 0.65 / 2 / samples) == pytest.approx(0.65, abs=0.03)
    assert share_below(signal, 1.35 / 2 / samples) > 0.999


def test_fm_has_a_constant_modulus_and_its_deviation():
    signal = signals("fm", samples_per_symbol=5)
    assert np.allclose(signal.abs(), 1)
    assert (signal[:, 1:] / signal[:, :-1]).angle().std() / (2 * np.pi) == pytest.approx(0.25 / 5, rel=0.05)


def test_a_carrier_offset_turns_the_signal():
    signal = signals("bpsk", carrier_offset=0.1)
    assert np.allclose((signal[:, 1:] / signal[:, :-1]).square().angle(), 2 * 2 * np.pi * 0.1)


def test_one_of_several_modulations_is_drawn_for_each_trial():
    signal = signals(("bpsk", "qpsk", "gaussian"), 900, 40)
    bpsk = (signal.square().mean(-1).abs() > 0.999).double().mean()
    gaussian = (signal.abs().std(-1) > 0.01).double().mean()
    assert np.allclose([bpsk, gaussian], 1 / 3, atol=0.05)


@pytest.mark.parametrize(("order", "kurtosis"), [(64, 29 / 21), (256, 593 / 425)])
def test_larger_qam_has_its_points_and_moments(order, kurtosis):
    signal = signals(f"{order}qam")
    assert len(np.unique(signal[0].numpy().round(6))) == order
    assert np.allclose([(signal.abs() ** power).mean() for power in (2, 4)], [1, kurtosis], rtol=0.03)


@pytest.mark.parametrize(("size", "used"), [(64, 52), (16, 12)])
def test_an_ofdm_receiver_finds_the_prefix_and_the_symbols(size, used):
    drawn, prefix, starts = signals("ofdm", subcarriers=size).numpy(), size // 4, set()
    assert np.mean(abs(drawn) ** 2) == pytest.approx(1, abs=0.02)
    for signal in drawn:
        frames = (signal[start:][: 20 * (size + prefix)].reshape(20, -1) for start in range(size + prefix))
        ((start, frame),) = (
            each for each in enumerate(frames) if np.allclose(each[1][:, :prefix], each[1][:, size:])
        )
        spectrum = np.fft.fft(frame[:, prefix:]) * used**0.5 / size
        index = abs(np.fft.fftfreq(size, 1 / size))
        occupied = (index > 0) & (index <= used / 2)
        assert np.allclose(abs(spectrum), occupied)
        assert np.allclose((spectrum[:, occupied] / spectrum[0, 1]) ** 4, 1)
        starts.add(start)
    assert len(starts) > 3


@pytest.mark.parametrize("offset", [0.0, -0.2, 0.45])
def test_a_timing_offset_brings_a_raised_cosines_intersymbol_interference(offset):
    signal = signals("matched-qpsk", samples_per_symbol=1, timing_offset=offset, roll_off=0.5)
    time = np.arange(-20, 21) + offset + 1e-6
    shares = (np.sinc(time) * np.cos(np.pi * time / 2) / (1 - time**2)) ** 2
    kurtosis = 2 - (shares**2).sum() / shares.sum() ** 2
    assert np.allclose([(signal.abs() ** power).mean() for power in (2, 4)], [1, kurtosis], rtol=0.02)


def test_the_roll_off_sets_the_bandwidth():
    signal = signals("shaped-qpsk", 16, roll_off=0.8)
    assert share_below(signal, 0.2 / 2 / 4) == pytest.approx(0.2, abs=0.02)
    assert share_below(signal, 1.35 / 2 / 4) < 0.98 < 0.999 < share_below(signal, 1.8 / 2 / 4)
