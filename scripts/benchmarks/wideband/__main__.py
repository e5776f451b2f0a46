"""``torchbeam.extract(..., wideband=True)`` beside a supervised filter and pyroomacoustics, on one core.

  accuracy  its loss against least squares on the wanted waveform, with 9 taps
  rivals    SINR and processor time beside pyroomacoustics' MVDR and AuxIVA, on the same samples
  memory    time and peak memory of ``torchbeam apply --wideband`` on files of two lengths

The score is SINR against the undistorted wanted waveform, sample for sample.
"""

import argparse
import os
import tempfile
import time
import warnings
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
    os.environ[variable] = "1"

import numpy as np  # noqa: E402

from scripts.benchmarks.apply import elsewhere, measure  # noqa: E402

SCENES = ("narrowband", "wide-band", "skewed", "echoes")
Row = list[str]


def accuracy(trials: int, snapshots: int) -> Iterator[Row]:
    from scripts.benchmarks.wideband.cases import simulated

    signals = {"qpsk": "QPSK", "gaussian": "Gaussian", "ofdm": "OFDM"}
    yield ["scene", "signal", "supervised (dB)", "ours (dB)", "median loss", "worst loss"]
    for scene in SCENES:
        for modulation, label in signals.items():
            cases = (simulated(scene, modulation, trial, snapshots) for trial in range(trials))
            best, ours = np.array([[c.score(c.supervised()), c.score(c.extract())] for c in cases]).T
            figures = best.mean(), ours.mean(), np.median(best - ours), max(best - ours)
            yield [f"`{scene}`", label, *(f"{figure:.1f}" for figure in figures)]


def rivals(trials: int, snapshots: int) -> Iterator[Row]:
    from scripts.benchmarks.wideband import cases, pyroom

    methods: dict[str, Callable[..., tuple[Callable, Callable]]] = {
        "`extract`": lambda case: (case.extract, lambda y: y),
        "`WidebandExtractor`": lambda case: (case.stream, lambda y: y),
        "MVDR": pyroom.mvdr,
        "AuxIVA": pyroom.auxiva,
        "MVDR told the interference": partial(pyroom.mvdr, told=True),
    }
    yield ["scene", "supervised", *methods]
    makers = {f"`{name}`": partial(cases.simulated, name, "qpsk") for name in SCENES}
    makers |= {f"room, RT60 {rt60:g} s": partial(cases.room, rt60) for rt60 in (0, 0.2)}
    for name, make in makers.items():
        drawn = [make(trial, snapshots) for trial in range(trials)]
        row = [name, f"{np.mean([case.score(case.supervised()) for case in drawn]):.1f} dB"]
        for method in methods.values():
            results = []
            for case in drawn:
                run, finish = method(case)
                seconds, y = timed(run)
                results.append((case.score(finish(y)), seconds))
            decibels, seconds = np.array(results).T
            row.append(f"{decibels.mean():.1f} dB, {1000 * seconds.min():,.0f} ms")
        yield row


def timed(call: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    start, result = time.process_time(), call()
    return time.process_time() - start, result


def period(snapshots: int) -> tuple[np.ndarray, float]:
    from scripts.benchmarks.wideband.cases import simulated

    case = simulated("wide-band", "qpsk", 0, 8 * snapshots)
    return case.x, case.azimuth


def memory(_trials: int, snapshots: int) -> Iterator[Row]:
    x, azimuth = elsewhere(partial(period, snapshots))
    flags = f"--channels 8 --azimuth={azimuth} --wideband --sample-rate 3e8 --frequency 1e9".split()
    yield ["file (MB)", "snapshots", "CPU time (s)", "peak memory (MB)"]
    for periods in (4, 40):
        with tempfile.TemporaryDirectory() as folder:
            with (path := Path(folder, "capture.cf32")).open("wb") as file:
                for _ in range(periods):
                    x.tofile(file)
            _, seconds, peak = measure([str(path), "--output", str(Path(folder, "out.npy")), *flags])
        yield [
            f"{periods * x.nbytes / 1e6:.0f}",
            f"{periods * len(x):,}",
            f"{seconds:.1f}",
            f"{peak / 1e6:.0f}",
        ]


def main() -> None:
    tables = {"accuracy": (accuracy, 12), "rivals": (rivals, 2), "memory": (memory, 1)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--trials", type=int, help="default: 12 for accuracy and 2 for rivals")
    parser.add_argument("--snapshots", type=int, default=32768, help="default: 32768")
    options = parser.parse_args()
    warnings.filterwarnings("ignore", "the channels are out of step")
    table, trials = tables[options.table]
    for index, row in enumerate(table(options.trials or trials, options.snapshots)):
        print(
            f"| {' | '.join(row)} |" + ("" if index else "\n|---" + "|--:" * (len(row) - 1) + "|"), flush=True
        )


if __name__ == "__main__":
    main()
