"""What makes a response change across the band: true delays, echoes, and the channels' skew and ripple."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from ..arrays import respond
from ..arrays.elements import advance
from ..core.linalg import abs2, nonzero
from ..core.readback import constant
from ..dsp.taps import delayed
from .description import Description
from .streams import Streams

# Samples drawn before and after a trial, into which the circular filtering wraps.
MARGIN = 128
NODES = 256
_RIPPLE_TERMS = 3


class Rays(NamedTuple):
    """Paths of every source. Angles and ``lag``, in samples, have shape (trials, sources, paths)."""

    response: Tensor  # At the carrier, (trials, sources, paths, sensors).
    azimuth: Tensor
    elevation: Tensor
    lag: Tensor | float = 0.0


class Channel(NamedTuple):
    """From the sources to the sensors: a sum of delayed paths, times each sensor's ripple."""

    gains: Tensor  # (trials, sources, paths, sensors)
    delays: Tensor  # The same shape, in samples.
    ripple: Tensor  # The cepstrum, (trials, terms, sensors).

    def rows(self, rows: slice) -> "Channel":
        return Channel(*(field[rows] for field in self))

    def at(self, frequencies: Tensor) -> Tensor:
        """The response at each frequency, in cycles a sample: (trials, sources, frequencies, sensors)."""
        paths = zip(self.gains.unbind(2), self.delays.unbind(2), strict=True)
        first, *others = (gain[:, :, None] * delayed(frequencies, delay) for gain, delay in paths)
        quefrencies = 1 + torch.arange(self.ripple.shape[1]).to(frequencies)
        return sum(others, first) * (delayed(frequencies, quefrencies) @ self.ripple).exp()[:, None]

    def carry(self, signals: Tensor) -> Tensor:
        """Periodic signals (trials, sources, samples) at the sensors, (trials, samples, sensors)."""
        frequencies = torch.fft.fftfreq(signals.shape[-1], dtype=self.delays.dtype, device=signals.device)
        spectra, total = torch.fft.fft(signals), 0
        for source in range(signals.shape[1]):  # One at a time, as each response is as large as the result.
            alone = Channel(self.gains[:, source, None], self.delays[:, source, None], self.ripple[:, :0])
            total = total + spectra[:, source, :, None] * alone.at(frequencies)[:, 0]
        unit = torch.ones_like(self.gains[:, :1, :1])
        ripple = Channel(unit, 0 * unit.real, self.ripple).at(frequencies)[:, 0]
        return torch.fft.ifft(total * ripple, dim=1)


def draw_channel(
    scene: Description, streams: Callable[[str], Streams], rays: list[Rays], gains: Tensor, shift: Tensor
) -> Channel:
    """The channel of the narrowband scene's ``rays``, the direct ones first, and of their echoes.

    Args:
        scene: What to draw.
        streams: Random numbers for each trial, by name.
        rays: Without the gains.
        gains: Each source's amplitude times each sensor's gain, (trials, sources, sensors).
        shift: The sensors' errors of position, (trials, 1, sensors, 3).
    """
    array, sensors = scene.true_array or scene.array, scene.array.sensors
    if scene.echoes or scene.wanted_echoes:
        rays = [*rays, _echoes(scene, streams("echoes"), rays[0], shift)]
    receivers = streams("receivers")
    skew = scene.skew * receivers.normal(1, 1, sensors)
    nepers = scene.ripple_db * math.log(10) / 20 * (2 / _RIPPLE_TERMS) ** 0.5
    ripple = nepers * receivers.circular(_RIPPLE_TERMS, sensors)
    delays = []
    for ray in rays:
        delay = (skew + torch.as_tensor(ray.lag).to(skew)[..., None]).expand(ray.response.shape)
        if scene.bandwidth:
            positions = (array.positions.to(shift) + shift)[:, None]
            delay = delay - scene.bandwidth * advance(positions, ray.azimuth, ray.elevation)
        delays.append(delay)
    responses = torch.cat([ray.response for ray in rays], 2)
    return Channel(gains[:, :, None] * responses, torch.cat(delays, 2), ripple)


def nodes(like: Tensor) -> Tensor:
    """The frequencies at which trials are scored, in cycles a sample, as ``like``'s real dtype.

    They are Gauss and Legendre's, and so are densest at the band's edges, where a filter fails first.
    """
    return _quadrature()[0].to(like.real, non_blocking=True)


def spectra(scene: Description, signals: Tensor) -> Tensor:
    """The share of each source's power about each of the :func:`nodes`, (trials, sources, nodes).

    It is exact for independent symbols, and for any other signal it is the drawn waveform's periodogram.
    """
    widths = _quadrature()[1].to(signals.device, non_blocking=True)
    length = max(signals.shape[-1], 4 * NODES)
    power = abs2(torch.fft.fftshift(torch.fft.fft(signals, length), -1)).double()
    below = pad(power.cumsum(-1), (1, 0))
    edges = (pad(widths.cumsum(0), (1, 0)) * length + 0.5).clamp(max=length)
    edges[0], index = 0, edges.long().clamp(max=length - 1)
    shares = below[..., index].lerp(below[..., index + 1], edges - index).diff().clamp(min=0)
    total = shares.sum(-1, keepdim=True)
    white = [_is_white(scene.modulation), *[_is_white(scene.interferer_modulation)] * (scene.sources - 1)]
    flat = torch.tensor(white).to(signals.device, non_blocking=True)[:, None] | (total == 0)
    return torch.where(flat, widths, shares / nonzero(total)).to(signals.real)


def _is_white(modulation: str | tuple[str, ...]) -> bool:
    names = [modulation] if isinstance(modulation, str) else modulation
    return not any("-" in name or name in ("fm", "ofdm") for name in names)


def _echoes(scene: Description, streams: Streams, direct: Rays, shift: Tensor) -> Rays:
    shape = scene.sources, max(scene.echoes, scene.wanted_echoes)
    side = 2 * streams.integers(*shape, count=2) - 1
    azimuth = direct.azimuth[:, :1] + side * streams.uniform(*shape, bounds=scene.interferer_offset)
    level = 10 ** (streams.uniform(*shape, bounds=scene.echo_db) / 20) * streams.phasor(*shape)
    level[:, 0, scene.wanted_echoes :] = level[:, 1:, scene.echoes :] = 0
    response = respond(scene.true_array or scene.array, azimuth, direct.elevation, shift[:, None])
    lag = streams.uniform(*shape, bounds=scene.echo_delay)
    return Rays(level[..., None] * response, azimuth, direct.elevation, lag)


@constant
def _quadrature() -> Tensor:
    """Two rows: Gauss's points across the band, and their weights."""
    return torch.from_numpy(np.stack(np.polynomial.legendre.leggauss(NODES)) / 2)
