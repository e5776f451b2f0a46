"""The mixture, the loss and the optimiser that train the neural beamformer."""

import copy
import math
from dataclasses import replace
from random import Random

import pytest
import torch

import torchbeam as tb
from torchbeam.train.training.gap import Gap
from torchbeam.train.training.soap import SOAP
from torchbeam.train.training.wide import Blend, Wide

CPU = torch.device("cpu")


def test_mixture_spans_its_stated_range():
    rng = Random(0)
    blends, snapshots, _ = zip(*(Wide()(rng) for _ in range(300)), strict=True)
    scenes = [scene for blend in blends for scene in blend.scenes]
    sensors = [scene.array.sensors for scene in scenes]
    assert min(sensors) <= 4 and 120 < max(sensors) <= 128
    assert 16 <= min(snapshots) < 20 and 3500 < max(snapshots) <= 4000
    assert {type(scene.array) for scene in scenes} == {tb.ULA, tb.URA, tb.UCA, tb.Array}
    assert {"bpsk", "qpsk", "fm", "shaped-qpsk"} <= {scene.modulation for scene in scenes}
    assert {0, 1, 12} <= {scene.interferer_counts[1] for scene in scenes}


@pytest.mark.parametrize("seed", [0, 3])  # Without and with distortion.
def test_blended_snapshots_match_their_truth(seed):
    scenes = [tb.Scene(array=tb.ULA(4), interferers=count, snr_db=30, gain_error=0.1) for count in (0, 1)]
    trials = Blend(scenes).draw(6, 4000, seed=seed, split="train", device=CPU)
    w = tb.DelayAndSum()(trials.x, trials.a)
    y = tb.apply_weights(w, trials.x)
    wanted = (y * trials.signal.conj()).mean(-1, keepdim=True) * trials.signal
    measured = 10 * (wanted.abs().square().mean(-1) / (y - wanted).abs().square().mean(-1)).log10()
    torch.testing.assert_close(measured, tb.output_sinr(w, trials), atol=0.4, rtol=0)
    assert trials.responses.any(-1).sum(-1).tolist() == [count + (seed > 0) for count in (1, 1, 1, 2, 2, 2)]


def test_gap_of_a_known_shortfall():
    """With no interferer, half the sensors lose 3 dB to the optimum and to delay-and-sum alike."""
    trials = tb.Scene(array=tb.ULA(4), interferers=0).draw(3, 10)
    loss, gap = Gap(tail=0.1, harm=2), 10 * math.log10(2)
    assert loss(tb.DelayAndSum(), trials).item() == pytest.approx(0, abs=1e-4)
    found = loss(lambda x, a: a * torch.tensor([1, 1, 0, 0]), trials).item()
    assert found == pytest.approx(3 * math.log1p(gap) + 0.1 * gap, rel=1e-4)


def test_gap_leaves_out_trials_that_nothing_could_solve():
    trials = tb.Scene(array=tb.ULA(4), interferer_azimuths=(50.0,)).draw(2, 10)
    assert Gap()(tb.DelayAndSum(), trials) > 0.05
    assert Gap()(tb.DelayAndSum(), replace(trials, a=trials.responses[:, 1])) == 0


def descend(optimizer, weight, steps):
    for _ in range(steps):
        optimizer.zero_grad()
        (weight - torch.arange(24.0).view(3, 8).sin()).pow(4).sum().backward()
        optimizer.step()
    return weight.tolist()


def test_soap_is_adam_until_it_first_rotates():
    ours, theirs = (torch.zeros(3, 8, requires_grad=True) for _ in range(2))
    descend(SOAP([ours], lr=0.02, weight_decay=0.1), ours, 20)
    descend(torch.optim.AdamW([theirs], lr=0.02, betas=(0.95, 0.99), eps=1e-12, weight_decay=0.1), theirs, 20)
    torch.testing.assert_close(ours, theirs)


def test_soap_learns_the_axes_of_its_gradients():
    """Adam would step along the signs of a constant gradient. In its own eigenbasis it has only one entry."""
    weight = torch.zeros(3, 8, requires_grad=True)
    weight.grad = torch.outer(torch.tensor([1.0, -3, 0.2]), torch.linspace(-1, 2, 8))
    optimizer = SOAP([weight], lr=1, refresh=5)
    for _ in range(8):
        before = weight.detach().clone()
        optimizer.step()
    assert torch.cosine_similarity((before - weight).flatten(), weight.grad.flatten(), dim=0) > 0.9999


def test_soap_resumes_exactly():
    weight = torch.zeros(3, 8, requires_grad=True)
    optimizer = SOAP([weight], refresh=4)
    descend(optimizer, weight, 6)
    twin = weight.detach().clone().requires_grad_()
    resumed = SOAP([twin])
    resumed.load_state_dict(copy.deepcopy(optimizer.state_dict()))
    assert descend(resumed, twin, 6) == descend(optimizer, weight, 6)


def test_a_few_steps_teach_a_new_model_something():
    torch.manual_seed(0)
    model, loss = tb.NeuralCCMAVF(layers=2, width=8), Gap()
    optimizer = SOAP(model.parameters(), lr=0.01)
    scene = tb.Scene.named("high-snr", array=tb.ULA(8), interferers=2, interferer_offset=(20, 70))
    unseen = scene.draw(64, 50)
    before = loss(model, unseen).item()
    for step in range(30):
        optimizer.zero_grad()
        loss(model, scene.draw(16, 50, seed=step, split="train")).backward()
        optimizer.step()
    assert loss(model, unseen) < 0.7 * before
