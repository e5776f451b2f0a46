"""Each waveform is received as its standard describes, by a receiver that shares no code with it."""

import numpy as np
import pytest
import torch
from scipy import signal as sp

from torchbeam.simulation.radio import signals
from torchbeam.simulation.streams import Streams


def streams():
    return Streams("radio", "test", range(1), 1, torch.float32, torch.device("cpu"))


def sent(name, snapshots, sources=4):
    return signals.transmit(name, streams(), sources, snapshots)[0].numpy()


def frequency(s):
    return np.angle(s[..., 1:] * s[..., :-1].conj()) / (2 * np.pi)


def runs(on):
    """The starts and stops of the stretches in which ``on`` holds, but for those that the ends cut."""
    edges = np.flatnonzero(np.diff(np.r_[0, on, 0])).reshape(-1, 2)
    return edges[(edges[:, 0] > 0) & (edges[:, 1] < len(on))]


@pytest.mark.parametrize("name", [*signals.SIGNALS, "shaped-16qam", "ofdm-qpsk"])
@pytest.mark.parametrize("snapshots", [1, 100, 5000])
def test_every_source_is_heard_at_unit_power(name, snapshots):
    s = sent(name, snapshots, 16)
    np.testing.assert_allclose((abs(s) ** 2).sum(1) / (s != 0).sum(1), 1, rtol=1e-4)


def test_voice_keeps_to_the_band_of_speech():
    voice = signals.voice(streams(), torch.full((1, 4, 1), 48e3), 48000)[0].numpy()
    hertz, power = sp.welch(voice, 48e3, nperseg=2048)
    assert power[:, (hertz > 270) & (hertz < 3030)].sum() > 0.99 * power.sum()
    assert power[:, (hertz > 300) & (hertz < 1650)].sum() / power.sum() == pytest.approx(0.5, abs=0.05)
    assert 0.9 < abs(voice).max() <= 1


def test_am_has_a_carrier_and_is_never_overmodulated():
    s = sent("am", 20000)
    envelope = s.real / s.real.mean(1, keepdims=True)
    assert not s.imag.any()
    assert 0.09 < envelope.min() < 0.4
    assert 1.6 < envelope.max() < 1.91


def test_fm_obeys_carsons_rule():
    s = sent("nbfm", 20000, 8)
    cycles, power = sp.welch(s, nperseg=1024, return_onesided=False, detrend=False)
    np.testing.assert_allclose(abs(s), 1, rtol=1e-4)
    assert 0.5 * 5 / 48 < abs(frequency(s)).max() <= 5 / 48
    assert (power[:, abs(cycles) < (5 + 3) / 48].sum(1) > 0.98 * power.sum(1)).all()


def test_adsb_messages_have_the_preamble_and_one_pulse_a_bit():
    s = signals.adsb(streams(), 1, 60000, samples_per_chip=5.0)[0, 0].numpy()  # 10 samples a microsecond
    messages = [s[start:stop] for start, stop in runs(s != 0) if stop - start < 2000]
    assert {len(message) for message in messages} == {1200}
    for message in messages:
        high = message[2::5] > 0.5
        assert (np.flatnonzero(high[:16]) / 2).tolist() == [0, 1, 3.5, 4.5]
        assert (high[16::2] != high[17::2]).all()
        assert 30 < high[16::2].sum() < 82


def test_gaussian_keying_is_a_rectangle_through_a_gaussian_filter():
    bits, fine = np.random.default_rng(0).choice([-1.0, 1.0], 50), 201
    deviation = np.sqrt(np.log(2)) / (2 * np.pi * 0.4)  # In bits, for a half-power bandwidth of 0.4.
    window = sp.windows.gaussian(6 * fine + 1, deviation * fine)
    expected = sp.fftconvolve(np.repeat(bits, fine), window / window.sum(), "same")[3 * fine : 45 * fine]
    time = 2 + (torch.arange(42 * fine, dtype=torch.float64) + 0.5) / fine
    np.testing.assert_allclose(signals.gaussian_keying(torch.tensor(bits), time, 0.4), expected, atol=5e-3)


