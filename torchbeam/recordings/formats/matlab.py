"""MATLAB's .mat files: v4 to v7 through SciPy, which reads them whole, and v7.3 as HDF5."""

import math
from collections.abc import Iterator
from pathlib import Path

import h5py
import numpy as np
import scipy.io

from ..contents import Contents, Options, Stored, check_whole
from ..variables import Paired
from .hdf5 import open_hdf5

# Bytes that one complex entry of a class takes once loaded.
_ENTRY_BYTES = {"double": 16, "single": 8, "struct": 8, "cell": 8} | {
    f"{sign}int{bits}": 16 for sign in ("", "u") for bits in (8, 16, 32, 64)
}


def open_mat(path: Path, options: Options) -> Contents:
    """Every numeric array, under the name that MATLAB reaches it by: ``rx.iq``, ``rx(2).iq`` or ``c{2}``."""
    if h5py.is_hdf5(path):
        return open_hdf5(path, options)
    with path.open("rb") as file:
        listed = scipy.io.whosmat(file)
        sizes = {
            name: math.prod(shape) * _ENTRY_BYTES[kind]
            for name, shape, kind in listed
            if kind in _ENTRY_BYTES
        }
        check_whole(max(sum(sizes.values()), path.stat().st_size), "reading its variables")
        variables = scipy.io.loadmat(file, variable_names=list(sizes))
    arrays: dict[str, Stored] = dict(pair for name in sizes for pair in _flatten(name, variables[name]))
    for name, _, kind in listed:
        # SciPy turns complex integers into floats, which would hide that they are unsigned.
        if kind.startswith("uint") and np.iscomplexobj(values := variables[name]):
            arrays[name] = Paired(values.real.astype(kind), values.imag.astype(kind))
    return Contents(arrays)


def _flatten(name: str, value: object) -> Iterator[tuple[str, np.ndarray]]:
    if not isinstance(value, np.ndarray):
        return
    if not value.dtype.hasobject:
        yield name, value
        return
    for index, entry in enumerate(value.ravel("F"), 1):
        if value.dtype.names is None:
            yield from _flatten(f"{name}{{{index}}}", entry)
        for field in value.dtype.names or ():
            yield from _flatten(f"{name}{f'({index})' * (value.size > 1)}.{field}", entry[field])
