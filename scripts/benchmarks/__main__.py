"""Time the library beside its rivals, check that their results agree, and print Markdown tables."""

import argparse
import platform
import time

import numpy as np
import torch

from scripts.benchmarks.launches import launch_table
from scripts.benchmarks.measure import Stopwatch
from scripts.benchmarks.scaling import scaling_table
from scripts.benchmarks.speed import speed_table
from scripts.benchmarks.whole_job import job_table

TABLES = {"job": job_table, "speed": speed_table, "scaling": scaling_table, "launches": launch_table}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu", help="cpu or cuda; NumPy rivals always use the CPU")
    parser.add_argument("--trials", type=int, default=1000, help="the slower lines use a share of these")
    parser.add_argument("--seconds", type=float, default=1.0, help="repeat each call for this long")
    parser.add_argument("--only", choices=TABLES, help="print just this table")
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time on one thread, not wall time")
    options = parser.parse_args()
    if options.trials < 1:
        parser.error(f"--trials must be at least 1, found {options.trials}")
    if options.device not in ["cpu", *(["cuda"] if torch.cuda.is_available() else [])]:
        parser.error(f"--device must be cpu, or cuda where torch finds a GPU; cannot use {options.device!r}")

    device = torch.device(options.device)
    watch = Stopwatch(device, options.seconds, time.process_time if options.cpu_time else time.perf_counter)
    name = torch.cuda.get_device_name(device) if device.type == "cuda" else f"{platform.machine()} CPU"
    print(f"{name}, threads: {torch.get_num_threads()}, torch {torch.__version__}, NumPy {np.__version__}")
    with torch.no_grad():
        for title, table in TABLES.items():
            if options.only in (None, title):
                print()
                for row in table(options.trials, watch):
                    print("|", " | ".join(row), "|", flush=True)


if __name__ == "__main__":
    main()
