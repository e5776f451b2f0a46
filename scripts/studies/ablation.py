"""What each kind of learned parameter earns. It takes the overrides of ``torchbeam train``.

Trains the shipped model's experiment with all kinds, with each alone and with each left out. Prints a
Markdown table of gains in dB over the analytic CCM-AVF, with paired 95% intervals, on the test trials.
"""

import contextlib
import io
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import torch
from hydra import compose, initialize_config_module
from omegaconf import DictConfig
from torch import nn

import torchbeam as tb
from torchbeam.beamformers.avf.unfolding import KINDS
from torchbeam.core.text import markdown
from torchbeam.train.config import label, load_scene
from torchbeam.train.training.command import train
from torchbeam.train.training.comparison import HeldOut
from torchbeam.train.training.summary import mean_and_interval

ITERATIONS = (1, 2, 3, 4, 5, 6, 8, 10, 12, 16, 24, 32, 48, 64)
STEP_SCALES = (0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2)


class FixedMu0(tb.CCMAVF):
    """Learns the carry but not μ0, which tells apart what the two earn."""

    def __init__(self, **arguments: Any) -> None:
        super().__init__(**arguments)
        self.get_parameter("unfolding.log_mu0").requires_grad_(False)


def configure(overrides: list[str]) -> DictConfig:
    """The settings of ``torchbeam train`` for the shipped model, with ``overrides``."""
    with initialize_config_module("torchbeam.conf", version_base="1.3"):
        return compose("train", ["experiment=unfolded-ccm-avf", *overrides])


def trained_models(overrides: list[str]) -> Iterator[tuple[str, nn.Module]]:
    """Each variant's name and best model."""
    variants = {f"only {kind}": f"model.learnable=[{kind}]" for kind in KINDS}
    for kind in KINDS:
        others = ",".join(other for other in KINDS if other != kind)
        variants[f"all but {kind}"] = f"model.learnable=[{others}]"
    variants["all, with μ0 held and its carry learned"] = f"model._target_={__name__}.FixedMu0"
    variants["all"] = "model.learnable=true"
    for name, change in variants.items():
        with tempfile.TemporaryDirectory() as folder:
            with contextlib.redirect_stdout(io.StringIO()):
                train(configure([*overrides, change, "report.scenes=[]"]), Path(folder))
            yield name, tb.load(Path(folder, "model.pt"), trust=FixedMu0)


def scaled(iterations: int, scale: float) -> tb.CCMAVF:
    """The analytic algorithm with every step multiplied by ``scale``."""
    model = tb.CCMAVF(iterations, learnable="step")
    model.load_state_dict({"unfolding.log_step": torch.full((iterations,), scale).log()})
    return model


@torch.no_grad()
def tune(trials: tb.Trials, scales: tuple[float, ...]) -> tuple[int, float]:
    """The iterations and the one step scale with the highest mean SINR on ``trials``."""
    scores: dict[tuple[int, float], float] = {}
    for scale in scales:
        by_layer = tb.output_sinr(scaled(max(ITERATIONS), scale).iterates(trials.x, trials.a), trials).mean(0)
        scores |= {(count, scale): float(by_layer[count - 1]) for count in ITERATIONS}
    return max(scores, key=scores.__getitem__)


def main(overrides: list[str]) -> None:
    """Print the table, a row at a time."""
    config = configure(overrides)
    report = config.report
    scenes = {label(spec): load_scene(spec) for spec in report.scenes}
    analytic = tb.CCMAVF(config.model.iterations)
    compare = partial(
        HeldOut, snapshots=report.snapshots, trials=report.test_trials, split="test", device="cpu"
    )

    def gain(model: nn.Module, scene: tb.Scene) -> str:
        scores = compare({"model": model, "analytic": analytic}, scene).sinr()
        return mean_and_interval(scores["model"] - scores["analytic"])

    def tuned_gain(scales: tuple[float, ...], scene: tb.Scene) -> str:
        count, scale = tune(scene.draw(report.test_trials, report.snapshots, split="tune"), scales)
        return f"{gain(scaled(count, scale), scene)} (K = {count}{f', × {scale}' if scale != 1 else ''})"

    def row(*cells: str) -> None:
        print(f"| {' | '.join(cells)} |", flush=True)

    row("", *map(markdown, scenes))
    row(*["---"] * (1 + len(scenes)))
    row("analytic, best K", *(tuned_gain((1.0,), scene) for scene in scenes.values()))
    row("analytic, best K and step scale", *(tuned_gain(STEP_SCALES, scene) for scene in scenes.values()))
    for name, model in trained_models(overrides):
        row(name, *(gain(model, scene) for scene in scenes.values()))


if __name__ == "__main__":
    main(sys.argv[1:])
