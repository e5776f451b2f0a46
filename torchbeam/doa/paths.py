"""Sources, from the peaks that they leave in one state of a recording after another."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .results import Direction
from .scan import Peak
from .segmentation import Segment
from .view import View, matches

# Squared correlations of steering vectors: a peak continues a path that it matches by more than the first,
# or by the second if the source has been drifting and may have gone on in a pause. A path whose ends match by
# less than the third has moved.
LINKED, REJOINED, MOVED = 0.75, 0.4, 0.6
# A peak with less of its steering vector in the sources' subspace may be a sidelobe of another.
CONVINCING = 0.8


class SegmentPeak(NamedTuple):
    state: Segment
    peak: Peak
    strongest: bool  # in its state


Path = list[SegmentPeak]


def link(states: list[Segment], peaks: list[list[Peak]]) -> list[Path]:
    """Give each peak to the path that it matches best, one peak a path in each state, or start a path."""
    paths: list[Path] = []
    for state, found in zip(states, peaks, strict=True):
        owners: dict[int, int] = {}
        if paths and found:
            vectors = torch.stack([peak.vector for peak in found])
            alike = torch.stack([_claim(path, vectors) for path in paths], 1)
            while alike.max() > 0:
                row, column = divmod(int(alike.argmax()), len(paths))
                owners[row] = column
                alike[row], alike[:, column] = 0, 0
        for index, peak in enumerate(found):
            sighting = SegmentPeak(state, peak, peak.power == max(each.power for each in found))
            if index in owners:
                paths[owners[index]].append(sighting)
            else:
                paths.append([sighting])
    total = sum(state.snapshots for state in states)
    return [path for path in _rejoined(paths) if _is_source(path, total)]


def describe(path: Path, view: View, snapshots: int) -> Direction:
    """The source that left ``path``, with its ``level`` still in dB of the snapshots' own unit."""
    counts = torch.tensor([each.state.snapshots for each in path], dtype=torch.float64)
    powers, snrs = counts.new_tensor([(each.peak.power, each.peak.snr) for each in path]).T
    vectors = torch.stack([each.peak.vector for each in path])
    # A frame that holds only the edge of a burst gives a weak peak in an uncertain place.
    clear = (powers > 0.1 * (counts @ powers) / counts.sum()).nonzero()[:, 0]
    alike = matches(vectors[clear], vectors[clear])
    moves = bool(alike[0].min() < MOVED)
    chosen = clear[0] if moves else clear[(alike @ (counts * powers)[clear]).argmax()]
    return Direction.at(
        view,
        path[chosen].peak.angles,
        level=_decibels(counts @ powers / counts.sum()),
        snr_db=_decibels(counts @ snrs / counts.sum()),
        start=min(each.state.start for each in path),
        stop=max(each.state.stop for each in path),
        presence=float(counts.sum()) / snapshots,
        end_azimuth=float(view.twins(path[clear[-1]].peak.angles)[0, 0]) if moves else None,
        broad=not moves
        and 2 * sum(each.state.snapshots for each in path if each.peak.broad) > int(counts.sum()),
    )


def _claim(path: Path, vectors: Tensor) -> Tensor:
    """How well each of ``vectors`` matches the path, or 0 if not well enough to continue it."""
    alike = matches(vectors, torch.stack([each.peak.vector for each in path])).amax(1)
    return alike * (alike > LINKED)


def _rejoined(paths: list[Path]) -> list[Path]:
    """Join a path to an earlier one that ends near its start, if either drifts and so went on in a pause."""
    joined: list[Path] = []
    for path in paths:
        ended = [each for each in joined if each[-1].state.middle < path[0].state.middle]
        near = [each for each in ended if _match(each[-1], path[0]) > REJOINED]
        if drifting := [each for each in near if min(_match(p[0], p[-1]) for p in (each, path)) < LINKED]:
            max(drifting, key=lambda each: _match(each[-1], path[0])).extend(path)
        else:
            joined.append(path)
    return joined


def _match(one: SegmentPeak, other: SegmentPeak) -> float:
    return float(matches(one.peak.vector[None], other.peak.vector[None]))


def _is_source(path: Path, snapshots: int) -> bool:
    lasting = 2 * sum(each.state.snapshots for each in path) > snapshots
    return lasting or any(each.strongest or each.peak.share > CONVINCING for each in path)


def _decibels(power: Tensor) -> float:
    return 10 * math.log10(power)
