"""By how many samples a recording's channels are out of step.

Cross-correlation finds each lag to half a sample, and maximum likelihood then refines it. Much else peaks
away from lag 0: tones, echoes, signals in separate bands. Those peak on both sides of 0, a true lag on one.
"""

import math
import warnings

import torch
from torch import Tensor

from ..core.checks import TensorLike
from ..core.linalg import abs2, nonzero
from .delays import Aligned, Overlap
from .skews import refine, taper
from .sources import Source, as_source

# The snapshots of a first look, and the values of a longer one for channels that it leaves unrelated.
STRETCH, LONG_VALUES = 2**13, 2**21
# A channel is out of step if its squared correlation is this much higher at another lag.
GAIN = 1.5
SMALLEST_LAG = 0.4
# Between unrelated channels, a peak that counts has a chance of e to the minus this.
_SURPRISE = 14
_ANCHORS = 6
_REFINED_VALUES = 2**19


def find_lags(x: TensorLike | Source, *, fine: bool = False) -> Tensor:
    """The samples by which each channel is late, against the largest group of channels that are in step.

    Only a few stretches of a recording are read. A lag shows only in a signal with some bandwidth that the
    channels share, so tones and pure noise give zeros.

    Args:
        x: Snapshots (snapshots, sensors), or a :class:`Recording`.
        fine: Measure every channel's lag to a fraction of a sample, for correcting it. Otherwise a channel
            gets 0 unless its lag costs a third of its squared correlation with the others.

    Returns:
        Lags (sensors,) in float64, negative for a channel that is early.
    """
    return measure_lags(as_source(x), fine)


