"""pyroomacoustics' MVDR and AuxIVA, each with the settings that score best on the very recording.

Each returns the call to time, and what brings its result to the form that is scored. Neither the search
for settings nor any conversion to and from the form that pyroomacoustics takes is timed.
"""

from collections.abc import Callable
from functools import partial
from itertools import product

import numpy as np
import pyroomacoustics as pra
import torch
from scipy.signal import resample

from torchbeam.dsp.taps import stack_covariance

from .cases import Case

Prepared = tuple[Callable[[], np.ndarray], Callable[[np.ndarray], np.ndarray]]
_RATE = 16_000  # Any will do for a source that has been steered to.


def mvdr(case: Case, told: bool = False) -> Prepared:
    """``rake_mvdr_filters``, with the best diagonal loading and as long a filter as ours.

    It takes real samples and a model of the room, so the channels are first steered to the presumed
    direction, and complex ones made real at twice the rate. In place of its model of one interferer it gets
    the recording's own covariance or, if ``told``, that of the interference and noise alone.
    """
    x, heard = _steered(case, case.x), _steered(case, case.others if told else case.x)
    taps, sensors = 65 if case.real else 31, x.shape[1]
    # pyroomacoustics counts delays from the start of its own pulse, here made 40 samples long.
    source, lead = pra.SoundSource([0, 1 / (4 * np.pi), 0]), 20
    epsilon = 1 / (np.pi * lead)
    # Its model adds the presumed wave at a power of 2. The recording's covariance already holds that wave.
    scale = (2 if case.real else 4) / case.wanted.var() if told else 1e6 / heard.var()

    def run(loading: float) -> np.ndarray:
        matrix = stack_covariance(torch.from_numpy(heard), taps).numpy()
        matrix = matrix.reshape(taps, sensors, taps, sensors).transpose(1, 0, 3, 2).reshape(len(matrix), -1)
        matrix = scale * (matrix + loading * heard.var() * np.eye(len(matrix)))
        beamformer = pra.Beamformer(np.zeros((3, sensors)), _RATE, Lg=taps)
        beamformer.rake_mvdr_filters(source, source, matrix, (lead + taps // 2 + 0.5) / _RATE, epsilon)
        beamformer.signals = x.T
        return beamformer.process()

    def finish(y: np.ndarray) -> np.ndarray:
        y = y[taps // 2 :][: len(x)]
        return _retimed(case, y if case.real else resample(y * _carrier(len(y)).conj(), len(y) // 2))

    loading = max(10.0 ** np.arange(-7, 1), key=lambda loading: case.score(finish(run(loading))))
    return partial(run, loading), finish


def auxiva(case: Case) -> Prepared:
    """``bss.auxiva`` for 20 iterations, told the number of sources, with the best frame and model.

    It cannot know which output is wanted, and is given the best, at the best delay.
    """

    def run(frame: int, model: str) -> np.ndarray:
        spectra = _analysed(case.x, np.hanning(frame + 1)[:-1], case.real)
        # The start of its init_eig=True, which fails for fewer sources than sensors.
        vectors = np.linalg.eigh(spectra.transpose(1, 2, 0) @ spectra.transpose(1, 0, 2).conj())[1]
        start = vectors[..., -case.sources :].conj().swapaxes(1, 2)
        separated = pra.bss.auxiva(spectra, n_src=case.sources, model=model, W0=start)
        return _synthesised(separated, frame, case.real)[: len(case.x)]

    def finish(y: np.ndarray) -> np.ndarray:
        return max((_retimed(case, each) for each in y.T), key=case.score)

    def score(setting: tuple[int, str]) -> float:
        try:
            return np.nan_to_num(case.score(finish(run(*setting))), nan=-np.inf)
        except np.linalg.LinAlgError:
            return -np.inf

    settings = product((256, 1024), ("laplace", "gauss")) if case.real else product((16, 64), ["laplace"])
    return partial(run, *max(settings, key=score)), finish


def _analysed(x: np.ndarray, window: np.ndarray, real: bool) -> np.ndarray:
    """Half-overlapping frames, (frames, bins, sensors). pyroomacoustics' own STFT takes only real samples."""
    hop = len(window) // 2
    halves = np.pad(x, ((hop, hop + -len(x) % hop), (0, 0))).reshape(-1, hop, x.shape[1])
    frames = np.concatenate([halves[:-1], halves[1:]], 1) * np.sqrt(window)[:, None]
    return (np.fft.rfft if real else np.fft.fft)(frames, axis=1)


def _synthesised(spectra: np.ndarray, frame: int, real: bool) -> np.ndarray:
    frames = (np.fft.irfft if real else np.fft.ifft)(spectra, axis=1) * np.sqrt(
        np.hanning(frame + 1)[:-1, None]
    )
    return (frames[:-1, frame // 2 :] + frames[1:, : frame // 2]).reshape(-1, spectra.shape[2])


def _steered(case: Case, x: np.ndarray) -> np.ndarray:
    """Real channels on which the presumed wave is in step."""
    delays = case.array.delays(case.azimuth, bandwidth=case.sample_rate / case.frequency).numpy()
    x = np.fft.ifft(
        np.fft.fft(x, axis=0) * np.exp(2j * np.pi * np.fft.fftfreq(len(x))[:, None] * delays), axis=0
    )
    if not case.real:
        x = resample(x * case.array.steering(case.azimuth).numpy().conj(), 2 * len(x))
        x = x * _carrier(len(x))[:, None]
    return np.ascontiguousarray(x.real)


def _carrier(count: int) -> np.ndarray:
    return 1j ** (np.arange(count) % 4)


def _retimed(case: Case, y: np.ndarray) -> np.ndarray:
    """``y`` at the delay, within 8 samples and to a fortieth of one, that scores best."""
    spectrum, frequencies = np.fft.fft(y), np.fft.fftfreq(len(y))
    cross = np.fft.fftshift(spectrum * np.fft.fft(case.wanted).conj()).reshape(256, -1).sum(1)
    delays = np.arange(-320, 321) / 40
    turns = np.exp(2j * np.pi * delays[:, None] * ((np.arange(256) + 0.5) / 256 - 0.5))
    return np.fft.ifft(spectrum * np.exp(2j * np.pi * frequencies * delays[abs(turns @ cross).argmax()]))
