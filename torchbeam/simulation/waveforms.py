"""Source waveforms of unit mean power."""

import functools
import math
import re
from dataclasses import dataclass

import torch
from torch import Tensor

from .streams import Streams, turn

_WORD_BITS = 8
_SPAN = 8  # Symbols that a shaped pulse covers.
_RESOLUTION = 256  # Points per symbol in the pulse's table.
_FM_DEVIATION = 0.25  # Root-mean-square, in cycles per symbol.
_OCCUPIED = 52 / 64  # The share of OFDM subcarriers in use, as in IEEE 802.11a.


@dataclass(frozen=True)
class Format:
    """The fields of a scene that say how symbols become samples."""

    samples_per_symbol: float | tuple[float, float]
    timing_offset: float | tuple[float, float] | None
    roll_off: float
    subcarriers: int


def check_modulation(name: str, modulation: str) -> None:
    """Refuse a modulation that :func:`waveform` does not know."""
    known = r"fm|ofdm|(shaped-|matched-|ofdm-)?(bpsk|qpsk|([2-9]|[1-9]\d{1,2})psk|(16|64|256)qam|gaussian)"
    if not isinstance(modulation, str) or not re.fullmatch(known, modulation):
        raise ValueError(
            f"{name} must be 'bpsk', 'qpsk', M-PSK such as '8psk', '16qam', '64qam', '256qam', 'gaussian', "
            f"one of those after 'shaped-', 'matched-' or 'ofdm-', 'ofdm' or 'fm'; found {modulation!r}"
        )


def waveform(modulation: str, streams: Streams, sources: int, snapshots: int, form: Format) -> Tensor:
    """Independent signals, (trials, sources, snapshots). Plain modulations have one snapshot a symbol."""
    kind, _, alphabet = {"ofdm": "ofdm-qpsk", "fm": "fm-"}.get(modulation, modulation).rpartition("-")
    if not kind:
        return _symbols(alphabet, streams, sources, snapshots)
    if kind == "ofdm":
        return _ofdm(alphabet, streams, sources, snapshots, form.subcarriers)
    rate = 1 / streams.uniform(sources, 1, bounds=form.samples_per_symbol)
    start = streams.uniform(
        sources, 1, bounds=(0.0, 1.0) if form.timing_offset is None else form.timing_offset
    )
    time = start % 1 + rate * torch.arange(snapshots, device=streams.device)
    pulse = _pulse(form.roll_off, kind == "matched").to(time)
    count = snapshots + _SPAN + 1
    if kind == "fm":
        message = _shape(streams.normal(sources, count), time, pulse)
        return turn((_FM_DEVIATION * rate * message).cumsum(-1))
    signal = _shape(_symbols(alphabet, streams, sources, count), time, pulse)
    if kind == "shaped" and form.timing_offset is None:
        return signal
    # Samples that keep to one phase of the symbol would be stronger or weaker than the pulse's mean.
    return signal * pulse.square().sum(0).take(_phase(time)).mean(-1, keepdim=True).rsqrt()


def _ofdm(alphabet: str, streams: Streams, sources: int, snapshots: int, size: int) -> Tensor:
    """Symbols with a cyclic prefix of a quarter, an empty centre and empty edges, met at a random moment."""
    side, prefix = round(_OCCUPIED * size / 2), size // 4
    count = snapshots // (size + prefix) + 2
    values = _symbols(alphabet, streams, sources, count * 2 * side).unflatten(-1, (count, 2 * side))
    spectrum = values.new_zeros(*values.shape[:-1], size)
    spectrum[..., 1 : side + 1], spectrum[..., -side:] = values[..., :side], values[..., side:]
    body = torch.fft.ifft(spectrum, norm="forward") / (2 * side) ** 0.5 if sources else spectrum
    time = streams.integers(sources, 1, count=size + prefix) + torch.arange(snapshots, device=streams.device)
    return torch.cat([body[..., -prefix:], body], -1).flatten(-2).gather(-1, time)


def _symbols(modulation: str, streams: Streams, sources: int, count: int) -> Tensor:
    if modulation == "gaussian":
        return streams.circular(sources, count)
    words = _words(modulation).to(streams.device, streams.dtype.to_complex())
    indices = streams.integers(sources, -(-count // words.shape[1]), count=len(words))
    return words.index_select(0, indices.flatten()).unflatten(0, indices.shape).flatten(-2)[..., :count]


@functools.cache
def _words(modulation: str) -> Tensor:
    """Every run of a few symbols, (words, symbols), so that one random number gives several."""
    if modulation.endswith("qam"):
        side = math.isqrt(int(modulation.removesuffix("qam")))
        levels = torch.arange(1 - side, side, 2, dtype=torch.float64, device="cpu")
        levels = levels / (2 * (side**2 - 1) / 3) ** 0.5
        points = torch.view_as_complex(torch.cartesian_prod(levels, levels))
    else:
        order = {"bpsk": 2, "qpsk": 4}.get(modulation) or int(modulation.removesuffix("psk"))
        points = turn(torch.arange(order, dtype=torch.float64, device="cpu") / order)
    length = max(1, int(_WORD_BITS / math.log2(len(points))))
    return torch.cartesian_prod(*[points] * length).view(-1, length)


def _phase(time: Tensor) -> Tensor:
    return (time.frac() * _RESOLUTION).long()


def _shape(symbols: Tensor, time: Tensor, pulse: Tensor) -> Tensor:
    """Sum a pulse for each symbol at ``time``, counted in symbols."""
    first, phase = time.long(), _phase(time)
    signal = symbols.new_zeros(time.shape)
    for tap in range(_SPAN):
        signal += symbols[..., tap:].gather(-1, first) * pulse[_SPAN - 1 - tap].take(phase)
    return signal


@functools.lru_cache(maxsize=64)
def _pulse(roll_off: float, matched: bool) -> Tensor:
    """A root-raised cosine, or after its matched filter a raised cosine, as (symbol, phase).

    It is made from its spectrum, since the closed form has removable singularities.
    """
    frequency = (torch.arange(512, dtype=torch.float64, device="cpu") + 0.5) / 512
    spectrum = (torch.pi / 2 * ((frequency - (1 - roll_off) / 2) / roll_off).clamp(0, 1)).cos()
    time = (
        torch.arange(_SPAN * _RESOLUTION, dtype=torch.float64, device="cpu") + 0.5
    ) / _RESOLUTION - _SPAN / 2
    pulse = (2 * torch.pi * time[:, None] * frequency).cos() @ (spectrum.square() if matched else spectrum)
    return (pulse / (pulse.square().sum() / _RESOLUTION).sqrt()).view(_SPAN, _RESOLUTION)
