"""Measured steering vectors in a text table or an array file: one, several, or a table by azimuth."""

from os import PathLike
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from ...arrays import MeasuredArray
from ...core.files import write_text
from ..contents import Options, UnusableFileError, check_whole, reading, warn
from ..formats.csv_files import paired_columns
from ..layout import is_complex, load
from ..names import check_order, pair_up, says
from ..reader import ARRAY_FILE_SUFFIXES, TEXT_SUFFIXES, open_file
from ..variables import listing, readings
from .gains import POLAR, as_gains, channel_columns, channel_variables, degrees, is_index, magnitudes, only
from .parser import Table, read_table
from .units import DEGREES, LEVELS, unit_of

_AZIMUTH = ("azimuth", "azimuths", "az", "azi", "angle", "angles", "theta", "θ", "bearing", "doa")
_ELEVATION = ("elevation", "elevations", "el")


def read_steering(path: str | PathLike[str], sensors: int | None = None) -> MeasuredArray | Tensor:
    """Read measured steering vectors, to use in place of a geometry.

    Args:
        path: A text table with a row for each azimuth, or an array file (.npy, .npz, .mat or HDF5) with a
            complex matrix and a vector named ``azimuth``. Or either with vectors alone.
        sensors: How many entries a vector has. It settles which axis is which, and is checked.

    Returns:
        A :class:`MeasuredArray` if the file gives several azimuths. Otherwise the complex128 vectors
        themselves: (sensors,) for one, and (rows, sensors) for several.

    Raises:
        ValueError: If the file is damaged or ambiguous.
        OSError: If it cannot be opened.

    Example:
        >>> azimuths = np.arange(-60, 61, 5)
        >>> np.savez("table.npz", steering=tb.ULA(4).steering(azimuths).numpy(), azimuth=azimuths)
        >>> measured = tb.read_steering("table.npz")
        >>> measured.steering(12.5).shape
        torch.Size([4])
    """
    path = Path(path)
    with reading(path):
        if path.suffix.lower() not in TEXT_SUFFIXES + ARRAY_FILE_SUFFIXES:
            raise UnusableFileError("steering vectors are read from .csv, .txt, .npy, .npz, .mat or .h5")
        read = _steering_columns if path.suffix.lower() in TEXT_SUFFIXES else _steering_variables
        azimuths, vectors = read(path, sensors)
        if sensors not in (None, vectors.shape[1]):
            raise UnusableFileError(
                f"its steering vectors have {vectors.shape[1]} entries, but there are {sensors} sensors"
            )
        if not np.isfinite(vectors).all() or not vectors.any(1).all():
            raise UnusableFileError("each steering vector must be finite, and not all zeros")
    if azimuths is None or len(vectors) == 1:
        return torch.from_numpy(vectors.astype(complex, order="C")).squeeze(0)
    try:
        return MeasuredArray(vectors.astype(complex), azimuths)
    except ValueError as error:
        raise UnusableFileError(f"{path}: {error}") from None


def write_steering(path: Path, vector: Tensor) -> None:
    """Write one steering vector as a table that :func:`read_steering` reads."""
    rows = [f"{channel},{value.real:.9e},{value.imag:.9e}" for channel, value in enumerate(vector.tolist())]
    write_text(path, "\n".join(["channel,re,im", *rows, ""]))


def _steering_columns(path: Path, sensors: int | None) -> tuple[np.ndarray | None, np.ndarray]:
    """A table with a row for each azimuth or vector, or one vector with a row for each sensor."""
    table = read_table(path)
    names, azimuths = table.names or [], None
    for name, values in zip(names, table.values.T, strict=False):
        if says(name, _ELEVATION) and np.ptp(values.real):
            raise UnusableFileError("it has several elevations; keep the rows of one")
    angles = [k for k, name in enumerate(names) if says(name, _AZIMUTH) and not any(map(str.isdigit, name))]
    if not names and _leads_with_azimuths(table.values.T, sensors):
        table = Table(table.values.T, None)
    if not names and _leads_with_azimuths(table.values, sensors):
        angles, names = [0], ["azimuth"]
    if (column := only([names[k] for k in angles], "azimuths")) is not None:
        azimuths = degrees(column, table.values[:, angles[0]].real)
    elif len(table.values) > 1 and (named := channel_columns(path)):
        return None, as_gains(named).gains[None]
    numbers = [table.values[:, k].real for k, name in enumerate(names) if is_index(name)]
    others = {k for k, name in enumerate(names) if k in angles or is_index(name) or says(name, _ELEVATION)}
    table = table.select([k for k in range(table.values.shape[1]) if k not in others])
    if table.values.imag.any():
        check_order(table.names or [], "columns")
    vectors = table.values if table.values.imag.any() else _joined(table.values.real, table.names or [])
    if azimuths is not None and numbers and vectors.shape[1] == 1:
        return _pivoted(azimuths, numbers[-1], vectors[:, 0])
    return azimuths, vectors if azimuths is not None else _oriented(vectors, None, sensors)


