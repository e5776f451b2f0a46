"""Score the pretrained networks on other signals, arrays and block lengths than the named scenes have."""

import argparse
import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, cast

import torch
from torch import Tensor, nn

import torchbeam as tb

Case = tuple[str, tb.Scene, int]

FIVE = ("paper", "paper-mismatch", "jammed", "uncalibrated", "high-snr")
OTHERS = ("small-array", "multipath", "qam", "ofdm")
OFFSETS = (-0.02, 0.02)
FEW = (3, 5, 8, 12)


def sending(name: str, modulation: str, **changes: Any) -> tb.Scene:
    """A named scene in which every source has that modulation."""
    return tb.Scene.named(name, modulation=modulation, interferer_modulation=modulation, **changes)


def signals() -> Iterator[Case]:
    for snapshots in (100, 30):
        yield from ((f"`{name}`", tb.Scene.named(name), snapshots) for name in FIVE)
    yield "`uncalibrated`, carrier offsets", sending("uncalibrated", "bpsk", carrier_offset=OFFSETS), 100
    yield "`high-snr`, 8-PSK", sending("high-snr", "8psk"), 100
    for name in ("uncalibrated", "high-snr"):
        yield f"`{name}`, 16-QAM", sending(name, "16qam"), 100
    yield "`high-snr`, 16-QAM, carrier offsets", sending("high-snr", "16qam", carrier_offset=OFFSETS), 500
    for snapshots in (100, 500):
        yield "`high-snr`, 64-QAM", sending("high-snr", "64qam"), snapshots
    yield "`qam`, shaped 16-QAM", sending("qam", "shaped-16qam"), 1000
    for snr_db in (10, 20, 30):
        yield f"`bursts`, SNR {snr_db} dB", tb.Scene.named("bursts", snr_db=snr_db), 1000
    for length in (20, 200):
        scene = tb.Scene.named("bursts", snr_db=40, interferer_duty=0.2, burst_length=length)
        yield f"`bursts`, SNR 40 dB, every source in bursts of {length}", scene, 1000
    for name in ("jammed", "high-snr"):
        yield f"`{name}`, Gaussian", sending(name, "gaussian"), 100
    for error in (0.03, 0.1, 0.2):
        yield (
            f"`high-snr`, QPSK, wavefront error {error}",
            sending("high-snr", "qpsk", wavefront_error=error),
            100,
        )


def arrays() -> Iterator[Case]:
    """The ``ofdm`` scene's errors and powers, with four interferers beyond the main lobe."""
    layouts = {
        "line of 16": (tb.ULA(16), (12.0, 70.0)),
        "circle of 16": (tb.UCA(16), (25.0, 180.0)),
        "panel of 4 × 8": (tb.URA(4, 8), (20.0, 70.0)),
    }
    for label, (array, offset) in layouts.items():
        for name, modulation in {"QPSK": "qpsk", "16-QAM": "16qam", "OFDM": "ofdm"}.items():
            yield f"{label}, {name}", sending("ofdm", modulation, array=array, interferer_offset=offset), 100


def print_losses(cases: Iterator[Case], models: Callable[[tb.Array], list[nn.Module]], trials: int) -> None:
    """The mean loss against the optimum, its 95th percentile, and how often an interferer is the stronger."""
    print("| case | snapshots | neural | model | 95% | wrong | with `array=` | 95% | wrong |")
    print("|---|" + "--:|" * 8)
    for label, scene, snapshots in cases:
        drawn = scene.draw(trials, snapshots)
        neural, *hybrids = (_summary(model(drawn.x, drawn.a), drawn) for model in models(scene.array))
        print(f"| {label} | {snapshots:,} | " + " | ".join([neural[0], *hybrids[0], *hybrids[1]]) + " |")


def _summary(w: Tensor, drawn: tb.Trials) -> list[str]:
    loss = tb.optimal_sinr(drawn) - tb.output_sinr(w, drawn)
    wrong = tb.apply_weights(w, drawn.responses).abs().argmax(-1) > 0
    return [f"{loss.mean():.2f}", f"{loss.quantile(0.95):.1f}", f"{wrong.float().mean():.1%}"]


def print_few(models: Callable[[tb.Array], list[nn.Module]], trials: int) -> None:
    """Mean SINR over delay-and-sum's, in the worst of the scenes for each model."""
    print("| scenes | snapshots | neural | model | with `array=` |\n|---|" + "--:|" * 4)
    for label, names in {
        "the five with BPSK": FIVE,
        "`small-array`, `multipath`, `qam`, `ofdm`": OTHERS,
    }.items():
        for snapshots in FEW:
            margins = []
            for scene in map(tb.Scene.named, names):
                drawn = scene.draw(trials, snapshots)
                w = torch.stack([drawn.a, *(model(drawn.x, drawn.a) for model in models(scene.array))], 1)
                sinr = tb.output_sinr(w, drawn).mean(0)
                margins.append(sinr[1:] - sinr[0])
            worst = torch.stack(margins).amin(0)
            print(f"| {label} | {snapshots} | " + " | ".join(f"{each:+.1f}" for each in worst) + " |")


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="separating-ccm-avf", help="a model's file, or a pretrained name")
    parser.add_argument("--trials", type=int, default=100, help="in each case")
    parser.add_argument("--only", choices=["signals", "arrays", "few"], help="print one table")
    options = parser.parse_args()
    neural = tb.pretrained("neural-ccm-avf")
    blind = tb.load(options.model) if Path(options.model).is_file() else tb.pretrained(options.model)
    told = copy.deepcopy(blind)

    def models(array: tb.Array) -> list[nn.Module]:
        cast(tb.HybridCCMAVF, told).array = array
        return [neural, blind, told]

    tables = {
        "signals": lambda: print_losses(signals(), models, options.trials),
        "arrays": lambda: print_losses(arrays(), models, options.trials),
        "few": lambda: print_few(models, options.trials),
    }
    for name in [options.only] if options.only else tables:
        tables[name]()
        print()


if __name__ == "__main__":
    main()
