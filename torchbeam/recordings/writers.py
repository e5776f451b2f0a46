"""Writing an array, block by block and atomically, as .npy, .mat, SigMF, WAV or raw IQ."""

import io
import math
import struct
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from pathlib import Path
from typing import Any

import numpy as np

from ..core.files import staged
from .contents import Options, Stored
from .formats.numpy_files import open_npy
from .segments import CaptureSegment, Segments

ARRAY_SUFFIXES = (".npy", ".mat")
SIGNAL_SUFFIXES = (*ARRAY_SUFFIXES, ".sigmf", ".sigmf-meta", ".sigmf-data", ".wav", ".cf32", ".cfile")
# SciPy writes a MAT-file from memory, so a larger array goes to v7.3, which can be written in blocks.
MAX_MAT5_BYTES = 2**27
MAX_SIGMF_HERTZ = 1e12
# RIFF counts bytes in 32 bits; a larger file is RF64.
MAX_RIFF_BYTES = 2**32 - 2**12

Append = Callable[[np.ndarray], object]


@dataclass(frozen=True)
class Stream:
    """A complex or real array, named ``name``, that arrives as ``blocks`` along its first axis.

    They alone settle its length, whatever ``shape`` says. ``segments`` is read after the last block.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    blocks: Iterable[np.ndarray]
    sample_rate: float | None = None
    frequency: float | None = None
    segments: Segments = ()


def files_written(path: Path) -> list[Path]:
    """The files that writing to ``path`` makes: both halves, if it names one of a SigMF pair."""
    pair = (".sigmf-data", ".sigmf-meta")
    return [path.with_suffix(suffix) for suffix in pair] if path.suffix.lower() in pair else [path]


def write(path: Path, stream: Stream) -> None:
    """Write ``stream`` in the format that the extension names, one of ``SIGNAL_SUFFIXES``."""
    with staged(path) as draft, writing(draft, stream) as append:
        for block in stream.blocks:
            append(block)


def writing(path: Path, stream: Stream) -> AbstractContextManager[Append]:
    """Write into a :func:`staged` folder, with a function that takes each block, until the context ends."""
    writers = (_npy, _mat, *3 * [_sigmf], _wav, *2 * [_raw])
    return writers[SIGNAL_SUFFIXES.index(path.suffix.lower())](path, stream)


@contextmanager
def _samples(path: Path, stream: Stream, header: Callable[[int], bytes] = lambda _: b"") -> Iterator[Append]:
    """Samples behind a ``header``, which has one size for any number of rows.

    The header is kept up to date, so that a killed process or a full disk leaves a valid file.
    """
    rows, dtype = 0, stream.dtype.newbyteorder("<")
    start, width = len(header(0)), dtype.itemsize * math.prod(stream.shape[1:])

    def put(offset: int, data: bytes) -> None:
        file.seek(offset)
        rest = memoryview(data)
        while rest:
            rest = rest[file.write(rest) :]

    def append(block: np.ndarray) -> None:
        nonlocal rows
        put(start + rows * width, block.astype(dtype, copy=False).tobytes())
        rows += len(block)
        put(0, header(rows))

    with path.open("wb", buffering=0) as file:
        put(0, header(0))
        yield append
        file.truncate(start + rows * width)
        put(0, header(rows))


def _npy(path: Path, stream: Stream) -> AbstractContextManager[Append]:
    fields = {"descr": stream.dtype.newbyteorder("<").str, "fortran_order": False}

    def header(rows: int) -> bytes:
        np.lib.format.write_array_header_1_0(
            file := io.BytesIO(), fields | {"shape": (rows, *stream.shape[1:])}
        )
        return file.getvalue()

    return _samples(path, stream, header)


def _raw(path: Path, stream: Stream) -> AbstractContextManager[Append]:
    return _samples(path, replace(stream, dtype=np.dtype(np.complex64)))


def _wav(path: Path, stream: Stream) -> AbstractContextManager[Append]:
    """Floating-point samples, so nothing clips. A complex signal is a stereo pair of I and Q."""
    if stream.sample_rate is None or not 1 <= stream.sample_rate < 2**31:
        raise ValueError(
            f"a WAV file needs a sample rate from 1 Hz to 2.1 GHz, found {stream.sample_rate}; "
            "pass --sample-rate HZ (sample_rate= in Python), or write another format"
        )
    single, parts = (np.complex64, 2) if stream.dtype.kind == "c" else (np.float32, 1)
    channels, rate = parts * math.prod(stream.shape[1:]), round(stream.sample_rate)
    return _samples(
        path, replace(stream, dtype=np.dtype(single)), lambda rows: wav_header(rows, channels, rate)
    )


def wav_header(frames: int, channels: int, rate: int) -> bytes:
    """The header of 32-bit floats. Past 4 GiB it is RF64's, whose sizes take the place of a JUNK chunk.

    See EBU Tech 3306, "MBWF / RF64: an extended file format for audio".
    """
    size, most = 4 * channels * frames, 2**32 - 1
    long = size > MAX_RIFF_BYTES
    chunks = {
        b"ds64" if long else b"JUNK": struct.pack("<3QI", size + 86, size, frames, 0) if long else bytes(28),
        b"fmt ": struct.pack(
            "<2H2I3H", 3, channels, rate, min(4 * channels * rate, most), 4 * channels, 32, 0
        ),
        b"fact": struct.pack("<I", most if long else frames),
    }
    body = b"".join(name + struct.pack("<I", len(chunk)) + chunk for name, chunk in chunks.items())
    riff = struct.pack("<4sI4s", b"RF64" if long else b"RIFF", most if long else size + 86, b"WAVE")
    return riff + body + struct.pack("<4sI", b"data", most if long else size)


def _hertz(stream: Stream) -> dict[str, float]:
    known = {"sample_rate": stream.sample_rate, "frequency": stream.frequency}
    return {name: float(value) for name, value in known.items() if value is not None}


def _indexed(stream: Stream, rows: int) -> list[tuple[CaptureSegment, int]]:
    """The segments of the ``rows`` that were written, each with its index had nothing been missing."""
    kept = {each.start: each for each in stream.segments if each.start < rows}
    segments = list(({0: CaptureSegment(0, stream.frequency)} | kept).values())
    missing = accumulate(each.missing for each in segments)
    return [(each, each.start + lost) for each, lost in zip(segments, missing, strict=True)]


def _mat_variables(stream: Stream, rows: int) -> dict[str, np.ndarray]:
    """The rate and the carrier; and if they say more, the segments' starts, indices, carriers and times."""
    variables = {name: np.array([[value]]) for name, value in _hertz(stream).items()}
    table = np.array(
        [
            (each.start, index, each.frequency, None if each.time is None else _posix(each.time))
            for each, index in _indexed(stream, rows)
        ],
        float,
    )
    if len(np.unique(table[:, 2])) > 1:
        variables.pop("frequency", None)
    return variables | ({"segments": table} if len(table) > 1 or np.isfinite(table[0, 3]) else {})


