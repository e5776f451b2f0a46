"""Wideband recordings and their score in NumPy, with nothing taken from the library."""

import numpy as np

CASES = {
    "narrowband": {"sensors": 8, "jammers": 2},
    "wide-band": {"sensors": 8, "jammers": 5, "bandwidth": 0.3},
    "skewed": {"sensors": 5, "jammers": 3, "skew": 0.2},
    "echoes": {"sensors": 5, "jammers": 2, "echoes": 3},
}


def circular(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ np.array([1, 1j]) / np.sqrt(2)


def waveform(rng, kind, count):
    """Unit power. ``shaped`` and ``fm`` fill about a quarter of the band, and ``ofdm`` 52 of 64 carriers."""
    symbols = np.exp(0.5j * np.pi * (rng.integers(4, size=count) + 0.5))
    f = np.fft.fftfreq(count)
    if kind == "gaussian":
        symbols = circular(rng, count)
    elif kind == "16qam":
        symbols = rng.choice([-3, -1, 1, 3], (count, 2)) @ np.array([1, 1j])
    elif kind == "ofdm":
        used = (abs(np.fft.fftfreq(64, 1 / 64)) <= 26) & (np.arange(64) > 0)
        frames = np.fft.ifft(np.resize(symbols, (count // 80 + 1, 64)) * used)
        symbols = np.concatenate([frames[:, -16:], frames], 1).ravel()[:count]
    elif kind == "shaped":
        pulse = np.cos(np.pi / 2 * np.clip((4 * abs(f) - 0.325) / 0.35, 0, 1))
        symbols = np.fft.ifft(np.fft.fft(symbols * (np.arange(count) % 4 == 0)) * pulse)
    elif kind == "fm":
        message = np.fft.ifft(np.fft.fft(rng.normal(size=count)) * (abs(f) < 0.05)).real
        symbols = np.exp(2j * np.pi * np.cumsum(0.05 * message / message.std()))
    return symbols / np.sqrt(np.mean(abs(symbols) ** 2))


def record(
    seed, count, kind="qpsk", *, sensors=5, jammers=2, bandwidth=0.0, skew=0.0, echoes=0, ripple=0.0,
    azimuth=20.0, snr_db=10.0, jammer_db=30.0, jammer_kind="gaussian", errors=1.0,
):  # fmt: skip
    """x (count, sensors) of an uncalibrated half-wavelength line, the wanted waveform, a and the delays."""
    rng = np.random.default_rng(seed)
    total = count + 256
    f, n = np.fft.fftfreq(total)[:, None], np.arange(sensors)

    def wave(angle, delay=0.0):
        return np.exp(
            1j * np.pi * n * np.sin(np.radians(angle)) * (1 + bandwidth * f) - 2j * np.pi * f * delay
        )

    wanted = waveform(rng, kind, total)
    spectrum = np.fft.fft(wanted)[:, None] * wave(azimuth)
    for angle in rng.permutation([-65, -42, -24, -7, 50, 75])[:jammers] + rng.uniform(-3, 3, jammers):
        paths = wave(angle)
        for _ in range(echoes):
            paths += 0.4 * np.exp(2j * np.pi * rng.random()) * wave(rng.uniform(-80, 80), rng.uniform(0.3, 3))
        spectrum += 10 ** (jammer_db / 20) * np.fft.fft(waveform(rng, jammer_kind, total))[:, None] * paths
    gain, phase, lag = rng.normal(size=(3, sensors))
    channels = (1 + 0.1 * errors * gain) * np.exp(
        1j * errors * np.radians(10) * phase - 2j * np.pi * f * skew * lag
    )
    channels *= 1 + ripple * np.cos(2 * np.pi * (f * rng.uniform(1, 3, sensors) + rng.random(sensors)))
    x = np.fft.ifft(spectrum * channels, axis=0) + 10 ** (-snr_db / 20) * circular(rng, total, sensors)
    path = 0.5 * n * np.sin(np.radians(azimuth))
    return x[128:-128], wanted[128:-128], np.exp(2j * np.pi * path), -bandwidth * path


def stacked(x, taps):
    """Row t holds x(t + c), ..., x(t − c) for c = taps // 2, at the times that have them all."""
    return np.concatenate([x[taps - 1 - tap : len(x) - tap] for tap in range(taps)], 1)


def sinr(y, wanted):
    """In dB, with all that is not a multiple of the wanted waveform as error."""
    part = wanted * np.vdot(wanted, y) / np.vdot(wanted, wanted)
    return 10 * np.log10(np.sum(abs(part) ** 2) / np.sum(abs(y - part) ** 2))


def filter_sinr(w, x, wanted):
    taps = len(w)
    return sinr(stacked(x, taps) @ np.asarray(w).conj().ravel(), wanted[taps // 2 : len(x) - taps // 2])


def supervised_sinr(x, wanted, taps=9):
    """Of least squares on the wanted waveform."""
    rows, target = stacked(x, taps), wanted[taps // 2 : len(x) - taps // 2]
    return sinr(rows @ np.linalg.solve(rows.conj().T @ rows, rows.conj().T @ target), target)
