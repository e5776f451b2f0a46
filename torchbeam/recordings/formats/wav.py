"""WAV, RF64 and their kin, through libsndfile: I/Q as SDR programs write it, or real channels."""

import re
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import soundfile

from ..contents import Contents, Index, Options, UnusableFileError, option
from ..quadrature import HEAD, ORDERS, choose_order, split
from .raw import sample_type

_UNKNOWN_SIZE = 0xFFFFFFFF
_MAX_CHUNKS = 256
_SUBTYPES = {"PCM_U8": "u1", "PCM_S8": "i1", "PCM_16": "i2", "PCM_32": "i4", "FLOAT": "f4", "DOUBLE": "f8"}


def open_wav(path: Path, options: Options) -> Contents:
    auxi = _walk_chunks(path)
    with path.open("rb") as raw, soundfile.SoundFile(raw) as file:
        dtype = np.dtype("f8" if file.subtype in ("PCM_32", "DOUBLE") else "f4")
        sound = _Sound(path.absolute(), file.frames, file.channels, dtype)
        rate, remark = float(file.samplerate), f"{file.format} {file.subtype}"
        head = file.read(HEAD, always_2d=True)
        if options.datatype and sample_type(options.datatype).str[1:] != _SUBTYPES.get(file.subtype):
            raise UnusableFileError(
                f"its header says {file.subtype}; leave out {option('datatype', options.datatype)}"
            )
    if auxi is not None and options.iq is None and sound.channels % 2 == 0:
        options = replace(options, iq="pairs")
    order = choose_order(head, options, usual=True)
    return Contents(
        {"": replace(sound, order=order)},
        sensor_axis=1,
        sample_rate=rate,
        frequency=_carrier(auxi) if auxi else None,
        remark=f"{remark} as {'I and Q' if order != 'none' and sound.channels == 2 else ORDERS[order]}",
        scaled=True,
    )


@dataclass(frozen=True)
class _Sound:
    """The frames of a sound file, read a range at a time and scaled to ±1."""

    path: Path
    frames: int
    channels: int
    dtype: np.dtype
    order: str = "none"

    @property
    def shape(self) -> tuple[int, ...]:
        return (self.frames, self.channels) if self.order == "none" else (self.frames, self.channels // 2, 2)

    def __getitem__(self, index: Index) -> np.ndarray:
        assert isinstance(index[0], slice)
        start, stop, _ = index[0].indices(self.frames)
        with self.path.open("rb") as file:
            values, _ = soundfile.read(file, start=start, stop=stop, dtype=self.dtype.name, always_2d=True)
        return (values if self.order == "none" else split(values, self.order))[:, *index[1:]]


def _walk_chunks(path: Path) -> bytes | None:
    """Refuse a length that libsndfile would put up with in silence, and return an SDR's ``auxi`` chunk."""
    size, auxi, long_data, data_end = path.stat().st_size, None, None, None
    with path.open("rb") as file:
        if file.read(12)[:4] not in (b"RIFF", b"RF64"):
            return None
        for _ in range(_MAX_CHUNKS):
            start = file.tell() + 8
            if len(header := file.read(8)) < 8:
                break
            name, length = header[:4], int.from_bytes(header[4:], "little")
            if not re.fullmatch(rb"[\w ]{4}", name) or (name != b"data" and start + length > size):
                if data_end is not None and size - start > 2**12:
                    raise UnusableFileError(
                        f"its header ends the samples at byte {data_end:,} of {size:,}, "
                        "as when a recorder is "
                        "killed or passes 4 GiB; repair the header, for example with sox --ignore-length"
                    )
                break
            if name == b"ds64":
                long_data = int.from_bytes(file.read(16)[8:], "little")
            elif name == b"auxi":
                auxi = file.read(min(length, 2**16))
            elif name == b"data":
                if length == _UNKNOWN_SIZE:  # RF64, or written to a pipe
                    length = long_data or size - start
                if (data_end := start + length) > size:
                    raise UnusableFileError(f"the file is truncated: it has {size:,} of {data_end:,} bytes")
            file.seek(start + length + length % 2)
    return auxi


def _carrier(auxi: bytes) -> float | None:
    """The centre frequency: in SDR Console's XML, or after two 16-byte times as SpectraVue defined it."""
    if (text := auxi.replace(b"\0", b"").lstrip(b"\xff\xfe\xef\xbb\xbf")).startswith(b"<"):
        found = re.search(rb'RadioCenterFreq="(\d+)"', text)
        return float(found[1]) or None if found else None
    return float(int.from_bytes(auxi[32:36], "little")) or None
