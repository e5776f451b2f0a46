"""Faults of single channels: dead, duplicated or clipped."""

import math
import warnings

import numpy as np
import torch
from torch import Tensor

from ..arrays import Array
from ..core.linalg import abs2, phasor
from ..dsp.covariance import covariance

DEAD_DB = 30
CLIPPED_SHARE = 1e-3
_ALIGNED = 1e-3  # Of the array's size.
_FITTED, _PLANE_WAVE = 2048, 0.995  # One plane wave must explain this share of so many snapshots.
_FEWEST = 8  # In fewer snapshots a channel may be weak by chance.


def usable_channels(x: Tensor, array: Array | None = None, bandwidth: float = 0.0) -> list[int]:
    """Warn of faulty channels in x (snapshots, sensors), in double precision, and return the usable ones.

    Dead and duplicated channels are left out. With either, weights exist that meet wᴴa = 1 and have no output
    at all, and an adaptive beamformer would find them. Equal channels are kept if ``array`` shows that they
    are equally far from one source, with no noise to tell them apart.

    Args:
        x: An excerpt of the recording.
        array: In wavelengths at the carrier, or for real samples at any frequency.
        bandwidth: The sample rate over that frequency, or 0 if it is not known.
    """
    if len(x) == 1 and x.any():  # One snapshot shows no fault.
        return list(range(x.shape[1]))
    if not (x != x[0]).any():
        raise ValueError("the recording holds no signal: every channel is constant")
    real, x = not x.is_complex(), x.to(torch.complex128)
    if not real and not (x.real.any() and x.imag.any()):
        raise ValueError("the samples are real-valued (I or Q is always 0); beamforming needs complex IQ")
    dead = _dead(x)
    if dead:
        _warn(f"dead {_names(dead)} (constant, or {DEAD_DB} dB below the others), left out")
    live = [channel for channel in range(x.shape[1]) if channel not in dead]
    equal = _equal(covariance(x[:, live]))
    positions = array.positions[live] if array is not None and array.has_positions else None
    if (
        equal.any()
        and positions is not None
        and _are_equidistant(x[:, live], equal, positions, bandwidth, real)
    ):
        if equal[1:, 0].all():
            _warn("all channels are equal: copies of one, or a source at broadside with no noise")
        equal.zero_()
    copies = {live[copy]: live[int(row.nonzero()[0])] for copy, row in enumerate(equal) if row.any()}
    for original in sorted(set(copies.values())):
        same = [copy for copy in copies if copies[copy] == original]
        _warn(f"duplicated {_names(same)} (a copy of channel {original}), left out")
    usable = [channel for channel in live if channel not in copies]
    shares = {channel: _clipped_share(x[:, channel], real) for channel in usable}
    if clipped := [channel for channel in usable if shares[channel] > CLIPPED_SHARE]:
        _warn(
            f"clipped {_names(clipped)} (up to {max(shares.values()):.1%} of values at the limit); "
            "nulls will be shallower, so record with less gain"
        )
    if len(usable) < 2:
        raise ValueError(
            f"only {len(usable)} of {x.shape[1]} channels are neither dead nor copies; two are needed"
        )
    return usable


def count_copies(matrix: Tensor) -> int:
    """How many eigenvalues of a covariance equal channels set to zero, or 0 if all channels are equal."""
    return int(_equal(matrix).any(1).sum()) % max(len(matrix) - 1, 1)


def _dead(x: Tensor) -> list[int]:
    varying = (x != x[0]).any(0)
    power = abs2(x - x.mean(0)).mean(0)
    weak = power < power[varying].median() * 10 ** (-DEAD_DB / 10)
    return ((weak & (len(x) >= _FEWEST)) | ~varying).nonzero()[:, 0].tolist()


def _equal(matrix: Tensor) -> Tensor:
    """From a covariance, whether each channel (a row) equals each earlier one to within rounding."""
    total = matrix.real.diagonal()[:, None] + matrix.real.diagonal()
    return (total - 2 * matrix.real < 1e-12 * total).tril(-1)


def _are_equidistant(x: Tensor, equal: Tensor, positions: Tensor, bandwidth: float, real: bool) -> bool:
    """Whether the ``equal`` pairs of sensors are exactly those that one wave reaches at the same time.

    A fault may copy one channel, so a single pair counts only if x is that plane wave and little else.
    """
    baselines = positions[:, None] - positions
    baselines = baselines / torch.pdist(positions).max()
    _, extents, axes = torch.linalg.svd(baselines[equal])
    free = axes[int((extents > _ALIGNED).sum()) :]  # Such a wave's direction is a mix of these.
    implied = ((baselines @ free.mT).norm(dim=-1) < _ALIGNED).tril(-1)
    if not len(free) or not torch.equal(implied, equal):
        return False
    if equal.sum() > 1:
        return True
    turns = torch.linspace(0, 2 * math.pi, 721, dtype=free.dtype)
    advances = torch.stack([turns.cos(), turns.sin()], 1) @ free @ positions.mT
    x = x[:_FITTED] - x[:_FITTED].mean(0)
    spectrum = torch.fft.fft(x * torch.hann_window(len(x))[:, None], dim=0)
    ratios = bandwidth * torch.fft.fftfreq(len(x), dtype=free.dtype)[:, None] + (0 if real else 1)
    beams = (abs2((spectrum * phasor(-2 * math.pi * ratios * each)).sum(1)).sum() for each in advances)
    return bool(max(beams) > _PLANE_WAVE * x.shape[1] * abs2(spectrum).sum())


def _clipped_share(channel: Tensor, real: bool) -> float:
    """The share of I and Q values that pile up at an extreme.

    A coarse converter also repeats its largest value, but less often than the next one in. Noise-free symbols
    repeat theirs too, but at one point, where clipping spreads them along an edge.
    """
    piled, parts = 0, torch.view_as_real(channel).T.contiguous().numpy()
    for values, others in [(parts[0], parts[1])] if real else [parts, parts[::-1]]:
        for signed in (values, -values):
            top = signed == signed.max()
            if (count := int(top.sum())) <= 3 or top.all():
                continue
            spread = real or len(np.unique((others[top] / abs(parts).max()).round(5))) > 3
            if spread and count > 2 * (signed == signed[~top].max()).sum():
                piled += count
    return piled / (len(channel) * (1 if real else 2))


def _names(channels: list[int]) -> str:
    return f"channel{'s' * (len(channels) > 1)} {', '.join(map(str, channels))}"


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)
