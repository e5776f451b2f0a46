"""Extract each user of a real multi-user recording, and compare with least squares on the true symbols.

The recordings are those of Mehlhose et al. in github.com/fraunhoferhhi/libapsm: six transmitters at once on
16 antennas. Each is given as an .npz file with x, (snapshots, sensors), and symbols, (snapshots, users).
"""

import argparse
import math
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

import torchbeam as tb

GAIN_ERROR, PHASE_ERROR = 0.1, math.radians(10)
DRAWS = 5  # Of the errors, for each user and window.


def losses(path: Path, snapshots: int, methods: dict[str, torch.nn.Module]) -> dict[str, Tensor]:
    """Each method's loss in dB, (windows, users, draws).

    The geometry is not stated, so the presumed steering vector is the fitted response with random errors.
    """
    with np.load(path) as file:
        x, symbols = (torch.from_numpy(file[name]).to(torch.complex64) for name in ("x", "symbols"))
    if len(x) < snapshots:
        raise ValueError(f"{path} has only {len(x)} snapshots")
    responses = torch.linalg.lstsq(symbols, x).solution[:, None]
    x, symbols = (each.unfold(0, snapshots, snapshots).mT for each in (x, symbols))
    shape = 2, len(x), len(responses), DRAWS, x.shape[-1]
    gains, phases = torch.randn(shape, generator=torch.Generator().manual_seed(0))
    a = responses * (1 + GAIN_ERROR * gains) * torch.exp(1j * PHASE_ERROR * phases)
    supervised = torch.linalg.lstsq(x, symbols).solution.mH[:, :, None]
    x, symbols = x[:, None, None], symbols.mT[:, :, None]
    best = sinr(tb.apply_weights(supervised, x), symbols)
    return {name: best - sinr(tb.apply_weights(method(x, a), x), symbols) for name, method in methods.items()}


def sinr(y: Tensor, symbols: Tensor) -> Tensor:
    """The power of the output's part along the symbols over that of the rest, in dB."""
    wanted = symbols * (y * symbols.conj()).sum(-1, keepdim=True) / symbols.norm(dim=-1, keepdim=True) ** 2
    return 20 * (wanted.norm(dim=-1) / (y - wanted).norm(dim=-1)).log10()


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", type=Path, nargs="+")
    parser.add_argument("--model", help="a separating model's file (default: the pretrained one)")
    parser.add_argument("--snapshots", type=int, nargs="+", default=[1280, 320], help="in a window")
    options = parser.parse_args()
    methods = {
        "neural": tb.pretrained("neural-ccm-avf"),
        "hybrid": tb.pretrained("hybrid-ccm-avf"),
        "separating": tb.load(options.model) if options.model else tb.pretrained("separating-ccm-avf"),
        "symmetric FastICA": tb.SymmetricFastICA(),
    }
    print("| file | snapshots | method | mean loss | median | worst |\n|---|--:|---|--:|--:|--:|")
    for path in options.files:
        for snapshots in options.snapshots:
            for name, loss in losses(path, snapshots, methods).items():
                figures = f"{loss.mean():.2f} | {loss.median():.2f} | {loss.max():.1f}"
                print(f"| {path.stem} | {snapshots:,} | {name} | {figures} |")


if __name__ == "__main__":
    main()
