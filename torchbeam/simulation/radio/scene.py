"""Drawing trials of a radio scene."""

import cmath
import math
from dataclasses import KW_ONLY, dataclass
from random import Random
from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import avg_pool1d

from ...arrays import Array, field_of_view, respond
from ...core.checks import TensorLike, check_choice, check_dtype, check_integer, check_number
from ...core.linalg import abs2
from ..streams import SPLITS, Streams, turn
from ..trials import Trials, join
from .kinds import ARRAYS, HELD_OUT, KINDS, Emitter, RadioKind, mixture
from .score import RadioScore, score
from .signals import normalised, packets, transmit

_APART = 25.0  # Degrees between paths, unless the kind puts them nearer.
_CARRIER_OFFSET = 0.01  # At most, in cycles a sample.
_SNAPSHOTS_PER_GROUP = 1 << 15


@dataclass(frozen=True)
class Radio:
    r"""A scene of everyday radio on a small coherent receiver: voice, packets, spread spectrum and jammers.

    $$x(t) = Q\Big(\sum_k s_k(t)\, g \odot \sum_p c_{kp}\, a(\theta_{kp}) + n(t)\Big)$$

    Source $k$ arrives by a direct path and any coherent echoes $p$; $g$ holds the sensors' errors of gain and
    phase, and $Q$ is the converter. Each trial has its own directions, levels, rates and errors.

    Attributes:
        kind: What is on the air, such as ``adsb``, ``gnss`` or ``close-equal``; docs/simulation.md lists the
            22 kinds. ``mixed`` is for training: each trial is a new mixture of what is not held out.
        array: The presumed array. On a line, sources lie within 60° of broadside.
        pointing_error: The presumed azimuth is wrong by up to this, in degrees.
        phase_error: Standard deviation of each sensor's phase, in degrees. By default the kind's, mostly 5.
        bits: Of the converter, for each of I and Q. None leaves the samples as they are.

    Example:
        >>> radio = tb.Radio("nbfm", tb.ULA(4))
        >>> trials = radio.draw(2, 1000)
        >>> y = tb.apply_weights(tb.DelayAndSum()(trials.x, trials.a), trials.x)
        >>> radio.score(y, trials).loss > 3
        tensor([True, True])
    """

    kind: str
    array: Array = ARRAYS[-1]
    _: KW_ONLY
    pointing_error: float = 2.0
    phase_error: float | None = None
    bits: int | None = 8

    def __post_init__(self) -> None:
        check_choice("kind", self.kind, [*KINDS, "mixed"])
        if not isinstance(self.array, Array):
            raise TypeError(f"array must be an array such as torchbeam.UCA(5), found {self.array!r}")
        check_number("pointing_error", self.pointing_error, minimum=0)
        if self.phase_error is not None:
            check_number("phase_error", self.phase_error, minimum=0)
        if self.bits is not None:
            check_number("bits", check_integer("bits", self.bits), maximum=24)

    @property
    def held_out(self) -> bool:
        """Whether this kind is kept out of training and tuning."""
        return self.kind in HELD_OUT

    @classmethod
    def benchmark(cls, held_out: bool | None = None) -> list["Radio"]:
        """Every kind on lines and circles of 4 and 5 sensors, or those that are, or are not, held out."""
        scenes = [cls(kind, array) for kind in KINDS for array in ARRAYS]
        return [scene for scene in scenes if held_out in (None, scene.held_out)]

    @staticmethod
    def score(
        y: TensorLike,
        trials: Trials | None = None,
        *,
        x: TensorLike | None = None,
        signal: TensorLike | None = None,
        on: TensorLike | None = None,
    ) -> RadioScore:
        """An output's SINR where the wanted signal is on, after one complex gain, beside least squares'.

        Least squares is fitted to the same snapshots, so by chance alone it reaches an SINR of about
        sensors / snapshots. For a source under the noise, score long trials.

        Args:
            y: The output, (trials, snapshots), or (snapshots,) for one trial.
            trials: What it was made from.
            x: In place of ``trials``, the snapshots, (..., snapshots, sensors).
            signal: With ``x``, the wanted waveform, (..., snapshots).
            on: Which snapshots count. By default those in which the wanted waveform is not zero.

        Returns:
            ``sinr``, ``least_squares`` and their difference ``loss``, in dB, for each trial.
        """
        if isinstance(trials, Trials) and x is None and signal is None:
            x, signal = trials.x, trials.signal
        elif trials is not None:
            x = None
        if x is None or signal is None:
            raise TypeError("score takes either trials that hold the wanted signal, or both x= and signal=")
        return score(y, x, signal, on)

    def draw(
        self,
        trials: int,
        snapshots: int | None = None,
        *,
        seed: int = 0,
        split: str = "test",
        first: int = 0,
        dtype: torch.dtype = torch.complex64,
        device: torch.device | str = "cpu",
    ) -> Trials:
        """Draw trials ``first`` to ``first + trials - 1``, as :meth:`Scene.draw` does.

        They are drawn on the CPU, and so are the same for every ``dtype`` and ``device``. ``snapshots`` is by
        default the kind's own length, 8,192 to 65,536. The wanted source is on where ``signal != 0``, which
        is a part of every trial. ``noise_power`` includes the converter's rounding. A kind that is held out
        refuses the splits ``train`` and ``tune``.
        """
        if snapshots is None:
            snapshots = KINDS.get(self.kind, RadioKind(())).snapshots
        first, dtype = check_integer("first", first, minimum=0), check_dtype(dtype)
        stop, seed = first + check_integer("trials", trials), check_integer("seed", seed, minimum=0)
        if check_choice("split", split, SPLITS) in ("train", "tune") and self.held_out:
            raise ValueError(f"{self.kind!r} is held out of training and tuning; use 'mixed' or another kind")
        size = min(32, max(1, _SNAPSHOTS_PER_GROUP // check_integer("snapshots", snapshots)))
        groups = range(first // size, (stop - 1) // size + 1)
        with torch.device("cpu"):
            drawn = join([self._group(group, size, snapshots, seed, split) for group in groups])
        return drawn[first % size : first % size + trials]._map(
            lambda v: v.to(
                device, dtype if v.is_complex() else dtype.to_real() if v.is_floating_point() else None
            )
        )

    def _group(self, group: int, size: int, snapshots: int, seed: int, split: str) -> Trials:
        """``size`` consecutive trials, which share one generator of samples."""
        sensors, sector = self.array.sensors, _sector(self.array)
        key = f"radio {self.kind} {sensors} {sector[1] - sector[0]:.0f} {seed}"
        streams = Streams(key, split, range(group, group + 1), 1, torch.float32, torch.device("cpu"))
        rngs = [Random(f"{key} {split} {group * size + index}") for index in range(size)]
        layouts = [self._layout(rng, sector) for rng in rngs]
        sources = min(sensors, 10) if self.kind == "mixed" else len(layouts[0].sources)

        paths = [
            (trial * sources + index, *path)
            for trial, layout in enumerate(layouts)
            for index, source in enumerate(layout.sources)
            for path in source.paths
        ]
        rows, directions, amplitudes = (torch.tensor(column) for column in zip(*paths, strict=True))
        arrivals = amplitudes[:, None] * respond(self.array, directions.double())
        responses = torch.zeros(size * sources, sensors, dtype=torch.complex64)
        responses = responses.index_add_(0, rows, arrivals.to(responses)).view(size, sources, sensors)
        responses *= torch.tensor([layout.gains for layout in layouts])[:, None]
        azimuths = torch.tensor(
            [
                [s.paths[0][0] for s in each.sources] + [0.0] * (sources - len(each.sources))
                for each in layouts
            ]
        )

        signals = _signals(layouts, streams, sources, snapshots)
        noise_power = torch.tensor([[layout.noise_power] for layout in layouts])
        x = (streams.circular(size, snapshots, sensors)[0] * noise_power.sqrt()[..., None]).baddbmm_(
            signals.mT, responses
        )
        if self.bits is not None:
            x, step = quantise(x, self.bits)
            noise_power = noise_power + step[..., 0].square() / 6
        responses[:, 1:] *= abs2(signals[:, 1:]).mean(-1, keepdim=True).sqrt()
        look = torch.tensor([layout.look for layout in layouts])
        return Trials(
            x=x,
            a=respond(self.array, look.double()).to(x),
            look=look,
            signal=signals[:, 0],
            responses=responses,
            azimuths=azimuths,
            onsets=torch.zeros(size, sources, dtype=torch.long),
            noise_power=noise_power.expand(-1, sensors),
        )

    def _layout(self, rng: Random, sector: tuple[float, float]) -> "_Layout":
        """Draw all of one trial but its samples. The wanted source's direct path has unit power."""
        sensors = self.array.sensors
        kind = mixture(rng, sensors) if self.kind == "mixed" else KINDS[self.kind]
        emitters = kind.emitters + kind.emitters[-1:] * (kind.crowded * (sensors - len(kind.emitters)))
        taken: list[float] = []
        for emitter in emitters:
            taken.append(_place(rng, sector, taken, emitter.offset))
        levels = [rng.uniform(*emitter.level_db) for emitter in emitters]
        sources = []
        for emitter, azimuth, level in zip(emitters, tuple(taken), levels, strict=True):
            paths = [(azimuth, _gain(level - levels[0], rng.uniform(0, 360)))]
            for echo in emitter.echoes_db:
                taken.append(_place(rng, sector, taken))
                paths.append((taken[-1], _gain(level - levels[0] + echo, rng.uniform(0, 360))))
            sources.append(_Source(emitter, rng.choice(emitter.signals.split()), paths))
        spread = kind.phase_error if self.phase_error is None else self.phase_error
        gains = [_gain(rng.gauss(0, kind.gain_error_db), rng.gauss(0, spread)) for _ in range(sensors)]
        look = taken[0] + self.pointing_error * rng.uniform(-1, 1)
        return _Layout(sources, gains, look, 10 ** (-levels[0] / 10))


class _Source(NamedTuple):
    emitter: Emitter
    signal: str
    paths: list[tuple[float, complex]]  # Azimuth and amplitude, the direct path first.


class _Layout(NamedTuple):
    sources: list[_Source]
    gains: list[complex]
    look: float
    noise_power: float


def quantise(x: Tensor, bits: int) -> tuple[Tensor, Tensor]:
    """``x`` (trials, snapshots, sensors) rounded and clipped as by a converter, and its step, (trials, 1, 1).

    Full scale is four times the root-mean-square of I or Q over the loudest 64 snapshots, for all sensors.
    """
    parts = torch.view_as_real(x)
    power = avg_pool1d(parts.flatten(-2).square().mean(-1), min(64, x.shape[-2]), ceil_mode=True).amax(-1)
    half = 2 ** (bits - 1)
    step = (4 / half * power.sqrt()).clamp(min=torch.finfo(x.dtype).tiny)[:, None, None, None]
    return torch.view_as_complex((parts / step).floor_().clamp_(-half, half - 1).add_(0.5).mul_(step)), step[
        ..., 0
    ]


def _signals(layouts: list[_Layout], streams: Streams, sources: int, snapshots: int) -> Tensor:
    """(trials, sources, snapshots), zero for a source that a trial lacks. One call makes all of one name."""
    present = {
        trial * sources + index: source
        for trial, layout in enumerate(layouts)
        for index, source in enumerate(layout.sources)
    }
    signals = torch.zeros(len(layouts) * sources, snapshots, dtype=torch.complex64)
    time = torch.arange(snapshots, dtype=torch.float64)
    for name in sorted({source.signal for source in present.values()}):
        rows = [row for row, source in present.items() if source.signal == name]
        offsets = streams.uniform(len(rows), 1, bounds=(-_CARRIER_OFFSET, _CARRIER_OFFSET))
        signals[rows] = (
            transmit(name, streams, len(rows), snapshots) * turn((offsets * time).frac().float())
        )[0]
    if rows := [row for row, source in present.items() if source.emitter.duty < 1]:
        duty = torch.tensor([[[present[row].emitter.duty] for row in rows]])
        signals[rows] = normalised(signals[rows] * packets(streams, duty, snapshots)[0])
    return signals.view(len(layouts), sources, snapshots)


def _sector(array: Array) -> tuple[float, float]:
    """The azimuths of the sources: where the response is known, in front of a line, or all round."""
    first, span = field_of_view(array)
    margin = 30 if span == 180 and array.coverage is None else 0
    return first + margin, first + span - margin


def _place(
    rng: Random, sector: tuple[float, float], taken: list[float], offset: tuple[float, float] | None = None
) -> float:
    """An azimuth: ``offset`` from the first of ``taken``, or else clear of all of them if there is room."""
    low, high = sector
    if not taken:  # The wanted source keeps off a sector's edges.
        margin = 0 if high - low >= 360 else (high - low) / 8
        return rng.uniform(low + margin, high - margin)
    if offset is not None:
        step = rng.choice((-1, 1)) * rng.uniform(*offset)
        return min(max(taken[0] + (step if low <= taken[0] + step <= high else -step), low), high)
    best = (-1.0, low)
    for _ in range(30):
        azimuth = rng.uniform(low, high)
        best = max(best, (min(abs((azimuth - other + 180) % 360 - 180) for other in taken), azimuth))
        if best[0] >= _APART:
            break
    return best[1]


def _gain(decibels: float, degrees: float) -> complex:
    return cmath.rect(10 ** (decibels / 20), math.radians(degrees))
