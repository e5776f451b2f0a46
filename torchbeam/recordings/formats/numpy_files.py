"""NumPy's .npy and .npz files. Headers are read first, and nothing is unpickled."""

import math
import zipfile
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import IO

import numpy as np
from numpy.lib import format as npy

from ..contents import Contents, Index, Mapped, Options, Stored, UnusableFileError, check_whole

# A larger array of an uncompressed .npz file is read in blocks, and so without its checksum.
MAX_CHECKED_BYTES = 2**28


def open_npy(path: Path, _: Options) -> Contents:
    with path.open("rb") as file:
        shape, fortran, dtype = _read_header(file)
        if dtype.hasobject:
            raise UnusableFileError(
                "it holds pickled Python objects (channels of unequal length?), which are never loaded; "
                "save one complex matrix instead"
            )
        return Contents({"": Mapped(path.absolute(), shape, dtype, file.tell(), "F" if fortran else "C")})


def open_npz(path: Path, _options: Options) -> Contents:
    arrays: dict[str, Stored] = {}
    with zipfile.ZipFile(path) as archive:
        for info in archive.infolist():
            if info.filename.endswith(".npy"):
                arrays[info.filename.removesuffix(".npy")] = _member(path.absolute(), archive, info)
    return Contents(arrays)


def _member(path: Path, archive: zipfile.ZipFile, info: zipfile.ZipInfo) -> Stored:
    with archive.open(info) as file:
        (shape, fortran, dtype), header = _read_header(file), file.tell()
    if info.compress_type != zipfile.ZIP_STORED or info.file_size <= MAX_CHECKED_BYTES or dtype.hasobject:
        return _Member(path, info.filename, shape, dtype)
    # ZIP's local header has 30 bytes, and ends with the lengths of the two fields that follow it.
    fields = int(np.fromfile(path, "<u2", 2, offset=info.header_offset + 26).sum())
    return Mapped(path, shape, dtype, info.header_offset + 30 + fields + header, "F" if fortran else "C")


def _read_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype]:
    read = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
    return read(file)


@dataclass
class _Member:
    """An array in a .npz file, loaded whole on first use."""

    path: Path
    name: str
    shape: tuple[int, ...]
    dtype: np.dtype

    @cached_property
    def _values(self) -> np.ndarray:
        check_whole(math.prod(self.shape) * self.dtype.itemsize, f"reading {self.name!r}")
        with zipfile.ZipFile(self.path) as archive, archive.open(self.name) as file:
            return npy.read_array(file, allow_pickle=False)

    def __getitem__(self, index: Index) -> np.ndarray:
        return self._values[index]
