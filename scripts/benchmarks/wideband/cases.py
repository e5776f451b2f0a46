"""Recordings with their truth: the library's scenes, and talkers in a room that pyroomacoustics simulates."""

from dataclasses import dataclass, replace

import numpy as np
import torch

import torchbeam as tb
from torchbeam.beamformers.wideband.subband import supervised

CARRIER, SOUND = 1e9, 343.0


@dataclass(frozen=True)
class Case:
    """``others`` is ``x`` without the wanted source. For sound, ``frequency`` is the speed."""

    x: np.ndarray
    wanted: np.ndarray
    others: np.ndarray
    sources: int
    array: tb.Array
    azimuth: float
    sample_rate: float
    frequency: float

    @property
    def real(self) -> bool:
        return not np.iscomplexobj(self.x)

    def score(self, y: np.ndarray) -> float:
        """SINR in dB. All that is not a multiple of the wanted waveform is error."""
        y, wanted = y.astype(complex), self.wanted.astype(complex)
        part = wanted * np.vdot(wanted, y) / np.vdot(wanted, wanted)
        return float(20 * np.log10(np.linalg.norm(part) / np.linalg.norm(y - part)))

    def supervised(self) -> np.ndarray:
        """Least squares on the wanted waveform, with 9 taps, or for sound 65."""
        x = torch.from_numpy(self.x).to(torch.complex128)
        return tb.apply_taps(supervised(x, torch.from_numpy(self.wanted), 65 if self.real else 9), x).numpy()

    def extract(self) -> np.ndarray:
        """With the checks of the channels and the search for directions."""
        speed, frequency = (self.frequency, None) if self.real else (None, self.frequency)
        return tb.extract(
            self.x,
            self.array,
            self.azimuth,
            wideband=True,
            sample_rate=self.sample_rate,
            frequency=frequency,
            speed=speed,
        ).y.numpy()

    def stream(self) -> np.ndarray:
        """The beamformer alone."""
        extractor = tb.WidebandExtractor(
            self.array, self.azimuth, sample_rate=self.sample_rate, frequency=self.frequency
        )
        return np.concatenate([extractor.push(self.x), extractor.flush()])


def simulated(name: str, modulation: str, trial: int, snapshots: int) -> Case:
    """``narrowband`` is ``wide-band`` with two jammers and a band a thousandth as wide as its carrier."""
    changes = {"interferers": 2, "bandwidth": 1e-3} if name == "narrowband" else {}
    scene = tb.Scene.named("wide-band" if changes else name, modulation=modulation, inr_db=40.0, **changes)
    on, off = (each.draw(1, snapshots, first=trial) for each in (scene, replace(scene, snr_db=-60.0)))
    others = off.x[0] * (on.noise_power / off.noise_power)[0].sqrt()
    azimuth = float(torch.asin(on.a[0, 1].div(on.a[0, 0]).angle() / torch.pi).rad2deg())
    signals = on.x[0].numpy(), on.signal[0].numpy(), others.numpy()
    sources = on.responses.shape[1]
    return Case(*signals, sources, scene.array, azimuth, (scene.bandwidth or 1e-3) * CARRIER, CARRIER)


def room(rt60: float, trial: int, snapshots: int) -> Case:
    """Three equally loud talkers 1.5 m from six microphones 4 cm apart, whose gains differ by 10%.

    A talker is low-pass noise in syllables of 0.1 s. The wanted waveform is the direct sound at the centre.
    """
    import pyroomacoustics as pra
    from scipy.signal import lfilter

    rng, rate, size, centre = np.random.default_rng(trial), 16_000, [6, 5, 3], np.array([2.8, 2.3, 1.4])
    array = tb.Array(tb.ULA(6, 0.04).positions - tb.ULA(6, 0.04).positions.mean(0))
    azimuths = np.array([10, -40, 55]) + rng.uniform(-8, 8, 3)
    absorption, order = pra.inverse_sabine(rt60, size) if rt60 else (1.0, 0)
    knots = np.arange(0, snapshots + rate // 10, rate // 10)
    talkers = [
        lfilter([1], [1, -0.8], rng.normal(size=snapshots))
        * np.interp(np.arange(snapshots), knots, rng.exponential(size=len(knots)))
        for _ in azimuths
    ]

    def heard(order: int, microphones: np.ndarray) -> np.ndarray:
        box = pra.ShoeBox(size, fs=rate, materials=pra.Material(absorption), max_order=order)
        for angle, talker in zip(np.radians(azimuths), talkers, strict=True):
            box.add_source(centre + 1.5 * np.array([np.cos(angle), np.sin(angle), 0]), talker / talker.std())
        box.add_microphone_array(microphones.T)
        return box.simulate(return_premix=True)[..., :snapshots].swapaxes(1, 2)

    parts = heard(order, centre + array.positions.numpy()) * (1 + 0.1 * rng.normal(size=6))
    wanted = heard(0, centre[None])[0, :, 0]
    others = parts[1:].sum(0) + 10 ** (-30 / 20) * wanted.std() * rng.normal(size=parts[0].shape)
    return Case((parts[0] + others).astype(np.float32), wanted, others, 3, array, azimuths[0], rate, SOUND)
