"""The streaming receiver with taps."""

import copy
import math
import warnings
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from ...arrays import Array
from ...beamformers import catalogue
from ...beamformers.wideband.base import WidebandBeamformer
from ...beamformers.wideband.blind import BlindWideband, refine
from ...beamformers.wideband.frost import time_delay_and_sum
from ...beamformers.wideband.subband import Subband
from ...core.checks import TensorLike, check_integer, check_number
from ...core.linalg import energy
from ...dsp.framing import Fader, Framer
from ...dsp.taps import FLOOR, aligned, check_fits, filtered
from ...frontend.aperture import Aperture, fractional_bandwidth
from ...kernels.dispatch import fast_path
from ..reports import Meter, Quality, Recorder, Report, Track
from .kept import Kept

BLOCK = 32768
_SNAPSHOTS_PER_WEIGHT = 64  # In a block, by default.
_PRESENT = 0.5  # The least SINR, as a ratio, at which the source counts as there.
_SAME = 0.25  # Two blocks' outputs are one signal if their squared correlation is above this.
_MEMORY = 0.95  # The share of the accumulated gain that a join keeps. Below 1, it cannot drift away.
_CAPTURED = 10.0  # An output this much louder than the last good filter's has let an interferer in.
_ENVELOPE_STEPS = 8  # For real samples, which have no modulus to refine by.


