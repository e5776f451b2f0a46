"""Scenes in time: sources that send packets, pause, move and take turns."""

from dataclasses import dataclass, field, replace
from typing import Any

import torch
from torch import Tensor

from ..arrays import UCA, ULA, Array, respond
from ..core.checks import check_choice, check_dtype, check_integer, check_number
from .streams import SPLITS, Streams, turn
from .waveforms import Format, check_modulation, waveform

_FORMAT = Format(samples_per_symbol=4.0, timing_offset=None, roll_off=0.35, subcarriers=64)


@dataclass(frozen=True, kw_only=True)
class Transmitter:
    """One source of a :class:`Traffic` scene.

    Attributes:
        azimuth: In degrees. Of a pair (low, high), one value is drawn for each trial.
        power_db: While it is on, over the wanted source's usual power of 1.
        modulation: As in :class:`Scene`.
        burst: The snapshots in one packet or turn.
        duty: The share of the time that it is on. Each period of ``burst / duty`` snapshots holds one burst.
        delay: The snapshots that pass in each period before its burst. By default, drawn anew in each.

    Example:
        >>> packets = tb.Transmitter(azimuth=20, modulation="ofdm", burst=200, duty=0.25)
        >>> tb.Traffic(wanted=packets, snapshots=1600).draw().active[:, 0].sum()
        tensor(400)
    """

    azimuth: float | tuple[float, float]
    power_db: float = 0.0
    modulation: str = "qpsk"
    burst: int = 500
    duty: float = 1.0
    delay: int | None = None

    def __post_init__(self) -> None:
        ends = self.azimuth if isinstance(self.azimuth, tuple) else (self.azimuth,) * 2
        if len(ends) != 2 or check_number("azimuth", ends[0]) > check_number("azimuth", ends[1]):
            raise ValueError(f"azimuth must be a number or a pair (low, high), found {self.azimuth!r}")
        check_number("power_db", self.power_db, minimum=-200, maximum=200)
        check_modulation("modulation", self.modulation)
        check_integer("burst", self.burst)
        check_number("duty", self.duty, above=0, maximum=1)
        check_integer("delay", self.delay or 0, minimum=0)


@dataclass(frozen=True)
class Transmission:
    """One trial of a :class:`Traffic` scene. Give a receiver only ``x`` and ``look``.

    Attributes:
        x: Snapshots, (snapshots, sensors).
        look: The presumed azimuth at the start, in degrees.
        signal: The wanted waveform, (snapshots,). It is zero while the source is off.
        active: Whether each source is on, (snapshots, sources). Source 0 is the wanted one.
        azimuth: The wanted source's true azimuth, (snapshots,).
        response: Its true response times its amplitude, (snapshots, sensors).
        interferers: Theirs, (sources − 1, sensors).
        noise_power: Of each sensor.

    Example:
        >>> sent = tb.Traffic.named("moving", snapshots=1000).draw()
        >>> sent.x.shape, float(sent.azimuth[-1] - sent.azimuth[0])
        (torch.Size([1000, 8]), 40.0)
    """

    x: Tensor
    look: float
    signal: Tensor
    active: Tensor
    azimuth: Tensor
    response: Tensor
    interferers: Tensor
    noise_power: float


_WANTED = Transmitter(azimuth=20.0)
_PACKETS = replace(_WANTED, duty=0.05)
_JAMMER = Transmitter(azimuth=(-60.0, -10.0), power_db=20.0, modulation="fm")
_OFDM = replace(_WANTED, modulation="ofdm-16qam", burst=1200, duty=0.4)
_TURNS = replace(_JAMMER, burst=3000, duty=1 / 3)


