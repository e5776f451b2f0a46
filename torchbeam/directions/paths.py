"""Sources, from the peaks that they leave in one state of a recording after another."""

import math
from typing import NamedTuple

import torch

from .results import Direction
from .scan import Peak
from .survey import State
from .view import View, matches

# Squared correlations of steering vectors: a peak continues a path that it matches by more than the first,
# and a path whose ends match by less than the second has moved.
LINKED, MOVED = 0.75, 0.6
# A peak with less of its steering vector in the sources' subspace may be a sidelobe of another.
CONVINCING = 0.8


class Sighting(NamedTuple):
    state: State
    peak: Peak
    strongest: bool  # in its state


Path = list[Sighting]


def link(states: list[State], peaks: list[list[Peak]]) -> list[Path]:
    """Give each peak to the path that it matches best, one peak a path in each state, or start a path."""
    paths: list[Path] = []
    for state, found in zip(states, peaks, strict=True):
        owners: dict[int, int] = {}
        if paths and found:
            vectors = torch.stack([peak.vector for peak in found])
            alike = torch.stack(
                [
                    matches(vectors, torch.stack([each.peak.vector for each in path])).amax(1)
                    for path in paths
                ],
                1,
            )
            while alike.max() > LINKED:
                peak, path = divmod(int(alike.argmax()), len(paths))
                owners[peak] = path
                alike[peak], alike[:, path] = 0, 0
        for index, peak in enumerate(found):
            sighting = Sighting(state, peak, peak.power == max(each.power for each in found))
            if index in owners:
                paths[owners[index]].append(sighting)
            else:
                paths.append([sighting])
    total = sum(state.snapshots for state in states)
    return [path for path in paths if _is_source(path, total)]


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
    (azimuth, elevation), *aliases = view.twins(path[chosen].peak.angles).tolist()
    return Direction(
        azimuth,
        elevation,
        level=_decibels(counts @ powers / counts.sum()),
        aliases=[alias for alias, _ in aliases],
        alias_elevations=[height for _, height in aliases],
        snr_db=_decibels(counts @ snrs / counts.sum()),
        start=min(each.state.start for each in path),
        stop=max(each.state.stop for each in path),
        presence=float(counts.sum()) / snapshots,
        end_azimuth=float(view.twins(path[clear[-1]].peak.angles)[0, 0]) if moves else None,
    )


def _is_source(path: Path, snapshots: int) -> bool:
    lasting = 2 * sum(each.state.snapshots for each in path) > snapshots
    return lasting or any(each.strongest or each.peak.share > CONVINCING for each in path)


def _decibels(power: torch.Tensor) -> float:
    return 10 * math.log10(power)
