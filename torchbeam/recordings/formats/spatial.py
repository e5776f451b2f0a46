"""SigMF's ``spatial`` extension: the channels' order, positions and phase offsets."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..contents import Elements, UnusableFileError, warn


def read_elements(fields: dict[str, Any], captures: list[dict[str, Any]], channels: int) -> Elements:
    """What a recording's global ``fields`` and ``captures`` say about its channels."""
    first = fields.get("spatial:channel_index")
    if first is not None and (type(first) not in (int, float) or first % 1 or first < 0):
        raise UnusableFileError(f"spatial:channel_index must be a whole number from 0, found {first!r}")
    # The specification puts these in the captures. A writer that states them once means them for all.
    shared = {
        key: fields[key] for key in ("spatial:element_geometry", "spatial:phase_offset") if key in fields
    }
    captures = [shared | capture for capture in captures]
    geometries = [points for capture in captures if (points := read_points(capture)) is not None]
    if any(not np.array_equal(points, geometries[0], equal_nan=True) for points in geometries):
        warn("spatial:element_geometry changes between captures; that of the first is used")
    lengths = {channels, fields.get("spatial:num_elements")}
    if geometries and None not in lengths and len(geometries[0]) not in lengths:
        raise UnusableFileError(
            f"spatial:element_geometry has {len(geometries[0])} points, which is neither "
            "spatial:num_elements nor core:num_channels"
        )
    if any("spatial:calibration" in capture for capture in captures) and len(captures) > 1:
        warn("some captures are marked spatial:calibration; they are read as samples like the rest")
    starts = [capture["core:sample_start"] - captures[0]["core:sample_start"] for capture in captures]
    phases = [_phase_offset(capture, channels) for capture in captures]
    turned = tuple(zip(starts, phases, strict=True)) if any(map(np.any, phases)) else ()
    return Elements(None if first is None else int(first), geometries[0] if geometries else None, turned)


def read_points(fields: dict[str, Any]) -> np.ndarray | None:
    """The ``element_geometry`` of a capture or collection in metres, (elements, 3), with NaN if unknown."""
    if not (geometry := fields.get("spatial:element_geometry")):
        return None
    try:
        rows = [each.get("point", [np.nan] * 3) if isinstance(each, dict) else each for each in geometry]
        return np.array(rows, float).reshape(len(rows), 3)
    except (TypeError, ValueError):
        raise UnusableFileError('spatial:element_geometry must be a list of {"point": [x, y, z]}') from None


def channel_order(elements: Sequence[Elements], counts: Sequence[int]) -> list[int]:
    """The order of files that hold ``counts`` channels: by their indices, or else as they were given."""
    firsts = {file: each.first for file, each in enumerate(elements) if each.first is not None}
    taken = {channel for file, first in firsts.items() for channel in range(first, first + counts[file])}
    if len(taken) == sum(counts):
        return sorted(firsts, key=firsts.__getitem__)
    if firsts:
        warn(
            "spatial:channel_index is missing or repeated in some files, so they are taken in the order given"
        )
    return list(range(len(elements)))


def sensor_positions(
    elements: Sequence[Elements], counts: Sequence[int], collection: np.ndarray | None
) -> np.ndarray | None:
    """Every channel's position, if all are known. A recording's geometry overrides the collection's."""
    stated = [each.first for each in elements if each.first is not None]
    in_turn = np.cumsum([0, *counts[:-1]]).tolist()
    firsts = stated if len(set(stated)) == len(elements) else in_turn
    rows = []
    for each, first, count in zip(elements, firsts, counts, strict=True):
        points = collection if each.points is None else each.points
        if points is None:
            points = np.full((count, 3), np.nan)
        elif points is collection or len(points) != count:
            points = points[first : first + count]
        if len(points) != count:
            raise UnusableFileError(
                f"spatial:element_geometry has no point for channel {first + len(points)}"
            )
        rows.append(points)
    positions = np.concatenate(rows)
    if not (known := np.isfinite(positions).all(1)).any():
        return None
    if not known.all() or len(np.unique(positions, axis=0)) < len(positions):
        warn("spatial:element_geometry does not give every channel a point of its own, so it is not used")
        return None
    return positions


def _phase_offset(capture: dict[str, Any], channels: int) -> np.ndarray:
    """Degrees for the whole capture, or as some recorders write it, for each channel."""
    stated = capture.get("spatial:phase_offset", 0)
    degrees = np.atleast_1d(stated)
    if (
        degrees.dtype.kind not in "iuf"
        or degrees.shape not in ((1,), (channels,))
        or not np.isfinite(degrees).all()
    ):
        raise UnusableFileError(f"spatial:phase_offset must be a number of degrees, found {stated!r}")
    return degrees
