"""Which stored value means zero. The type says so only in part, so the first values are looked at too."""

from dataclasses import replace

import numpy as np

from .contents import Contents, Options, UnusableFileError, option, warn
from .formats.raw import mid_range, sample_type
from .layout import Layout, component

_VALUES = 2**14
# Fewer values than this could look any way by chance.
_ENOUGH = 64


def settle_zero(layout: Layout, name: str, contents: Contents, options: Options) -> Layout:
    """``layout`` with its offset, and with integers of the wrong sign read as what they are."""
    stored = component(layout.array.dtype)
    x = layout.read(0, min(layout.snapshots, max(1, _VALUES // layout.sensors)))
    values = x.view(x.real.dtype).ravel()
    # A buffer that was not yet filled holds one value throughout, and says nothing.
    telling = len(values) >= _ENOUGH and bool((x != x[0, 0]).any() and np.isfinite(values).all())
    counts = telling and not contents.scaled and not (values % 1).any()
    bits = _wrapped_bits(values, stored) if counts else None
    holder, zero = f"variable {name!r}" if name else "it", option("offset", "VALUE")

    if options.datatype and not contents.scaled:
        wanted = sample_type(options.datatype)
        if wanted.str[1:] != stored.str[1:] or (bits and wanted.kind == "i" and values.min() >= 0):
            return _retyped(layout, wanted, bits, options)
    if bits:
        read, true = ("signed", "unsigned") if values.min() < 0 else ("unsigned", "signed")
        other = f"{'r' if layout.real else 'c'}{true[0].replace('s', 'i')}{2 ** (bits - 1).bit_length()}"
        cause = f"{holder} has values that gather at both ends of {bits} bits, like {true} read as {read}"
        if stored.kind == "u" and options.offset is None:
            raise UnusableFileError(
                f"{cause}; pass {option('datatype', other)}, or if they are unsigned "
                f"{option('offset', str(2 ** (bits - 1) - 0.5))}"
            )
        warn(f"{cause}; if so, pass {option('datatype', other)}{' and no offset' * bool(options.offset)}")
    if options.offset is not None:
        return replace(layout, offset=options.offset)
    if (middle := mid_range(stored)) is None:
        if counts and not bits and values.min() >= 0:
            warn(
                f"{holder} holds only whole numbers from 0 up, centred on {values.mean():.1f}; if they are "
                f"a converter's unsigned samples, pass the value that means zero with {zero}"
            )
        return layout
    if telling and values.max() < 0.75 * middle:  # such as 12 bits stored in 16
        raise UnusableFileError(
            f"its unsigned samples centre on about {values.mean():.0f}, far below mid-range ({middle}); "
            f"pass the value that means zero with {zero}"
        )
    if contents.sensor_axis is None:  # Only the formats of sample streams define mid-range as zero.
        raise UnusableFileError(
            f"{holder} holds unsigned integers, and the value that means zero is unknown; pass it, "
            f"as in {option('offset', str(middle))}"
        )
    return replace(layout, offset=middle)


def _retyped(layout: Layout, wanted: np.dtype, bits: int | None, options: Options) -> Layout:
    """The stored values as the ``wanted`` integers, of which only so many ``bits`` may be in use."""
    stored = component(layout.array.dtype)
    same_size = stored.kind in "iu" and stored.itemsize == wanted.itemsize
    if wanted.kind == "f" or not (same_size or (bits and bits <= 8 * wanted.itemsize)):
        raise UnusableFileError(f"{option('datatype', str(options.datatype))} does not apply to its {stored}")
    count = 2 ** (bits or 8 * wanted.itemsize)
    lowest, zero = (-count // 2, 0.0) if wanted.kind == "i" else (0, (count - 1) / 2)
    return replace(layout, span=(lowest, count), offset=zero if options.offset is None else options.offset)


def _wrapped_bits(values: np.ndarray, stored: np.dtype) -> int | None:
    """The bits of whole numbers that avoid the middle of their range. Clipping would fill that too."""
    signed = bool(values.min() < 0)
    bits = 8 * stored.itemsize if signed else int(values.max()).bit_length()
    if not 8 <= bits <= 32 or (signed and stored.kind != "i"):
        return None
    unit = (values + signed * 2.0 ** (bits - 1)) / (2.0 ** (bits - 1) - 0.5) - 1
    low, high = (np.count_nonzero((side > 0.75) & (side < 1)) for side in (-unit, unit))
    # Noise-free symbols lie near both ends too, but on few levels.
    spread = len(np.unique(values)) > 4
    return bits if spread and min(low, high) > 5 * np.count_nonzero(abs(unit) < 0.25) else None
