"""The wideband methods as textbooks state them, one recording at a time, in NumPy."""

import numpy as np

from tests.beamformers.wideband.signals import stacked


def constraints(a, delays, taps):
    """Column m is the stack that a presumed impulse leaves m − taps // 2 samples later."""
    return np.array([np.ravel([a * np.sinc(m - tap - delays) for tap in range(taps)]) for m in range(taps)]).T


def frost(x, a, delays, taps, loading=0.0):
    rows, c = stacked(x, taps), constraints(a, delays, taps)
    r = rows.T @ rows.conj() / len(rows)
    inverse_c = np.linalg.solve(r + loading * np.trace(r) / len(r) * np.eye(len(r)), c)
    return inverse_c @ np.linalg.solve(c.conj().T @ inverse_c, np.eye(taps)[taps // 2])


def time_delay_and_sum(a, delays, taps):
    return np.linalg.pinv(constraints(a, delays, taps).conj().T)[:, taps // 2]


def frost_recursion(x, a, taps, step, passes):
    """Frost's own algorithm for presteered data, w ← P (w − μ y* stack) + F, averaged over its last pass."""
    c = np.kron(np.eye(taps), a[:, None])
    w = quiescent = c[:, taps // 2] / np.vdot(a, a)
    projector = np.eye(len(c)) - c @ c.conj().T / np.vdot(a, a)
    for _ in range(passes):
        history = []
        for row in stacked(x, taps):
            w = projector @ (w - step * np.vdot(row, w) * row) + quiescent
            history.append(w)
    return np.mean(history, 0)


def ccm_avf(x, a, delays, taps, iterations, modulus=1.0):
    """The paper's Table 1, with Frost's start and projection in place of the single constraint's."""
    rows, c = stacked(x, taps), constraints(a, delays, taps)
    w, projector = time_delay_and_sum(a, delays, taps), np.eye(len(c)) - c @ np.linalg.pinv(c)
    for _ in range(iterations):
        tilde = (rows @ w.conj()).conj()[:, None] * rows
        r, p = tilde.T @ tilde.conj() / len(rows), modulus * tilde.mean(0)
        g = projector @ (p - r @ w)
        w = w - np.vdot(g, r @ w - p) / np.vdot(g, r @ g) * g
    return w


def subband_smi(x, a, delays, taps, bins, loading):
    """Loaded Capon weights on a plain partition of the spectrum, and the filter nearest to their output."""
    frequencies, spectrum = np.fft.fftfreq(len(x)), np.fft.fft(x, axis=0)
    output = np.zeros(len(x), complex)
    for low in np.arange(bins) / bins - 0.5:
        inside = (low <= frequencies) & (frequencies < low + 1 / bins)
        r = spectrum[inside].T @ spectrum[inside].conj()
        steering = a * np.exp(-2j * np.pi * (low + 0.5 / bins) * delays)
        w = np.linalg.solve(r + loading * np.trace(r) / len(r) * np.eye(len(r)), steering)
        output[inside] = spectrum[inside] @ (w / np.vdot(steering, w)).conj()
    target = np.fft.ifft(output)[taps // 2 : len(x) - taps // 2]
    return np.linalg.lstsq(stacked(x, taps), target)[0].conj()