def _posix(time: np.datetime64) -> float:
    return float((time - np.datetime64(0, "s")) / np.timedelta64(1, "s"))


@contextmanager
def _mat(path: Path, stream: Stream) -> Iterator[Append]:
    """The samples go to a .npy file first, since a MAT-file is unreadable until it is complete."""
    import scipy.io

    with _npy(spool := path.with_suffix(".npy"), stream) as append:
        yield append
    values = open_npy(spool, Options()).arrays[""]
    variables = _mat_variables(stream, values.shape[0])
    if spool.stat().st_size > MAX_MAT5_BYTES:
        _write_mat73(path, stream.name, values, variables)
    else:
        with path.open("wb") as file:
            scipy.io.savemat(file, {stream.name: np.load(spool), **variables}, oned_as="column")
    spool.unlink()


def _write_mat73(path: Path, name: str, values: Stored, variables: dict[str, np.ndarray]) -> None:
    """HDF5 with reversed axes and a class on each dataset, behind MATLAB's 128-byte header."""
    import h5py

    part = np.finfo(values.dtype).dtype
    pair = np.dtype([("real", part), ("imag", part)]) if values.dtype.kind == "c" else part
    rows, width = values.shape[0], math.prod(values.shape[1:])
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset(name, (width, rows), pair)
        dataset.attrs["MATLAB_class"] = np.bytes_("single" if part == np.float32 else "double")
        for start in range(0, rows, step := 2**20 // width + 1):
            block = values[(slice(start, start + step),)].reshape(-1, width)
            dataset[:, start : start + step] = np.ascontiguousarray(block.T).view(pair)
        for other, matrix in variables.items():
            file.create_dataset(other, data=matrix.T).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as raw:
        text = b"MATLAB 7.3 MAT-file, Created by: torchbeam, HDF5 schema 1.00 ."
        raw.write(text.ljust(116) + bytes(8) + b"\x00\x02IM")


@contextmanager
def _sigmf(path: Path, stream: Stream) -> Iterator[Append]:
    import sigmf

    for name, value in _hertz(stream).items():
        if value > MAX_SIGMF_HERTZ:
            raise ValueError(
                f"SigMF holds a {name} of at most {MAX_SIGMF_HERTZ:g} Hz, found {value:g}; use .mat"
            )
    data, meta = files_written(path.with_suffix(".sigmf-data"))
    with _samples(data, stream) as append:
        yield append
    datatype = f"{'c' if stream.dtype.kind == 'c' else 'r'}f{np.finfo(stream.dtype).bits}_le"
    fields: dict[str, Any] = {"core:datatype": datatype, "core:recorder": "torchbeam"}
    if stream.sample_rate is not None:
        fields["core:sample_rate"] = stream.sample_rate
    recording = sigmf.SigMFFile(data_file=data, global_info=fields)
    for each, index in _indexed(stream, data.stat().st_size // stream.dtype.itemsize):
        capture = {
            "core:frequency": each.frequency,
            "core:datetime": None if each.time is None else f"{np.datetime_as_string(each.time, 'ns')}Z",
            "core:global_index": None if index == each.start else index,
        }
        recording.add_capture(each.start, {key: value for key, value in capture.items() if value is not None})
    recording.validate()
    if path.suffix.lower() == ".sigmf":
        with path.open("wb") as file:
            recording.archive(path.stem, fileobj=file)
        data.unlink()
    else:
        meta.write_text(recording.dumps() + "\n", encoding="utf-8")
