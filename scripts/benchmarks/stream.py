"""Throughput of ``torchbeam.Extractor`` on one core, against a NumPy loop of loaded SMI.

A second of a KrakenSDR is 2.4 million snapshots of five complex64 channels, pushed in chunks. The first
second of each scene includes finding the source, and the next three give the sustained rate. The times are
processor times, the best of several runs. The default method uses no Numba there; --every-block times methods
that do, with it and without.
"""

import argparse
import os
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

import torchbeam as tb  # noqa: E402

ARRAY, BLOCK, CHUNK, LATER = tb.ULA(5), 4096, 65536, 3
SCENES = ("steady", "packets", "collisions", "turns", "moving", "moving-packets")


def simulate(name: str, snapshots: int) -> tuple[np.ndarray, float]:
    """Snapshots and the presumed azimuth. A moving source goes to and fro, at its scene's pace."""
    scene = tb.Traffic.named(name, array=ARRAY)
    trial = (scene if scene.drift else replace(scene, snapshots=snapshots)).draw()
    x = trial.x.numpy()
    return np.resize(np.concatenate([x, x[::-1]]), (snapshots, ARRAY.sensors)), trial.look


def loaded_smi(x: np.ndarray, azimuth: float) -> np.ndarray:
    a, y = ARRAY.steering(azimuth).numpy(), np.empty(len(x), x.dtype)
    loading = 1e-3 * np.eye(len(a), dtype=np.float32) / len(a)
    for start in range(0, len(x), BLOCK):
        block = x[start : start + BLOCK]
        matrix = block.T @ block.conj()
        w = np.linalg.solve(matrix + matrix.trace().real * loading, a)
        y[start : start + BLOCK] = block @ (w / np.vdot(a, w)).conj()
    return y


def stream(
    x: np.ndarray, azimuth: float, method: str | None, every_block: bool | None = None
) -> tb.Extractor:
    return feed(tb.Extractor(ARRAY, azimuth, method=method, every_block=every_block), x)


def feed(extractor: tb.Extractor, x: np.ndarray) -> tb.Extractor:
    for start in range(0, len(x), CHUNK):
        extractor.push(x[start : start + CHUNK])
    return extractor


def time_scene(x: np.ndarray, azimuth: float, method: str | None, second: int) -> tuple[float, ...]:
    """The time for a ``second`` of snapshots, first, later and by loaded SMI; and the source's presence."""
    start = time.process_time()
    extractor = stream(x[:second], azimuth, method)
    first, later = time.process_time() - start, timed(partial(feed, extractor, x[second:]))
    rival = timed(partial(loaded_smi, x[second:], azimuth))
    return first, later / LATER, rival / LATER, extractor.quality.presence


def timed(call: Callable[[], object]) -> float:
    start = time.process_time()
    call()
    return time.process_time() - start


def time_every_block(methods: Sequence[str], snapshots: int, runs: int) -> None:
    print("| method in every block | with Numba (MS/s) | without |\n|---|--:|--:|")
    x, azimuth = simulate("steady", snapshots)
    for method in methods:
        rates = []
        for fused in (True, False):
            with tb.fast_path(fused):
                stream(x[: 2 * BLOCK], azimuth, method, True)
                seconds = min(timed(partial(stream, x, azimuth, method, True)) for _ in range(runs))
            rates.append(f"{len(x) / seconds / 1e6:.2f}")
        print(f"| `{method}` | {' | '.join(rates)} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--snapshots", type=int, default=2_400_000, help="in a second; default: 2400000")
    parser.add_argument("--runs", type=int, default=3, help="default: 3")
    parser.add_argument("--method", help="default: the extractor's")
    parser.add_argument(
        "--every-block", nargs="+", metavar="NAME", help="time these on a 20th of the steady scene"
    )
    options = parser.parse_args()
    if options.every_block:
        return time_every_block(options.every_block, max(options.snapshots // 20, 2 * BLOCK), options.runs)
    print("| scene | first second (MS/s) | over SMI's time | sustained (MS/s) | over SMI's time | presence |")
    print("|---|--:|--:|--:|--:|--:|")
    second = options.snapshots
    for name in SCENES:
        x, azimuth = simulate(name, (1 + LATER) * second)
        runs = [time_scene(x, azimuth, options.method, second) for _ in range(options.runs)]
        *ours, theirs, presence = np.min(runs, 0)
        cells = " | ".join(f"{second / each / 1e6:.1f} | {each / theirs:.1f}" for each in ours)
        print(f"| {name} | {cells} | {presence:.0%} |", flush=True)


if __name__ == "__main__":
    main()
