"""Scenes picked at random: what the neural beamformer is taught to expect of the world."""

import math
from random import Random
from typing import Any

import torchbeam as tb
from torchbeam.simulation.description import Range

# How often each wanted signal is drawn.
_WANTED = {
    "bpsk": 5,
    "qpsk": 4,
    "8psk": 2,
    "fm": 3,
    "shaped-qpsk": 5,
    "shaped-bpsk": 1,
    "shaped-8psk": 1,
    "16qam": 1,
    "gaussian": 0.5,
}
_TEXTBOOK_SHARE = 0.15


def random_scene(rng: Random, sensors: int) -> tb.Scene:
    """Any geometry, signal, interference and mismatch. A value repeated in a choice is favoured."""
    if rng.random() < _TEXTBOOK_SHARE:
        return _textbook(rng, sensors)
    return general_scene(rng, *random_array(rng, sensors))


def log_uniform(rng: Random, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def first_null(array: tb.Array) -> float:
    """Roughly where the main lobe ends, in degrees."""
    aperture = float(array.positions.std(0, correction=0).max()) * 12**0.5
    return math.degrees(math.asin(min(1 / aperture, 0.7)))


def general_scene(rng: Random, array: tb.Array, planar: bool) -> tb.Scene:
    """Any signal, interference and mismatch on what :func:`random_array` returned."""
    sensors, null = array.sensors, first_null(array)
    most = rng.choice([0, 1, 1, 1, 2, 2, 3, *[round(log_uniform(rng, 1, min(24, 0.8 * sensors)))] * 8])
    strongest = rng.choice([0, 10, 10, 20, 30, rng.uniform(-10, 30), rng.uniform(-25, 0)])
    modulation = rng.choices(list(_WANTED), list(_WANTED.values()))[0]
    others = rng.choices([*_WANTED, "gaussian"], [*_WANTED.values(), 6], k=2)
    tones = modulation == "fm" and rng.random() < 0.25
    elevation = (0.0, 40.0) if planar and rng.random() < 0.5 else 0.0
    offsets: list[Range] = [0.0, 0.0, (-0.05, 0.05)]
    rates: list[Range] = [2.0, 4.0, (1.0, 4.0), (2.0, 10.0)]
    return tb.Scene(
        array=array,
        azimuth=rng.choice([(-10.0, 10.0), (-35.0, 35.0), (-60.0, 60.0)]),
        elevation=elevation,
        interferer_elevation=elevation,
        snr_db=rng.choice([*[(-10.0, 30.0)] * 6, *[(-11.0, 0.0)] * 2, (25.0, 40.0)]),
        modulation=modulation,
        interferers=(rng.choice([most, (most + 1) // 2]), most),
        interferer_offset=(min(null * rng.uniform(0.8, 2), 50), 180 if planar else rng.uniform(60, 90)),
        interferer_db=(strongest - rng.choice([0, 0, 3, 10, 30]), strongest),
        interferer_modulation=modulation if tones or rng.random() < 0.5 else tuple(others),
        carrier_offset=(-0.5, 0.5) if tones else rng.choice(offsets),
        samples_per_symbol=(10.0, 200.0) if tones else rng.choice(rates),
        **_mismatch(rng, null),
    )


def _textbook(rng: Random, sensors: int) -> tb.Scene:
    """A perfect line, where adapting can easily lose to delay-and-sum."""
    modulation = rng.choice(["bpsk", "qpsk", "fm", "fm", "fm", "shaped-qpsk"])
    strongest = rng.uniform(-5, 30)
    return tb.Scene(
        array=tb.ULA(sensors),
        azimuth=(-20.0, 20.0),
        snr_db=rng.choice([(-12.0, -5.0), (-12.0, 5.0), (0.0, 25.0)]),
        modulation=modulation,
        interferer_modulation=modulation,
        interferers=rng.randint(0, min(sensors // 3, 16)),
        interferer_offset=(math.degrees(math.asin(min(2 / sensors, 0.7))), 80),
        interferer_db=(strongest - rng.choice([0, 0, 10]), strongest),
        samples_per_symbol=(2.0, 8.0),
    )


def random_array(rng: Random, sensors: int) -> tuple[tb.Array, bool]:
    """An array, and whether it can tell front from back."""
    kind, spacing = rng.random(), rng.choice([0.5, 0.5, rng.uniform(0.2, 0.6)])
    if kind < 0.6:
        return tb.ULA(sensors, spacing), False
    if kind < 0.75:
        return tb.UCA(sensors, spacing), True
    if kind < 0.88:
        rows = max(each for each in range(1, math.isqrt(sensors) + 1) if sensors % each == 0)
        return tb.URA(rows, sensors // rows, spacing), False
    side = 0.7 * sensors**0.5
    return tb.Array([[rng.uniform(0, side), rng.uniform(0, side), 0] for _ in range(sensors)]), True


def _mismatch(rng: Random, null: float) -> dict[str, Any]:
    """From a perfect array to one whose response keeps a third of its correlation with the presumed one."""
    pointing = min(null, 20) * rng.choice([0, 0.15, 0.35, 0.5])
    errors: dict[str, Any] = {"pointing_error": (-pointing, pointing)}
    severity = rng.choice(
        [0, 0, 0, rng.uniform(0, 0.3), rng.uniform(0.1, 0.4), rng.uniform(0.3, 1), *[rng.uniform(0.7, 1)] * 2]
    )
    if severity:
        errors |= {
            "gain_error": 0.4 * severity * rng.uniform(0.3, 1),
            "phase_error": 62 * severity * rng.uniform(0.5, 1),
            "position_error": rng.choice([0, 0.06 * severity]),
            "wavefront_error": rng.choice([0, 0.6 * severity * rng.random()]),
            "noise_spread_db": rng.choice([0, 2 * severity * rng.random()]),
        }
        if rng.random() < 0.2:
            errors |= {"scatterers": 3, "scatter_spread": null * rng.uniform(0.2, 2), "scatter_db": (-15, -3)}
    return errors
