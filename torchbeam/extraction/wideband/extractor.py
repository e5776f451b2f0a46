"""The streaming receiver with taps."""

import copy
import math
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np
import torch
from torch import Tensor, nn

from ...arrays import Array
from ...beamformers import catalogue
from ...beamformers.wideband.base import WidebandBeamformer
from ...beamformers.wideband.blind import BlindWideband, refine
from ...beamformers.wideband.frost import time_delay_and_sum
from ...beamformers.wideband.subband import Subband
from ...core.checks import check_integer, check_number
from ...core.linalg import energy
from ...dsp.framing import Fader, Framer
from ...dsp.taps import FLOOR, aligned, check_fits, filtered
from ...frontend.aperture import Aperture, fractional_bandwidth
from ...kernels.dispatch import fast_path
from ..receiver import Measurement, SourceStream
from ..reports import Report
from .kept import Kept

BLOCK = 32768
_SNAPSHOTS_PER_WEIGHT = 64  # In a block, by default.
_PRESENT = 0.5  # The least SINR, as a ratio, at which the source counts as there.
_SAME = 0.25  # Two blocks' outputs are one signal if their squared correlation is above this.
_MEMORY = 0.95  # The share of the accumulated gain that a join keeps. Below 1, it cannot drift away.
_CAPTURED = 10.0  # An output this much louder than the last good filter's has let an interferer in.
_ENVELOPE_STEPS = 8  # For real samples, which have no modulus to refine by.


class WidebandExtractor(SourceStream):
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
        nonfinite: As for :class:`Extractor`.

    Attributes:
        filter: The latest block's, (taps, sensors), or None before the first.
        snapshots: How many have been pushed.

    Warns:
        UserWarning: If the source is not detected or is lost, a channel dies, or a snapshot is corrupt.

    Example:
        >>> trial = tb.Traffic(array=tb.ULA(3), snapshots=1024).draw()
        >>> rates = {"sample_rate": 1e6, "frequency": 1e9}
        >>> extractor = tb.WidebandExtractor(tb.ULA(3), 20, **rates, taps=3, block=4096)
        >>> len(extractor.push(trial.x)), extractor.delay
        (0, 6144)
        >>> extractor.flush().shape
        torch.Size([1024])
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
        nonfinite: str = "raise",
    ) -> None:
        if not isinstance(array, Array):
            raise TypeError(
                f"taps need positions: array must be one such as torchbeam.ULA(8), found {array!r}"
            )
        super().__init__(array.sensors, BLOCK, on_block, real=True, nonfinite=nonfinite)
        self._azimuth = check_number("azimuth", azimuth)
        self._elevation = check_number("elevation", elevation, minimum=-90, maximum=90)
        self._array, self._rates, self._device = array, (sample_rate, frequency), device
        self._method = catalogue.build(method, array) if isinstance(method, str) else copy.deepcopy(method)
        if isinstance(self._method, WidebandBeamformer) and not isinstance(method, str):
            if taps not in (None, self._method.taps):
                raise ValueError(
                    f"taps={taps} contradicts the method's own {self._method.taps}; leave it out"
                )
            taps = self._method.taps
        self._taps, self._block = taps, None if block is None else check_integer("block", block, minimum=16)
        self._models: tuple[BlindWideband, WidebandBeamformer | None] | None = None
        self._label = (
            method if isinstance(method, str) else type(method).__name__ if method else "blind-wideband"
        )
        self._runs = 0
        self._kept: Kept | None = None
        self._latest: tuple[Tensor, Tensor, list[float]]
        self.filter: Tensor | None = None
        self._gain, self._tail, self._good = 1 + 0j, np.empty(0), torch.empty(0)

    @property
    def azimuth(self) -> float:
        """Where the beam points, in degrees."""
        return self._azimuth

    @property
    def delay(self) -> int:
        """:meth:`push` holds back fewer snapshots than this, which is one and a half blocks.

        The default block may be longer for real samples. Before the first chunk, the longer one counts.
        """
        if self.snapshots:
            return super().delay
        blocks = []
        for real in (False, True):
            with suppress(ValueError):
                blocks.append(self._plan(real)[2])
        return 3 * (max(blocks, default=self._block or BLOCK) // 2)

    def _describe_method(self) -> tuple[str, int]:
        return self._label, self._runs

    def _plan(self, real: bool) -> tuple[float, Aperture, int]:
        """The fractional bandwidth, the aperture and the block, which depend on whether samples are real."""
        bandwidth = fractional_bandwidth(*self._rates, real)
        aperture = Aperture.of(self._array, self.azimuth, self._elevation, bandwidth, real)
        weights = aperture.taps(self._taps, real) * self._array.sensors
        return bandwidth, aperture, self._block or max(BLOCK, _SNAPSHOTS_PER_WEIGHT * weights)

    def _begin(self, dtype: np.dtype) -> None:
        self._real = dtype.kind == "f"
        self._bandwidth, self._aperture, block = self._plan(self._real)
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

    @torch.no_grad()
    def _filter(self, x: np.ndarray, live: np.ndarray, start: int, last: bool) -> np.ndarray:
        unit = 2.0 ** math.frexp(float(np.abs(x).max()))[1]
        z = torch.from_numpy(x / unit).to(self._device)
        z = z.to(z.dtype.to_complex())
        kept = None if last or self._kept is None or not live.all() else self._kept.output(z, unit)
        if kept is None:
            self._runs += 1
            self._latest = self._adapt(z, torch.from_numpy(live).to(z.device), unit)
        w = self._latest[0]
        whole = (aligned(w, z) if kept is None else kept).numpy(force=True).astype(complex) * unit
        gain = self._join(whole)
        self.filter, self._input = gain.conjugate() * w, (z, unit)
        return gain * whole

    def _measure(self, length: int) -> Measurement:
        assert self.filter is not None
        (x, unit), (_, plain, (sinr_db, plain_db)) = self._input, self._latest
        heard = filtered(plain, x[: length + len(plain) - 1]).numpy(force=True) * unit
        weights, presence = self.filter.sum(0).numpy(force=True), float(not math.isnan(sinr_db))
        return Measurement(weights, "method", heard, presence, None, sinr_db, plain_db)

    def _adapt(self, x: Tensor, live: Tensor, unit: float) -> tuple[Tensor, Tensor, list[float]]:
        """The filter, time-delay-and-sum's, and both SINRs in dB, which are NaN without the source."""
        default, method = self._models = self._models or self._build(len(x))
        # A dead channel would meet the constraint and give no output at all.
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
            self._good = w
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
