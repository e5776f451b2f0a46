"""Time the hybrid models, with and without an array, as a multiple of the neural model's time."""

import argparse
import time
from functools import partial

import torch

import torchbeam as tb
from scripts.benchmarks.measure import Stopwatch, milliseconds, on_path, paths

MODELS = "hybrid-ccm-avf", "separating-ccm-avf"
SIZES = [
    ("uncalibrated", 256, 100),
    ("qam", 256, 30),
    ("qam", 256, 100),
    ("qam", 128, 1000),
    ("small-array", 1, 4096),
]


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=0.8, help="repeat each call for this long")
    parser.add_argument("--cpu-time", action="store_true", help="count CPU time on one thread, not wall time")
    options = parser.parse_args()
    device = torch.device("cpu")
    stopwatch = Stopwatch(
        device, options.seconds, time.process_time if options.cpu_time else time.perf_counter
    )
    columns = "neural, ms | hybrid | with `array=` | separating | with `array=`"
    print(f"| trials × snapshots × sensors | path | {columns} |")
    print(f"|---|---|{'--:|' * 5}")
    for name, trials, snapshots in SIZES:
        scene = tb.Scene.named(name)
        drawn = scene.draw(trials, snapshots)
        hybrids = [tb.pretrained(model, array=array) for model in MODELS for array in (None, scene.array)]
        calls = [partial(model, drawn.x, drawn.a) for model in (tb.pretrained("neural-ccm-avf"), *hybrids)]
        for path in paths(device):
            neural, *others = (seconds for seconds, _ in stopwatch(*(on_path(path, call) for call in calls)))
            size = " × ".join(f"{length:,}" for length in drawn.x.shape)
            ratios = " | ".join(f"{seconds / neural:.1f}×" for seconds in others)
            print(f"| {size} | {path} | {milliseconds(neural)} | {ratios} |")


if __name__ == "__main__":
    main()
