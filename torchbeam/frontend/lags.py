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
from ..recordings.segments import moment
from .delays import Aligned, Overlap
from .skews import refine, taper
from .slips import Slip, find_slips
from .sources import InMemory, Source, as_source

# The snapshots of a first look, and the values of a longer one for channels that it leaves unrelated.
STRETCH, LONG_VALUES = 2**13, 2**21
# A channel is out of step if its squared correlation is this much higher at another lag.
GAIN = 1.5
SMALLEST_LAG = 0.4
# Between unrelated channels, a peak that counts has a chance of e to the minus this.
_FALSE_ALARM = 14
_REFERENCES = 6
_REFINED_VALUES = 2**19


def find_lags(x: TensorLike | Source, *, fine: bool = False) -> Tensor:
    r"""The samples by which each channel is late, against the largest group of channels that are in step.

    Only a few stretches of a recording are read. A lag shows only in a signal with some bandwidth that the
    channels share, so tones and pure noise give zeros. A lag that changes gets a warning with the time.

    Generalised cross-correlation (Knapp and Carter, 1976) gives each lag $\tau$ to half a sample. They are
    refined by minimising $\sum_b \log \det R_b(\tau)$ over 16 subbands $b$, which is maximum likelihood.

    Args:
        x: Snapshots (snapshots, sensors), or a :class:`Recording`.
        fine: Measure every channel's lag to a fraction of a sample, for correcting it. Otherwise a channel
            gets 0 unless its lag costs a third of its squared correlation with the others.

    Returns:
        Lags (sensors,) in float64, negative for a channel that is early.

    Example:
        >>> x = tb.Scene(array=tb.ULA(4), snr_db=20).draw(1, 2000, seed=0).x[0]
        >>> x[:, 2] = x[:, 2].roll(37)
        >>> tb.find_lags(x).tolist()
        [0.0, 0.0, 37.0, 0.0]
    """
    return measure_lags(as_source(x), fine)


def measure_lags(source: Source, fine: bool, bands: int = 16, crossing: float = 0.0) -> Tensor:
    """:func:`find_lags`, with ``bands`` parts of the spectrum that may each hold other sources.

    A wave takes ``crossing`` samples to cross the array, so lags may vary by twice that with its direction.
    """
    coarse, centre = _coarse_lags(source)
    related, lags = ~coarse.isnan(), coarse.nan_to_num()
    whole = lags.round()
    overlap = Overlap(Aligned(source, whole))
    for slip in find_slips(overlap, _whole_lags, 2 * crossing):
        _warn_of(slip, overlap)
    if related.sum() < 2 or not (fine or lags.any()):
        return torch.zeros_like(lags)
    half = max(_REFINED_VALUES // source.sensors, 2**11) // 2
    start = max(0, min(centre - overlap.first - half, overlap.snapshots - 2 * half))
    x = overlap.read(start, start + 2 * half)[:, related]
    first = int((lags[related] == 0).nonzero()[0])
    refined = whole.clone()
    refined[related] += refine(x, (lags - whole)[related], first, bands)
    if fine:
        return refined
    confirmed = (lags != 0) & (refined.abs() >= SMALLEST_LAG)
    return torch.where(refined.abs() >= 2, refined.round(), refined.round(decimals=1)).where(confirmed, 0)


def _coarse_lags(source: Source) -> tuple[Tensor, int]:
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
    return found[best], centres[best]


def _whole_lags(x: Tensor) -> Tensor:
    """The lags in one stretch to a whole sample, which an oversampled signal's correlation cannot show."""
    lags = _correlate(x)
    if (related := lags.isfinite()).any():
        whole = lags.nan_to_num().round()
        overlap = Overlap(Aligned(InMemory(x), whole)).read()[:, related]
        lags[related] = whole[related] + refine(
            overlap, (lags - whole)[related], int(lags[related].abs().argmin()), 16
        )
    return lags.round()


def _warn_of(slip: Slip, overlap: Overlap) -> None:
    first, last = (moment(overlap.first + at, overlap.sample_rate) for at in (slip.first, slip.last))
    warnings.warn(
        f"the lag of channel {slip.channel} changes by {slip.samples:+,} "
        f"sample{'s' * (abs(slip.samples) > 1)} "
        f"{f'at {first}' if first == last else f'between {first} and {last}'}, as when samples are dropped; "
        "no one shift corrects that, so process the parts before and after it apart",
        stacklevel=5,
    )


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
    threshold = math.log(size) + _FALSE_ALARM

    # The first reference is the channel most related to others as they stand, and so in the largest group.
    some = slice(None, None, -(-len(spectra) // 16))
    related = abs2(spectra[some] @ spectra.mH) / nonzero(power[some] @ power.T * (size / len(x)))
    votes = (related > threshold).sum(1) + (related.log1p().mean(1) / 100)
    for reference in torch.arange(len(spectra))[some][votes.argsort(descending=True)[:2]].tolist():
        lags[:], lags[reference] = math.nan, 0
        for channel in range(len(lags)):
            if channel != reference:
                lags[channel] = _peak(_score(spectra[channel], spectra[reference, None], len(x)), threshold)
        if lags.isfinite().sum() > 1:
            break
    else:
        return lags.fill_(math.nan)
    # Sources and echoes can cancel between two channels, so one that seems late is regressed on several.
    turn = torch.arange(size, dtype=torch.float64) * (2 * math.pi / size)
    for channel in (lags != 0).nonzero()[:, 0].tolist():
        nearest = lags.abs().argsort()[: _REFERENCES + 1]
        references = nearest[(nearest != channel) & lags[nearest].isfinite()][:_REFERENCES]
        if len(references) > 1:
            in_step = spectra[references] * torch.polar(
                torch.ones(()), (lags[references, None] * turn % math.tau).float()
            )
            basis = torch.linalg.qr(in_step.T).Q.T
            lags[channel] = _peak(_score(spectra[channel], basis, len(x)), threshold)
    return lags - lags[(lags == lags[:, None]).sum(1).argmax()]


def _score(spectrum: Tensor, references: Tensor, snapshots: int) -> Tensor:
    """The squared correlation with orthogonal ``references`` at each half sample, in units of pure chance."""
    size, score = (
        len(spectrum),
        torch.tensor(2.0 - 2 * len(references)),
    )  # Each further reference adds chance.
    for reference in references:
        cross = spectrum * reference.conj()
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
