"""Segmentation: one pass over a recording that clusters its frames by their covariance.

A segment's frames need not be consecutive, and a steady scene has one segment. A burst, a pause or a step
of a moving source makes another, however short it is beside the recording, so nothing is averaged away and
memory does not depend on the length.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from ..core.threads import one_blas_thread
from .padding import Read

FRAME = 1024
# The most parts of a recording in which each segment's time is counted.
CELLS = 512
MAX_SEGMENTS = 48
# A frame starts a segment if its divergence from all others exceeds chance by this, as it does when the power
# along one direction has risen 2.4 times.
NOVELTY = 0.5
# Changes this far below a frame's power are not looked for, so that noise-free data have few segments.
_RANGE = 1e-7
_BATCH_VALUES = 2**19
_CACHE_VALUES = 2**15
_EXAMPLES = 8


@dataclass
class Segment:
    """Frames with much the same covariance."""

    products: np.ndarray  # Σ x xᴴ
    pseudo: np.ndarray  # Σ x xᵀ
    sums: np.ndarray  # Σ x
    cells: np.ndarray  # how many of its snapshots lie in each of some equal parts of the recording
    examples: list[tuple[int, int]]  # where its first few frames start and stop
    stop: int

    @property
    def start(self) -> int:
        return self.examples[0][0]

    @property
    def snapshots(self) -> int:
        return int(self.cells.sum())

    @property
    def middle(self) -> float:
        """The mean of its times, in cells."""
        return float(np.average(np.arange(len(self.cells)), weights=self.cells))

    def moments(self) -> tuple[Tensor, ...]:
        """E[x xᴴ], E[x xᵀ] and E[x]."""
        return tuple(
            torch.from_numpy(each / self.snapshots) for each in (self.products, self.pseudo, self.sums)
        )

    def __add__(self, other: "Segment") -> "Segment":
        return Segment(
            self.products + other.products,
            self.pseudo + other.pseudo,
            self.sums + other.sums,
            self.cells + other.cells,
            sorted(self.examples + other.examples)[:_EXAMPLES],
            max(self.stop, other.stop),
        )


def segment_recording(read: Read, snapshots: int, sensors: int, level: float) -> list[Segment]:
    """The segments of everything that ``read(start, stop)`` gives, over ``level``, in order of time.

    Frames in which every channel is constant belong to no segment.
    """
    length = max(FRAME, 8 * sensors)
    threshold = NOVELTY + 1.5 * sensors**2 / length
    limit = min(MAX_SEGMENTS, max(2, 2**22 // sensors**2))
    last = max(snapshots // length - 1, 0) * length  # The last frame runs on to the end.
    step = max(1, _BATCH_VALUES // (length * sensors)) * length
    ranges = [(start, min(start + step, last), length) for start in range(0, last, step)]
    parts = min(CELLS, last // length + 1)
    segments: list[Segment] = []
    for start, stop, size in [*ranges, (last, snapshots, snapshots - last)]:
        x = read(start, stop).resolve_conj().numpy().reshape(-1, size, sensors)
        pieces = np.array_split(x, min(len(x), -(-x.size // _CACHE_VALUES)))
        with one_blas_thread:
            moments = [_moments(piece, level) for piece in pieces]
        products, pseudo, sums = map(np.concatenate, zip(*moments, strict=True))
        power = np.trace(products, axis1=1, axis2=2).real
        varying = np.flatnonzero(power - (abs(sums) ** 2).sum(1) / size > 1e-12 * power)
        if not len(varying):
            continue
        labels = _classify(products[varying] / size, segments, threshold)
        for label in np.unique(labels):
            frames = varying[labels == label]
            starts = start + size * frames
            cells = np.bincount(starts * parts // (last + length), minlength=parts) * size
            examples = [(first, first + size) for first in starts[:_EXAMPLES].tolist()]
            part = Segment(
                products[frames].sum(0),
                pseudo[frames].sum(0),
                sums[frames].sum(0),
                cells,
                examples,
                int(starts[-1]) + size,
            )
            if label < len(segments):
                segments[label] += part
            else:
                segments.append(part)
        threshold = max(threshold, _merge(segments, limit))
    return sorted(segments, key=lambda segment: segment.middle)


def _moments(x: np.ndarray, level: float) -> tuple[np.ndarray, ...]:
    """Σ x xᴴ, Σ x xᵀ and Σ x of each frame of x (frames, snapshots, sensors), from real products."""
    parts = np.ascontiguousarray(x).view(x.real.dtype)
    # Squares of single-precision values cannot leave a double's range, so those are scaled afterwards.
    parts, scale = (parts.astype(float), 1 / level) if parts.itemsize == 4 else (parts / level, 1.0)
    gram = parts.mT @ parts * scale**2
    ii, qq, qi, iq = gram[:, ::2, ::2], gram[:, 1::2, 1::2], gram[:, 1::2, ::2], gram[:, ::2, 1::2]
    return (
        ii + qq + 1j * (qi - iq),
        ii - qq + 1j * (qi + iq),
        (np.ones(x.shape[1]) @ parts * scale).view(complex),
    )


def _loaded(covariances: np.ndarray) -> np.ndarray:
    power = np.trace(covariances, axis1=1, axis2=2).real
    return covariances + _RANGE * power[:, None, None] * np.eye(covariances.shape[1])


def _covariances(segments: list[Segment]) -> np.ndarray:
    return _loaded(np.stack([segment.products / segment.snapshots for segment in segments]))


def _traces(frames: np.ndarray, models: np.ndarray) -> np.ndarray:
    """tr(S⁻¹R) − sensors for each frame R and model S, shape (frames, models)."""
    inverses = np.linalg.inv(models).reshape(len(models), -1)
    return (frames.reshape(len(frames), -1) @ inverses.conj().T).real - frames.shape[1]


def _classify(frames: np.ndarray, segments: list[Segment], threshold: float) -> np.ndarray:
    """The nearest segment to each frame's covariance, counting on after the last for those that are new.

    The distance is Kullback and Leibler's divergence of two Gaussians, tr(S⁻¹R) − sensors − ln det(S⁻¹R).
    """
    frames = _loaded(frames)
    volumes = np.linalg.slogdet(frames)[1]

    def divergence(models: np.ndarray) -> np.ndarray:
        return _traces(frames, models) - volumes[:, None] + np.linalg.slogdet(models)[1]

    distances = divergence(_covariances(segments)) if segments else np.empty((len(frames), 0))
    while len(new := np.flatnonzero(distances.min(1, initial=np.inf) > threshold)):
        distances = np.hstack([distances, divergence(frames[new[:1]])])
    return np.asarray(distances.argmin(1))


def _merge(segments: list[Segment], limit: int) -> float:
    """Join the closest segments until ``limit`` are left, and return the largest divergence bridged."""
    bridged = 0.0
    while len(segments) > limit:
        covariances = _covariances(segments)
        traces = _traces(covariances, covariances)
        distances = (traces + traces.T) / 2 + np.diag(np.full(len(segments), np.inf))
        first, second = sorted(divmod(int(distances.argmin()), len(segments)))
        bridged = max(bridged, float(distances[first, second]))
        segments[first] += segments.pop(second)
    return bridged
