"""How often ``find_directions`` gives a wrong list without a warning, and warns of a right one."""

import argparse
import warnings

import numpy as np

import torchbeam as tb

SENSORS = (2, 3, 4, 5, 8)
SNAPSHOTS, SNR_DB, APART, TOLERANCE = 4000, 20, 12, 5
# For each scene: the sources for so many sensors, whether they are Gaussian, and the phase errors in degrees.
SCENES = {
    "as many QPSK sources as sensors": (lambda sensors: sensors, False, 0),
    "as many Gaussian sources as sensors": (lambda sensors: sensors, True, 0),
    "one source, random phases": (lambda _: 1, False, 1000),
    "half as many sources as sensors, phase errors of 3°": (lambda sensors: sensors // 2, False, 3),
}


def trial(
    rng: np.random.Generator, sensors: int, sources: int, gaussian: bool, error: float
) -> tuple[bool, bool]:
    """Whether every source is listed and no other, and whether there is a warning or a broad peak."""

    def noise(columns: int) -> np.ndarray:
        return rng.normal(size=(SNAPSHOTS, columns, 2)) @ [1, 1j] / np.sqrt(2)

    azimuths = np.sort(rng.uniform(-60, 60 - APART * (sources - 1), sources)) + APART * np.arange(sources)
    signals = noise(sources) if gaussian else 1j ** rng.integers(4, size=(SNAPSHOTS, sources))
    phases = np.exp(1j * np.radians(rng.normal(0, error, sensors)))
    x = 10 ** (SNR_DB / 20) * signals @ tb.ULA(sensors).steering(azimuths).numpy() * phases + noise(sensors)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = sorted(tb.find_directions(x), key=lambda source: source.azimuth)
    listed = [source.azimuth for source in found]
    right = len(listed) == sources and np.allclose(listed, azimuths, atol=TOLERANCE)
    return right, bool(caught) or any(source.broad for source in found)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=50, help="for each cell (default: 50)")
    trials, rng = parser.parse_args().trials, np.random.default_rng(0)
    print(f"| sensors | {' | '.join(map(str, SENSORS))} |\n|---|{'--:|' * len(SENSORS)}")
    for name, (count, gaussian, error) in SCENES.items():
        cells = []
        for sensors in SENSORS:
            right, warned = np.array(
                [trial(rng, sensors, count(sensors), gaussian, error) for _ in range(trials)]
            ).T
            cells.append(f"{(~right & ~warned).mean():.0%}/{(right & warned).mean():.0%}")
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()
