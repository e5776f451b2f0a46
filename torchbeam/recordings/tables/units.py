"""Units, as the headers of tables spell them."""

import re
from collections.abc import Collection

from ..contents import UnusableFileError
from ..names import words

_METRIC = {
    "": ("m", 1.0),
    "kilo": ("km", 1e3),
    "deci": ("dm", 0.1),
    "centi": ("cm", 0.01),
    "milli": ("mm", 1e-3),
}
METRES = (
    dict(_METRIC.values())
    | {
        f"{prefix}{word}": size
        for prefix, (_, size) in (_METRIC | {"micro": ("", 1e-6)}).items()
        for word in ("metre", "metres", "meter", "meters")
    }
    | dict.fromkeys(("um", "µm", "μm", "micron", "microns"), 1e-6)
    | dict.fromkeys(("in", "inch", "inches"), 0.0254)
    | dict.fromkeys(("ft", "foot", "feet"), 0.3048)
    | dict.fromkeys(("yd", "yard", "yards"), 0.9144)
    | dict.fromkeys(("mil", "mils"), 2.54e-5)
)
WAVELENGTHS = ("wavelength", "wavelengths", "lambda", "λ", "wl")
DEGREES = dict.fromkeys(("deg", "degs", "degree", "degrees", "°"), 1.0) | dict.fromkeys(
    ("rad", "rads", "radian", "radians"), 57.29577951308232
)
SECONDS = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "ns": 1e-9, "ps": 1e-12} | dict.fromkeys(
    ("us", "µs", "μs"), 1e-6
)
SAMPLES = ("sample", "samples")
LEVELS = ("db", "dbi", "dbm", "dbfs", "lin", "linear")
VOLTS = {"v": 1.0, "volt": 1.0, "volts": 1.0, "mv": 1e-3, "uv": 1e-6, "µv": 1e-6, "μv": 1e-6}
_OTHERS = ("pa", "counts", "lsb", "adc", "au", "hz", "unit", "units")
KNOWN = {*METRES, *WAVELENGTHS, *DEGREES, *SECONDS, *SAMPLES, *LEVELS, *VOLTS, *_OTHERS}

# Where a name gives its unit: in brackets, after a slash, or after "in".
_STATED = re.compile(r"(?:[(\[/]|\bin )([^()\[\]]*)")


def is_unit(cell: str) -> bool:
    """Whether a cell could stand in a row of units."""
    return bool(re.fullmatch(r"[-–—#]?|[(\[].*[)\]]", cell)) or cell.lower().replace(".", "") in KNOWN


def unit_of(name: str, known: Collection[str], remarks: Collection[str] = ()) -> str | None:
    """The unit among ``known`` that a name gives. One that is not understood is never passed over."""
    spelt = name.replace('"', " inch").replace("″", " inch").replace("′", " ft")
    found = [word for word in words(spelt) if word in known]
    stated = [word for text in _STATED.findall(spelt) for word in words(text)]
    strange = [word for word in stated if word not in {*known, *remarks, "in"}]
    if (
        len(units := set(found) - {"in"} or set(found)) > 1
        or strange
        or "\ufffd" in "".join(_STATED.findall(name))
    ):
        raise UnusableFileError(f"the unit of column {name!r} is not understood; write {_examples(known)}")
    return units.pop() if units else None


def _examples(known: Collection[str]) -> str:
    usual = ("m", "cm", "mm", "in", "ft", "wavelengths", "deg", "rad", "db", "linear", "samples", "s", "ns")
    return " or ".join(f"({unit.replace('db', 'dB')})" for unit in usual if unit in known)
