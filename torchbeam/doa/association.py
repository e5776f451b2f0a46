"""Data association: the detections in a recording's segments, joined into one track for each source."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from .results import Direction
from .scan import Peak
from .segmentation import Segment
from .view import View, squared_correlations

# Squared correlations of steering vectors: a peak continues a track that it matches by more than the
# first, or by the second if the source has been drifting and may have gone on in a pause. A track whose
# ends match by less than the third has moved.
LINKED, REJOINED, MOVED = 0.75, 0.4, 0.6
# A peak with less of its steering vector in the sources' subspace may be a sidelobe of another.
CONVINCING = 0.8


class SegmentPeak(NamedTuple):
    """A detection: one peak in one segment."""

    segment: Segment
    peak: Peak
    strongest: bool  # in its segment


Detections = list[SegmentPeak]


def associate(segments: list[Segment], peaks: list[list[Peak]]) -> list[Detections]:
    """Give each peak to the best matching track, one peak a track in each segment, or start a track."""
    tracks: list[Detections] = []
    for segment, found in zip(segments, peaks, strict=True):
        owners: dict[int, int] = {}
        if tracks and found:
            vectors = torch.stack([peak.vector for peak in found])
            correlations = torch.stack([_affinity(track, vectors) for track in tracks], 1)
            while correlations.max() > 0:
                row, column = divmod(int(correlations.argmax()), len(tracks))
                owners[row] = column
                correlations[row], correlations[:, column] = 0, 0
        for index, peak in enumerate(found):
            detection = SegmentPeak(segment, peak, peak.power == max(each.power for each in found))
            if index in owners:
                tracks[owners[index]].append(detection)
            else:
                tracks.append([detection])
    total = sum(segment.snapshots for segment in segments)
    return [track for track in _rejoined(tracks) if _is_source(track, total)]


def describe(track: Detections, view: View, snapshots: int) -> Direction:
    """The source of ``track``, with its ``level`` still in dB of the snapshots' own unit."""
    counts = torch.tensor([each.segment.snapshots for each in track], dtype=torch.float64)
    powers, snrs = counts.new_tensor([(each.peak.power, each.peak.snr) for each in track]).T
    vectors = torch.stack([each.peak.vector for each in track])
    # A frame that holds only the edge of a burst gives a weak peak in an uncertain place.
    clear = (powers > 0.1 * (counts @ powers) / counts.sum()).nonzero()[:, 0]
    correlations = squared_correlations(vectors[clear], vectors[clear])
    moves = bool(correlations[0].min() < MOVED)
    chosen = clear[0] if moves else clear[(correlations @ (counts * powers)[clear]).argmax()]
    return Direction.at(
        view,
        track[chosen].peak.angles,
        level=_decibels(counts @ powers / counts.sum()),
        snr_db=_decibels(counts @ snrs / counts.sum()),
        start=min(each.segment.start for each in track),
        stop=max(each.segment.stop for each in track),
        presence=float(counts.sum()) / snapshots,
        end_azimuth=float(view.aliases(track[clear[-1]].peak.angles)[0, 0]) if moves else None,
        broad=not moves
        and 2 * sum(each.segment.snapshots for each in track if each.peak.broad) > int(counts.sum()),
    )


def _affinity(track: Detections, vectors: Tensor) -> Tensor:
    """How well each of ``vectors`` matches the track, or 0 if not well enough to continue it."""
    correlations = squared_correlations(vectors, torch.stack([each.peak.vector for each in track])).amax(1)
    return correlations * (correlations > LINKED)


def _rejoined(tracks: list[Detections]) -> list[Detections]:
    """Join a track to an earlier one that ends near its start, if either drifts and so went on in a pause."""
    joined: list[Detections] = []
    for track in tracks:
        ended = [each for each in joined if each[-1].segment.middle < track[0].segment.middle]
        near = [each for each in ended if _correlation(each[-1], track[0]) > REJOINED]
        if drifting := [
            each for each in near if min(_correlation(p[0], p[-1]) for p in (each, track)) < LINKED
        ]:
            max(drifting, key=lambda each: _correlation(each[-1], track[0])).extend(track)
        else:
            joined.append(track)
    return joined


def _correlation(one: SegmentPeak, other: SegmentPeak) -> float:
    return float(squared_correlations(one.peak.vector[None], other.peak.vector[None]))


def _is_source(track: Detections, snapshots: int) -> bool:
    lasting = 2 * sum(each.segment.snapshots for each in track) > snapshots
    return lasting or any(each.strongest or each.peak.share > CONVINCING for each in track)


def _decibels(power: Tensor) -> float:
    return 10 * math.log10(power)
