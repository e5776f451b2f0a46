"""Several beams on one capture, in a single pass: towards given looks, or on sources found blindly."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from ..core.linalg import abs2
from ..doa.results import Direction
from ..doa.view import View
from ..frontend.sources import CHUNK_VALUES, chunks
from .capture import Capture
from .discovery import new_sources
from .narrowband.extractor import BLOCK
from .output import Output
from .signal import Outcome

MOST_SOURCES = 32  # It bounds the memory and the time that a long stream takes.
# Blocks that are searched at once. Within a single one, narrow signals such as voices correlate by chance.
_WINDOW = 8


class Outputs:
    """Iterate once for pairs of a beam's index and its next samples, and then ask for the :meth:`outcomes`.

    Without ``looks``, every few blocks are searched for a source that no beam carries. A new beam starts on
    its response. That beam's output is zero until then, so all have the capture's length.

    Args:
        capture: What to beamform.
        looks: As for :class:`Output`, one for each beam.
        options: Passed to each :class:`Output`.
    """

    def __init__(self, capture: Capture, looks: Sequence[Direction | Tensor] | None = None, **options: Any):
        if looks is None and (capture.wideband or capture.is_real):
            raise ValueError("blind separation needs complex narrowband samples; choose one channel by band=")
        self._capture, self._options, self._is_blind = capture, options, looks is None
        self._block = (options.get("block") or BLOCK) // 2 * 2
        self._beams = [Output(capture, look, **options) for look in looks or ()]
        self._starts = [0] * len(self._beams)
        self._energies = [0.0] * len(self._beams)
        self._gaussian = 0
        # The snapshots from _start on, which have not been searched, and each beam's output there.
        self._start, self._x, self._y = 0, torch.empty(0), list[Tensor]()

    def __iter__(self) -> Iterator[tuple[int, Tensor]]:
        for index, y in self._separate() if self._is_blind else self._follow():
            self._energies[index] += float(abs2(y.to(torch.complex128)).sum())
            if len(y):
                yield index, y

    def order(self) -> list[int]:
        """The beams' indices, strongest output first."""
        return sorted(range(len(self._beams)), key=lambda index: -self._energies[index])

    def outcomes(self) -> list[Outcome]:
        """By index. A source that was found blindly has the direction nearest to its response."""
        outcomes = [beam.outcome() for beam in self._beams]
        if not self._is_blind:
            return outcomes
        return [self._located(self._delayed(*pair)) for pair in zip(outcomes, self._starts, strict=True)]

    def _follow(self) -> Iterator[tuple[int, Tensor]]:
        for x in chunks(self._capture.source, self._block):
            yield from enumerate(beam.push(x) for beam in self._beams)
        yield from enumerate(beam.flush() for beam in self._beams)

    def _separate(self) -> Iterator[tuple[int, Tensor]]:
        for x in chunks(self._capture.source, self._block):
            self._x = torch.cat([self._x.to(x), x])
            self._y = [torch.cat([y, beam.push(x)]) for y, beam in zip(self._y, self._beams, strict=True)]
            # A beam holds back under one and a half blocks, so the window's output is then whole.
            if len(self._x) >= (_WINDOW + 1.5) * self._block:
                yield from self._search(_WINDOW * self._block, ended=False)
        self._y = [torch.cat([y, beam.flush()]) for y, beam in zip(self._y, self._beams, strict=True)]
        if len(self._x):
            yield from self._search(len(self._x), ended=True)

    def _search(self, count: int, ended: bool) -> Iterator[tuple[int, Tensor]]:
        """Start a beam on each new source in the first ``count`` snapshots, and give out the output there."""
        x = self._x[:count].nan_to_num(0, 0, 0)
        known = torch.stack([y[:count] for y in self._y], 1) if self._y else x[:, :0]
        for source in new_sources(x, known, thorough=not self._start):
            if len(self._beams) == MOST_SOURCES:
                warnings.warn(f"only the first {MOST_SOURCES} sources are separated", stacklevel=2)
                break
            self._gaussian += source.is_gaussian
            if source.is_gaussian and self._gaussian == 2:
                warnings.warn(
                    "several sources are Gaussian, as OFDM and noise are, and may stay mixed: only their "
                    "directions tell them apart, so extract each by its azimuth",
                    stacklevel=2,
                )
            response = source.response.new_zeros(self._capture.sensors)
            response[self._capture.channels] = source.response
            beam = Output(self._capture, response, **self._options)
            # It starts with the half block before the source does, so that it is never offered only others.
            skipped = max(0, _onset(source.y, self._block // 2) - 1) * (self._block // 2)
            pieces = [x.new_zeros(skipped), beam.push(self._x[skipped:]), *([beam.flush()] if ended else [])]
            self._y.append(torch.cat(pieces))
            self._beams.append(beam)
            self._starts.append(self._start + skipped)
            self._energies.append(0.0)
            for first in range(0, self._start, CHUNK_VALUES):
                yield len(self._beams) - 1, x.new_zeros(min(CHUNK_VALUES, self._start - first))
        yield from enumerate(y[:count] for y in self._y)
        self._start, self._x, self._y = self._start + count, self._x[count:], [y[count:] for y in self._y]

    def _delayed(self, outcome: Outcome, start: int) -> Outcome:
        """The outcome of a beam that began at snapshot ``start``, in the capture's time."""
        track, total, blocks = outcome.track, start + outcome.snapshots, 2 * start // self._block
        return replace(
            outcome,
            snapshots=total,
            weights=pad(outcome.weights, (0, 0, blocks if len(outcome.weights) else 0, 0)),
            track=replace(track, start=track.start + start, stop=track.stop + start),
            quality=replace(outcome.quality, presence=outcome.quality.presence * outcome.snapshots / total),
            example=outcome.example._replace(start=outcome.example.start + start),
        )

    def _located(self, outcome: Outcome) -> Outcome:
        array = self._capture.array
        if array is None or self._capture.directions is None or outcome.response is None:
            return outcome
        angles, _ = View(array).nearest(outcome.response[self._capture.channels])
        return replace(outcome, azimuth=float(angles[0]), elevation=float(angles[1]))


def _onset(y: Tensor, hop: int) -> int:
    """The first stretch of ``hop`` samples in which a signal of unit power is on."""
    return next((k for k, part in enumerate(y.split(hop)) if abs2(part).mean() > 0.25), 0)
