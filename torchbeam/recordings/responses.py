"""Measurements of an array in a text table or an array file: its channels' gains, or steering vectors."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from os import PathLike
from pathlib import Path

import numpy as np

from .contents import Options, UnusableFileError, check_whole, doubt, reading
from .csv_files import paired_columns
from .layout import is_complex, load
from .names import Partners, pair_up, side, words
from .reader import ARRAY_FILE_SUFFIXES, TEXT_SUFFIXES, open_file
from .tables import COUNTER, read_table
from .units import DEGREES, LEVELS, SAMPLES, SECONDS, unit_of
from .variables import listing, readings

POLAR: Partners = (
    ("gain", "gains", "amplitude", "amplitudes", "amp", "magnitude", "magnitudes", "mag", "abs"),
    ("phase", "phases", "ph", "arg"),
)
_DELAY = ("delay", "delays", "lag", "lags")
_AZIMUTH = ("azimuth", "azimuths", "az", "azi", "angle", "angles", "theta", "θ", "bearing", "doa")
_ELEVATION = ("elevation", "elevations", "el")
_CHANNEL = ("channel", "ch", "sensor", "element", "antenna", "ant", "rx", "port", "id")
# A file with a longer variable is a recording, and is not loaded to look for gains.
_MOST_VALUES = 2**22
# The first line of a table that torchbeam wrote.
FORMAT_LINE = "# torchbeam calibration, format 1"

Named = dict[str, np.ndarray]


@dataclass(frozen=True)
class Gains:
    """Each channel's complex gain, and its delay in samples or, if ``in_seconds``, in seconds."""

    gains: np.ndarray
    delays: np.ndarray
    in_seconds: bool


def read_gains(path: Path) -> Gains | None:
    """The gains that a file lists, or None if it holds something else, such as a recording."""
    with reading(path):
        if path.suffix.lower() in TEXT_SUFFIXES:
            named = _channel_columns(path)
        elif path.suffix.lower() in ARRAY_FILE_SUFFIXES:
            named = _channel_variables(path)
        else:
            return None
        return _gains(named) if named else None


def read_steering(
    path: str | PathLike[str], sensors: int | None = None
) -> tuple[np.ndarray | None, np.ndarray]:
    """Azimuths in degrees, or None if the file gives none, and steering vectors (rows, sensors).

    ``sensors`` settles which axis is which where the azimuths do not.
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
        return azimuths, vectors.astype(complex)


def _channel_columns(path: Path) -> Named:
    """The columns of a table that has a row for each channel, in the order of the channels' numbers."""
    table = read_table(path)
    rows, columns = table.values.shape
    if (stated := re.search(r"torchbeam calibration\W+format (\d+)", table.prose)) and stated[1] != "1":
        raise UnusableFileError(f"it has format {stated[1]} and this torchbeam reads 1; upgrade torchbeam")
    if table.values.imag.any() and rows == 1:
        return {"gain": table.values[0]}
    if table.names is None:
        if columns == 1 and table.values.imag.any():
            return {"gain": table.values[:, 0]}
        if columns <= 3 and not table.values.imag.any():
            raise UnusableFileError(
                "no header says what its columns are; name them, as in gain (dB), phase (deg)"
            )
        return {}
    named = dict(zip(table.names, table.values.T, strict=True))
    if len(named) < columns:
        return {}
    numbers = [name for name in named if _is_index(name) and not named[name].imag.any()]
    if numbers and len(np.unique(named[numbers[-1]])) < rows and _says(numbers[-1], _CHANNEL):
        raise UnusableFileError(f"its column {numbers[-1]!r} lists a channel more than once")
    order = np.argsort(named[numbers[-1]].real, kind="stable") if numbers else slice(None)
    named = {name: values[order] for name, values in named.items() if name not in numbers}
    pairs = pair_up(list(named))
    if len(pairs) == 1:
        i, q = (list(named)[column] for column in pairs[0])
        named[f"{i}+j{q}"] = named.pop(i) + 1j * named.pop(q)
    several = len(pairs) > 1 or sum(values.imag.any() for values in named.values()) > 1
    return (
        {} if several else {name: v if v.imag.any() or "+j" in name else v.real for name, v in named.items()}
    )


def _channel_variables(path: Path) -> Named:
    """The vectors of an array file, unless it holds a matrix or numbered vectors of samples."""
    found = readings(open_file(path, Options()).arrays)
    if any(sum(size > 1 for size in array.shape) > 1 for array in found.values()):
        return {}
    return {name: load(array) for name, array in found.items() if 1 < np.prod(array.shape) <= _MOST_VALUES}


def _gains(named: Named) -> Gains:
    """Gains from a complex vector, or from magnitudes and phases, with any delays."""
    whole = _one([name for name, values in named.items() if np.iscomplexobj(values)], "complex gains")
    real = [name for name, values in named.items() if not np.iscomplexobj(values)]
    size, phase = (
        _one([name for name in real if side(name, POLAR) == k], ("gains", "phases")[k]) for k in (0, 1)
    )
    delay = _one([name for name in real if _says(name, _DELAY)], "delays")
    if whole is not None:
        size = phase = None
    used = [name for name in (whole, size, phase, delay) if name is not None]
    if not used:
        raise UnusableFileError("it holds neither complex gains nor anything named gain, phase or delay")
    if len({len(named[name]) for name in used}) > 1:
        raise UnusableFileError(f"{' and '.join(map(repr, used))} differ in length")
    if unused := [name for name in real if name not in used and not any(name in each for each in used)]:
        doubt(
            f"of the gains' file, {', '.join(map(repr, used))} are used, "
            f"and not {', '.join(map(repr, unused))}"
        )
    ones = np.ones(len(named[used[0]]), complex)
    gains = named[whole] if whole is not None else ones
    if size is not None:
        gains = gains * _magnitudes(size, named[size])
    if phase is not None:
        gains = gains * np.exp(1j * np.radians(_degrees(phase, named[phase])))
    unit = unit_of(delay, (*SECONDS, *SAMPLES)) if delay else None
    delays = named[delay] * SECONDS.get(unit or "", 1.0) if delay else 0 * ones.real
    if unit is None and 0 < abs(delays).max() < 1e-3:
        raise UnusableFileError(
            f"{delay!r} may be in seconds; give its unit, as in delay (samples) or delay_s"
        )
    return Gains(gains, delays, unit in SECONDS)


