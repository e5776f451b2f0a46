"""False and missed sources of ``find_directions``, beside pyroomacoustics' SRP-PHAT and NormMUSIC.

A listed source is false unless a true one lies within 10°; each true one excuses one. The rivals do not count
sources, so each is scored twice: told the true number, and listing every peak above the threshold that
makes the fewest errors on that very row. NormMUSIC's subspace has the true size both times.
"""

import argparse
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyroomacoustics as pra
from scipy import signal
from scipy.io import wavfile
from scipy.optimize import linear_sum_assignment

import torchbeam as tb
from torchbeam.simulation.radio import ARRAYS, Radio

RATE, SOUND, SAMPLES, TOLERANCE = 16_000, 343.0, 64_000, 10
MICROPHONES = (tb.UCA(6, 0.043), tb.ULA(4, 0.05), tb.UCA(4, 0.06))
RADIO = {
    "radio, apart": ("lone", "nbfm", "am", "ofdm-pair", "ofdm-jammed", "swept-jammer", "hopper"),
    "radio, in bursts": ("adsb", "ais", "pulsed-jammer"),
    "radio, neighbours": ("close-equal", "close-stronger", "qam"),
    "radio, with echoes": ("echo", "noise-jammer", "two-echoes"),
    "radio, under the noise": ("weak-qpsk", "lora", "gnss"),
    "radio, crowded or 20° errors": ("crowded", "crowded-errors", "phase-errors"),
}
THRESHOLDS = np.linspace(0, 1, 51)[1:] ** 3


class Case(NamedTuple):
    x: np.ndarray
    array: tb.Array
    azimuths: np.ndarray


