"""Where batches come from. A source picks what to draw from, and how much, for one batch."""

import hashlib
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from os import PathLike
from pathlib import Path
from random import Random
from typing import Any, Protocol

import numpy as np
import torch
from torch import Tensor

import torchbeam as tb
from torchbeam.core.checks import TensorLike, check_finite, check_integer, check_number

from ..config import Spec, label, load_scene

SPLITS = ("train", "validation", "test")
SHARES = (0.7, 0.15, 0.15)


@dataclass(frozen=True)
class Windows:
    """A loss's ``batch`` from a recording.

    Attributes:
        x: Snapshots, (trials, snapshots, sensors).
        a: The presumed steering vector, (trials, sensors).
        delays: The presumed ones in samples, for a wideband model, (trials, sensors). None if the recording's
            bandwidth is not known.
        signal: The pilot, (trials, snapshots), or None where there is none.
    """

    x: Tensor
    a: Tensor
    delays: Tensor | None = None
    signal: Tensor | None = None


Batch = tb.Trials | Windows
"""What a loss gets."""


class Drawable(Protocol):
    """A scene, or what stands in for one."""

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> Batch:
        """A batch that ``seed`` decides. ``split`` is ``train``, ``validation`` or ``test``."""


Source = Callable[[Random], tuple[Drawable, int, int]]
"""Returns (scene, snapshots, trials) for one batch, and takes all its randomness from its argument."""


class Mixture:
    """Each batch has one of ``scenes`` and one of the ``snapshots`` counts. Repeat an entry to favour it.

    Args:
        scenes: Names, names with changes such as ``{name: paper, snr_db: 10}``, or scenes.
        snapshots: How many the model adapts on.
        trials: In a batch.
    """

    def __init__(self, scenes: Sequence[Spec | tb.Scene], snapshots: Sequence[int], trials: int) -> None:
        specs = _choices("scenes", scenes)
        self.scenes = [spec if isinstance(spec, tb.Scene) else load_scene(spec) for spec in specs]
        self.named_scenes = named_scenes(specs)
        self.snapshots = _counts(snapshots)
        self.trials = check_integer("trials", trials)

    def __call__(self, rng: Random) -> tuple[tb.Scene, int, int]:
        return rng.choice(self.scenes), rng.choice(self.snapshots), self.trials


class FiniteSource:
    """A user's data, cut into three consecutive parts so that correlated neighbours stay in one of them.

    Attributes:
        parts: The trials or snapshots of each split.
        snapshots: The counts that the model adapts on.
        trials: In a batch.
    """

    unit: str
    parts: dict[str, range]
    snapshots: list[int]
    trials: int

    def __call__(self, rng: Random) -> tuple[Any, int, int]:
        return self, rng.choice(self.snapshots), self.trials

    def statement(self) -> str:
        """The split, in words."""
        train, validation, test = (f"{part.start}:{part.stop}" for part in self.parts.values())
        return f"Split: {self.unit} {train} train, {validation} validate, and {test} test."

    def in_order(self, split: str, snapshots: int, device: torch.device) -> Iterator[Batch]:
        """All of a split once, in trials that share nothing and have at least ``snapshots``."""
        raise NotImplementedError

    def fingerprint(self) -> str:
        """What tells a resumed run that the data or their split have changed."""
        batch = next(self.in_order("validation", 1, torch.device("cpu")))
        sample = batch.x[:, 0].resolve_conj().numpy().tobytes()
        return hashlib.sha256(self.statement().encode() + sample).hexdigest()


