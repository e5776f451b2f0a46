"""Time and peak memory of ``torchbeam apply`` on large files and a pipe. Needs Linux or macOS.

Each recording is simulated, beamformed by a fresh process, scored against the true signal and deleted.
The exit status is 1 if a run takes 1 GB of memory or more.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

SENSORS, AZIMUTH, PERIOD = 8, 20.0, 125_000
PERIOD_BYTES = PERIOD * SENSORS * 8
MEMORY_LIMIT = 1e9
FILES = {"npy": "capture.npy", "raw": "capture.cf32", "sigmf": "capture.sigmf-data", "pipe": "capture.bin"}
COMMAND = [sys.executable, "-c", "from torchbeam.train.cli import main; main()", "apply"]


def simulate() -> tuple[np.ndarray, np.ndarray]:
    """One period of the snapshots and of the wanted signal."""
    import torchbeam as tb

    scene = tb.Scene(
        array=tb.ULA(SENSORS),
        azimuth=AZIMUTH,
        snr_db=10.0,
        modulation="qpsk",
        interferer_azimuths=(-35.0, 50.0),
        interferer_db=10.0,
    )
    trial = scene.draw(1, PERIOD)
    return trial.x[0].numpy(), trial.signal[0].numpy()


def elsewhere(function: Callable[[], Any]) -> Any:
    """Call it in another process: a child's peak memory counts its parent's, which must stay small."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function).result()


def write_recording(path: Path, x: np.ndarray, periods: int) -> None:
    with path.open("wb") as file:
        if path.suffix == ".npy":
            header = {"descr": "<c8", "fortran_order": False, "shape": (periods * PERIOD, SENSORS)}
            np.lib.format.write_array_header_1_0(file, header)
        for _ in range(periods):
            x.astype("<c8").tofile(file)
    if path.suffix == ".sigmf-data":
        fields = {"core:datatype": "cf32_le", "core:num_channels": SENSORS, "core:version": "1.2.0"}
        metadata = {"global": fields, "captures": [{"core:sample_start": 0}], "annotations": []}
        path.with_suffix(".sigmf-meta").write_text(json.dumps(metadata))


def measure(arguments: list[str], piped: Path | None = None) -> tuple[float, float, int]:
    """Elapsed seconds, processor seconds and peak resident bytes of one command, given a ``piped`` file."""
    with tempfile.TemporaryFile() as log, ExitStack() as stack:
        start, pipe = time.perf_counter(), None
        if piped:
            pipe = stack.enter_context(subprocess.Popen(["cat", piped], stdout=subprocess.PIPE)).stdout
        process = subprocess.Popen([*COMMAND, *arguments], stdin=pipe, stdout=log, stderr=log)
        _, status, usage = os.wait4(process.pid, 0)
        seconds, process.returncode = time.perf_counter() - start, os.waitstatus_to_exitcode(status)
        if process.returncode:
            log.seek(0)
            sys.exit(log.read().decode(errors="replace"))
    memory = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return seconds, usage.ru_utime + usage.ru_stime, memory


def sinr(path: Path, signal: np.ndarray) -> float:
    """In dB, with one gain for the whole output, so that a drift or a jump counts as noise."""
    cross, power, periods = 0j, 0.0, 0
    with path.open("rb") as file:
        np.lib.format.read_magic(file)
        np.lib.format.read_array_header_1_0(file)
        while len(y := np.fromfile(file, "<c8", PERIOD).astype(complex)):
            cross, power, periods = cross + np.vdot(signal, y), power + np.vdot(y, y).real, periods + 1
    wanted = abs(cross) ** 2 / (periods * np.vdot(signal, signal).real)
    return float(10 * np.log10(wanted / (power - wanted)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--gigabytes", type=float, nargs="+", default=[0.25, 1], help="default: 0.25 1")
    parser.add_argument("--formats", nargs="+", choices=FILES, default=list(FILES), help="default: all")
    parser.add_argument("--method", help="default: that of torchbeam apply")
    parser.add_argument("--folder", type=Path, help="for the large files (default: the temporary folder)")
    options = parser.parse_args()
    flags = ["--azimuth", str(AZIMUTH), "--channels", str(SENSORS)]
    flags += ["--method", options.method] if options.method else []

    x, signal = elsewhere(simulate)
    print("| format | size (GB) | time (s) | CPU time (s) | peak memory (MB) | SINR (dB) |")
    print("|---" * 6 + "|")
    highest = 0
    for name in options.formats:
        for gigabytes in options.gigabytes:
            periods = max(1, round(gigabytes * 1e9 / PERIOD_BYTES))
            with tempfile.TemporaryDirectory(dir=options.folder) as folder:
                recording, output = Path(folder, FILES[name]), Path(folder, "out.npy")
                write_recording(recording, x, periods)
                piped = recording if name == "pipe" else None
                source = ["-", "--datatype", "cf32"] if piped else [str(recording)]
                seconds, busy, memory = measure([*source, "--output", str(output), *flags], piped)
                score = sinr(output, signal)
            size, highest = periods * PERIOD_BYTES / 1e9, max(highest, memory)
            cells = f"{size:.2f} | {seconds:.1f} | {busy:.1f} | {memory / 1e6:.0f} | {score:.1f}"
            print(f"| {name} | {cells} |", flush=True)
    if highest >= MEMORY_LIMIT:
        sys.exit(f"a run took {highest / 1e9:.2f} GB of memory")


if __name__ == "__main__":
    main()
