"""Which stored value means zero. The type says so only in part, so the first values are looked at too."""

from dataclasses import replace

import numpy as np

from .contents import Contents, Options, UnusableFileError, doubt, option
from .layout import Layout, component
from .raw import sample_type

_VALUES = 2**14
# Fewer values than this could look any way by chance.
_ENOUGH = 64


def settle_zero(layout: Layout, name: str, contents: Contents, options: Options) -> Layout:
    """``layout`` with its offset, or with unsigned integers read as the signed ones that they are."""
    stored = component(layout.array.dtype)
    x = layout.read(0, min(layout.snapshots, max(1, _VALUES // layout.sensors)))
    values = x.view(x.real.dtype).ravel()
    # A buffer that was not yet filled holds one value throughout, and says nothing.
    telling = len(values) >= _ENOUGH and bool((x != x[0, 0]).any())
    holder = f"variable {name!r}" if name else "it"
    if options.datatype and (wanted := sample_type(options.datatype)).str[1:] != stored.str[1:]:
        if (stored.kind, wanted.kind, wanted.itemsize) != ("u", "i", stored.itemsize):
            raise UnusableFileError(f"{option('datatype', options.datatype)} does not apply to its {stored}")
        return replace(layout, signed=True, offset=options.offset or 0.0)
    if stored.kind != "u":
        if options.offset is None and telling and values.min() >= 0 and not (values % 1).any():
            doubt(
                f"{holder} holds only whole numbers from 0 up, centred on {values.mean():.1f}; if they are "
                "a converter's unsigned samples, "
                f"pass the value that means zero with {option('offset', 'VALUE')}"
            )
        return replace(layout, offset=options.offset or 0.0)
    middle = np.iinfo(stored).max / 2
    if telling and _is_wrapped(values / middle - 1):
        signed = option("datatype", f"{'r' if layout.real else 'c'}i{8 * stored.itemsize}")
        cause = f"{holder} is stored as unsigned, but its values gather at both ends, as signed ones would"
        if options.offset is None:
            raise UnusableFileError(
                f"{cause}; pass {signed}, or if they are unsigned {option('offset', str(middle))}"
            )
        doubt(f"{cause}; if they are signed, pass {signed} in place of the offset")
    if options.offset is not None:
        return replace(layout, offset=options.offset)
    if telling and values.max() < 0.75 * middle:  # such as 12 bits stored in 16
        raise UnusableFileError(
            f"its unsigned samples centre on about {values.mean():.0f}, far below mid-range ({middle}); "
            f"pass the value that means zero with {option('offset', 'VALUE')}"
        )
    if contents.sensor_axis is None:  # Only the formats of sample streams define mid-range as zero.
        raise UnusableFileError(
            f"{holder} holds unsigned integers, and the value that means zero is unknown; pass it, "
            f"as in {option('offset', str(middle))}"
        )
    return replace(layout, offset=middle)


def _is_wrapped(values: np.ndarray) -> bool:
    """Whether values from −1 to 1 avoid the middle. Clipping piles them on the ends, but fills it too."""
    low, high = (np.count_nonzero((side > 0.75) & (side < 1)) for side in (-values, values))
    return min(low, high) > 5 * np.count_nonzero(abs(values) < 0.25)
