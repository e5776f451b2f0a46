"""Writing an array, block by block and atomically, as .npy, .mat, SigMF, WAV or raw IQ."""

import math
import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from .drafts import draft_folder

ARRAY_SUFFIXES = (".npy", ".mat")
SIGNAL_SUFFIXES = (*ARRAY_SUFFIXES, ".sigmf", ".sigmf-meta", ".sigmf-data", ".wav", ".cf32", ".cfile")
# SciPy writes a MAT-file from memory, so a larger array goes to v7.3, which can be written in blocks.
MAX_MAT5_BYTES = 2**27
MAX_SIGMF_HERTZ = 1e12
# RIFF counts bytes in 32 bits; a larger file is RF64.
MAX_RIFF_BYTES = 2**32 - 2**12


@dataclass(frozen=True)
class Stream:
    """A complex or real array, named ``name``, that arrives as ``blocks`` along its first axis.

    They may end before ``shape`` says, as those of a pipe do.
    """

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    blocks: Iterable[np.ndarray]
    sample_rate: float | None = None
    frequency: float | None = None

    @property
    def nbytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def files_written(path: Path) -> list[Path]:
    """The files that writing to ``path`` makes: both halves, if it names one of a SigMF pair."""
    pair = (".sigmf-data", ".sigmf-meta")
    return [path.with_suffix(suffix) for suffix in pair] if path.suffix.lower() in pair else [path]


@contextmanager
def staged(path: Path) -> Iterator[Path]:
    """A stand-in for ``path``. What is written there replaces it only if the block ends without error."""
    with draft_folder(path.parent) as folder:
        yield Path(folder, path.name)
        for file in files_written(path):
            with Path(folder, file.name).open("r+b") as draft:
                os.fsync(draft.fileno())
            Path(folder, file.name).replace(file)


def write(path: Path, stream: Stream) -> None:
    """Write ``stream`` in the format that the extension names, one of ``SIGNAL_SUFFIXES``."""
    mat = _write_mat5 if stream.nbytes <= MAX_MAT5_BYTES else _write_mat73
    writers = (_write_npy, mat, *3 * [_write_sigmf], _write_wav, *2 * [_write_raw])
    with staged(path) as draft:
        writers[SIGNAL_SUFFIXES.index(path.suffix.lower())](draft, stream)


def _append(path: Path, stream: Stream) -> int:
    """Add the blocks to a file, and count their rows."""
    rows = 0
    with path.open("ab") as file:
        for block in stream.blocks:
            file.write(block.astype(stream.dtype.newbyteorder("<"), copy=False).tobytes())
            rows += len(block)
    return rows


def _write_npy(path: Path, stream: Stream) -> None:
    def write_header(mode: str, rows: int) -> None:  # NumPy pads it to one size for any number of rows.
        header = {"descr": stream.dtype.newbyteorder("<").str, "fortran_order": False}
        with path.open(mode) as file:
            np.lib.format.write_array_header_1_0(file, header | {"shape": (rows, *stream.shape[1:])})

    write_header("wb", 0)
    write_header("r+b", _append(path, stream))


def _write_raw(path: Path, stream: Stream) -> None:
    _append(path, replace(stream, dtype=np.dtype(np.complex64)))


def _write_wav(path: Path, stream: Stream) -> None:
    """Floating-point samples, so nothing clips. A complex signal is a stereo pair of I and Q."""
    import soundfile

    if stream.sample_rate is None or not 1 <= stream.sample_rate < 2**31:
        raise ValueError(
            f"a WAV file needs a sample rate from 1 Hz to 2.1 GHz, found {stream.sample_rate}; "
            "pass --sample-rate HZ (sample_rate= in Python), or write another format"
        )
    single, parts = (np.complex64, 2) if stream.dtype.kind == "c" else (np.float32, 1)
    channels = parts * math.prod(stream.shape[1:])
    kind = "WAV" if 4 * channels * stream.shape[0] <= MAX_RIFF_BYTES else "RF64"
    with (
        path.open("w+b") as raw,
        soundfile.SoundFile(
            raw.fileno(), "w", round(stream.sample_rate), channels, "FLOAT", format=kind, closefd=False
        ) as file,
    ):
        for block in stream.blocks:
            file.write(np.ascontiguousarray(block, single).view(np.float32).reshape(-1, channels))


def _scalars(stream: Stream) -> dict[str, float]:
    known = {"sample_rate": stream.sample_rate, "frequency": stream.frequency}
    return {name: float(value) for name, value in known.items() if value is not None}


def _write_mat5(path: Path, stream: Stream) -> None:
    import scipy.io

    values = np.concatenate(list(stream.blocks), dtype=stream.dtype)
    with path.open("wb") as file:
        scipy.io.savemat(file, {stream.name: values, **_scalars(stream)}, oned_as="column")


def _write_mat73(path: Path, stream: Stream) -> None:
    """HDF5 with reversed axes and a class on each dataset, behind MATLAB's 128-byte header."""
    import h5py

    part = np.finfo(stream.dtype).dtype
    pair = np.dtype([("real", part), ("imag", part)]) if stream.dtype.kind == "c" else part
    width = math.prod(stream.shape[1:])
    with h5py.File(path, "w", userblock_size=512) as file:
        dataset = file.create_dataset(
            stream.name, (width, 0), pair, maxshape=(width, None), chunks=(width, max(1, 2**15 // width))
        )
        dataset.attrs["MATLAB_class"] = np.bytes_("single" if part == np.float32 else "double")
        start = 0
        for block in stream.blocks:
            rows = np.ascontiguousarray(block.reshape(-1, width).T, stream.dtype)
            dataset.resize(start + len(block), axis=1)
            dataset[:, start : start + len(block)] = rows.view(pair)
            start += len(block)
        for name, value in _scalars(stream).items():
            file.create_dataset(name, data=[[value]]).attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as raw:
        text = b"MATLAB 7.3 MAT-file, Created by: torchbeam, HDF5 schema 1.00 ."
        raw.write(text.ljust(116) + bytes(8) + b"\x00\x02IM")


def _write_sigmf(path: Path, stream: Stream) -> None:
    import sigmf

    for name, value in _scalars(stream).items():
        if value > MAX_SIGMF_HERTZ:
            raise ValueError(
                f"SigMF holds a {name} of at most {MAX_SIGMF_HERTZ:g} Hz, found {value:g}; use .mat"
            )
    data, meta = files_written(path.with_suffix(".sigmf-data"))
    _append(data, stream)
    datatype = f"{'c' if stream.dtype.kind == 'c' else 'r'}f{np.finfo(stream.dtype).bits}_le"
    fields = {"core:datatype": datatype, "core:recorder": "torchbeam"}
    recording = sigmf.SigMFFile(data_file=data, global_info=fields)
    if stream.sample_rate is not None:
        recording.set_global_field("core:sample_rate", stream.sample_rate)
    recording.add_capture(0, {} if stream.frequency is None else {"core:frequency": stream.frequency})
    recording.validate()
    if path.suffix.lower() == ".sigmf":
        with path.open("wb") as file:
            recording.archive(path.stem, fileobj=file)
    else:
        meta.write_text(recording.dumps() + "\n", encoding="utf-8")
