"""The method, and not the tracker, decides what the source is and what its weights are."""

import re

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, gate, line, run, sinr_db
from torchbeam.extraction.narrowband.method import METHOD

N = 16384
JAMMER = Source(-35, 20, "fm")


class Fixed(torch.nn.Module):
    """Gives the same weights whatever the data."""

    def __init__(self, w):
        super().__init__()
        self.w = torch.from_numpy(w)

    def forward(self, x, a):
        return self.w.to(x)[None]


def optimal(air, leak=0.0):
    """Weights with unit gain on the first source and a gain of ``leak`` on the second."""
    responses = np.concatenate(air.responses[:2])
    return np.linalg.pinv(responses.conj()) @ [1, leak]


@pytest.mark.filterwarnings("ignore:the source was not detected")
@pytest.mark.parametrize("on", [True, np.arange(N) % 3000 < 1000], ids=["steady", "packets"])
@pytest.mark.parametrize(("leak", "expected"), [(0.0, 16.4), (0.03, 9.5), (0.3, -9.5)])
def test_the_output_is_as_good_or_as_bad_as_the_method(on, leak, expected):
    air = Air([Source(20, on=on), JAMMER], N, line(5), errors=0.05)
    if on is not True and leak > 0.1:  # Such weights show no source, and are not used in its pauses.
        expected = None
    y, extractor = run(air.x, air.array, method=Fixed(optimal(air, leak)), every_block=False)
    got = sinr_db(y[air.on], air.signals[0][air.on])
    assert got == pytest.approx(expected, abs=1) if expected else got < 8
    assert not extractor.quality.sinr_db > got + 1.5


def test_the_method_chooses_between_two_sources_in_the_main_lobe():
    air = Air([Source(16), Source(24, kind="fm")], N, line(5), snr_db=25, errors=0.02)
    for k, w in enumerate(np.linalg.pinv(np.concatenate(air.responses).conj()).T):
        y, extractor = run(air.x, air.array, method=Fixed(w.copy()), every_block=False)
        assert sinr_db(y, air.signals[k]) > 18
        assert extractor.provenance.endswith("its own weights for 100%")


def test_an_untrained_model_does_worse_than_the_trained_one():
    trials = tb.Radio("close-equal", tb.ULA(5)).draw(1, 2048)
    torch.manual_seed(0)
    losses = [
        tb.Radio.score(
            run(trials.x[0].numpy(), tb.ULA(5), float(trials.look), method=each)[0][None], trials
        ).loss
        for each in (None, tb.NeuralCCMAVF())
    ]
    assert losses[0] < 1 and losses[1] > 3


def test_a_model_is_given_the_array():
    scene = tb.Scene.named("ofdm")
    trials, model = scene.draw(1, 100), tb.pretrained(METHOD)
    for method in (None, model):
        w = tb.extract(trials.x[0], scene.array, float(trials.look), method=method).weights
        assert tb.optimal_sinr(trials) - tb.output_sinr(w, trials) < 1.5
    assert (
        model.array is None
        and tb.optimal_sinr(trials) - tb.output_sinr(model(trials.x, trials.a), trials) > 3
    )


def test_the_method_runs_again_for_a_new_source_and_the_report_says_what_made_the_weights():
    air, reports = Air([Source(20, on=gate(N, (0, 9000))), Source(-35, 20, "fm", np.arange(N) > 5000)], N), []
    _, extractor = run(air.x, air.array, on_block=reports.append)
    assert [each.origin for each in reports] == 7 * ["method"]
    assert extractor.provenance.startswith(f"{METHOD}, run ") and "run once" not in extractor.provenance
    air = Air([Source(20, on=gate(N, (0, 4096))), Source(-35, 20, "fm", np.arange(N) > 9000)], N)
    assert re.search(r"Capon's .* for \d+%", run(air.x, air.array)[1].provenance)


def test_runs_are_rationed_where_the_scene_never_rests():
    turns = [Source(az, 20, "noise", np.arange(N) // 200 % 3 == k) for k, az in enumerate((-50, -10, 55))]
    air, calls = Air([Source(20), *turns], N), []
    method = tb.RobustCapon()
    method.register_forward_hook(lambda *_: calls.append(1))
    run(air.x, air.array, method=method, every_block=False, block=128)
    assert 3 < len(calls) <= 13


@pytest.mark.parametrize("kind", ["close-equal", "echo", "nbfm", "am", "adsb", "weak-qpsk", "crowded"])
def test_radio_traffic_comes_out_near_least_squares(kind):
    radio = tb.Radio(kind, tb.ULA(5))
    trials = radio.draw(1, 8192)
    y, extractor = run(trials.x[0].numpy(), radio.array, float(trials.look))
    score = radio.score(y[None], trials)
    assert score.loss < 1 and not extractor.quality.sinr_db > score.sinr + 3


def test_a_method_may_take_gradients_of_its_own():
    class Descent(torch.nn.Module):
        def forward(self, x, a):
            with torch.enable_grad():
                w = a.clone().requires_grad_()
                (slope,) = torch.autograd.grad((x @ w.conj().mT).abs().square().mean(), w)
            return a - 1e-3 * slope

    air = Air([Source(20)], n=2048)
    assert sinr_db(run(air.x, air.array, method=Descent())[0], air.signals[0]) > 15


@pytest.mark.parametrize("block", [64, 80, 100])
def test_bursts_in_very_short_blocks(block):
    air = Air([Source(20, on=np.arange(2048) % 128 < 48)], n=2048, positions=line(2), snr_db=20)
    y = run(air.x, air.array, block=block)[0]
    assert sinr_db(y[air.on], air.signals[0][air.on]) > 18
