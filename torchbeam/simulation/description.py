"""What a scene holds, checked."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field

import torch

from ..arrays import ULA, Array
from ..arrays.base import check_covered
from ..core.checks import check_integer, check_number
from .waveforms import check_modulation

Range = float | tuple[float, float]

_LONGEST_DELAY = 64  # In samples.


@dataclass(frozen=True, kw_only=True)
class Description:
    """A signal of interest and interferers in white noise, from which :meth:`Scene.draw` makes trials.

    Unless it is :attr:`wideband`, the snapshots are $x(i) = A s(i) + n(i)$, the paper's equation (1), with
    the sources' true array responses as the columns of $A$.

    The wanted source has unit power while it is on. Where a field is a ``Range``, a number is fixed and a
    pair (low, high) is drawn uniformly for each trial and source. Angles are in degrees. The defaults are the
    ``paper`` scene.

    Attributes:
        array: The presumed array, which gives ``a``. The errors below make the true one differ from it.
        true_array: The array that receives the signals, if it is another: one with a pattern or coupling that
            the beamformer does not know, say. The errors below come on top of it.
        azimuth: Of the wanted source.
        elevation: Of the wanted source.
        snr_db: Wanted power over noise power, at one sensor of unit gain.
        modulation: Of the wanted source: ``bpsk``, ``qpsk``, M-PSK such as ``8psk``, ``16qam``, ``64qam``,
            ``256qam`` or ``gaussian``, at one snapshot a symbol; any of those after ``shaped-``
            (root-raised-cosine pulses), ``matched-`` (the same behind a matched filter) or ``ofdm-`` (on
            subcarriers; ``ofdm`` is ``ofdm-qpsk``); or ``fm``. Of several, one is drawn.
        duty: The share of the time that the wanted source is on. SINR is that during its bursts.
        interferers: How many, or the least and the most.
        interferer_offset: Their distance in azimuth from the wanted source, to either side.
        interferer_azimuths: Fixed directions, which replace the two fields above.
        interferer_elevation: Their elevation.
        interferer_db: The power of each over the wanted source's.
        inr_db: The power of each over the noise at one sensor. If given, it replaces ``interferer_db``, and
            ``snr_db`` changes the wanted source alone.
        interferer_gains_db: One number per interferer, added to ``interferer_db`` or ``inr_db``.
        interferer_modulation: As ``modulation``.
        interferer_duty: The share of the time that each is on. Its power is that during a burst, and SINR
            counts that power times this share.
        burst_length: In snapshots. Adjusted so that a trial holds a whole number of bursts, at least one.
        late_interferers: How many of the interferers, counted from the last, are silent at first.
        onset: The number of snapshots that they stay silent for.
        pointing_error: Presumed minus true azimuth.
        gain_error: Standard deviation of each sensor's gain about 1.
        phase_error: Standard deviation of each sensor's phase.
        position_error: Standard deviation of each sensor's coordinates, in wavelengths.
        wavefront_error: Standard deviation of a complex error that differs by sensor and by source.
        scatterers: Coherent local scattering: extra paths of each source, with random phases.
        scatter_spread: Standard deviation of their azimuths about the source's.
        scatter_db: Their total power over the direct path's.
        path_azimuths: Coherent paths from fixed directions: copies of one source, at its elevation. They are
            part of that source's response, so SINR counts a path of the wanted source as wanted.
        path_db: The power of each over the direct path's.
        path_phase: The phase of each against the direct path's, at the origin.
        path_source: Whose paths they are: 0 for the wanted source, 1 for the first interferer, and so on.
        noise_spread_db: Standard deviation of the sensors' noise powers.
        carrier_offset: Of each source, in cycles per snapshot. Carrier phases are always random.
        samples_per_symbol: Of shaped, matched and FM sources.
        timing_offset: How far the first snapshot of such a source lies after a symbol's centre, in symbols.
            By default it lies anywhere.
        roll_off: The excess bandwidth of their pulses, from 0.1 to 1.
        subcarriers: The length of an OFDM source's transform, in snapshots. 13 in 16 are used, and a cyclic
            prefix adds a quarter.
        bandwidth: The sample rate over the carrier. With it, a wave takes its true time to cross the array.
            Any number, 0 included, makes the scene wideband, as do echoes, skew and ripple.
        echoes: Delayed copies of each interferer, from directions that are drawn like the interferers'.
        wanted_echoes: The same of the wanted source. What a filter leaves of them counts as error.
        echo_delay: Of each echo after its source's direct path, in samples, up to 64.
        echo_db: The power of each over the direct path's.
        skew: Standard deviation of the channels' delays, in samples.
        ripple_db: Standard deviation of each channel's gain across the band, in up to three cycles. The phase
            ripples with it, as a minimum-phase filter's does.
        unit_norm: Divide steering vectors by √sensors, so that ``snr_db`` is that of a whole ideal array.
        origin: The name that :meth:`Scene.named` started from, by which a comparison labels the scene and
            finds tuned settings. It changes no trial, and equality ignores it.

    Example:
        >>> scene = tb.Scene(array=tb.ULA(8), interferers=2, inr_db=20, pointing_error=(-2, 2))
        >>> scene.draw(trials=4, snapshots=100)
        Trials(4 trials, 100 snapshots, 8 sensors, truth: signal and responses)
    """

    array: Array = field(default_factory=ULA)
    true_array: Array | None = None
    azimuth: Range = 0.0
    elevation: Range = 0.0
    snr_db: Range = 0.0
    modulation: str | tuple[str, ...] = "bpsk"
    duty: Range = 1.0
    interferers: int | tuple[int, int] = 9
    interferer_offset: Range = (5.0, 70.0)
    interferer_azimuths: tuple[float, ...] | None = None
    interferer_elevation: Range = 0.0
    interferer_db: Range = 0.0
    inr_db: Range | None = None
    interferer_gains_db: tuple[float, ...] | None = None
    interferer_modulation: str | tuple[str, ...] = "bpsk"
    interferer_duty: Range = 1.0
    burst_length: Range = 100.0
    late_interferers: int = 0
    onset: int = 0
    pointing_error: Range = 0.0
    gain_error: float = 0.0
    phase_error: float = 0.0
    position_error: float = 0.0
    wavefront_error: float = 0.0
    scatterers: int = 0
    scatter_spread: float = 2.0
    scatter_db: Range = -6.0
    path_azimuths: tuple[float, ...] | None = None
    path_db: Range = -6.0
    path_phase: Range = (0.0, 360.0)
    path_source: int = 0
    noise_spread_db: float = 0.0
    carrier_offset: Range = 0.0
    samples_per_symbol: Range = 4.0
    timing_offset: Range | None = None
    roll_off: float = 0.35
    subcarriers: int = 64
    bandwidth: float | None = None
    echoes: int = 0
    wanted_echoes: int = 0
    echo_delay: Range = (0.5, 3.0)
    echo_db: Range = (-12.0, -6.0)
    skew: float = 0.0
    ripple_db: float = 0.0
    unit_norm: bool = False
    origin: str | None = field(default=None, compare=False, repr=False)

    @property
    def sources(self) -> int:
        """The most sources that a trial can have, the wanted one included."""
        return 1 + self.interferer_counts[1]

    @property
    def interferer_counts(self) -> tuple[int, int]:
        """The least and the most interferers that a trial can have."""
        count = self.interferers if self.interferer_azimuths is None else len(self.interferer_azimuths)
        return count if isinstance(count, tuple) else (count, count)

    @property
    def dispersive(self) -> bool:
        """Whether responses change across the band."""
        return any((self.bandwidth, self.echoes, self.wanted_echoes, self.skew, self.ripple_db))

    @property
    def wideband(self) -> bool:
        """Whether it draws :class:`WidebandTrials`, which can score a filter with taps."""
        return self.bandwidth is not None or self.dispersive

    def __post_init__(self) -> None:
        self._check_arrays()
        for name, value in vars(self).items():
            object.__setattr__(self, name, _plain(value))
        if not isinstance(self.unit_norm, bool):
            raise TypeError(f"unit_norm must be True or False, found {self.unit_norm!r}")
        for name in ("azimuth", "elevation", "interferer_elevation", "interferer_offset", "pointing_error"):
            self._check_range(name, check_number)
        for name in ("snr_db", "interferer_db", "scatter_db", "path_db", "echo_db"):
            self._check_range(name, check_number, minimum=-200, maximum=200)
        if self.inr_db is not None:
            self._check_range("inr_db", check_number, minimum=-200, maximum=200)
        if self.timing_offset is not None:
            self._check_range("timing_offset", check_number, minimum=-1, maximum=1)
        for name in ("duty", "interferer_duty"):
            self._check_range(name, check_number, above=0, maximum=1)
        self._check_range("path_phase", check_number)
        self._check_range("burst_length", check_number, minimum=1)
        check_number("roll_off", self.roll_off, minimum=0.1, maximum=1)
        check_integer("subcarriers", self.subcarriers, minimum=8)
        self._check_range("carrier_offset", check_number, minimum=-0.5, maximum=0.5)
        self._check_range("samples_per_symbol", check_number, minimum=1)
        self._check_range("interferers", check_integer, minimum=0)
        for name in ("gain_error", "phase_error", "position_error", "wavefront_error", "scatter_spread"):
            check_number(name, getattr(self, name), minimum=0)
        check_number("noise_spread_db", self.noise_spread_db, minimum=0, maximum=40)
        for name in ("late_interferers", "onset", "scatterers", "path_source"):
            check_integer(name, getattr(self, name), minimum=0)
        for name in ("modulation", "interferer_modulation"):
            value = getattr(self, name)
            for modulation in value if isinstance(value, tuple) and value else [value]:
                check_modulation(name, modulation)
        self._check_interferers()
        self._check_coverage()
        self._check_dispersion()

    def _check_dispersion(self) -> None:
        for name in ("echoes", "wanted_echoes"):
            check_integer(name, getattr(self, name), minimum=0)
        self._check_range("echo_delay", check_number, minimum=0, maximum=_LONGEST_DELAY)
        check_number("skew", self.skew, minimum=0, maximum=8)
        check_number("ripple_db", self.ripple_db, minimum=0, maximum=10)
        if self.bandwidth is not None and check_number("bandwidth", self.bandwidth, minimum=0, maximum=2):
            reach = max(
                float(a.positions.norm(dim=1).max()) for a in (self.array, self.true_array or self.array)
            )
            if reach * self.bandwidth > _LONGEST_DELAY:
                raise ValueError(
                    f"bandwidth={self.bandwidth:g} puts a sensor {reach * self.bandwidth:.0f} samples "
                    f"from the origin, and a scene allows {_LONGEST_DELAY}; lower it, or centre the array"
                )

    def _check_arrays(self) -> None:
        true = self.array if self.true_array is None else self.true_array
        for name, array in {"array": self.array, "true_array": true}.items():
            if not isinstance(array, Array):
                raise TypeError(f"{name} must be an array such as torchbeam.ULA(8), found {array!r}")
        if true.sensors != self.array.sensors:
            raise ValueError(f"true_array has {true.sensors} sensors but array has {self.array.sensors}")

    def _check_coverage(self) -> None:
        """Refuse at once a scene that could draw a direction outside a measured array's table."""
        true = self.true_array or self.array
        if self.array.coverage is None and true.coverage is None:
            return

        def reach(*ranges: Range) -> torch.Tensor:
            ends = [each if isinstance(each, tuple) else (each, each) for each in ranges]
            low, high = map(sum, zip(*ends, strict=True))
            return torch.linspace(low, high, 361, dtype=torch.float64)

        elevation, others = reach(self.elevation), reach(self.interferer_elevation)
        check_covered(true, reach(self.azimuth), elevation)
        check_covered(
            self.array, reach(self.azimuth, self.pointing_error), elevation, "azimuth + pointing_error"
        )
        if self.path_azimuths:
            check_covered(true, torch.tensor(self.path_azimuths), torch.zeros(1), "path_azimuths")
        if self.interferer_azimuths:
            check_covered(true, torch.tensor(self.interferer_azimuths), others, "interferer_azimuths")
        elif self.sources > 1:
            for offset in torch.tensor([[1.0], [-1.0]]) * reach(self.interferer_offset)[[0, -1]]:
                azimuths = reach(self.azimuth, tuple(offset.sort().values.tolist()))
                check_covered(true, azimuths, others, "azimuth ± interferer_offset")

    def _check_range(self, name: str, check: Callable[..., float], **bounds: float) -> None:
        value = getattr(self, name)
        ends = [check(name, end, **bounds) for end in (value if isinstance(value, tuple) else (value, value))]
        if len(ends) != 2 or ends[0] > ends[1]:
            raise ValueError(f"{name} must be a number or a pair (low, high), found {value!r}")

    def _check_interferers(self) -> None:
        for name in ("interferer_azimuths", "interferer_gains_db", "path_azimuths"):
            values = getattr(self, name)
            if not isinstance(values, tuple | None):
                each = name.partition("_")[0]
                raise ValueError(f"{name} must be a list with one number per {each}, found {values!r}")
            for value in values or ():
                check_number(name, value)
        most = self.interferer_counts[1]
        if self.interferer_gains_db is not None and len(self.interferer_gains_db) != most:
            raise ValueError(
                f"interferer_gains_db must have {most} numbers, found {len(self.interferer_gains_db)}"
            )
        for name in ("late_interferers", "path_source"):
            if (value := getattr(self, name)) > most:
                raise ValueError(f"{name} must be at most the {most} interferers, found {value}")


def _plain(value: object) -> object:
    """Tensors, NumPy values and a config's lists as Python's numbers and tuples, which compare and hash."""
    value = value.tolist() if hasattr(value, "tolist") else value
    return tuple(map(_plain, value)) if isinstance(value, Iterable) and not isinstance(value, str) else value
