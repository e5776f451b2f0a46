"""The mixture and the loss that train the hybrid model."""

from random import Random

import pytest
import torch

import torchbeam as tb
from torchbeam.train.training import varied
from torchbeam.train.training.choice import Choice
from torchbeam.train.training.gap import Gap
from torchbeam.train.training.soap import SOAP

CPU = torch.device("cpu")
SCENE = tb.Scene.named("qam", modulation="16qam")


def test_mixture_spans_its_stated_range():
    rng = Random(0)
    blends, snapshots, _ = zip(*(varied.Varied()(rng) for _ in range(200)), strict=True)
    scenes = [scene for blend in blends for scene in blend.scenes]
    assert min(snapshots) == 2 and 3000 < max(snapshots) <= 4096
    assert {"qpsk", "fm", "16qam", "64qam", "ofdm"} <= {scene.modulation for scene in scenes}
    assert any(scene.duty != 1 for scene in scenes)
    assert all(len({scene.array.sensors for scene in blend.scenes}) == 1 for blend in blends)
    assert 0.5 < sum(blend.told for blend in blends) / len(blends) < 0.7


@pytest.mark.parametrize("flaw", [varied._worn, varied._echoes("qpsk")])
def test_flawed_snapshots_match_their_truth(flaw):
    scene = tb.Scene(array=tb.ULA(4), interferers=0, snr_db=40, modulation="qpsk")
    trials = varied.Flawed([scene], [flaw], False).draw(4, 8000, seed=0, split="train", device=CPU)
    y = tb.apply_weights(trials.a, trials.x)
    wanted = (y * trials.signal.conj()).mean(-1, keepdim=True) * trials.signal
    measured = 20 * (wanted.norm(dim=-1) / (y - wanted).norm(dim=-1)).log10()
    torch.testing.assert_close(measured, tb.output_sinr(trials.a, trials), atol=0.5, rtol=0)
    assert measured.max() < 42  # Without a flaw it is 46 dB.


def test_only_short_blocks_often_miss_their_packet():
    scene, missed = tb.Scene(array=tb.ULA(2), interferers=0, snr_db=60), []
    for snapshots in (30, 2000):
        trials = varied._interrupt(scene.draw(64, snapshots), 0, "train")
        assert torch.equal(trials.x.abs().amax(-1) > 0.1, trials.signal != 0)
        missed.append((trials.signal == 0).all(-1).float().mean())
    assert missed[0] > 0.3 and missed[1] < 0.05


def test_without_a_hint_the_loss_is_the_gap_of_the_models_own_weights():
    model, trials = tb.pretrained("hybrid-ccm-avf"), SCENE.draw(8, 60)
    with torch.no_grad():
        expected = Gap(tail=0.3, harm=2.0)(model.forward, trials)
        assert Choice(hint=0)(model, trials).item() == pytest.approx(expected.item(), rel=1e-2)


def test_a_few_steps_teach_the_choice_and_leave_the_neural_layers():
    torch.manual_seed(0)
    model, neural = tb.HybridCCMAVF(array=SCENE.array), tb.pretrained("neural-ccm-avf").state_dict()
    model.load_state_dict(neural, strict=False)
    loss, optimizer, unseen = Choice(replay=1), SOAP(model.parameters(), lr=0.01), SCENE.draw(32, 200)
    with torch.no_grad():
        before = loss(model, unseen)
    for step in range(12):
        optimizer.zero_grad()
        loss(model, SCENE.draw(24, 200, seed=step, split="train")).backward()
        optimizer.step()
    with torch.no_grad():
        assert loss(model, unseen) < 0.7 * before
    assert len(loss.cases) == 12  # Validation batches are never replayed.
    assert all(torch.equal(model.state_dict()[name], value) for name, value in neural.items())
