"""A trial's score depends neither on the trials beside it nor on rounding, even where a method does badly."""

from dataclasses import replace

import pytest
import torch

import torchbeam as tb
from tests.beamformers.catalogue import BEAMFORMERS

QAM, CIRCLE = tb.Scene.named("qam"), tb.Scene.named("small-array")
# Scenes that self-calibration's model does not fit, or fits in more than one way.
HARD = {
    **{name: tb.Scene.named(name) for name in ("bursts", "echoes", "multipath", "qam", "small-array")},
    "endfire": replace(tb.Scene.named("ofdm"), array=tb.ULA(10), interferers=3, interferer_offset=(30, 90)),
    "dense": replace(QAM, array=tb.ULA(8, spacing=0.3)),
    "grating-lobes": replace(QAM, array=tb.ULA(8, spacing=1.0)),
    "crowded": replace(CIRCLE, array=tb.UCA(4), interferers=(2, 4), interferer_offset=(20, 180)),
}


@torch.no_grad()
def moved(model, trials):
    """Which trials' SINR moves by over 1 dB in other batches, with the snapshots rounded otherwise."""
    x, a = trials.x.flip(0) * (1 + 3e-7), trials.a.flip(0)
    parts = [model(*part) for part in zip(x.tensor_split([5]), a.tensor_split([5]), strict=True)]
    first, second = (tb.output_sinr(w, trials) for w in (model(trials.x, trials.a), torch.cat(parts).flip(0)))
    return ~((first - second).abs() <= 1)


@pytest.mark.parametrize(
    "build",
    [tb.SelfCalibration, lambda array: tb.pretrained("hybrid-ccm-avf", array=array)],
    ids=["alone", "hybrid"],
)
def test_self_calibration_moves_in_under_one_trial_in_a_hundred(build):
    with tb.fast_path(False):
        found = {name: moved(build(scene.array), scene.draw(64, 40, seed=5)) for name, scene in HARD.items()}
    assert torch.cat(list(found.values())).float().mean() < 0.01, {k: int(v.sum()) for k, v in found.items()}


@pytest.mark.parametrize("name", BEAMFORMERS)
def test_no_beamformer_depends_on_its_batch(name):
    assert not moved(BEAMFORMERS[name](), QAM.draw(48, 30, seed=5)).any()
