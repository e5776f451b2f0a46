"""Recordings made with NumPy alone, and how an output is scored."""

import re

import numpy as np

LINE = np.stack([np.zeros(8), np.arange(8) / 2, np.zeros(8)], 1)
SOURCES = {20: 0, -35: 6, 50: 6}


def response(positions, azimuth, elevation=0):
    azimuth, elevation = np.radians([azimuth, elevation])
    direction = np.cos(elevation) * np.cos(azimuth), np.cos(elevation) * np.sin(azimuth), np.sin(elevation)
    return np.exp(2j * np.pi * positions @ direction)


def line(sensors, spacing=0.5):
    return np.arange(sensors)[:, None] * np.array([0, spacing, 0])


def gaussian(*shape, seed=0):
    """Circular, of unit power, in single precision."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), dtype=np.float32)
    return parts.view(np.complex64)[..., 0] * 0.5**0.5


def receive(sources=SOURCES, positions=LINE, snapshots=800, noise=0.1, errors=0.0, seed=0):
    """Snapshots of QPSK ``sources``, {azimuth or (azimuth, elevation): dB}, and the first one's signal."""
    rng = np.random.default_rng(seed)
    signals = np.exp(0.5j * np.pi * (rng.integers(4, size=(snapshots, len(sources))) + 0.5))
    responses = [10 ** (db / 20) * response(positions, *np.atleast_1d(at)) for at, db in sources.items()]
    gains = 1 + errors * rng.normal(size=(len(positions), 2)) @ [1, 1j]
    white = np.sqrt(noise / 2) * rng.normal(size=(snapshots, len(positions), 2)) @ [1, 1j]
    return signals @ (gains * np.array(responses)) + white, signals[:, 0]


def sinr(y, signal):
    """In dB. One gain is fitted to the whole of ``y``, so a jump counts as noise."""
    share = abs(np.vdot(signal, y)) ** 2 / (np.vdot(signal, signal) * np.vdot(y, y)).real
    return 10 * np.log10(share / (1 - share))


def listed(out, angle="azimuth"):
    """The angles under "found", in their order."""
    return [float(value) for value in re.findall(rf"{angle} +(\S+)°.* dB", out)]
