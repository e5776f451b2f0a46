"""The radio benchmark for beamformers: every kind of ``torchbeam.Radio`` on its four small arrays.

Each method makes one set of weights from a whole trial. Its loss is against least squares on the true
waveform, and the headline is the share of runs that lose over 3 dB.
"""

import argparse
import copy
from collections import defaultdict
from collections.abc import Callable
from typing import cast

import torch
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.beamformers.hybrid.candidates import CANDIDATES
from torchbeam.simulation.radio import HELD_OUT, KINDS

Method = Callable[[tb.Array], nn.Module]
FAILURE = 3.0  # dB


def told(model: nn.Module) -> Method:
    """``model`` with the presumed array."""

    def build(array: tb.Array) -> nn.Module:
        copied = cast(tb.HybridCCMAVF, copy.deepcopy(model))
        copied.array = array
        return copied

    return build


def without(model: tb.SeparatingCCMAVF, *kinds: str) -> tb.SeparatingCCMAVF:
    """``model``, not retrained, with no share for the candidates whose names hold one of ``kinds``."""
    barred = torch.tensor([any(kind in name for kind in kinds) for name in CANDIDATES])[:, None]
    model = copy.deepcopy(model)
    model.selector.score.register_forward_hook(lambda *call: call[-1].masked_fill(barred, -1e3))
    return model


def methods(model: tb.SeparatingCCMAVF, ablation: bool) -> dict[str, Method]:
    """The rivals, or the parts of ``model``."""
    hybrid = tb.pretrained("hybrid-ccm-avf")
    if ablation:
        return {
            "all candidates": told(model),
            "without the separated sources": told(without(model, "separated")),
            "without their refinement": told(without(model, "kurtosis", "envelope")),
            "without Capon's": told(without(model, "capon")),
            "without the hybrid's": told(without(model, "hybrid", "self-calibration")),
            "only the hybrid's": told(without(model, "separated", "capon")),
        }
    return {
        "separating with `array=`": told(model),
        "separating": lambda _: model,
        "hybrid with `array=`": told(hybrid),
        "hybrid": lambda _: hybrid,
        "symmetric FastICA": lambda _: tb.SymmetricFastICA(),
        "self-calibration": tb.SelfCalibration,
        "robust Capon": lambda _: tb.RobustCapon(),
    }


def losses(chosen: dict[str, Method], trials: int, snapshots: int | None) -> dict[str, dict[str, Tensor]]:
    """Each method's losses in dB, by kind."""
    found: dict[str, dict[str, list[Tensor]]] = {name: defaultdict(list) for name in chosen}
    for radio in tb.Radio.benchmark():
        drawn = radio.draw(trials, snapshots)
        for name, method in chosen.items():
            y = tb.apply_weights(method(radio.array)(drawn.x, drawn.a), drawn.x)
            found[name][radio.kind].append(radio.score(y, drawn).loss)
    return {name: {kind: torch.cat(parts) for kind, parts in kinds.items()} for name, kinds in found.items()}


def share(loss: Tensor) -> str:
    """That of the runs which fail."""
    return f"{(loss > FAILURE).double().mean():.1%}"


def summary(name: str, by_kind: dict[str, Tensor]) -> list[str]:
    """A method's tail, and its worst kind."""
    everything, held_out = (torch.cat([by_kind[kind] for kind in kinds]) for kinds in (KINDS, HELD_OUT))
    median, worst = max((float(loss.quantile(0.5)), kind) for kind, loss in by_kind.items())
    return [
        name,
        share(everything),
        share(held_out),
        f"{everything.quantile(0.95):.1f}",
        f"{median:.1f}, `{worst}`",
    ]


def print_table(header: list[str], rows: list[list[str]]) -> None:
    lines = [header, ["---", *["--:"] * (len(header) - 1)], *rows]
    print(*("| " + " | ".join(line) + " |" for line in lines), sep="\n", end="\n\n")


@torch.no_grad()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", help="a separating model's file (default: the pretrained one)")
    parser.add_argument("--trials", type=int, default=8, help="of each kind on each array")
    parser.add_argument("--snapshots", type=int, help="in a trial (default: each kind's own, 8,192 or more)")
    parser.add_argument("--ablation", action="store_true", help="bar each kind of candidate in turn")
    options = parser.parse_args()
    model = tb.load(options.model) if options.model else tb.pretrained("separating-ccm-avf")
    found = losses(
        methods(cast(tb.SeparatingCCMAVF, model), options.ablation), options.trials, options.snapshots
    )
    header = ["method", "over 3 dB", "of the held-out kinds", "95th percentile", "worst median"]
    print_table(header, [summary(*each) for each in found.items()])
    rows = [
        [kind, *(f"{each[kind].quantile(0.5):.2f} ({share(each[kind])})" for each in found.values())]
        for kind in KINDS
    ]
    print_table(["median (over 3 dB)", *found], rows)


if __name__ == "__main__":
    main()