def test_ais_is_minimum_shift_keying_in_shared_slots():
    ships = sent("ais", 40000)
    slots = np.concatenate([runs(s != 0) for s in ships])
    assert set(np.diff(slots)[:, 0]) == {232 * 5}
    assert np.ptp(slots[:, 0] % 1280) <= 12 * 5  # 2,250 slots a minute, at 48 kS/s.
    hertz = 48e3 * np.concatenate([frequency(ships[0, start:stop]) for start, stop in runs(ships[0] != 0)])
    assert hertz.max() == pytest.approx(2400, rel=1e-3)
    assert hertz.min() == pytest.approx(-2400, rel=1e-3)


@pytest.mark.parametrize("factor", [7, 9])
def test_lora_symbols_dechirp_to_one_tone_each(factor):
    chips, fine = 2**factor, 16
    s = signals.lora(streams(), 1, 10 * chips * fine, float(fine), (factor, factor))[0, 0].numpy()
    assert abs(frequency(s)).max() * fine == pytest.approx(0.5, abs=0.01)  # So the phase never jumps.
    down = np.exp(-1j * np.pi * np.arange(chips) * (np.arange(chips) / chips - 1))
    starts = np.arange(chips * fine)[:, None, None] + fine * np.arange(2 * chips).reshape(2, chips)
    start = (abs(np.fft.fft(s[starts] * down)) ** 2).max(-1).sum(-1).argmax()
    spectra = abs(np.fft.fft(s[start::fine][: 8 * chips].reshape(8, chips) * down) / chips) ** 2
    assert spectra.max(1).min() > 0.98
    assert len(set(spectra.argmax(1))) > 5


def test_gold_codes_are_those_of_the_gps_specification():
    codes = signals.gold_codes().numpy()
    first = ["".join("01"[int(chip < 0)] for chip in code[:10]) for code in codes]
    octal = {1: 0o1440, 2: 0o1620, 3: 0o1710, 4: 0o1744, 5: 0o1133, 10: 0o1504, 23: 0o1063, 32: 0o1712}
    assert {prn: int(first[prn - 1], 2) for prn in octal} == octal
    spectra = np.fft.fft(codes)
    correlations = np.fft.ifft(spectra[:, None] * spectra.conj()).real.round()
    assert set(np.unique(correlations)) == {-65, -1, 63, 1023}
    assert (correlations == 1023).sum() == 32


def test_gnss_repeats_one_code_and_changes_sign_every_twenty_periods():
    s = signals.gnss(streams(), 1, 2 * 1023 * 200, 2.0)[0, 0, ::2].numpy()
    spectra = np.fft.fft(signals.gold_codes().numpy())
    assert abs(np.fft.ifft(spectra.conj() * np.fft.fft(s[1023:2046]))).max() > 500
    flips = runs(s[1023:] != s[:-1023])
    assert set(np.diff(flips)[:, 0]) == {1023}
    assert len(set(flips[:, 0] % (20 * 1023))) == 1


def test_a_hopper_dwells_on_sixteen_channels():
    for cycles in frequency(sent("hopper", 80000, 2)):
        channels = np.round(cycles / 0.05 + 7.5)
        assert set(channels) == set(range(16))
        assert np.diff(np.flatnonzero(np.diff(channels))).min() >= 199
        assert 0.16 / 24 <= abs(cycles - 0.05 * (channels - 7.5)).max() <= 0.16 / 16 + 1e-5


def test_a_sweep_rises_evenly_and_a_tone_stays():
    for cycles in frequency(sent("sweep", 5000)):
        steps = np.diff(cycles)
        assert 0.28 < np.ptp(cycles) < 0.9
        assert np.ptp(steps[steps > 0]) < 1e-5
        assert np.ptp(np.diff(np.flatnonzero(steps < 0))) <= 1
    assert np.ptp(frequency(sent("tone", 5000)), axis=1).max() < 1e-5
