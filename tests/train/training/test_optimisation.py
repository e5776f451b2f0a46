"""The learning rate that a run takes, and mixed precision."""

import pytest
import torch
from omegaconf import OmegaConf

import torchbeam as tb
from tests.support import mean_sinr
from tests.train.training.runs import curve, disturb, parameters, train
from torchbeam import storage


def rates(folder):
    """As the config records it, and as the optimiser had it."""
    group = storage.read(folder / "last.ckpt")["optimizer_states"][0]["param_groups"][0]
    return {OmegaConf.load(folder / "config.yaml").optimizer.lr, group["initial_lr"]}


def half(scale):
    return f"+trainer.plugins=[{{_target_:own_parts.half_precision,scale:{scale}}}]"


@pytest.mark.parametrize(
    ("overrides", "rate"),
    [([], 0.03), (["model=gentle"], 0.002), (["model=gentle", "optimizer.lr=0.03"], 0.03)],
)
def test_a_model_brings_its_rate_unless_one_is_given(tmp_path, overrides, rate):
    assert rates(train(tmp_path, *overrides, "steps=1")) == {rate}


def test_a_run_keeps_its_rate_when_the_model_names_another_and_its_file_keeps_the_parts(
    tmp_path, monkeypatch
):
    train(tmp_path, "model=gentle", "steps=1")
    monkeypatch.setattr("own_parts.Gentle.learning_rate", 0.5)
    assert rates(train(tmp_path, "optimizer=adam", "steps=2", "resume=true")) == {0.002}
    model = tb.load(tmp_path / "model.pt", trust=["own_parts.Gentle", "own_parts.Loaded"])
    assert (model.array, model.inner.network[1].p) == (tb.ULA(8), 0.1)


def test_the_shipped_network_survives_fine_tuning_at_its_own_rate(tmp_path):
    train(tmp_path, "model=neural", "init=neural-ccm-avf", "source.scenes=[jammed]", "validation.every=6")
    trials = tb.Scene.named("jammed").draw(16, 100)
    before, after = tb.pretrained("neural-ccm-avf"), tb.load(tmp_path / "last.ckpt")
    assert mean_sinr(after, trials) > mean_sinr(before, trials) - 0.2


@pytest.mark.parametrize("fused", [False, True])
def test_the_scaler_skips_the_steps_that_overflow(tmp_path, fused):
    steps = ("model=loaded", "steps=10", "validation.every=10", f"+optimizer.fused={fused}")
    checkpoint = storage.read(train(tmp_path, *steps, half(2.0**28)) / "last.ckpt")
    skipped = (28 - torch.tensor(checkpoint["MixedPrecision"]["scale"]).log2().item()) / 4
    assert 0 < skipped < 10
    assert all(state["step"] == 10 - skipped for state in checkpoint["optimizer_states"][0]["state"].values())
    assert all(value.isfinite().all() for value in parameters(tmp_path / "last.ckpt").values())
    losses = curve(tmp_path, "4 Optimisation/validation loss")
    assert losses[10] < losses[0]
    assert curve(tmp_path, "4 Optimisation/gradient norm")[10] < 100  # What is clipped has been unscaled.


def test_a_gradient_that_no_scale_cures_still_stops_the_run(tmp_path):
    with pytest.raises(SystemExit, match=r"stopped after 4 steps: the gradient of unfolding\.log_mu0"):
        train(tmp_path, half(1.0), disturb(1, "nan_gradient"))