@dataclass(frozen=True, kw_only=True)
class Traffic:
    """A scene in time, for streaming receivers. The defaults are the ``steady`` scene.

    Attributes:
        array: The presumed array. The errors below make the true one differ from it.
        wanted: The source to extract.
        interferers: The others.
        drift: Degrees by which the wanted source moves, at an even pace, from the first snapshot to the last.
        snapshots: The length of a trial.
        snr_db: Power 1 over the noise power, at one sensor.
        pointing_error: The presumed azimuth is wrong by up to this, in degrees.
        gain_error: Standard deviation of each sensor's gain about 1.
        phase_error: Standard deviation of each sensor's phase, in degrees.

    Example:
        >>> scene = tb.Traffic.named("packets", snapshots=20000)
        >>> sent = scene.draw(trial=3)
        >>> sent.x.shape, sent.active.sum(0)
        (torch.Size([20000, 8]), tensor([ 1000, 20000]))
    """

    array: Array = field(default_factory=lambda: ULA(8))
    wanted: Transmitter = _WANTED
    interferers: tuple[Transmitter, ...] = (_JAMMER,)
    drift: float = 0.0
    snapshots: int = 65536
    snr_db: float = 10.0
    pointing_error: float = 1.0
    gain_error: float = 0.1
    phase_error: float = 10.0

    def __post_init__(self) -> None:
        if not isinstance(self.array, Array):
            raise TypeError(f"array must be an array such as torchbeam.ULA(8), found {self.array!r}")
        object.__setattr__(self, "interferers", tuple(self.interferers))
        for each in (self.wanted, *self.interferers):
            if not isinstance(each, Transmitter):
                raise TypeError(f"wanted and each of interferers must be a Transmitter, found {each!r}")
        check_number("drift", self.drift)
        check_integer("snapshots", self.snapshots)
        check_number("snr_db", self.snr_db, minimum=-200, maximum=200)
        for name in ("pointing_error", "gain_error", "phase_error"):
            check_number(name, getattr(self, name), minimum=0)

    @classmethod
    def named(cls, name: str, **changes: Any) -> "Traffic":
        """One of the scenes of docs/streaming.md, such as ``packets`` or ``moving``, with any changes."""
        return cls(**NAMED[check_choice("name", name, NAMED)] | changes)

    def draw(
        self, trial: int = 0, *, seed: int = 0, split: str = "test", dtype: torch.dtype = torch.complex64
    ) -> Transmission:
        """Draw one trial of the sequence that ``seed`` and ``split`` name, on the CPU."""
        trials = range(check_integer("trial", trial, minimum=0), trial + 1)
        key, split = f"traffic {check_integer('seed', seed, minimum=0)}", check_choice("split", split, SPLITS)
        streams = Streams(key, split, trials, 1, check_dtype(dtype).to_real(), torch.device("cpu"))
        sources, n, sensors = (self.wanted, *self.interferers), self.snapshots, self.array.sensors

        gains = (1 + self.gain_error * streams.normal(sensors)) * turn(
            self.phase_error / 360 * streams.normal(sensors)
        )
        azimuths = torch.cat([streams.uniform(bounds=each.azimuth) for each in sources])
        look = azimuths[0] + streams.uniform(bounds=(-self.pointing_error, self.pointing_error))
        amplitudes = 10 ** (azimuths.new_tensor([each.power_db for each in sources]) / 20)
        responses = amplitudes[:, None] * gains * respond(self.array, azimuths)
        azimuth = azimuths[0] + self.drift * torch.linspace(0, 1, n, dtype=azimuths.dtype)
        response = amplitudes[0] * gains * respond(self.array, azimuth) if self.drift else responses[0]

        active = torch.stack([_schedule(each, streams, n) for each in sources], 1)
        signals = torch.stack(
            [waveform(each.modulation, streams, 1, n, _FORMAT)[0, 0] for each in sources], 1
        )
        signals = signals * active * streams.phasor(len(sources))
        noise_power = 10 ** (-self.snr_db / 10)
        x = noise_power**0.5 * streams.circular(n, sensors)[0]
        x += signals[:, :1] * response + signals[:, 1:] @ responses[1:]
        return Transmission(
            x, float(look), signals[:, 0], active, azimuth, response.expand_as(x), responses[1:], noise_power
        )


def _schedule(source: Transmitter, streams: Streams, snapshots: int) -> Tensor:
    """Whether the source is on, (snapshots,)."""
    period, time = round(source.burst / source.duty), torch.arange(snapshots)
    if source.delay is not None:
        return (time - source.delay) % period < source.burst
    delays = streams.integers(snapshots // period + 1, count=period - source.burst + 1)[0]
    return (time - delays[time // period]) % period < source.burst


# The first eight are the ones that the extractor is held to; the others show its limits.
NAMED: dict[str, dict[str, Any]] = {
    "steady": {},
    "packets": {"wanted": _PACKETS},
    "near-jammer": {"wanted": _PACKETS, "interferers": (replace(_JAMMER, azimuth=35.0),)},
    "collisions": {
        "wanted": _OFDM,
        "interferers": (
            replace(_OFDM, azimuth=(-50.0, -10.0), power_db=10.0),
            replace(_OFDM, azimuth=(45.0, 70.0)),
        ),
    },
    "pauses": {"wanted": replace(_WANTED, burst=9000, duty=0.3, delay=15000)},
    "moving": {
        "wanted": replace(_WANTED, azimuth=0.0),
        "drift": 40.0,
        "interferers": (replace(_JAMMER, azimuth=(-60.0, -20.0)),),
    },
    "moving-packets": {
        "wanted": replace(_WANTED, azimuth=0.0, modulation="16qam", duty=0.15),
        "drift": 40.0,
        "interferers": (replace(_JAMMER, azimuth=(-60.0, -20.0)),),
    },
    "turns": {
        "interferers": (
            replace(_TURNS, azimuth=(-60.0, -35.0), delay=0),
            replace(_TURNS, azimuth=(-25.0, 0.0), delay=3000),
            replace(_TURNS, azimuth=(45.0, 70.0), delay=6000),
        )
    },
    "crossing": {
        "wanted": replace(_WANTED, azimuth=-20.0),
        "drift": 40.0,
        "interferers": (replace(_JAMMER, azimuth=(-5.0, 5.0)),),
    },
    "circle": {
        "array": UCA(5),
        "wanted": _PACKETS,
        "interferers": (replace(_JAMMER, azimuth=(60.0, 340.0)),),
    },
}
