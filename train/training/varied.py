"""The mixture that the hybrid beamformer is trained on: the wide one, with the signals of today's radio."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from random import Random
from typing import Any

import torch

import torchbeam as tb
from torchbeam.core.checks import check_integer, check_number
from torchbeam.simulation.streams import Streams

from .distortion import distort, jitter, reverberate
from .random_scenes import first_null, general_scene, log_uniform, random_array
from .wide import Blend, cost

Flaw = Callable[[tb.Trials, int, str], tb.Trials]

# Ranges of the sizes, and how often each is drawn.
_SENSORS = {(1.5, 4.5): 1, (3.5, 10): 6, (6, 48): 8, (24, 128.5): 2.5}
_SNAPSHOTS: dict[tuple[float, float], float] = {(1.5, 16): 3, (12, 150): 7, (50, 1300): 7, (500, 4096): 2.5}
_SIGNALS = {
    "bpsk": 3,
    "qpsk": 3,
    "8psk": 1,
    "fm": 2,
    "shaped-qpsk": 2.5,
    "shaped-bpsk": 0.5,
    "16qam": 4,
    "64qam": 2,
    "256qam": 0.3,
    "shaped-16qam": 1,
    "matched-16qam": 0.7,
    "gaussian": 3,
    "shaped-gaussian": 0.7,
    "ofdm": 3,
}
_NAMED = ("paper", "paper-mismatch", "jammed", "uncalibrated", "high-snr")
_NAMED_SHARE = 0.08
_SCENES_PER_BATCH = 6
_MARGIN = 35  # A packet's middle may lie this many snapshots outside the block.


@dataclass(frozen=True)
class TrialsWithArray(tb.Trials):
    """Trials on one presumed array, which a model may be told."""

    array: tb.Array | None


@dataclass(frozen=True)
class Flawed(Blend):
    """Scenes on one array, each with a flaw or None."""

    flaws: list[Flaw | None]
    told: bool

    def draw(
        self, trials: int, snapshots: int, *, seed: int, split: str, device: torch.device
    ) -> TrialsWithArray:
        drawn = super().draw(trials, snapshots, seed=seed, split=split, device=device)
        return TrialsWithArray(**vars(drawn), array=self.scenes[0].array if self.told else None)

    def _spoil(self, drawn: tb.Trials, index: int, seed: int, split: str) -> tb.Trials:
        flaw = self.flaws[index]
        return drawn if flaw is None else flaw(drawn, seed + index, split)


class Varied:
    """2 to 128 sensors, 2 to 4,096 snapshots, and random scenes with PSK, FM, QAM, OFDM and bursts.

    Args:
        trials: In a batch of 40 sensors and 100 snapshots. Other sizes get as many as cost the same time.
        geometry: The share of the batches that come with their array.
    """

    def __init__(self, trials: int = 72, geometry: float = 0.6) -> None:
        self.trials = check_integer("trials", trials)
        self.geometry = check_number("geometry", geometry, minimum=0, maximum=1)

    def __call__(self, rng: Random) -> tuple[Flawed, int, int]:
        snapshots = draw_size(rng, _SNAPSHOTS)
        pairs: list[tuple[tb.Scene, Flaw | None]]
        if rng.random() < _NAMED_SHARE:
            pairs = [(_named(rng), None) for _ in range(_SCENES_PER_BATCH)]
        else:
            sensors = draw_size(rng, _SENSORS)
            array, planar = (tb.ULA(sensors), False) if rng.random() < 0.3 else random_array(rng, sensors)
            shares = {
                _general: 3,
                _usual: 5,
                _slow: 3,
                _crowded: 2,
                rough_scene: 2.2,
                _perfect: 1.5,
                _lone: 0.8,
            }
            families = rng.choices(list(shares), list(shares.values()), k=_SCENES_PER_BATCH)
            pairs = [family(rng, array, planar) for family in families]
        scenes, flaws = (list(each) for each in zip(*pairs, strict=True))
        share = cost(40, 100) / cost(scenes[0].array.sensors, snapshots)
        trials = max(1, round(self.trials * min(share, 2)))
        return Flawed(scenes, flaws, rng.random() < self.geometry), snapshots, trials


def _general(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """A scene of the wide mixture, with its severe errors, and usually with other signals."""
    scene = general_scene(rng, array, planar)
    scene = replace(scene, **_signals(rng)) if rng.random() < 0.6 else scene
    return scene, distort if scene.gain_error and rng.random() < 0.5 else None


def _usual(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """Errors of the sensors, and perhaps errors that depend on direction, from invisible to ruinous."""
    null, severity = first_null(array), rng.choice([0, 0.3, 1, 1, 1, 2]) * rng.uniform(0.6, 1.4)
    pointing = min(null, 10) * rng.choice([0, 0.1, 0.2, 0.4])
    most = round(log_uniform(rng, 1, max(1, min(14, array.sensors * rng.choice([0.3, 0.5, 0.7])))))
    strongest = rng.choice([0, 10, 10, 20, rng.uniform(-5, 30)])
    errors: dict[str, Any] = rng.choice(
        [
            *[{}] * 4,
            *[{"wavefront_error": log_uniform(rng, 0.005, 0.3)}] * 3,
            {"position_error": log_uniform(rng, 0.002, 0.05)},
            {"scatterers": 3, "scatter_spread": null * log_uniform(rng, 0.1, 2), "scatter_db": (-25, -5)},
            {"noise_spread_db": rng.uniform(0, 4), "wavefront_error": rng.choice([0, 0.2])},
        ]
    )
    scene = tb.Scene(
        array=array,
        azimuth=rng.choice([(-5.0, 5.0), (-40.0, 40.0)]),
        snr_db=rng.choice([(-5.0, 12.0), (0.0, 25.0), (5.0, 33.0)]),
        interferers=(rng.choice([most, (most + 1) // 2]), most),
        interferer_offset=(min(null * rng.uniform(0.8, 2), 50), 180 if planar else 70),
        interferer_db=(strongest - rng.choice([0, 0, 10, 25]), strongest),
        pointing_error=(-pointing, pointing),
        gain_error=0.1 * severity,
        phase_error=10 * severity,
        **errors,
        **_signals(rng),
    )
    flaws = {None: 16, _interrupt: 3, distort: 1, _echoes(scene.modulation): 2, jitter: 0.5}
    return scene, rng.choices(list(flaws), list(flaws.values()))[0]


def _slow(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """Oversampled PSK and FM. A short block holds so few symbols that a larger alphabet fits by chance."""
    scene, kinds = _usual(rng, array, planar)[0], ("shaped-qpsk", "shaped-8psk", "fm", "fm")
    changes: dict[str, Any] = {"duty": 1.0, "samples_per_symbol": (2.0, 8.0), "timing_offset": None}
    return replace(scene, modulation=kinds, interferer_modulation=kinds, **changes), None


def _crowded(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """Users of unequal power whose responses are much alike, as indoors, in noise that is far from white."""
    scene, flaw = _usual(rng, array, planar)
    null, most = first_null(array), rng.randint(1, max(1, min(7, array.sensors // 2)))
    changes: dict[str, Any] = {
        "snr_db": rng.choice([(0.0, 20.0), (10.0, 33.0)]),
        "interferers": most,
        "interferer_offset": (0.3 * null, min(null * rng.uniform(1, 1 + most), 90)),
        "interferer_db": rng.choice([(-15.0, 5.0), (-5.0, 20.0)]),
        "noise_spread_db": rng.choice([0, rng.uniform(0, 7), rng.uniform(3, 7)]),
        "pointing_error": (-0.08 * null, 0.08 * null),
    }
    return replace(scene, **changes), flaw


def rough_scene(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """Strong signals on cheap receivers: the response is far from the presumed one, and distortion shows."""
    signals = _signals(rng)
    if rng.random() < 0.6:
        kind = rng.choice(["shaped-qpsk", "shaped-qpsk", "shaped-bpsk", "shaped-8psk", "fm"])
        signals |= {"modulation": kind, "interferer_modulation": kind, "duty": 1.0, "interferer_duty": 1.0}
    null = first_null(array)
    scene = tb.Scene(
        array=array,
        azimuth=(-35.0, 35.0),
        snr_db=rng.choice([(5.0, 25.0), (15.0, 35.0)]),
        interferers=(1, max(1, min(3, array.sensors // 3))),
        interferer_offset=(min(1.5 * null, 50), 180 if planar else 70),
        interferer_db=rng.choice([(-3.0, 3.0), (-5.0, 15.0)]),
        gain_error=rng.uniform(0.1, 0.4),
        phase_error=rng.uniform(15, 55),
        wavefront_error=rng.uniform(0.05, 0.7),
        noise_spread_db=rng.uniform(0, 3),
        **signals,
    )
    return scene, rng.choice([distort, distort, _worn, _worn, _echoes(scene.modulation), None])


def _worn(trials: tb.Trials, seed: int, split: str) -> tb.Trials:
    return jitter(distort(trials, seed, split), seed, split)


def _perfect(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """No errors, so that adapting can easily lose to delay-and-sum."""
    strongest = rng.choice([0, 20, rng.uniform(-10, 30)])
    signals = _signals(rng)
    if rng.random() < 0.4:
        signals = dict.fromkeys(["modulation", "interferer_modulation"], rng.choice(["fm", "fm", "qpsk"]))
    scene = tb.Scene(
        array=array,
        azimuth=(-20.0, 20.0),
        snr_db=rng.choice([(-12.0, -4.0), (-12.0, 5.0), (0.0, 30.0)]),
        interferers=rng.choice([0, *[rng.randint(1, max(1, min(array.sensors // 3, 12)))] * 3]),
        interferer_offset=(first_null(array), 180 if planar else 80),
        interferer_db=strongest,
        **signals,
    )
    return scene, None


def _lone(rng: Random, array: tb.Array, planar: bool) -> tuple[tb.Scene, Flaw | None]:
    """One strong transmitter, whose echoes or receivers make it look like several."""
    scene = replace(general_scene(rng, array, planar), interferers=0, snr_db=(15.0, 50.0))
    flaw = rng.choice([reverberate, reverberate, reverberate, jitter, jitter, distort, None])
    signals = _signals(rng)
    if flaw is reverberate and rng.random() < 0.7:
        signals["modulation"] = "ofdm"
    elif flaw is jitter and rng.random() < 0.6:
        signals = {"modulation": "fm", "samples_per_symbol": (50.0, 5000.0), "carrier_offset": (-0.5, 0.5)}
    scene = replace(scene, **signals, phase_error=rng.uniform(0, 50), gain_error=rng.uniform(0, 0.3))
    return scene, _echoes(scene.modulation) if flaw is reverberate else flaw


def _echoes(modulation: str | tuple[str, ...]) -> Flaw:
    return partial(reverberate, harmful=modulation not in ("ofdm", "gaussian", "shaped-gaussian"))


def _interrupt(trials: tb.Trials, seed: int, split: str) -> tb.Trials:
    """Cut the wanted signal down to one packet, which a short block may hold in part or not at all."""
    s, count = trials.signal, len(trials)
    streams = Streams(f"packet {seed}", split, range(count), count, s.real.dtype, s.device)
    centre = streams.uniform(1, bounds=(-_MARGIN, s.shape[-1] + _MARGIN))
    reach = s.shape[-1] * streams.uniform(1, bounds=(0.02, 0.5))
    off = (torch.arange(s.shape[-1], device=s.device) - centre).abs() > reach
    return replace(trials, x=trials.x - (s * off)[..., None] * trials.responses[:, :1], signal=s * ~off)


def _named(rng: Random) -> tb.Scene:
    """One of the large lines that the literature uses, often with other signals or a bent wavefront."""
    changes = _signals(rng) if rng.random() < 0.6 else {}
    if rng.random() < 0.25:
        changes["wavefront_error"] = log_uniform(rng, 0.01, 0.3)
    return tb.Scene.named(rng.choice(_NAMED), **changes)


def _signals(rng: Random) -> dict[str, Any]:
    """The fields of a scene that say what is sent."""
    wanted, other = rng.choices(list(_SIGNALS), list(_SIGNALS.values()), k=2)
    fields: dict[str, Any] = {
        "modulation": wanted,
        "interferer_modulation": rng.choice([wanted, wanted, other, other, "bpsk", "gaussian"]),
        "carrier_offset": rng.choice([0.0, 0.0, 0.0, (-0.002, 0.002), (-0.02, 0.02), (-0.1, 0.1)]),
        "samples_per_symbol": rng.choice([2.0, 4.0, (1.0, 4.0), (2.0, 10.0)]),
        "roll_off": rng.choice([0.2, 0.35, 0.35, 0.5, 1.0]),
        "subcarriers": rng.choice([16, 64, 64, 256]),
        "burst_length": rng.choice([(6.0, 40.0), (20.0, 500.0)]),
    }
    if wanted.startswith("matched"):
        fields |= {"samples_per_symbol": 1.0, "timing_offset": (-0.15, 0.15)}
    if rng.random() < (0.35 if wanted in ("gaussian", "ofdm") else 0.1):
        fields["duty"] = rng.choice([(0.05, 0.4), (0.1, 0.95)])
    if rng.random() < (0.35 if "duty" in fields else 0.1):
        fields["interferer_duty"] = (0.1, 1.0)
    return fields


def draw_size(rng: Random, ranges: dict[tuple[float, float], float]) -> int:
    return round(log_uniform(rng, *rng.choices(list(ranges), list(ranges.values()))[0]))
