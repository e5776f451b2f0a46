"""Real channels that have no names: whether they are the I and Q of fewer complex ones, and in what order."""

import numpy as np

from .contents import Options, UnusableFileError, option, warn

ORDERS = {"pairs": "I0, Q0, I1, Q1", "halves": "I0, I1, Q0, Q1", "none": "real channels"}
HEAD = 2**14

_BINS = 32
# What vanishes in complex baseband stays below this ratio. Real channels come out at 0.55 or more.
_NEGLIGIBLE = 0.3


def choose_order(head: np.ndarray, options: Options, *, usual: bool) -> str:
    """How the columns of the first samples pair up: "pairs", "halves" or "none".

    ``usual`` says that pairs are the format's custom, so samples that look like I and Q need no warning.
    """
    if head.shape[1] % 2:
        if options.iq not in (None, "none"):
            raise UnusableFileError(f"its {head.shape[1]} real-valued channels do not pair up as I and Q")
        return "none"
    if options.iq is not None:
        return options.iq
    if head.shape[1] == 2:
        return "none" if options.real and not options.single else "pairs"
    circular, baseband = None, False
    if len(head) >= 4 * _BINS:
        circular = next((order for order in ("pairs", "halves") if _is_circular(join(head, order))), None)
        baseband = circular is not None or _is_instantaneous(head)
    if options.real and not baseband:
        return "none"
    order = circular or "pairs"
    if not (usual and baseband and order == "pairs"):
        other = "halves" if order == "pairs" else "pairs"
        warn(
            f"nothing names the channels, so they are taken as {ORDERS[order]}; confirm with "
            f"{option('iq', order)}, or pass {other!r} for {ORDERS[other]}; for real signals such as sound, "
            "pass --wideband (real=True in Python)"
        )
    return order


def split(values: np.ndarray, order: str) -> np.ndarray:
    """Real columns (snapshots, 2 · sensors) as (snapshots, sensors, 2)."""
    sensors = values.shape[1] // 2
    return values.reshape(-1, sensors, 2) if order == "pairs" else values.reshape(-1, 2, sensors).mT


def join(values: np.ndarray, order: str) -> np.ndarray:
    """Real columns (snapshots, 2 · sensors) as complex (snapshots, sensors)."""
    parts = split(values, order)
    return parts[..., 0] + 1j * parts[..., 1]


def _is_circular(x: np.ndarray) -> bool:
    """Whether channels are related at the same frequency, E[Xₘ(f) Xₙ(f)*], but not at opposite ones."""
    spectra = _spectra(x)
    same = spectra.mT @ spectra.conj() * (1 - np.eye(spectra.shape[2]))
    opposite = spectra.mT @ spectra[-np.arange(_BINS)]
    return bool(np.linalg.norm(opposite) < _NEGLIGIBLE * np.linalg.norm(same))


def _is_instantaneous(values: np.ndarray) -> bool:
    """Whether real channels are mixtures without delay, and of both signs, as the I and Q of BPSK are.

    A real wave reaches its sensors either with delays, or at all of them with one sign.
    """
    spectra = _spectra(values)
    cross = spectra.mT @ spectra.conj()
    power = cross.sum(0).real.diagonal()
    opposed = (cross.sum(0).real < -_NEGLIGIBLE * np.sqrt(np.outer(power, power))).any()
    between = cross.real * (1 - np.eye(len(power)))
    return bool(opposed and np.linalg.norm(cross.imag) < _NEGLIGIBLE * np.linalg.norm(between))


def _spectra(x: np.ndarray) -> np.ndarray:
    """Short-time spectra of the first channels, (bins, segments, channels)."""
    x = (x - x.mean(0))[: len(x) // _BINS * _BINS, :16].astype(complex)
    return np.fft.fft(x.reshape(-1, _BINS, x.shape[1]), axis=1).swapaxes(0, 1)
