"""Simulated channels with known delays, made independently of the library."""

import numpy as np


def noise(rng, *shape):
    return rng.normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def band(rng, length, width=0.8, centre=0.0):
    """Unit-power noise in a share ``width`` of the spectrum."""
    kept = abs(np.fft.fftfreq(length) - centre) <= width / 2
    return np.fft.ifft(np.fft.fft(noise(rng, length)) * kept) / np.sqrt(width)


def steering(sensors, azimuths):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths)), np.arange(sensors)))


def delayed(x, delays):
    """Each channel delayed, circularly."""
    turns = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(len(x)), delays))
    return np.fft.ifft(np.fft.fft(x, axis=0) * turns, axis=0)
