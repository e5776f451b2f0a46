"""Mix pairs of real recordings, and compare beamformers with a filter that is given the wanted signal.

The recordings are Mikko Laakso's, from the signals folder of github.com/mlaaks/NFLOPnet: one transmitter at a
known azimuth, seen by a half-wavelength line of nine receivers.
"""

import argparse
import copy
import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import cast

import scipy.io
import torch
from torch import Tensor

import torchbeam as tb

APART = 25  # The least separation of a pair, in degrees.
SHIFT = 3000  # Samples by which the interferer is delayed.
FIT, SCORE = slice(0, 8192, 4), slice(8192, 16384)


@dataclass(frozen=True)
class Capture:
    """One file at unit power. Its principal component stands in for the transmitted signal."""

    x: Tensor
    azimuth: float
    truth: Tensor

    @classmethod
    def read(cls, path: Path) -> "Capture":
        x = tb.read_recording(path, variable="X").read()
        x = x / x.abs().square().mean().sqrt()
        strongest = torch.linalg.eigh(x.mT @ x.conj())[1][:, -1]
        azimuth = math.degrees(scipy.io.loadmat(path, variable_names=["theta_rad"])["theta_rad"].item())
        return cls(x[: SCORE.stop + SHIFT], azimuth, tb.apply_weights(strongest, x[: SCORE.stop]))


def compare(
    pairs: list[tuple[Capture, Capture]], interferer_db: float, model: torch.nn.Module
) -> dict[str, Tensor]:
    """Each method's SINR in dB for each pair, on samples that follow those it was fitted on."""
    gain = 10 ** (interferer_db / 20)
    x = torch.stack([wanted.x[:-SHIFT] + gain * other.x[SHIFT:] for wanted, other in pairs])
    truth = torch.stack([wanted.truth for wanted, _ in pairs])
    array, told = tb.ULA(x.shape[-1]), cast(tb.HybridCCMAVF, copy.deepcopy(model))
    told.array = array
    a = array.steering([wanted.azimuth for wanted, _ in pairs])
    methods = {
        "delay-and-sum": tb.DelayAndSum(),
        "SMI": tb.SMI(),
        "CCM-AVF": tb.CCMAVF(),
        "CCM-AVF, auto modulus": tb.CCMAVF(modulus="auto"),
        "neural CCM-AVF": tb.pretrained("neural-ccm-avf"),
        "symmetric FastICA": tb.SymmetricFastICA(),
        "hybrid": tb.pretrained("hybrid-ccm-avf"),
        "hybrid with `array=`": tb.pretrained("hybrid-ccm-avf", array=array),
        "separating": model,
        "separating with `array=`": told,
    }
    weights = {"supervised": torch.linalg.lstsq(x[:, FIT], truth[:, FIT, None]).solution[..., 0].conj()}
    weights |= {name: method(x[:, FIT], a) for name, method in methods.items()}
    return {name: sinr(tb.apply_weights(w, x[:, SCORE]), truth[:, SCORE]) for name, w in weights.items()}


def sinr(y: Tensor, truth: Tensor) -> Tensor:
    """|ρ|² / (1 − |ρ|²) in dB, where ρ is the output's correlation with the truth."""
    explained = (torch.linalg.vecdot(y, truth).abs() / y.norm(dim=-1) / truth.norm(dim=-1)).square()
    return 10 * (explained / (1 - explained)).log10()


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="holds the .mat files")
    parser.add_argument("--model", help="a separating model's file (default: the pretrained one)")
    options = parser.parse_args()
    model = tb.load(options.model) if options.model else tb.pretrained("separating-ccm-avf")
    captures = [Capture.read(path) for path in sorted(options.folder.glob("*.mat"))]
    pairs = [
        (p, q) for p, q in itertools.permutations(captures, 2) if round(abs(p.azimuth - q.azimuth)) >= APART
    ]
    if not pairs:
        parser.error(f"{options.folder} holds no two .mat files that are {APART}° apart")
    print(
        f"{len(pairs)} pairs from {len(captures)} files. Loss is against the supervised filter; all in dB.\n"
    )
    print(
        "| interferer | method | median SINR | median loss | 90th percentile | worst |\n|---|---|"
        + "---:|" * 4
    )
    for level in (0, 10):
        scores = compare(pairs, level, model)
        for name, score in scores.items():
            losses = (scores["supervised"] - score).quantile(torch.tensor([0.5, 0.9, 1.0]))
            print(
                f"| {level:+} dB | {name} | "
                + " | ".join(f"{v:.1f}" for v in (score.quantile(0.5), *losses))
                + " |"
            )


if __name__ == "__main__":
    main()
