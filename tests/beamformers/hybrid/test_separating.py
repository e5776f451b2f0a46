"""What the shipped separating model achieves, and the loss and mixture that train it."""

from dataclasses import replace
from random import Random

import numpy as np
import pytest
import torch

import torchbeam as tb
from scripts.studies import radio_beamformers
from tests.support import assert_same, mean_sinr
from torchbeam.simulation.radio import HELD_OUT
from torchbeam.train.training import everyday
from torchbeam.train.training.selection import SelectorGap, reduce
from torchbeam.train.training.soap import SOAP

ARRAY = tb.UCA(5, 0.4)
MODEL = tb.pretrained("separating-ccm-avf", array=ARRAY).requires_grad_(False)
BLIND = tb.pretrained("separating-ccm-avf").requires_grad_(False)
HYBRID = tb.pretrained("hybrid-ccm-avf", array=ARRAY).requires_grad_(False)


@pytest.fixture(autouse=True)
def torch_path():
    with tb.fast_path(False):
        yield


def losses(model, trials):
    return tb.optimal_sinr(trials) - tb.output_sinr(model(trials.x, trials.a), trials)


def test_it_holds_the_hybrid_unchanged():
    parameters = MODEL.state_dict()
    assert all(torch.equal(parameters[name], value) for name, value in HYBRID.state_dict().items())


@pytest.mark.parametrize("kind", ["close-stronger", "gnss"])
def test_it_is_right_where_the_hybrid_takes_another_source(kind):
    trials = tb.Radio(kind, ARRAY).draw(12, 2000)
    assert (losses(HYBRID, trials) > 3).sum() >= 2
    assert losses(MODEL, trials).max() < 1.5
    assert losses(BLIND, trials).median() < 0.5


@pytest.mark.parametrize(("name", "snapshots"), [("uncalibrated", 100), ("ofdm", 100), ("small-array", 30)])
def test_it_is_no_worse_than_the_hybrid_on_the_named_scenes(name, snapshots):
    trials = tb.Scene.named(name).draw(24, snapshots)
    assert mean_sinr(BLIND, trials) > mean_sinr(tb.pretrained("hybrid-ccm-avf"), trials) - 0.1


def test_in_a_pause_it_nulls_the_jammer_and_does_not_take_it():
    trials = tb.Radio("swept-jammer", ARRAY).draw(12, 1000)
    paused = replace(trials, x=trials.x - trials.signal[..., None] * trials.responses[:, :1])
    assert losses(MODEL, paused).max() < 1


def test_a_close_neighbour_from_another_simulator():
    """Two MSK signals 9° apart on a line of four, the other 10 dB stronger, with errors of 3° in phase."""
    rng, shape = np.random.default_rng(0), (8, 2, 3000)
    s = np.exp(1j * np.cumsum(np.pi / 8 * rng.choice([-1, 1], (8, 2, 750)).repeat(4, -1), -1))
    phases = np.pi * np.sin(np.radians([[10], [19]])) * np.arange(4) + np.radians(3) * rng.normal(
        size=(8, 1, 4)
    )
    white = rng.normal(size=(8, shape[-1], 4, 2)) @ [1, 1j] / 2**0.5
    x = torch.tensor(s.transpose(0, 2, 1) @ (np.exp(1j * phases) * [[10], [32]]) + white).cfloat()
    for model in (BLIND, tb.SymmetricFastICA()):
        y = tb.apply_weights(model(x, tb.ULA(4).steering(10.0)), x)
        assert tb.Radio.score(y, x=x, signal=s[:, 0]).loss.max() < 0.5


def test_explain_gives_the_weights_their_origin_and_their_sinr():
    trials = torch.utils.data.default_collate([tb.Radio(k, ARRAY).draw(4, 2000) for k in ("gnss", "crowded")])
    found = MODEL.explain(trials.x, trials.a)
    assert_same(found.weights, MODEL(trials.x, trials.a))
    torch.testing.assert_close(sum(found.shares.values()), torch.ones(8))
    assert (found.shares["capon"][4:] < 0.1).all() and found.sinr[:4].median() < 0
    assert (found.sinr - tb.output_sinr(found.weights, trials))[4:].abs().median() < 2
    assert (found.sinr_low < found.sinr).all()