def talker(rng: np.random.Generator, speech: list[Path]) -> np.ndarray:
    """One of the ``speech`` files, or else syllables of a buzz or a hiss through three resonances."""
    if speech:
        rate, samples = wavfile.read(speech.pop(rng.integers(len(speech))))
        voice = signal.resample_poly(samples.reshape(len(samples), -1)[:, 0].astype(float), RATE, rate)
        return np.resize(np.roll(voice, rng.integers(len(voice))), SAMPLES) / voice.std()
    pitch, parts = rng.uniform(90, 230), [np.zeros(0)]
    while sum(map(len, parts)) < SAMPLES:
        length = int(rng.integers(RATE // 12, RATE // 4))
        first, last = pitch * rng.uniform(0.85, 1.15, 2)
        cycles = np.cumsum(np.linspace(first, last, length)) / RATE
        part = np.diff(cycles // 1, prepend=0) if rng.random() < 0.75 else rng.normal(size=length)
        for band in ((300, 800), (900, 2300), (2400, 3500)):
            part = part + 8 * signal.lfilter(*signal.iirpeak(rng.uniform(*band), 8, RATE), part)
        part = signal.lfilter([1], [1, -0.9], part - part.mean()) * signal.windows.tukey(length, 0.4)
        parts += [part / part.std() * rng.lognormal(0, 0.5), np.zeros(int(rng.exponential(0.08 * RATE)))]
    voice = np.concatenate(parts)[:SAMPLES]
    return voice / voice.std()


def room(rng: np.random.Generator, rt60: float, array: tb.Array, speech: list[Path]) -> Iterator[Case]:
    """One, two and three talkers at once: 1 to 1.8 m away, 40° apart, within 6 dB; noise is at −25 dB."""
    size = rng.uniform([4.5, 4.5, 2.6], [8, 7, 3.2])
    centre = np.append(rng.uniform(2, size[:2] - 2), rng.uniform(0.8, 1.4))
    reach = 60 if isinstance(array, tb.ULA) else 160
    azimuths = rng.permutation(np.sort(rng.uniform(-reach, reach - 80, 3)) + 40 * np.arange(3))
    absorption, order = pra.inverse_sabine(rt60, size) if rt60 else (1.0, 0)
    box = pra.ShoeBox(size, fs=RATE, materials=pra.Material(absorption), max_order=min(order, 30))
    unused = list(speech)
    for angle in np.radians(azimuths):
        place = centre + rng.uniform(1, 1.8) * np.array([np.cos(angle), np.sin(angle), rng.uniform(0, 0.25)])
        box.add_source(place, talker(rng, unused))
    box.add_microphone_array((centre + (array.positions - array.positions.mean(0)).numpy()).T)
    parts = box.simulate(return_premix=True)[..., :SAMPLES].swapaxes(1, 2)
    parts *= 10 ** (rng.uniform(-6, 0, (3, 1, 1)) / 20) / parts.std((1, 2), keepdims=True)
    parts *= 10 ** (rng.normal(0, 0.5, array.sensors) / 20)
    noise = 10 ** (-25 / 20) * parts[0].std() * rng.normal(size=parts[0].shape)
    for count in (1, 2, 3):
        yield Case((parts[:count].sum(0) + noise).astype(np.float32), array, azimuths[:count])


def rows(trials: int, seed: int, speech: list[Path]) -> Iterator[tuple[str, list[Case]]]:
    rng = np.random.default_rng(seed)
    for rt60 in (0, 0.3, 0.6):
        rooms = [room(rng, rt60, array, speech) for array in MICROPHONES for _ in range(trials)]
        yield f"room, RT60 {rt60} s", [case for each in rooms for case in each]
    for name, kinds in RADIO.items():
        scenes = [Radio(kind, array) for kind in kinds for array in ARRAYS]
        drawn = [(scene.array, each) for scene in scenes for each in scene.draw(-(-trials // 2), seed=seed)]
        yield name, [Case(each.x.numpy(), array, each.azimuths.numpy()) for array, each in drawn]


def ours(case: Case) -> np.ndarray:
    sound: dict[str, Any] = {} if np.iscomplexobj(case.x) else {"sample_rate": RATE, "speed": SOUND}
    with warnings.catch_warnings(action="ignore"):
        return np.array([source.azimuth for source in tb.find_directions(case.x, case.array, **sound)])


def rival(name: str, case: Case) -> tuple[np.ndarray, np.ndarray]:
    """The azimuths of its spectrum's peaks, highest first, and their heights from 0 to 1."""
    line = isinstance(case.array, tb.ULA)
    grid, sensors = np.arange(-90.0, 91) if line else np.arange(-180.0, 180), case.array.sensors
    if np.iscomplexobj(case.x):  # One bin at 1 Hz, so that metres are wavelengths.
        spectra, medium, bins = np.stack([case.x.T] * 2, 1), (2, 2, 1.0), [1]
    else:  # 300 to 4,000 Hz
        spectra, medium, bins = signal.stft(case.x.T, nperseg=256)[2], (RATE, 256, SOUND), [*range(5, 65)]
    count = min(len(case.azimuths), sensors - 1)
    positions = case.array.positions[:, :2].numpy().T
    method = pra.doa.algorithms[name](positions, *medium, num_src=count, azimuth=np.radians(grid))
    method.locate_sources(spectra, freq_bins=bins)
    values = (method.grid.values - method.grid.values.min()) / np.ptp(method.grid.values)
    padded = np.pad(values, 1, "constant" if line else "wrap")
    peaks = np.flatnonzero((values > padded[:-2]) & (values >= padded[2:]))
    peaks = peaks[np.argsort(-values[peaks])]
    return grid[peaks], values[peaks]


def errors(listed: np.ndarray, case: Case) -> np.ndarray:
    """The numbers of false and of missed sources."""
    far = abs((listed[:, None] - case.azimuths + 180) % 360 - 180) > TOLERANCE
    right = int((~far[linear_sum_assignment(far)]).sum())
    return np.array([len(listed) - right, len(case.azimuths) - right])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=3, help="rooms of each array and RT60 (default: 3)")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--speech", type=Path, help="a folder of three or more WAV files, one talker each")
    options = parser.parse_args()
    speech = sorted(options.speech.glob("*.wav")) if options.speech else []
    if options.speech and len(speech) < 3:
        parser.error(f"{options.speech} holds {len(speech)} WAV files; three are needed")
    print("False/missed, for every 100 true sources.\n")
    rivals = [f"{name}, {how}" for name in ("SRP-PHAT", "NormMUSIC") for how in ("told", "threshold")]
    print(f"| scenes | sources | torchbeam | {' | '.join(rivals)} |\n|---|{'--:|' * 6}")
    for title, cases in rows(options.trials, options.seed, speech):
        cells = [np.sum([errors(ours(case), case) for case in cases], 0)]
        for name in ("SRP", "NormMUSIC"):
            peaks = [(*rival(name, case), case) for case in cases]
            cells.append(np.sum([errors(at[: len(case.azimuths)], case) for at, _, case in peaks], 0))
            tried = [np.sum([errors(at[h >= t], case) for at, h, case in peaks], 0) for t in THRESHOLDS]
            cells.append(min(tried, key=np.sum))
        total = sum(len(case.azimuths) for case in cases)
        shares = ("/".join(f"{100 * count / total:.0f}" for count in cell) for cell in cells)
        print(f"| {title} | {total} | {' | '.join(shares)} |", flush=True)


if __name__ == "__main__":
    main()