class OwnTrials(FiniteSource):
    """Your own trials. Only a batch's rows are read, so a file may be larger than memory.

    Args:
        path: A file for ``torchbeam.Trials.read``, or the trials themselves.
        snapshots: How many of each trial's first snapshots the model adapts on. By default all that the loss
            does not hold out.
        trials: In a batch.
        split: The shares that train, validate and test, in the order of the rows.
        reading: Options of ``torchbeam.Trials.read``, such as ``signal="tx"``.
    """

    unit = "trials"

    def __init__(
        self,
        path: str | PathLike[str] | tb.Trials,
        snapshots: Sequence[int] | int | None = None,
        trials: int = 32,
        split: Sequence[float] = SHARES,
        **reading: Any,
    ) -> None:
        self.data = path if isinstance(path, tb.Trials) else tb.Trials.read(path, **reading)
        self.length = self.data.shape[-2]
        self.snapshots = [] if snapshots is None else _counts(snapshots)
        self.trials = check_integer("trials", trials)
        self.parts = _parts(range(len(self.data)), split)
        if not all(self.parts.values()) or len(self.parts["test"]) < 2:
            sizes = ", ".join(str(len(part)) for part in self.parts.values())
            raise ValueError(
                f"{len(self.data)} trials split into {sizes}, but training and validation need one each and "
                "the test two; give more trials, or another split"
            )

    def hold_out(self, count: int) -> None:
        """Leave room for a loss that scores ``count`` snapshots after those that the model adapts on."""
        self.snapshots = self.snapshots or [max(self.length - count, 1)]
        if (most := max(self.snapshots)) + count > self.length:
            scored = f" and the loss scores {count} more; lower snapshots or loss.held_out"
            raise ValueError(
                f"each trial has {self.length} snapshots, but the model adapts on {most}"
                + (scored if count else "; lower snapshots")
            )

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> tb.Trials:
        """Distinct rows of the split, at random."""
        part = self.parts[split]
        return self.rows(sorted(Random(seed).sample(part, min(trials, len(part)))), snapshots, device)

    def blocks(self, split: str) -> list[range]:
        """The split's rows, in batches of about equal size."""
        part = self.parts[split]
        count = -(-len(part) // self.trials)
        return [part[k * len(part) // count : (k + 1) * len(part) // count] for k in range(count)]

    def in_order(self, split: str, snapshots: int, device: torch.device) -> Iterator[tb.Trials]:
        return (self.rows(block, self.length, device) for block in self.blocks(split))

    def rows(self, rows: Sequence[int], snapshots: int, device: torch.device) -> tb.Trials:
        """The first ``snapshots`` of those trials, in single precision."""
        batch = self.data[list(rows)].to(device, torch.complex64)
        if snapshots == self.length:
            return batch
        signal = None if batch.signal is None else batch.signal[:, :snapshots]
        return replace(batch, x=batch.x[:, :snapshots], signal=signal)


class Recorded(FiniteSource):
    """Windows at random places in a recording. Its first 70% trains, 15% validates and the last 15% tests.

    With a pilot, only the snapshots that it covers are split so. A pilot that covers under half the recording
    is kept for validation and test, and the longer stretch beside it trains.

    Args:
        path: Anything that ``torchbeam.read_recording`` reads.
        azimuth: Of the wanted source, in degrees.
        snapshots: How many the model adapts on.
        trials: Windows in a batch.
        elevation: Of the wanted source.
        array: By default a half-wavelength ULA with one sensor for each channel.
        bandwidth: The sample rate over the carrier, for a wideband model. By default the file's.
        pilot: The wanted waveform, one sample for each snapshot: a vector, or a .npy file that holds one.
        pilot_start: The snapshot at which the pilot begins.
        reading: Options of ``torchbeam.read_recording``, such as ``variable``.
    """

    unit = "snapshots"

    def __init__(
        self,
        path: str | Sequence[str],
        azimuth: float,
        snapshots: Sequence[int],
        trials: int,
        elevation: float = 0.0,
        array: tb.Array | None = None,
        bandwidth: float | None = None,
        pilot: str | PathLike[str] | TensorLike | None = None,
        pilot_start: int = 0,
        **reading: Any,
    ) -> None:
        self.recording = tb.read_recording(path, **reading)
        array = array or tb.ULA(self.recording.sensors)
        if array.sensors != self.recording.sensors:
            raise ValueError(f"array has {array.sensors} sensors but {path} has {self.recording.sensors}")
        self.a = array.steering(check_number("azimuth", azimuth), check_number("elevation", elevation))
        rate, carrier = self.recording.sample_rate, self.recording.frequency
        if bandwidth is None and rate and carrier:
            bandwidth = rate / carrier
        self.delays = None if bandwidth is None else array.delays(azimuth, elevation, bandwidth=bandwidth)
        self.snapshots = _counts(snapshots)
        self.trials = check_integer("trials", trials)

        whole, first = range(self.recording.snapshots), check_integer("pilot_start", pilot_start, minimum=0)
        self.pilot = torch.zeros(0) if pilot is None else _waveform(pilot)
        self.known = known = range(first, first + len(self.pilot))
        if known.stop > len(whole):
            raise ValueError(f"the pilot ends at snapshot {known.stop}, but {path} has only {len(whole)}")
        if 0 < 2 * len(known) < len(whole):
            beside, middle = max(whole[:first], whole[known.stop :], key=len), len(known) // 2
            self.parts = dict(zip(SPLITS, (beside, known[:middle], known[middle:]), strict=True))
        else:
            self.parts = _parts(known or whole, SHARES)

    def draw(self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device) -> Windows:
        """Windows that lie wholly within the split's part of the recording."""
        part, rng = self._part(split, snapshots), Random(seed)
        starts = [rng.randint(part.start, part.stop - snapshots) for _ in range(trials)]
        return self._windows(starts, snapshots, device)

    def in_order(self, split: str, snapshots: int, device: torch.device) -> Iterator[Windows]:
        part = self._part(split, snapshots)
        starts = range(part.start, part.stop - snapshots + 1, snapshots)
        for first in range(0, len(starts), self.trials):
            yield self._windows(starts[first : first + self.trials], snapshots, device)

    def _part(self, split: str, snapshots: int) -> range:
        if len(part := self.parts[split]) < snapshots:
            raise ValueError(
                f"the recording's {split} part has {len(part)} of its {self.recording.snapshots} "
                f"snapshots, and a window needs {snapshots}; lower source.snapshots or loss.held_out"
            )
        return part

    def _windows(self, starts: Sequence[int], snapshots: int, device: torch.device) -> Windows:
        x = torch.stack([self.recording.read(start, start + snapshots) for start in starts]).to(device)
        delays = None if self.delays is None else self.delays.to(x.real).expand(len(x), -1)
        signal = None
        if starts[0] in self.known:  # A split lies wholly within the pilot, or wholly outside it.
            signal = torch.stack([self.pilot[start - self.known.start :][:snapshots] for start in starts]).to(
                x
            )
        return Windows(x, self.a.to(x).expand(len(x), -1), delays, signal)


def truth_of(batch: object) -> tuple[str, ...]:
    """Which of ``signal`` and ``responses`` a batch of any class has."""
    return tuple(name for name in ("signal", "responses") if getattr(batch, name, None) is not None)


def as_trials(batch: Any) -> tb.Trials:
    """A batch of any class, as the library's metrics take it."""
    if isinstance(batch, tb.Trials):
        return batch
    truth = {name: getattr(batch, name, None) for name in ("signal", "responses", "noise_power", "onsets")}
    return tb.Trials(batch.x, batch.a, **truth)


def named_scenes(specs: Sequence[Spec | tb.Scene]) -> dict[str, tb.Scene]:
    """Each distinct scene under a label of its own."""
    named: dict[str, tb.Scene] = {}
    for spec in specs:
        if isinstance(spec, tb.Scene):
            packaged = spec.origin and spec == tb.Scene.named(spec.origin)
            name, scene = str(spec.origin) if packaged else "scene", spec
        else:
            name, scene = label(spec), load_scene(spec)
        taken = named.get(name, scene) != scene
        if not (taken and scene in named.values()):
            named[f"{name} {len(named) + 1}" if taken else name] = scene
    return named


def _parts(whole: range, shares: Sequence[float]) -> dict[str, range]:
    values = [check_number("each share of split", share, above=0) for share in _choices("split", shares)]
    if len(values) != len(SPLITS) or abs(sum(values) - 1) > 1e-6:
        raise ValueError(
            f"split must be three shares that add up to 1, such as {list(SHARES)}; found {shares}"
        )
    edges = [0, *(int(round(edge, 9) * len(whole)) for edge in accumulate(values[:-1])), len(whole)]
    return {split: whole[first:end] for split, (first, end) in zip(SPLITS, pairwise(edges), strict=True)}


def _waveform(pilot: str | PathLike[str] | TensorLike) -> Tensor:
    if isinstance(pilot, str | PathLike):
        try:
            with Path(pilot).open("rb") as file:
                pilot = np.lib.format.read_array(file)
        except ValueError as error:
            raise ValueError(f"the pilot {pilot} must be a .npy file of numbers: {error}") from None
    waveform = torch.from_numpy(np.array(pilot, np.complex64)).squeeze()
    if waveform.ndim != 1 or not waveform.any():
        raise ValueError(f"the pilot must be one vector that is not all zero, found {tuple(waveform.shape)}")
    check_finite("the pilot", waveform)
    return waveform


def _counts(snapshots: Any) -> list[int]:
    return [check_integer("snapshots", count) for count in _choices("snapshots", snapshots)]


def _choices(name: str, values: Any) -> list[Any]:
    """A list to choose from; a single value stands for a list of one."""
    if not isinstance(values, list | tuple):
        return [values]
    if not values:
        raise ValueError(f"{name} is empty; give at least one")
    return list(values)
