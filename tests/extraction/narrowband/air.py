"""Traffic made with NumPy alone, and how an output is scored on it."""

from dataclasses import dataclass

import numpy as np

import torchbeam as tb


def line(sensors):
    return np.stack([np.zeros(sensors), np.arange(sensors) / 2], 1)


def circle(sensors):
    angles = 2 * np.pi * np.arange(sensors) / sensors
    return np.stack([np.cos(angles), np.sin(angles)], 1) / (4 * np.sin(np.pi / sensors))


def steering(positions, azimuth):
    angle = np.radians(azimuth)
    return np.exp(2j * np.pi * np.stack([np.cos(angle), np.sin(angle)], -1) @ positions.T)


def gaussian(rng, *shape):
    return rng.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)


def smooth(signal, taps):
    signal = np.convolve(signal, np.hanning(taps), "same")
    return signal / np.sqrt(np.mean(abs(signal) ** 2))


def gate(snapshots, *stretches):
    on = np.zeros(snapshots, bool)
    for start, stop in stretches:
        on[start:stop] = True
    return on


def packets(rng, snapshots, length, duty):
    """Packets with gaps that are drawn from an exponential distribution, and at least one."""
    gaps = rng.exponential(length * (1 / duty - 1), snapshots // length + 1)
    starts = (gaps.cumsum() + length * np.arange(len(gaps))).astype(int)
    starts -= max(0, starts[0] - snapshots // 2)
    return gate(snapshots, *((start, start + length) for start in starts))


@dataclass
class Source:
    azimuth: object  # One, or one for each snapshot.
    db: float = 0
    kind: str = "qpsk"
    on: object = True  # An amplitude for each snapshot.

    def draw(self, rng, n):
        waveforms = {
            "qpsk": lambda: 1j ** rng.integers(4, size=n),
            "qam": lambda: (2 * rng.integers(4, size=(n, 2)) - 3) @ [1, 1j] / np.sqrt(10),
            "fm": lambda: np.exp(1j * rng.normal(0, 0.6, n).cumsum()),
            "tone": lambda: np.exp(1j * rng.uniform(-3, 3) * np.arange(n)),
            "noise": lambda: gaussian(rng, n),
            "shaped": lambda: smooth(np.kron(1j ** rng.integers(4, size=n), [1, 0, 0, 0])[:n], 9),
            "narrow": lambda: smooth(gaussian(rng, n), 100),
        }
        return 10 ** (self.db / 20) * waveforms[self.kind]() * self.on


class Air:
    """What uncalibrated sensors receive of ``sources``, the first of which is wanted."""

    def __init__(
        self, sources, n=32768, positions=None, snr_db=10, errors=0.12, wavefront=0, spread=0, seed=0
    ):
        positions = line(8) if positions is None else positions
        rng, sensors = np.random.default_rng(seed), len(positions)
        gains = 1 + errors * np.sqrt(2) * gaussian(rng, sensors)
        self.array, self.sources = tb.Array(positions), sources
        self.noise = 10 ** ((spread * rng.standard_normal(sensors) - snr_db) / 10)
        self.signals = [source.draw(rng, n) for source in sources]
        self.responses = [
            gains
            * (1 + wavefront * gaussian(rng, sensors))
            * steering(positions, np.broadcast_to(each.azimuth, 1 if np.ndim(each.azimuth) == 0 else n))
            for each in sources
        ]
        x = sum(signal[:, None] * h for signal, h in zip(self.signals, self.responses, strict=True))
        self.x = (x + np.sqrt(self.noise) * gaussian(rng, n, sensors)).astype(np.complex64)
        self.on = np.broadcast_to(sources[0].on, n) != 0

    def best(self, time):
        """The optimal SINR at one snapshot."""
        powers = [10 ** (s.db / 10) * np.broadcast_to(s.on, len(self.x))[time] ** 2 for s in self.sources]
        h, *others = (each[time % len(each)] for each in self.responses)
        rest = np.diag(self.noise) + sum(
            p * np.outer(j, j.conj()) for p, j in zip(powers[1:], others, strict=True)
        )
        return powers[0] * np.vdot(h, np.linalg.solve(rest, h)).real

    def score(self, y, cell=128):
        """The mean loss, the output while the source is off, and the range of its gain; all in dB."""
        gains, losses = [], []
        for start in range(0, len(y) - cell + 1, cell):
            if self.on[start : start + cell].all():
                sent, heard = self.signals[0][start : start + cell], y[start : start + cell]
                gain = np.vdot(sent, heard) / np.vdot(sent, sent)
                power = np.broadcast_to(self.sources[0].on, len(y))[start] ** 2 * 10 ** (
                    self.sources[0].db / 10
                )
                sinr = abs(gain) ** 2 * power * (cell - 1) / np.sum(abs(heard - gain * sent) ** 2)
                gains.append(abs(gain) ** 2)
                losses.append(10 * np.log10(self.best(start + cell // 2) / sinr))
        off = np.mean(abs(y[~self.on]) ** 2) / np.mean(gains) if not self.on.all() else 1e-30
        return np.mean(losses), 10 * np.log10(off), np.ptp(np.percentile(10 * np.log10(gains), [2, 98]))


def sinr_db(y, signal):
    explained = abs(np.vdot(y, signal)) ** 2 / (np.vdot(y, y) * np.vdot(signal, signal)).real
    return 10 * np.log10(explained / (1 - explained))


def run(x, array, azimuth=20, **options):
    """The whole output, and the extractor."""
    extractor = tb.Extractor(array, azimuth, **options)
    return np.concatenate([extractor.push(x), extractor.flush()]), extractor