def _steering_variables(path: Path, sensors: int | None) -> tuple[np.ndarray | None, np.ndarray]:
    """The complex vector or matrix of an array file, and the azimuths beside it."""
    found = readings(open_file(path, Options()).arrays, stack=False)
    fitting = {
        name: array
        for name, array in found.items()
        if is_complex(array.dtype) and sum(size > 1 for size in array.shape) in (1, 2)
    }
    if not fitting:
        if named := channel_variables(path):
            return None, as_gains(named).gains[None]
        raise UnusableFileError(f"it holds no complex vector or matrix, only real ones: {listing(found)}")
    fitting = {name: array for name, array in fitting.items() if sensors in array.shape} or fitting
    fitting = {
        name: array for name, array in fitting.items() if says(name, ("steering", "manifold"))
    } or fitting
    if len(fitting) > 1:
        raise UnusableFileError(f"several variables could be it: {listing(fitting)}; name one steering")
    (array,) = fitting.values()
    check_whole(16 * int(np.prod(array.shape)), "reading it")
    vectors = np.atleast_2d(load(array))
    angles = [name for name, each in found.items() if says(name, _AZIMUTH) and not is_complex(each.dtype)]
    angles = [name for name in angles if np.prod(found[name].shape) in vectors.shape] or angles
    name = only(angles, "azimuths")
    if name is None and _leads_with_azimuths(vectors, sensors):
        return degrees("azimuth", vectors[:, 0].real), vectors[:, 1:]
    azimuths = None if name is None else degrees(name, load(found[name]).reshape(-1))
    return azimuths, _oriented(vectors, azimuths, sensors)


def _pivoted(
    azimuths: np.ndarray, channels: np.ndarray, entries: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A table from one row for each azimuth and channel."""
    (angles, rows), (numbers, columns) = (
        np.unique(each, return_inverse=True) for each in (azimuths, channels)
    )
    if not len(set(zip(rows, columns, strict=True))) == len(entries) == len(angles) * len(numbers):
        raise UnusableFileError("it must list every channel at every azimuth, once")
    return angles, entries[np.lexsort((columns, rows))].reshape(len(angles), len(numbers))


def _joined(values: np.ndarray, names: list[str]) -> np.ndarray:
    """Complex columns from real ones that are named as I and Q, or as magnitude and phase."""
    if pairs := paired_columns(names):
        return np.stack([values[:, i] + 1j * values[:, q] for i, q in pairs], 1)
    pairs = pair_up(names, POLAR, ignore=(*LEVELS, *DEGREES))
    if not pairs or 2 * len(pairs) != len(names):
        raise UnusableFileError(
            "its columns are real-valued; name them in pairs, as in re0, im0 or gain0 (dB), phase0 (deg)"
        )
    sizes, phases = map(list, zip(*pairs, strict=True))
    check_order([names[column] for column in sizes], "columns")
    if any(len({unit_of(names[k], (*LEVELS, *DEGREES)) for k in each}) > 1 for each in (sizes, phases)):
        raise UnusableFileError("its gains, and its phases, must each be in one unit")
    turns = np.radians(degrees(names[phases[0]], values[:, phases]))
    return magnitudes(names[sizes[0]], values[:, sizes]) * np.exp(1j * turns)


def _oriented(vectors: np.ndarray, azimuths: np.ndarray | None, sensors: int | None) -> np.ndarray:
    """``vectors`` as (rows, sensors)."""
    fits = [
        each
        for each in (vectors, vectors.T)
        if each.shape[1] > 1 and (azimuths is None or len(each) == len(azimuths))
    ]
    fits = [each for each in fits if each.shape[1] == sensors] or fits
    if not fits:
        raise UnusableFileError(f"its steering vectors, of shape {vectors.shape}, do not match its azimuths")
    if len(fits) > 1 and (sensors is None or sensors in vectors.shape):
        warn(
            f"each row of the {vectors.shape} matrix is taken as a steering vector; if each column is, "
            "transpose it"
        )
    return fits[0]


def _leads_with_azimuths(values: np.ndarray, sensors: int | None) -> bool:
    """Whether the first column of a complex matrix is real, and is one too many or else sweeps in order."""
    if values[:, 0].imag.any() or not values.imag.any():
        return False
    if sensors is not None:
        return values.shape[1] == sensors + 1 and len(np.unique(values[:, 0])) == len(values)
    steps = np.diff(values[:, 0].real)
    return len(values) > 2 and bool((steps > 0).all() or (steps < 0).all())
