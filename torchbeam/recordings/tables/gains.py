"""Each channel's gain, phase and delay, as a text table or an array file lists them."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..contents import Options, UnusableFileError, reading, warn
from ..layout import is_complex, load
from ..names import Partners, pair_up, says, side, words
from ..reader import ARRAY_FILE_SUFFIXES, TEXT_SUFFIXES, open_file
from ..variables import readings
from .parser import COUNTER, read_table
from .units import DEGREES, LEVELS, SAMPLES, SECONDS, unit_of

POLAR: Partners = (
    ("gain", "gains", "amplitude", "amplitudes", "amp", "magnitude", "magnitudes", "mag", "abs"),
    ("phase", "phases", "ph", "arg"),
)
_DELAY = ("delay", "delays", "lag", "lags")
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
            named = channel_columns(path)
        elif path.suffix.lower() == ".cfg":
            return _gr_doa(path)
        elif path.suffix.lower() in ARRAY_FILE_SUFFIXES:
            named = channel_variables(path)
        else:
            return None
        return as_gains(named) if named else None


def _gr_doa(path: Path) -> Gains:
    """Either file of Ettus Research's gr-doa, both of which have radians.

    Its Phase Correct block has a line for each channel but the first, with the phase that corrects it. Its
    Antenna Correction block has a line for every channel, with the gain and the phase of its error.
    """
    table = read_table(path)
    values = table.values.real
    if values.shape[1] > 2 or table.values.imag.any() or not abs(values[:, -1]).max() <= 2 * np.pi + 0.01:
        raise UnusableFileError(
            "a .cfg file of gr-doa has on each line a phase in radians, or a gain and such a phase; save "
            "any other list as .csv, under a header such as gain (dB), phase (deg)"
        )
    if values.shape[1] == 1:
        gains = np.exp(-1j * np.append(0, values))
    else:
        gains = values[:, 0] * np.exp(1j * values[:, 1])
    return Gains(gains, np.zeros(len(gains)), False)


def channel_columns(path: Path) -> Named:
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
    numbers = [name for name in named if is_index(name) and not named[name].imag.any()]
    if numbers and len(np.unique(named[numbers[-1]])) < rows and says(numbers[-1], _CHANNEL):
        raise UnusableFileError(f"its column {numbers[-1]!r} lists a channel more than once")
    if numbers and not np.isfinite(named[numbers[-1]]).all():
        raise UnusableFileError(f"its column {numbers[-1]!r} holds NaN or Inf")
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


def channel_variables(path: Path) -> Named:
    """The vectors of an array file, unless it holds a matrix or numbered vectors of samples."""
    found = readings(open_file(path, Options()).arrays)
    matrices = [array for array in found.values() if sum(size > 1 for size in array.shape) > 1]
    if matrices and not any(
        is_complex(each.dtype) or np.prod(each.shape) > 3 * max(each.shape) for each in matrices
    ):
        raise UnusableFileError(
            "nothing says what its real columns are; save complex gains, or named vectors"
        )
    if matrices:
        return {}
    return {name: load(array) for name, array in found.items() if 1 < np.prod(array.shape) <= _MOST_VALUES}


def as_gains(named: Named) -> Gains:
    """Gains from a complex vector, or from magnitudes and phases, with any delays."""
    whole = only([name for name, values in named.items() if np.iscomplexobj(values)], "complex gains")
    real = [name for name, values in named.items() if not np.iscomplexobj(values)]
    size, phase = (
        only([name for name in real if side(name, POLAR) == k], ("gains", "phases")[k]) for k in (0, 1)
    )
    delay = only([name for name in real if says(name, _DELAY)], "delays")
    if whole is not None:
        size = phase = None
    used = [name for name in (whole, size, phase, delay) if name is not None]
    if not used:
        raise UnusableFileError("it holds neither complex gains nor anything named gain, phase or delay")
    if len({len(named[name]) for name in used}) > 1:
        raise UnusableFileError(f"{' and '.join(map(repr, used))} differ in length")
    if unused := [name for name in real if name not in used and not any(name in each for each in used)]:
        warn(
            f"of the gains' file, {', '.join(map(repr, used))} are used, "
            f"and not {', '.join(map(repr, unused))}"
        )
    ones = np.ones(len(named[used[0]]), complex)
    gains = named[whole] if whole is not None else ones
    if size is not None:
        gains = gains * magnitudes(size, named[size])
    if phase is not None:
        gains = gains * np.exp(1j * np.radians(degrees(phase, named[phase])))
    unit = unit_of(delay, (*SECONDS, *SAMPLES)) if delay else None
    delays = named[delay] * SECONDS.get(unit or "", 1.0) if delay else 0 * ones.real
    if unit is None and 0 < abs(delays).max() < 1e-3:
        raise UnusableFileError(
            f"{delay!r} may be in seconds; give its unit, as in delay (samples) or delay_s"
        )
    return Gains(gains, delays, unit in SECONDS)


def magnitudes(name: str, values: np.ndarray) -> np.ndarray:
    """Linear amplitudes. Without a unit, only values that no amplitude can have are taken as decibels."""
    unit = unit_of(name, LEVELS)
    if unit is None and values.min() <= 0:
        warn(
            f"{name!r} has no unit and is not all positive, so it is taken in dB; "
            "name it gain (dB) to confirm"
        )
    elif unit is None and values.min() > 2:
        warn(f"{name!r} has no unit and is taken as linear; name it gain (dB) or gain (linear)")
    decibels = unit.startswith("db") if unit else values.min() <= 0
    return 10 ** (values / 20) if decibels else values


def degrees(name: str, values: np.ndarray) -> np.ndarray:
    """Angles in degrees. Without a unit, those that all lie within 2π are taken as radians."""
    if (unit := unit_of(name, DEGREES)) is not None:
        return values * DEGREES[unit]
    if abs(values).max() > 2 * np.pi + 0.01 or not (values % 1).any():
        return values
    warn(f"{name!r} has no unit and stays within 2π, so it is taken in radians; end its name in _rad or _deg")
    return np.degrees(values)


def is_index(name: str) -> bool:
    """Whether a column numbers the rows or the channels."""
    return bool(COUNTER.fullmatch(name)) or set(words(name)) - {"no", "number", "index"} in [
        {c} for c in _CHANNEL
    ]


def only(names: list[str], what: str) -> str | None:
    """The one name that could be ``what``, if there is any."""
    if len(names) > 1:
        raise UnusableFileError(f"{' and '.join(map(repr, names[:4]))} could each be its {what}; keep one")
    return names[0] if names else None