def test_the_ablation_bars_the_candidates_that_it_names():
    trials = tb.Radio("gnss", ARRAY).draw(2, 500)
    shares = radio_beamformers.without(MODEL, "capon", "separated").explain(trials.x, trials.a).shares
    assert [name for name, share in shares.items() if share.any()] == list(shares)[:3]


def test_the_benchmark_counts_the_runs_that_lose_over_three_decibels():
    by_kind = {kind: torch.zeros(4) for kind in radio_beamformers.KINDS} | {
        "ais": torch.tensor([0.0, 2, 4, 9])
    }
    assert radio_beamformers.summary("m", by_kind) == ["m", "2.3%", "10.0%", "0.0", "3.0, `ais`"]


def test_reduced_trials_give_the_true_sinr_of_the_models_weights():
    trials = tb.Radio("mixed", ARRAY).draw(8, 300)
    reduced = reduce(MODEL, trials)
    found = reduced.sinr(MODEL.selector(reduced[:3]).mixture)[:, 0]
    torch.testing.assert_close(found, tb.output_sinr(MODEL(trials.x, trials.a), trials), atol=0.02, rtol=0)


def test_training_never_meets_a_held_out_kind():
    rng = Random(0)
    blends = [everyday.Everyday(radio=1)(rng)[0] for _ in range(150)]
    kinds = {
        scene.kind for blend in blends if isinstance(blend, everyday.RadioBlend) for scene in blend.scenes
    }
    assert len(kinds) > 15 and not kinds & set(HELD_OUT)


def test_a_few_steps_teach_the_selector_and_leave_the_hybrid():
    torch.manual_seed(0)
    model, loss = tb.SeparatingCCMAVF(array=ARRAY), SelectorGap(replay=32, memory=40)
    model.load_state_dict(HYBRID.state_dict(), strict=False)
    blend, cpu = everyday.RadioBlend([tb.Radio("mixed", ARRAY)], told=True), torch.device("cpu")
    unseen = reduce(model, blend.draw(32, 200, seed=0, split="test", device=cpu))
    before, optimizer = loss.judge(model.selector, unseen).item(), SOAP(model.parameters(), lr=0.01)
    for step in range(6):
        optimizer.zero_grad()
        loss(model, blend.draw(16, 200, seed=step, split="train", device=cpu)).backward()
        optimizer.step()
    assert loss.judge(model.selector, unseen) < 0.7 * before
    assert (loss.seen, len(loss.kept[0])) == (96, 40)
    assert all(torch.equal(model.state_dict()[name], value) for name, value in HYBRID.state_dict().items())


def test_the_shipped_model_still_gives_what_it_gave_when_stored():
    """Its parameters mean something only with these candidates and features, so a change needs a new name."""
    n, array = torch.arange(200, dtype=torch.float64)[:, None], tb.UCA(4)
    a, other = array.steering([10.0, 100.0], dtype=torch.complex128)
    rest = torch.exp(1j * (n * torch.arange(3, 7)).square() / 5)
    x = 0.1 * torch.exp(1j * n * n / 3) * a + 3 * torch.exp(1j * n * n / 7) * other + 0.1 * rest
    found = tb.pretrained("separating-ccm-avf", array=array).explain(x, a)
    expected = [-0.00417 + 0.24084j, 0.21223 + 0.2957j, -0.033 - 0.22436j, 0.20916 - 0.25878j]
    assert_same(found.weights, expected, 3e-4)
    values = [found.sinr.item(), found.sinr_low.item(), found.shares["separated"].item()]
    assert values == pytest.approx([3.632, 2.290, 0.166], abs=0.01)