def measure_lags(source: Source, fine: bool, bands: int = 16, crossing: float = 0.0) -> Tensor:
    """:func:`find_lags`, with ``bands`` parts of the spectrum that may each hold other sources.

    A wave takes ``crossing`` samples to cross the array, so lags may vary by twice that with its direction.
    """
    coarse, centre = _survey(source, 2 + 2 * crossing)
    related, lags = ~coarse.isnan(), coarse.nan_to_num()
    if related.sum() < 2 or not (fine or lags.any()):
        return torch.zeros_like(lags)
    whole = lags.round()
    half = max(_REFINED_VALUES // source.sensors, 2**11) // 2
    overlap = Overlap(Aligned(source, whole))
    start = max(0, min(centre - overlap.first - half, overlap.snapshots - 2 * half))
    x = overlap.read(start, start + 2 * half)[:, related]
    first = int((lags[related] == 0).nonzero()[0])
    refined = whole.clone()
    refined[related] += refine(x, (lags - whole)[related], first, bands)
    if fine:
        return refined
    confirmed = (lags != 0) & (refined.abs() >= SMALLEST_LAG)
    return torch.where(refined.abs() >= 2, refined.round(), refined.round(decimals=1)).where(confirmed, 0)


def _survey(source: Source, slack: float) -> tuple[Tensor, int]:
    """Lags to half a sample, NaN where nothing shows, and a snapshot around which they hold."""
    length = min(source.snapshots, max(min(STRETCH, 2**19 // source.sensors), 2**10))
    spare = source.snapshots - length
    starts = [0, spare // 2, spare][:: 1 if spare >= 2 * length else 2] if spare else [0]
    stretches = [source.read(start, start + length) for start in starts]
    found = torch.stack([_correlate(x) for x in stretches])
    centres = [start + length // 2 for start in starts]
    best = max(range(len(found)), key=lambda k: (int(found[k].isfinite().sum()), bool(found[k].nansum())))
    longer = min(source.snapshots, LONG_VALUES // source.sensors)
    if longer > length and (found[best].isnan() & _is_unrelated(stretches[best])).any():
        start = (source.snapshots - longer) // 2
        further = _correlate(source.read(start, start + longer))
        if further.isfinite().sum() > found[best].isfinite().sum():
            return further, source.snapshots // 2
    change = (found - found[best]).nan_to_num(math.nan)
    slipped = (change - change.nanmedian(1, keepdim=True).values).abs() > slack + found[best].abs() / 100
    if slipped.any():
        warnings.warn(
            f"the lag of channel {int(slipped.nonzero()[0, 1])} changes during the recording, as when "
            "samples are dropped; no one shift corrects that, and the lags given hold near snapshot "
            f"{centres[best]:,}",
            stacklevel=4,
        )
    return found[best], centres[best]


def _is_unrelated(x: Tensor) -> Tensor:
    """Which channels vary, but correlate with no other. Those of a tone are not worth a longer look."""
    z = _unit_channels(x)
    related = (z @ z.mH).abs().fill_diagonal_(0).amax(1) > 0.3
    return z.any(1) & ~related


def _correlate(x: Tensor) -> Tensor:
    """The lags in one stretch, to half a sample, or NaN for a channel that shares no signal with the rest."""
    lags = torch.full((x.shape[1],), math.nan, dtype=torch.float64)
    if len(x) < 32:
        return lags
    spectra = _whitened(x)
    power, size = abs2(spectra), spectra.shape[1]
    threshold = math.log(size) + _SURPRISE

    # The first anchor is the channel most related to others as they stand, and so in the largest group.
    some = slice(None, None, -(-len(spectra) // 16))
    related = abs2(spectra[some] @ spectra.mH) / nonzero(power[some] @ power.T * (size / len(x)))
    votes = (related > threshold).sum(1) + (related.log1p().mean(1) / 100)
    for anchor in torch.arange(len(spectra))[some][votes.argsort(descending=True)[:2]].tolist():
        lags[:], lags[anchor] = math.nan, 0
        for channel in range(len(lags)):
            if channel != anchor:
                lags[channel] = _peak(_score(spectra[channel], spectra[anchor, None], len(x)), threshold)
        if lags.isfinite().sum() > 1:
            break
    else:
        return lags.fill_(math.nan)
    # Sources and echoes can cancel between two channels, so a doubtful one is regressed on several.
    turn = torch.arange(size, dtype=torch.float64) * (2 * math.pi / size)
    for channel in (lags != 0).nonzero()[:, 0].tolist():
        nearest = lags.abs().argsort()[: _ANCHORS + 1]
        anchors = nearest[(nearest != channel) & lags[nearest].isfinite()][:_ANCHORS]
        if len(anchors) > 1:
            in_step = spectra[anchors] * torch.polar(
                torch.ones(()), (lags[anchors, None] * turn % math.tau).float()
            )
            basis = torch.linalg.qr(in_step.T).Q.T
            lags[channel] = _peak(_score(spectra[channel], basis, len(x)), threshold)
    return lags - lags[(lags == lags[:, None]).sum(1).argmax()]


def _score(spectrum: Tensor, anchors: Tensor, snapshots: int) -> Tensor:
    """The squared correlation with orthogonal ``anchors`` at each half sample, in units of pure chance."""
    size, score = len(spectrum), torch.tensor(2.0 - 2 * len(anchors))  # Each further anchor adds chance.
    for anchor in anchors:
        cross = spectrum * anchor.conj()
        chance = nonzero(abs2(cross).sum() * (size / snapshots))
        score = score + abs2(torch.fft.ifft(cross, 2 * size, norm="forward")) / chance
    return score.clamp(min=0)


def _peak(score: Tensor, threshold: float) -> float:
    """The lag that a score over half samples shows: 0 if no other is clearly better, NaN if none is clear."""
    half = len(score) // 2
    step = (int(score.argmax()) + half) % len(score) - half
    peak, in_step = float(score[step]), 0.0 if score[0] > threshold else math.nan
    if peak < max(threshold, GAIN * float(score[0]), GAIN * float(score[-step])):
        return in_step
    # From the peak through lag 0, and on. A true lag leaves that way empty once its own lobe has ended.
    distance = abs(step)
    steps = step - torch.arange(min(4 * distance + 200, len(score))) * (1 if step > 0 else -1)
    way = score[steps % len(score)] / peak
    beyond_lobe = way * ((way < 1 / 8).cumsum(0) > 0)
    if beyond_lobe[distance : 2 * distance + 2].max() > max(1 / 8, threshold / 2 / peak):
        return in_step
    near, far = way[distance : 4 * distance + 1].mean(), way[distance : 4 * distance + 200].mean()
    return step / 2 if near < 1 / 4 and far < 1 / 20 else math.nan


def _unit_channels(x: Tensor) -> Tensor:
    """The channels (sensors, snapshots) in single precision, without their means and of unit norm."""
    z = x.T - x.T.mean(1, keepdim=True)
    z = (z / nonzero(z.abs().amax(1, keepdim=True))).to(torch.complex64).contiguous()
    return z / nonzero(abs2(z).sum(1, keepdim=True).sqrt())


def _whitened(x: Tensor) -> Tensor:
    """Spectra (sensors, bins) from the lowest frequency up, in which no impulse, tone or band dominates."""
    z, size = _unit_channels(x), 2 ** math.ceil(math.log2(2 * len(x)))
    magnitude = z.abs()
    limit = 2 * magnitude.topk(min(32, len(x) // 16)).values[:, -1:]
    z = z * (limit / nonzero(magnitude)).clamp(max=1) * taper(len(x)).float()
    spectra = torch.fft.fftshift(torch.fft.fft(z, size), 1)
    power = abs2(spectra).mean(0)
    smooth = power.reshape(min(size // 32, 512), -1).mean(1)
    # What is near the noise floor, or far below the strongest band, is not raised.
    level = max(10 * smooth.quantile(0.1), smooth.quantile(0.98) / 100, 1e-6 * smooth.mean())
    return spectra / nonzero(power.maximum(smooth.repeat_interleave(size // len(smooth))) + level).sqrt()
