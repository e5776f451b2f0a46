"""Check that a model is never much worse than delay-and-sum or analytic CCM-AVF, over a grid of scenes.

The array is perfect, which is where delay-and-sum is hardest to beat: without interferers it is the optimum.
"""

import argparse
import itertools
import math
from dataclasses import dataclass
from pathlib import Path

import torch
from torch import nn

import torchbeam as tb

SENSORS = (4, 8, 16, 32, 64, 128)
SNR_DB = (-10, -5, 0, 10, 25)
MODULATIONS = ("bpsk", "qpsk", "8psk", "fm")
INTERFERER_DB = (None, 0, 20)


@dataclass(frozen=True)
class Cell:
    """One scene's outcome."""

    sensors: int
    snr_db: int
    modulation: str
    interferer_db: int | None
    margin: float  # Mean SINR over that of the better rival, in dB.
    locked: float  # The share of trials whose output holds more of an interferer than of the wanted source.


def measure(
    model: nn.Module, key: tuple[int, int, str, int | None], trials: int, snapshots: int, split: str
) -> Cell:
    """A quarter as many interferers as sensors, at most nine, anywhere beyond the main lobe's first null."""
    sensors, snr_db, modulation, interferer_db = key
    drawn = tb.Scene(
        array=tb.ULA(sensors),
        snr_db=snr_db,
        modulation=modulation,
        interferer_modulation=modulation,
        interferers=0 if interferer_db is None else min(sensors // 4, 9),
        interferer_db=interferer_db or 0,
        interferer_offset=(math.degrees(math.asin(2 / sensors)), 80),
    ).draw(trials, snapshots, split=split)
    w = model(drawn.x, drawn.a)
    rivals = [
        tb.output_sinr(rival(drawn.x, drawn.a), drawn).mean() for rival in (tb.DelayAndSum(), tb.CCMAVF())
    ]
    locked = tb.apply_weights(w, drawn.responses).abs().argmax(-1) > 0
    return Cell(*key, float(tb.output_sinr(w, drawn).mean() - max(rivals)), float(locked.float().mean()))


def report(cells: list[Cell]) -> None:
    """Print the worst margin for each size and SNR as Markdown, then the totals."""
    print("| sensors | " + " | ".join(f"{snr} dB" for snr in SNR_DB) + " |\n|" + "---:|" * (1 + len(SNR_DB)))
    for sensors in SENSORS:
        row = (min(c.margin for c in cells if (c.sensors, c.snr_db) == (sensors, snr)) for snr in SNR_DB)
        print(f"| {sensors} | " + " | ".join(f"{margin:.2f}" for margin in row) + " |")
    jammed = [cell for cell in cells if cell.interferer_db is not None]
    print(f"\nCells more than 0.5 dB below: {sum(cell.margin < -0.5 for cell in cells)} of {len(cells)}")
    print(f"Mean margin: {sum(cell.margin for cell in cells) / len(cells):.2f} dB")
    print(f"Locked on to an interferer: {sum(cell.locked for cell in jammed) / len(jammed):.3%} of trials")
    print("Worst margin:", min(cells, key=lambda cell: cell.margin))
    print("Most locks:", max(jammed, key=lambda cell: cell.locked))


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="separating-ccm-avf", help="a model's file, or a pretrained name")
    parser.add_argument("--array", action="store_true", help="tell a hybrid model the geometry")
    parser.add_argument("--trials", type=int, default=200, help="in each cell")
    parser.add_argument("--snapshots", type=int, default=100)
    parser.add_argument("--split", default="test", help="use tune while you develop a model")
    options = parser.parse_args()
    model = tb.load(options.model) if Path(options.model).is_file() else tb.pretrained(options.model)
    if options.array and not isinstance(model, tb.HybridCCMAVF):
        parser.error(f"--array needs a hybrid model, and {options.model} is none")
    cells = []
    for key in itertools.product(SENSORS, SNR_DB, MODULATIONS, INTERFERER_DB):
        if options.array and isinstance(model, tb.HybridCCMAVF):
            model.array = tb.ULA(key[0])
        cells.append(measure(model, key, options.trials, options.snapshots, options.split))
    report(cells)


if __name__ == "__main__":
    main()
