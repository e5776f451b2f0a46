"""The gain, phase and delay of each channel of a receiver: measured, read from a file, and removed."""

import math
import warnings
from collections.abc import Sequence
from os import PathLike
from pathlib import Path
from typing import Any, overload

import numpy as np
import torch
from torch import Tensor

from ..core.checks import TensorLike, as_complex, check_finite
from ..core.files import write_text
from ..core.linalg import abs2, outer
from ..dsp.covariance import covariance
from ..recordings.contents import Options, option
from ..recordings.reader import Paths, as_paths, open_frames, read_recording
from ..recordings.recording import Recording, selected
from ..recordings.tables.gains import FORMAT_LINE, Gains, read_gains
from .alignment import like
from .delays import Aligned, Overlap
from .lags import measure_lags
from .sources import Source, Stage, as_source, excerpt

# A reference is warned of if this share of what the channels have in common does not fit one source.
MISFIT = 0.1


class Calibration:
    r"""What a receiver does to each channel $n$: a complex gain $g_n$ and a delay $\tau_n$.

    $$
    x_n(t) = g_n \, s_n(t - \tau_n)
    $$

    Make one from numbers, with :meth:`estimate` from a reference source, or with :meth:`read` from a file.

    Args:
        gains: Complex, shape (sensors,). They are the errors themselves, which :meth:`correct` divides by.
        delays: In samples, whole or not, shape (sensors,). By default none.

    Attributes:
        gains: Complex128, (sensors,).
        delays: In samples, float64, (sensors,).
        files: Those that it was read from.

    Example:
        >>> gains = torch.polar(torch.tensor([1, 0.7, 1.4]), torch.tensor([0, 2.0, -1]))
        >>> noise_source = gains * torch.randn(2000, 1, dtype=torch.complex64)
        >>> calibration = tb.Calibration.estimate(noise_source + 0.01 * torch.randn_like(noise_source))
        >>> [round(phase, 1) + 0.0 for phase in calibration.gains.angle().tolist()]
        [0.0, 2.0, -1.0]
    """

    def __init__(
        self, gains: TensorLike | Sequence[complex], delays: TensorLike | Sequence[float] | None = None
    ) -> None:
        self.gains = _vector("gains", gains, complex)
        self.delays = _vector("delays", np.zeros(len(self.gains)) if delays is None else delays, float)
        self.files: tuple[Path, ...] = ()
        if len(self.delays) != len(self.gains):
            raise ValueError(f"there are {len(self.gains)} gains, but {len(self.delays)} delays")
        if not self.gains.all():
            raise ValueError(
                f"the gain of channel {int(self.gains.abs().argmin())} is 0, which cannot be undone"
            )

    @classmethod
    def estimate(cls, reference: TensorLike | Source, steering: TensorLike | None = None) -> "Calibration":
        """Measure the channels, relative to the first, on a recording of one source.

        The covariance is fitted as $R = g g^H + D$ with $D$ diagonal, so the channels' noise may differ.
        Delays need a source with some bandwidth; a tone gives the gains and phases at its own frequency.

        Args:
            reference: Snapshots (snapshots, sensors), or a :class:`Recording`.
            steering: For a transmitter, ``array.steering(azimuth)``. None for a noise source that is fed to
                all channels alike.
        """
        source = as_source(reference)
        a = (
            torch.ones(source.sensors)
            if steering is None
            else as_complex("steering", steering, "sensors").cpu()
        )
        if a.shape != (source.sensors,) or not (a.isfinite() & (a != 0)).all():
            raise ValueError(
                "steering must have a finite entry other than 0 for each of the reference's "
                f"{source.sensors} channels, found shape {tuple(a.shape)}"
            )
        delays = measure_lags(source, fine=True, bands=1)
        response, reached = _common_response(excerpt(Overlap(Aligned(source, delays))))
        gains = response / a
        return cls((gains / gains[reached][0]).where(reached, 1), delays)

    @classmethod
    def read(
        cls,
        path: Paths,
        steering: TensorLike | None = None,
        *,
        sample_rate: float | None = None,
        conjugate: bool = False,
        **reading: Any,
    ) -> "Calibration":
        """Read a list of the channels' gains, phases and delays, or :meth:`estimate` them from a recording.

        Args:
            path: A text table with a row for each channel and columns such as ``gain (dB)``, ``phase (deg)``
                and ``delay (samples)``; an array file with a complex vector, or with vectors of those names;
                a ``.cfg`` file of gr-doa; or anything that :func:`read_recording` reads. Of a KrakenSDR's
                frames, those of its noise source are taken, unless ``steering`` speaks of a transmitter.
            steering: As for :meth:`estimate`. A list is divided by it too.
            sample_rate: In hertz, of the samples to be corrected: for delays that are listed in seconds, or
                that a KrakenSDR's noise source shows before its decimation.
            conjugate: Whether the samples to be corrected have been conjugated, and the file's have not.
            reading: Options of :func:`read_recording`.
        """
        paths = as_paths(path)
        listed = read_gains(paths[0]) if len(paths) == 1 else None
        if steering is not None:
            steering = as_complex("steering", steering, "sensors").cpu()
            steering = steering.conj_physical() if conjugate else steering
        frames = None if listed or steering is not None else open_frames(paths, Options(), noise=True)
        held = listed or (
            selected(frames, reading.get("select")) if frames else read_recording(paths, **reading)
        )
        try:
            if isinstance(held, Gains):
                result = cls._from_list(held, steering, sample_rate)
            elif frames:
                result = from_noise_source(held, sample_rate)
            else:
                result = cls.estimate(held, steering)
        except ValueError as error:
            raise ValueError(f"{paths[0]}: {error}") from None
        result.gains = result.gains.conj_physical() if conjugate else result.gains
        result.files = tuple(paths) if isinstance(held, Gains) else held.files
        return result

    @classmethod
    def _from_list(cls, listed: Gains, steering: Tensor | None, sample_rate: float | None) -> "Calibration":
        if listed.in_seconds and sample_rate is None:
            raise ValueError(f"its delays are in seconds; pass {option('sample_rate', 'HZ')}")
        if steering is not None and steering.shape != listed.gains.shape:
            raise ValueError(f"it lists {len(listed.gains)} channels, but the array has {len(steering)}")
        gains = listed.gains if steering is None else torch.from_numpy(listed.gains) / steering
        return cls(gains, listed.delays * (sample_rate if sample_rate and listed.in_seconds else 1))

    @overload
    def correct(self, x: TensorLike) -> Tensor: ...
    @overload
    def correct(self, x: Source) -> Source: ...
    def correct(self, x: TensorLike | Source) -> Tensor | Source:
        """Remove the gains and delays from snapshots (snapshots, sensors) or from a :class:`Recording`.

        Returns:
            A tensor for snapshots, and for a recording a view, as :func:`align` does.
        """
        return like(x, Calibrated(as_source(x), self))

    def save(self, path: str | PathLike[str]) -> None:
        """Write a CSV table that :meth:`read` and ``torchbeam apply --calibration`` take."""
        if Path(path).suffix.lower() not in (".csv", ".txt"):
            raise ValueError(f"path must end in .csv or .txt, found {path}")
        rows = [f"{channel},{','.join(map(repr, row))}" for channel, row in enumerate(self._table().tolist())]
        header = "channel,gain (dB),phase (deg),delay (samples)"
        write_text(Path(path), "\n".join([FORMAT_LINE, header, *rows, ""]))

    def __repr__(self) -> str:
        low, high = self._table().aminmax(dim=0)
        return (
            f"Calibration({len(self.gains)} channels: gains {low[0]:.1f} to {high[0]:.1f} dB, phases "
            f"{low[1]:.0f}° to {high[1]:.0f}°, delays {low[2]:.2f} to {high[2]:.2f} samples)"
        )

    def __str__(self) -> str:
        return repr(self).removeprefix("Calibration(")[:-1]

    def _table(self) -> Tensor:
        return torch.stack([20 * self.gains.abs().log10(), self.gains.angle().rad2deg(), self.delays], 1)