def _steering_columns(path: Path, sensors: int | None) -> tuple[np.ndarray | None, np.ndarray]:
    """A table with a row for each azimuth or vector, or one vector with a row for each sensor."""
    table = read_table(path)
    names, azimuths = table.names or [], None
    for name, values in zip(names, table.values.T, strict=False):
        if _says(name, _ELEVATION) and np.ptp(values.real):
            raise UnusableFileError("it has several elevations; keep the rows of one")
    angles = [k for k, name in enumerate(names) if _says(name, _AZIMUTH) and not any(map(str.isdigit, name))]
    if not names and _leads_with_azimuths(table.values, sensors):
        angles, names = [0], ["azimuth"]
    if (column := _one([names[k] for k in angles], "azimuths")) is not None:
        azimuths = _degrees(column, table.values[:, angles[0]].real)
    elif len(table.values) > 1 and (named := _channel_columns(path)):
        return None, _gains(named).gains[None]
    others = {k for k, name in enumerate(names) if k in angles or _is_index(name) or _says(name, _ELEVATION)}
    table = table.select([k for k in range(table.values.shape[1]) if k not in others])
    vectors = table.values if table.values.imag.any() else _joined(table.values.real, table.names or [])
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
        if named := _channel_variables(path):
            return None, _gains(named).gains[None]
        raise UnusableFileError(f"it holds no complex vector or matrix, but {listing(found)}")
    fitting = {name: array for name, array in fitting.items() if sensors in array.shape} or fitting
    fitting = {
        name: array for name, array in fitting.items() if _says(name, ("steering", "manifold"))
    } or fitting
    if len(fitting) > 1:
        raise UnusableFileError(f"several variables could be it: {listing(fitting)}; name one steering")
    (array,) = fitting.values()
    check_whole(16 * int(np.prod(array.shape)), "reading it")
    vectors = np.atleast_2d(load(array))
    angles = [name for name, each in found.items() if _says(name, _AZIMUTH) and not is_complex(each.dtype)]
    angles = [name for name in angles if np.prod(found[name].shape) in vectors.shape] or angles
    name = _one(angles, "azimuths")
    if name is None and _leads_with_azimuths(vectors, sensors):
        return _degrees("azimuth", vectors[:, 0].real), vectors[:, 1:]
    azimuths = None if name is None else _degrees(name, load(found[name]).reshape(-1))
    return azimuths, _oriented(vectors, azimuths, sensors)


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
    if any(len({unit_of(names[k], (*LEVELS, *DEGREES)) for k in each}) > 1 for each in (sizes, phases)):
        raise UnusableFileError("its gains, and its phases, must each be in one unit")
    turns = np.radians(_degrees(names[phases[0]], values[:, phases]))
    return _magnitudes(names[sizes[0]], values[:, sizes]) * np.exp(1j * turns)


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
        doubt(
            f"each row of the {vectors.shape} matrix is taken as a steering vector; if each column is, "
            "transpose it"
        )
    return fits[0]


def _magnitudes(name: str, values: np.ndarray) -> np.ndarray:
    """Linear amplitudes. Without a unit, only values that no amplitude can have are taken as decibels."""
    unit = unit_of(name, LEVELS)
    if unit is None and values.min() <= 0:
        doubt(
            f"{name!r} has no unit and is not all positive, so it is taken in dB; "
            "name it gain (dB) to confirm"
        )
    elif unit is None and values.min() > 2:
        doubt(f"{name!r} has no unit and is taken as linear; name it gain (dB) or gain (linear)")
    decibels = unit.startswith("db") if unit else values.min() <= 0
    return 10 ** (values / 20) if decibels else values


def _degrees(name: str, values: np.ndarray) -> np.ndarray:
    """Angles in degrees. Without a unit, those that all lie within 2π are taken as radians."""
    if (unit := unit_of(name, DEGREES)) is not None:
        return values * DEGREES[unit]
    if abs(values).max() > 2 * np.pi + 0.01 or not (values % 1).any():
        return values
    doubt(
        f"{name!r} has no unit and stays within 2π, so it is taken in radians; end its name in _rad or _deg"
    )
    return np.degrees(values)


def _leads_with_azimuths(values: np.ndarray, sensors: int | None) -> bool:
    """Whether the first column of a complex matrix is real, and is one too many or else sweeps in order."""
    if values[:, 0].imag.any() or not values.imag.any():
        return False
    if sensors is not None:
        return values.shape[1] == sensors + 1 and len(np.unique(values[:, 0])) == len(values)
    steps = np.diff(values[:, 0].real)
    return len(values) > 2 and bool((steps > 0).all() or (steps < 0).all())


def _is_index(name: str) -> bool:
    return bool(COUNTER.fullmatch(name)) or set(words(name)) - {"no", "number", "index"} in [
        {c} for c in _CHANNEL
    ]


def _says(name: str, spellings: Collection[str]) -> bool:
    return any(word in spellings for word in words(name))


def _one(names: list[str], what: str) -> str | None:
    if len(names) > 1:
        raise UnusableFileError(f"{' and '.join(map(repr, names[:4]))} could each be its {what}; keep one")
    return names[0] if names else None