class WidebandExtractor:
    """Extracts one source from a wideband stream, with :class:`BlindWideband` in half-overlapping blocks.

    Output sample t is the wave at the array's origin at snapshot t, or at its centre if the origin lies
    outside it. Real samples give a real output. The output does not depend on how the stream is cut into
    chunks, and memory does not grow with its length. The beam stays at ``azimuth``. See docs/wideband.md.

    Args:
        array: The presumed array, in wavelengths at ``frequency``.
        azimuth: Of the source, in degrees.
        elevation: Of the source, in degrees.
        sample_rate: In hertz.
        frequency: The carrier, in hertz. Real samples have none: give the positions in metres, and here the
            frequency whose wavelength is one metre, which is the speed in metres a second.
        taps: For each sensor. By default 11, or 33 for real samples, plus twice the samples that a wave takes
            to cross the array; fewer if the stream is short.
        block: Snapshots to adapt on at a time. By default 32,768, or 64 for each weight if that is more.
        method: A wideband beamformer or its name, in place of the default. A narrowband one is run in
            subbands. A module is copied, and a wideband one keeps its own taps.
        device: Where the filters are computed and applied.
        on_block: Called with a :class:`Report` for each block. Its weights are the filter's at the carrier.

    Attributes:
        filter: The latest block's, (taps, sensors), or None before the first.
        snapshots: How many have been pushed.

    Warns:
        UserWarning: If the source was never found.
    """

    def __init__(
        self,
        array: Array,
        azimuth: float,
        elevation: float = 0.0,
        *,
        sample_rate: float | None,
        frequency: float | None,
        taps: int | None = None,
        block: int | None = None,
        method: nn.Module | str | None = None,
        device: torch.device | str = "cpu",
        on_block: Callable[[Report], object] | None = None,
    ) -> None:
        if not isinstance(array, Array):
            raise TypeError(
                f"taps need positions: array must be one such as torchbeam.ULA(8), found {array!r}"
            )
        self.azimuth = check_number("azimuth", azimuth)
        self._elevation = check_number("elevation", elevation, minimum=-90, maximum=90)
        self._array, self._rates, self._device, self._on_block = (
            array,
            (sample_rate, frequency),
            device,
            on_block,
        )
        self._method = catalogue.build(method, array) if isinstance(method, str) else copy.deepcopy(method)
        if isinstance(self._method, WidebandBeamformer) and not isinstance(method, str):
            if taps not in (None, self._method.taps):
                raise ValueError(
                    f"taps={taps} contradicts the method's own {self._method.taps}; leave it out"
                )
            taps = self._method.taps
        self._taps, self._block = taps, None if block is None else check_integer("block", block, minimum=16)
        self._recorder, self._meter, self._reference = Recorder(), Meter(), Meter()
        self._like: Tensor | np.ndarray | None = None  # An empty output.
        self._models: tuple[BlindWideband, WidebandBeamformer | None] | None = None
        self._kept: Kept | None = None
        self._latest: tuple[Tensor, Tensor, list[float]]
        self.filter: Tensor | None = None
        self.snapshots, self.found, self._ended = 0, False, False
        self._unit = 0.0  # The level of the first block that has one, at which the meters run.
        self._gain, self._tail, self._good = 1 + 0j, np.empty(0), torch.empty(0)

    @property
    def track(self) -> Track:
        """Presence and estimated SINR against time."""
        return self._recorder.track

    @property
    def quality(self) -> Quality:
        """The estimated SINR and the dispersion of the output so far, beside time-delay-and-sum's."""
        ours, reference = self._meter, self._reference
        presence = ours.on / ours.count if ours.count else 0.0
        return Quality(presence, ours.sinr_db, reference.sinr_db, ours.dispersion, reference.dispersion)

    def push(self, chunk: TensorLike) -> Any:
        """Take the next snapshots (snapshots, sensors), and return the output samples that are ready.

        The output is a tensor or a NumPy array like ``chunk``, with its dtype and device. It lags by up to
        one and a half blocks. A chunk that raises ValueError for its contents is ignored.
        """
        if self._ended:
            raise ValueError("flush() has ended this stream; make a new WidebandExtractor for another")
        x = self._checked(chunk)
        if self._like is None:
            self._begin(x.dtype.kind == "f")
            self._like = x[:0, 0].copy() if isinstance(chunk, np.ndarray) else chunk.detach().new_empty(0)
            self._dtype = x.dtype
        self.snapshots += len(x)
        return self._output(self._framer.push(x))

    def flush(self) -> Any:
        """End the stream, and return the rest of the output: in all, one sample for each snapshot."""
        y = np.empty(0, np.complex64) if self._like is None else self._output(self._framer.flush())
        if self.snapshots and not (self.found or self._ended):
            warnings.warn(
                f"the source was never found near azimuth {self.azimuth:.1f}°; "
                "the output is what that beam hears",
                stacklevel=2,
            )
        self._ended = True
        return y

    def _checked(self, chunk: TensorLike) -> np.ndarray:
        if not isinstance(chunk, TensorLike):
            raise TypeError(f"chunk must be a tensor or a NumPy array, found {type(chunk).__name__}")
        x = chunk.numpy(force=True) if isinstance(chunk, Tensor) else chunk
        if x.dtype not in (np.float32, np.float64, np.complex64, np.complex128):
            raise TypeError(f"chunk must hold floats or complex numbers of 32 or 64 bits, found {x.dtype}")
        if x.ndim != 2 or x.shape[1] != self._array.sensors:
            raise ValueError(f"chunk must have shape (snapshots, {self._array.sensors}), found {x.shape}")
        if self._like is not None and x.dtype != self._dtype:
            raise ValueError(f"chunk must be {self._dtype} like those before it, found {x.dtype}")
        if not np.isfinite(x).all():
            snapshot, channel = np.argwhere(~np.isfinite(x))[0]
            raise ValueError(
                f"chunk holds NaN or Inf, first at snapshot {self.snapshots + snapshot} of channel "
                f"{channel}; drop or repair it"
            )
        return x

    def _begin(self, real: bool) -> None:
        """Settle what depends on whether the samples are real."""
        self._real, self._bandwidth = real, fractional_bandwidth(*self._rates, real)
        self._aperture = Aperture.of(self._array, self.azimuth, self._elevation, self._bandwidth, real)
        weights = self._aperture.taps(self._taps, real) * self._array.sensors
        block = self._block or max(BLOCK, _SNAPSHOTS_PER_WEIGHT * weights)
        if self._taps is not None:
            check_fits(block // 2 * 2, self._array.sensors, self._taps, "snapshots in a block")
        self._framer, self._fader = Framer(block), Fader(block)

    def _build(self, snapshots: int) -> tuple[BlindWideband, WidebandBeamformer | None]:
        """The default, which also measures the output, and the method if that is another."""
        taps, method = self._aperture.taps(self._taps, self._real, snapshots), self._method
        if isinstance(method, WidebandBeamformer):
            method.taps = taps
        elif method is not None:
            if self._real and getattr(method, "array", None) is not None:
                raise ValueError(
                    f"{type(method).__name__} needs a carrier; for real samples use another method"
                )
            method = Subband(method, taps, bandwidth=None if self._real else self._bandwidth)
        steps = {"refinements": 0, "envelope_steps": _ENVELOPE_STEPS} if self._real else {}
        default = BlindWideband(_network(self._device), taps, None, **steps)
        return default, method and method.to(self._device).eval()

    def _output(self, blocks: Iterable[tuple[np.ndarray, bool]]) -> TensorLike:
        y = np.concatenate([np.empty(0, self._dtype), *(self._step(*each) for each in blocks)])
        return torch.from_numpy(y).to(self._like.device) if isinstance(self._like, Tensor) else y

    @torch.no_grad()
    def _step(self, block: np.ndarray, last: bool) -> np.ndarray:
        """Adapt on a block, report on it, and return the output that it completes."""
        unit = 2.0 ** math.frexp(float(np.abs(block).max()))[1]
        x = torch.from_numpy(block / unit).to(self._device)
        x = x.to(x.dtype.to_complex())
        kept = None if last or self._kept is None else self._kept.output(x, unit)
        if kept is None:
            self._latest = self._adapt(x, unit)
        w, plain, (sinr_db, plain_db) = self._latest
        whole = (aligned(w, x) if kept is None else kept).numpy(force=True).astype(complex) * unit
        gain = self._join(whole)
        y = self._fader.push(gain * whole, last)
        self.filter = w = gain.conjugate() * w

        start, presence = self._meter.count, float(not math.isnan(sinr_db))
        self._unit = self._unit or unit * bool(block.any())
        self._meter.add(y / (self._unit or 1), presence, sinr_db, None)
        heard = filtered(plain, x[: len(y) + len(w) - 1]).numpy(force=True) * (unit / (self._unit or 1))
        self._reference.add(heard, presence, plain_db, None)
        report = Report(start, start + len(y), presence, self.azimuth, sinr_db, w.sum(0).numpy(force=True))
        self._recorder.add(report)
        if self._on_block:
            self._on_block(report)
        return (y.real if self._real else y).astype(self._dtype)

    def _adapt(self, x: Tensor, unit: float) -> tuple[Tensor, Tensor, list[float]]:
        """The filter, time-delay-and-sum's, and both SINRs in dB, which are NaN without the source."""
        default, method = self._models = self._models or self._build(len(x))
        live = (x != x[:1]).any(0)  # A dead channel would meet the constraint and give no output at all.
        a = self._aperture.a.to(x) * (live if live.any() else 1)
        x, delays = x * live, self._aperture.delays.to(x.real)
        with fast_path(False):  # The fused kernel would save a tenth, for a second and 100 MB to load.
            reference = default._reference(x, a, delays)
        fit = reference.fit
        blind = fit(reference.y)
        if method is None:
            w = refine(fit, blind, default.refinements)
        else:
            w = method(_levelled(x, reference.y, method), a, delays).to(fit.x)
        w = w.real.to(w) if self._real else w
        plain = time_delay_and_sum(a, delays, len(w))
        present = bool(reference.sinr(blind) > _PRESENT)
        held = method is None and self.found
        if held and energy(filtered(w, fit.x)) > _CAPTURED * energy(filtered(self._good, fit.x)):
            w, present = self._good, False
        if present:
            self.found, self._good = True, w
        decibels = [10 * math.log10(max(float(reference.sinr(each)), FLOOR)) for each in (w, plain)]
        steady = present and method is None
        self._kept = Kept(w * live, fit, unit, 10 ** (decibels[0] / 10)) if steady else None
        return (w * live).to(x), plain.to(x), decibels if present else [math.nan, math.nan]

    def _join(self, y: np.ndarray) -> complex:
        """The gain that makes a block's output agree with the last one's where they overlap.

        The filter's gain is fixed on the presumed response, so on the true one it differs between blocks.
        """
        tail, head = self._tail, y[: len(self._tail)]
        cross, powers = np.vdot(head, tail), (np.linalg.norm(tail), np.linalg.norm(head))
        if abs(cross) > _SAME**0.5 * powers[0] * powers[1]:
            # Least squares would shrink the gain at every join; the ratio of the levels has no such bias.
            self._gain = complex(powers[0] / powers[1] * (1 if self._real else cross / abs(cross))) ** _MEMORY
        self._tail = self._gain * y[self._framer.hop :]
        return self._gain


@cache
def _network(device: torch.device | str) -> nn.Module:
    """The default's narrowband model, which takes as long to read as a block takes to filter."""
    return BlindWideband().beamformer.to(device)


def _levelled(x: Tensor, wanted: Tensor, method: nn.Module) -> Tensor:
    """x at the level where the ``wanted`` waveform has the power that a fixed modulus asks for."""
    moduli = (getattr(module, "modulus", None) for module in method.modules())
    target = next((modulus for modulus in moduli if isinstance(modulus, float)), None)
    power = float(wanted.abs().square().mean())
    return x * (target / power) ** 0.5 if target and power else x
