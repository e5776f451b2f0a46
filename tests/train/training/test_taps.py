"""Training a model that gives filters, and training on wideband scenes."""

import re

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.train.training.runs import curve, train
from torchbeam.train.training.gap import Gap
from torchbeam.train.training.losses import ConstantModulus, NegativeSINR, PilotError
from torchbeam.train.training.sources import Recorded

SCENE = tb.Scene.named("wide-band", array=tb.ULA(4), azimuth=40.0, interferers=1, interferer_db=10.0)
SPEC = "{name:wide-band,array:{sensors:4},azimuth:40,interferers:1,interferer_db:10,label:wide}"


def sinr(model, trials):
    return tb.output_sinr(model(trials.x, trials.a, trials.delays), trials).mean().item()


def test_a_tapped_model_trains_and_is_tested_beside_references_with_taps(tmp_path, capsys):
    sizes = ("model.taps=3", "model.iterations=2", "source.snapshots=[64]", "report.snapshots=64")
    train(tmp_path, "model=tapped", *sizes, f"source.scenes=[{SPEC}]", f"report.scenes=[{SPEC}]")
    losses = curve(tmp_path, "4 Optimisation/validation loss")
    assert losses[6] < losses[0]
    trials = SCENE.draw(8, 64)
    methods = tb.load(tmp_path / "model.pt"), tb.TappedCCMAVF(3, 2), tb.TimeDelayAndSum(3)
    expected = [*(sinr(method, trials) for method in methods), tb.optimal_sinr(trials, taps=3).mean().item()]
    row = re.search(r"^wide .*", capsys.readouterr().out, re.MULTILINE)[0].split()
    assert list(map(float, row[1:5])) == pytest.approx(expected, abs=0.011)


def test_every_loss_gives_a_tapped_model_its_delays():
    model, trials = tb.TappedCCMAVF(3, 2), SCENE.draw(4, 100)
    w = model(trials.x, trials.a, trials.delays)
    assert NegativeSINR()(model, trials).item() == pytest.approx(-sinr(model, trials))
    both = (sinr(model, trials) + sinr(tb.TappedCCMAVF(3, 1), trials)) / 2
    assert NegativeSINR(1.0)(model, trials).item() == pytest.approx(-both, abs=1e-3)
    gap = tb.optimal_sinr(trials, taps=3) - tb.output_sinr(w, trials)
    torch.testing.assert_close(Gap(0, 0, 0)(model, trials), gap.log1p().mean())

    y = tb.apply_taps(model(trials.x[:, :60], trials.a, trials.delays), trials.x[:, 60:])
    dispersion = 10 * tb.constant_modulus_cost(y, "auto").log10().mean()
    torch.testing.assert_close(ConstantModulus(40)(model, trials), dispersion)
    pilots = trials.signal[:, 60:]
    fit = (y.conj() * pilots).sum(-1).abs() / y.norm(dim=-1) / pilots.norm(dim=-1)
    torch.testing.assert_close(
        PilotError(40)(model, trials), 10 * (1 - fit**2).log10().mean(), atol=0.01, rtol=0
    )


def test_the_layers_of_a_narrowband_model_are_not_taken_for_taps():
    trials = SCENE.draw(4, 100)
    each = [tb.output_sinr(tb.CCMAVF(count)(trials.x, trials.a), trials).mean() for count in (1, 2, 3)]
    assert NegativeSINR(1.0)(tb.CCMAVF(3), trials).item() == pytest.approx(-np.mean(each), abs=1e-3)


def test_a_recording_has_delays_if_its_band_is_known():
    np.save("capture.npy", SCENE.draw(1, 400).x[0].numpy())
    source = Recorded("capture.npy", 30, [20], 2, bandwidth=0.25)
    delays = source.draw(2, 20, seed=0, split="train", device="cpu").delays
    # Half a wavelength at 30° is a quarter of the carrier's period, which lasts a quarter of a sample.
    torch.testing.assert_close(delays.diff().abs(), torch.full((2, 3), 1 / 16))
    assert Recorded("capture.npy", 30, [20], 2).delays is None
