"""Baseband waveforms of radio services and jammers, each with random rates and a random start."""

import functools
import math
from collections.abc import Callable

import torch
from torch import Tensor
from torch.nn.functional import pad

from ...core.linalg import abs2
from ..streams import Streams, turn
from ..waveforms import Format, waveform

_DIGITAL = Format(samples_per_symbol=(2.0, 8.0), timing_offset=None, roll_off=0.35, subcarriers=64)
_VOICE_RATE = (48e3, 120e3)  # Samples a second.
_VOICE_BAND = (300.0, 3000.0)
_SYLLABLES = 8.0  # Changes of loudness a second.
_MODE_S_PREAMBLE = (1, 0, 1, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0)
_MODE_S_CHIPS = 240  # Of 0.5 µs: the preamble, and two for each of 112 bits.
# The delay of the G2 register for PRN 1 to 32, in chips (IS-GPS-200, Table 3-Ia).
_G2_DELAYS = (5, 6, 7, 8, 17, 18, 139, 140, 141, 251, 252, 254, 255, 256, 257, 258, *range(469, 475), 509)
_G2_DELAYS += (*range(512, 517), *range(859, 863))


def transmit(name: str, streams: Streams, sources: int, snapshots: int) -> Tensor:
    """Independent signals, (trials, sources, snapshots), of unit power while on and exactly zero while off.

    ``name`` is a key of ``SIGNALS``, or a modulation of :class:`~torchbeam.Scene` such as ``shaped-qpsk``.
    """
    if name in SIGNALS:
        return normalised(SIGNALS[name](streams, sources, snapshots).to(streams.dtype.to_complex()))
    return normalised(waveform(name, streams, sources, snapshots, _DIGITAL))


def normalised(signal: Tensor) -> Tensor:
    """``signal`` at unit power over the samples that are not zero."""
    energy = abs2(signal).sum(-1, keepdim=True).clamp(min=torch.finfo(signal.dtype).tiny)
    return signal * ((signal != 0).sum(-1, keepdim=True) / energy).sqrt()


def packets(streams: Streams, duty: Tensor, snapshots: int) -> Tensor:
    """Whether each source is on, in packets of 200 to 2,000 samples: (trials, sources, 1) -> snapshots."""
    return _occupied(streams, _clock(streams, duty.shape[1], snapshots, (200.0, 2000.0)), duty)