class Calibrated(Stage):
    """``source`` without the gains and delays of ``calibration``."""

    def __init__(self, source: Source, calibration: Calibration) -> None:
        if len(calibration.gains) != source.sensors:
            raise ValueError(
                f"the calibration has {len(calibration.gains)} channels, "
                f"but the recording has {source.sensors}"
            )
        super().__init__(Aligned(source, calibration.delays))
        self._factors = calibration.gains.reciprocal()

    def _read(self, start: int, stop: int) -> Tensor:
        x = self.source.read(start, stop)
        if not x.is_complex() and (self._factors.imag.abs() > 1e-9 * self._factors.abs()).any():
            raise ValueError("real-valued samples have no phase to correct; give only gains and delays")
        return x * (self._factors if x.is_complex() else self._factors.real).to(x.dtype)


def from_noise_source(frames: Recording, sample_rate: float | None) -> Calibration:
    """The calibration for samples at ``sample_rate``. Heimdall decimates them, but not its noise source."""
    result = Calibration.estimate(frames)
    result.files = frames.files
    if sample_rate and frames.sample_rate:
        result.delays *= sample_rate / frames.sample_rate
    return result


def _vector(name: str, values: object, kind: type) -> Tensor:
    given = np.asarray(values.detach().cpu().resolve_conj() if isinstance(values, Tensor) else values)
    if given.ndim != 1 or not len(given) or given.dtype.kind not in ("iufc" if kind is complex else "iuf"):
        raise ValueError(
            f"{name} must hold one {'real ' * (kind is float)}number for each channel, "
            f"found {given.dtype} of shape {given.shape}"
        )
    check_finite(name, vector := torch.from_numpy(given.astype(kind)))
    return vector


