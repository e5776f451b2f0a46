"""Faults of single channels: dead, duplicated or clipped."""

import warnings

import numpy as np
import torch
from torch import Tensor

from ..core.linalg import abs2
from ..dsp.covariance import covariance

DEAD_DB = 30
CLIPPED_SHARE = 1e-3
_FEWEST = 8  # In fewer snapshots a channel may be weak by chance.


def usable_channels(x: Tensor) -> list[int]:
    """Warn of faulty channels in x (snapshots, sensors), in double precision, and return the usable ones.

    Dead and duplicated channels are left out. With either, weights exist that meet wᴴa = 1 and have no output
    at all, and an adaptive beamformer would find them.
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
    copies = {live[copy]: live[original] for copy, original in _copies(x[:, live]).items()}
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


def _dead(x: Tensor) -> list[int]:
    varying = (x != x[0]).any(0)
    power = abs2(x - x.mean(0)).mean(0)
    weak = power < power[varying].median() * 10 ** (-DEAD_DB / 10)
    return ((weak & (len(x) >= _FEWEST)) | ~varying).nonzero()[:, 0].tolist()


def _copies(x: Tensor) -> dict[int, int]:
    """Each channel that equals an earlier one to within rounding, with the first such."""
    gram = covariance(x).real
    total = gram.diagonal()[:, None] + gram.diagonal()
    same = (total - 2 * gram < 1e-12 * total).tril(-1)
    return {copy: int(row.nonzero()[0]) for copy, row in enumerate(same) if row.any()}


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