def voice(streams: Streams, rate: Tensor, snapshots: int) -> Tensor:
    """Noise in the band of speech, with a loudness that changes by syllables, limited to ±1."""
    (low, high), sources = _VOICE_BAND, rate.shape[1]
    seconds = torch.arange(snapshots, dtype=torch.float64, device=rate.device) / rate
    # The real part of a band-limited complex noise, made at 16 times its bandwidth and interpolated.
    steps = 16 * (high - low) * seconds
    count = math.ceil(16 * (high - low) * snapshots / _VOICE_RATE[0] / 512 + 0.01) * 512
    lines = pad(streams.circular(sources, count // 16), (0, count - count // 16))
    lines = lines.roll(round(low / (high - low) * count / 16), -1)
    noise = torch.fft.ifft(lines, norm="forward").real * (32 / count) ** 0.5
    loudness = streams.uniform(sources, int(_SYLLABLES * snapshots / _VOICE_RATE[0]) + 2, bounds=(0.1, 0.7))
    return (_interpolated(loudness, _SYLLABLES * seconds) * _interpolated(noise, steps)).tanh()


def am(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """Airband voice: a carrier with both sidebands, modulated to at most 90%."""
    return 1 + 0.9 * voice(streams, streams.uniform(sources, 1, bounds=_VOICE_RATE), snapshots)


def nbfm(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """Narrowband FM voice with a peak deviation of 5 kHz."""
    rate = streams.uniform(sources, 1, bounds=_VOICE_RATE)
    return _oscillator(5e3 / rate * voice(streams, rate, snapshots))


def adsb(
    streams: Streams, sources: int, snapshots: int, samples_per_chip: float | tuple[float, float] = (1.0, 2.0)
) -> Tensor:
    """Mode S extended squitters, a tenth of the time: a preamble of 8 µs and 112 pulse-position bits of 1 µs.

    A sample is the mean over its interval. Between a message's pulses the carrier is 60 dB down, not zero.
    """
    edges = _clock(streams, sources, snapshots + 1, samples_per_chip, start=_MODE_S_CHIPS)
    bits = streams.integers(sources, int(edges.max()) // _MODE_S_CHIPS + 2, 112, count=2)
    preamble = bits.new_tensor(_MODE_S_PREAMBLE).expand(*bits.shape[:-1], -1)
    chips = torch.cat([preamble, torch.stack([bits, 1 - bits], -1).flatten(-2)], -1).flatten(-2)
    pulses = _interpolated(pad(chips.cumsum(-1), (1, 0)).double(), edges).diff() / edges.diff()
    return pulses.clamp(min=1e-3) * _occupied(streams, edges[..., 1:] / _MODE_S_CHIPS, 0.1)


def ais(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """AIS at 48 kS/s: GMSK with BT = 0.4 at 9,600 bit/s, in three tenths of the slots (ITU-R M.1371).

    A slot has 256 bits, of which the last 24 are silent. Ships share the slots' clock, but for their range.
    """
    time = 64 + _clock(streams, sources, snapshots, 5.0, start=12)
    on = _occupied(streams, time / 256, 0.3) & (time % 256 < 232)
    return on * _oscillator(gaussian_keying(_signs(streams, time, 3), time, 0.4) / (4 * 5))


def hopper(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """GFSK with Bluetooth's BT = 0.5 and index 0.32, hopping among 16 channels every 200 to 1,000 samples."""
    time, hops = (_clock(streams, sources, snapshots, each) for each in ((16.0, 24.0), (200.0, 1000.0)))
    channels = streams.integers(sources, int(hops.max()) + 1, count=16).gather(-1, hops.long())
    keying = gaussian_keying(_signs(streams, time, 3), time, 0.5) * (time[..., -1:] - time[..., :1])
    return _oscillator(0.05 * (channels - 7.5) + 0.16 * keying / max(snapshots - 1, 1))


def lora(
    streams: Streams,
    sources: int,
    snapshots: int,
    samples_per_chip: float | tuple[float, float] = (1.0, 2.0),
    factors: tuple[int, int] = (7, 9),
) -> Tensor:
    """LoRa: up-chirps of 2^SF chips, each shifted cyclically by its symbol, with a continuous phase."""
    chips = 2.0 ** (factors[0] + streams.integers(sources, 1, count=factors[1] - factors[0] + 1))
    time = _clock(streams, sources, snapshots, samples_per_chip, start=2 ** factors[1])
    symbols = (streams.uniform(sources, int(time.max()) // 2 ** factors[0] + 1) * chips).floor()
    shift, t = symbols.gather(-1, (time / chips).long()), time % chips
    return _phasor(t * (t / 2 + shift) / chips - t / 2 - (t + shift - chips).clamp(min=0))


def gnss(
    streams: Streams, sources: int, snapshots: int, samples_per_chip: float | tuple[float, float] = (2.0, 4.0)
) -> Tensor:
    """GPS L1 C/A: one satellite's Gold code of 1,023 chips, and a data bit for every 20 periods."""
    time = _clock(streams, sources, snapshots, samples_per_chip, start=20 * 1023)
    codes = gold_codes().to(streams.device)[streams.integers(sources, count=32)]
    bits = time / (20 * 1023)
    return codes.gather(-1, time.long() % 1023) * _signs(streams, bits).gather(-1, bits.long())


def sweep(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """A jammer whose frequency is a sawtooth over 30 to 90% of the band, with a period of 30 to 1,000."""
    time = _clock(streams, sources, snapshots, (30.0, 1000.0))
    return _oscillator(streams.uniform(sources, 1, bounds=(0.3, 0.9)) * (time.frac() - 0.5))


def tone(streams: Streams, sources: int, snapshots: int) -> Tensor:
    """An unmodulated carrier anywhere in the middle 80% of the band."""
    return _oscillator(streams.uniform(sources, 1, bounds=(-0.4, 0.4)).expand(-1, -1, snapshots))


SIGNALS: dict[str, Callable[[Streams, int, int], Tensor]] = {
    each.__name__: each for each in (am, nbfm, adsb, ais, hopper, lora, gnss, sweep, tone)
}


@functools.cache
def gold_codes() -> Tensor:
    """The C/A codes of PRN 1 to 32, (32, 1023), with a chip of 0 as +1 and of 1 as −1 (IS-GPS-200)."""

    def register(*taps: int) -> Tensor:
        chips = [-1] * 10
        while len(chips) < 1023:
            chips.append(math.prod(chips[-tap] for tap in taps))
        return torch.tensor(chips, dtype=torch.float32, device="cpu")

    g1, g2 = register(3, 10), register(2, 3, 6, 8, 9, 10)
    return torch.stack([g1 * g2.roll(delay) for delay in _G2_DELAYS])


def gaussian_keying(signs: Tensor, time: Tensor, bandwidth: float) -> Tensor:
    """Bits of ±1 through a Gaussian filter with BT = ``bandwidth``; bit k + 1 is sent while ⌊time⌋ = k."""
    slope = math.pi * bandwidth * math.sqrt(2 / math.log(2))
    before, bit, after = (signs[..., k:].gather(-1, time.long()) for k in range(3))
    into = time.frac().to(signs)
    return bit + ((before - bit) * (slope * into).erfc() + (after - bit) * (slope * (1 - into)).erfc()) / 2


def _clock(
    streams: Streams, sources: int, snapshots: int, period: float | tuple[float, float], start: float = 1.0
) -> Tensor:
    """The time of each sample in units of ``period`` samples, from a random moment before ``start``."""
    samples = torch.arange(snapshots, dtype=torch.float64, device=streams.device)
    return start * streams.uniform(sources, 1) + samples / streams.uniform(sources, 1, bounds=period)


def _occupied(streams: Streams, time: Tensor, duty: Tensor | float) -> Tensor:
    """Whether the slot ⌊time⌋ is used: each by chance, and one in the trial's middle half for certain."""
    slots, (_, sources, snapshots) = time.long(), time.shape
    used = streams.uniform(sources, int(slots.max()) + 1) < duty
    certain = slots.gather(-1, snapshots // 4 + streams.integers(sources, 1, count=-(-snapshots // 2)))
    return used.scatter(-1, certain, True).gather(-1, slots)


def _signs(streams: Streams, time: Tensor, spare: int = 1) -> Tensor:
    """Enough random ±1 for one in each unit of ``time``."""
    return (2 * streams.integers(time.shape[1], int(time.max()) + spare, count=2) - 1).to(streams.dtype)


def _interpolated(values: Tensor, index: Tensor) -> Tensor:
    below = index.long()
    return values.gather(-1, below).lerp(values[..., 1:].gather(-1, below), index.frac().to(values))


def _oscillator(frequency: Tensor) -> Tensor:
    """A unit phasor whose frequency is given for each sample, in cycles a sample."""
    return _phasor(frequency.cumsum(-1, dtype=torch.float64))


def _phasor(cycles: Tensor) -> Tensor:
    return turn(cycles.frac().float())