def _common_response(x: Tensor) -> tuple[Tensor, Tensor]:
    """The response g of the one source in x (snapshots, sensors), and which channels it reaches.

    R = ggᴴ + D is fitted off the diagonal alone, as each receiver adds noise of its own level.
    """
    x = x[x.any(1)].to(torch.complex128)
    if len(x) < 2:
        raise ValueError("the reference holds no signal")
    x = x / x.abs().max()
    # A receiver's DC offset is no part of the reference, unless that is a tone at the carrier.
    if abs2(x.mean(0)).sum() < 0.5 * abs2(x).mean(0).sum():
        x = x - x.mean(0)
    matrix = covariance(x)
    scale = matrix.diagonal().real.sqrt()
    matrix = (matrix / outer(scale, scale)).nan_to_num(0)
    between = matrix - matrix.diagonal().diag()
    chance = min(0.9, math.sqrt((12 + math.log(len(matrix))) / len(x)))
    reached = between.abs().amax(1) > chance
    if reached.sum() <= max(1, len(reached) // 2):
        raise ValueError(
            "the reference's channels have no signal in common; record a noise source or one transmitter "
            "that all of them receive"
        )
    g = torch.ones_like(matrix[0])
    for _ in range(30):
        values, vectors = torch.linalg.eigh(between + abs2(g).clamp(max=1).diag())
        g = vectors[:, -1] * values[-1].sqrt()
    if not reached.all():
        missed = ", ".join(map(str, (~reached).nonzero()[:, 0].tolist()))
        warnings.warn(f"the reference does not reach channel {missed}, which is left as it is", stacklevel=3)
    misfit = abs2((between - outer(g, g)).fill_diagonal_(0)).sum() - len(g) ** 2 / len(x)
    if misfit > MISFIT**2 * abs2(between).sum():
        warnings.warn(
            "the reference does not look like one source alone (an interferer, or echoes?), so the "
            "calibration will be off",
            stacklevel=3,
        )
    return g * scale, reached
