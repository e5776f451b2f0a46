"""Headerless interleaved IQ: I and Q of channel 0, of channel 1, and so on, snapshot after snapshot."""

from pathlib import Path

import numpy as np

from ..contents import Contents, Mapped, Options, UnusableFileError, option, warn
from ..layout import Layout

# SigMF's names for sample types, complex and real, with the type of one I or Q value.
DATATYPES = {
    f"{domain}{kind}{bits}{suffix}": np.dtype(f"{order}{kind}{bits // 8}")
    for domain in "cr"
    for kind, widths in {"f": (32, 64), "i": (8, 16, 32), "u": (8, 16, 32)}.items()
    for bits in widths
    for suffix, order in {"": "<", "_le": "<", "_be": ">"}.items()
}
# What GNU Radio, UHD and SoapySDR call them.
_ALIASES = {
    "cfile": "cf32",
    "fc32": "cf32",
    "fc64": "cf64",
    "cs16": "ci16",
    "sc16": "ci16",
    "cs8": "ci8",
    "sc8": "ci8",
}
_ADVICE = f"for raw IQ pass {option('datatype', 'cf32')}, or ci16, cu8, ci8, ci16_be and so on"


def open_raw(path: Path, options: Options) -> Contents:
    with path.open("rb") as file:
        start = file.read(12)
    if start[:4] in (b"RIFF", b"RF64") and start[8:] == b"WAVE":
        raise UnusableFileError("it is a WAV file, whose header would be read as samples; name it *.wav")
    if options.datatype is None and _name(path.suffix[1:]) not in DATATYPES:
        raise UnusableFileError(
            f"its extension names no known format; {_ADVICE}; "
            "other formats are .npy, .npz, .mat, .h5, .sigmf, .sigmf-meta, .wav, .csv and KrakenSDR's frames"
        )
    name = _name(options.datatype or path.suffix[1:])
    part, channels = sample_type(name), 1 if options.single else options.channels
    if channels is None:
        raise UnusableFileError(
            f"a raw file does not say how many channels it interleaves; pass {option('channels', 'N')}, "
            "or one file for each channel"
        )
    size = path.stat().st_size
    if options.single and size > (spare := size % snapshot_bytes(name, 1)) > 0:  # Its recorder was killed.
        warn(
            f"{path} ends {spare} bytes into a sample, which are left out; if it is whole, its type is wrong"
        )
        size -= spare
    samples = Mapped(path.absolute(), frames(size, name, channels), part)
    return Contents({"": samples}, sensor_axis=1, remark=f"raw {name}")


def sample_type(datatype: str) -> np.dtype:
    """The type of one I or Q value of ``datatype``, such as "ci16_be" or "cfile"."""
    if _name(datatype) not in DATATYPES:
        raise UnusableFileError(f"{datatype!r} is no sample type; {_ADVICE}")
    return DATATYPES[_name(datatype)]


def snapshot_bytes(datatype: str, channels: int) -> int:
    """The size of one snapshot."""
    return channels * sample_type(datatype).itemsize * (2 if _is_complex(datatype) else 1)


def frames(size: int, datatype: str, channels: int) -> tuple[int, ...]:
    """The shape of ``size`` interleaved bytes: (snapshots, channels), and 2 for I and Q."""
    snapshots, spare = divmod(size, snapshot_bytes(datatype, channels))
    if spare:
        raise UnusableFileError(
            f"{size:,} bytes are not a whole number of snapshots of {channels} × "
            f"{snapshot_bytes(datatype, 1)} "
            "bytes; the file is truncated, or the channel count or sample type is wrong"
        )
    return (snapshots, channels, 2) if _is_complex(datatype) else (snapshots, channels)


def decode(data: bytes, datatype: str, channels: int, offset: float | None = None) -> np.ndarray:
    """Whole snapshots from a pipe as samples (snapshots, channels), just as a raw file would give them."""
    part = sample_type(datatype)
    stored = np.frombuffer(data, part).reshape(frames(len(data), datatype, channels))
    zero = (mid_range(part) or 0.0) if offset is None else offset
    return Layout(stored, 0, 1, None, 2 if stored.ndim == 3 else None, zero).read(0, len(stored))


def mid_range(part: np.dtype) -> float | None:
    """The value that means zero in an unsigned type: 127.5 for the 8 bits of an RTL-SDR."""
    return np.iinfo(part).max / 2 if part.kind == "u" else None


def _name(datatype: str) -> str:
    return _ALIASES.get(datatype.lower(), datatype.lower())


def _is_complex(datatype: str) -> bool:
    return _name(datatype).startswith("c")
