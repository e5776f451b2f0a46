"""``torchbeam train`` as a user runs it."""

import csv
import os
import re
import shutil
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
import pytest
import torch
from hydra import compose, initialize_config_module
from omegaconf import OmegaConf

import torchbeam as tb
from tests.support import mean_sinr, needs_cuda
from tests.train.training.runs import OWN, SCENE, command, curve, parameters, train, train_apart
from torchbeam.train.config import build, names
from torchbeam.train.training.settings import Settings

VALIDATION = "4 Optimisation/validation loss"
RECORD = "+trainer.callbacks=[{_target_:own_parts.Record}]"
LONGER = ("steps=25", "validation.every=25", "source.trials=16")
MISMATCH = tb.Scene.named("paper-mismatch", array=tb.ULA(8), interferers=2)


@pytest.mark.parametrize("loss", ["loss.every_layer=0.2", "loss=pilot", "loss=constant-modulus"])
def test_every_loss_beats_the_analytic_algorithm_on_unseen_trials(tmp_path, loss):
    model = tb.load(train(tmp_path, *LONGER, loss) / "model.pt")
    trials = MISMATCH.draw(300, 20)
    assert mean_sinr(model, trials) > mean_sinr(tb.CCMAVF(), trials) + 0.2


@pytest.mark.parametrize("level", [1e-4, 3e3])
def test_a_recording_trains_without_labels_at_any_level(tmp_path, level, capsys):
    scene = tb.Scene(array=tb.ULA(8), azimuth=20.0, snr_db=5.0, interferer_azimuths=(-30.0, 33.0))
    np.save("capture.npy", level * scene.draw(1, 3000, split="train").x[0].numpy())
    source = ("experiment=unfolded-recording", "source.path=capture.npy", "source.azimuth=20")
    folder = train(tmp_path / "run", *LONGER, *source, without=["source.scenes"])
    trials, model = scene.draw(300, 20), tb.load(folder / "model.pt")
    assert mean_sinr(model, trials) > mean_sinr(tb.CCMAVF(modulus="auto"), trials) + 0.2
    assert curve(folder, VALIDATION)[25] < curve(folder, VALIDATION, "2-analytic")[25]
    assert "modulus dispersion" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["loss=sinr"], "on a recording use loss=constant-modulus"),
        (["loss.held_out=400"], "validation part has 150 of its 1000 snapshots"),
        (["source.array={_target_:torchbeam.UCA,sensors:5}"], "array has 5 sensors but capture.npy has 8"),
    ],
)
def test_a_recording_that_does_not_fit_is_refused(tmp_path, overrides, message):
    np.save("capture.npy", MISMATCH.draw(1, 1000).x[0].numpy())
    source = ("experiment=unfolded-recording", "source.path=capture.npy", "source.azimuth=0")
    with pytest.raises(SystemExit, match=message):
        train(tmp_path / "run", *source, *overrides, without=["source.scenes"])


def test_a_users_own_module_trains_loads_and_evaluates(tmp_path):
    from own_parts import Loaded

    folder = train(tmp_path / "run", "model=loaded", f"report.scenes=[{SCENE}]", *LONGER)
    losses = curve(folder, VALIDATION)
    assert losses[25] < losses[0] - 0.5
    model = tb.load(folder / "model.pt", trust=Loaded)
    method = "{name:run/model.pt,trust:own_parts.Loaded}"
    command("evaluate", f"methods=[{method}]", f"scenes=[{SCENE}]", "trials=50", "output=scores")
    with Path("scores/results.csv").open(encoding="utf-8") as file:
        rows = [row for row in csv.DictReader(file) if "model.pt" in row["method"]]
    expected = mean_sinr(model, MISMATCH.draw(50, int(rows[-1]["snapshots"])))
    assert float(rows[-1]["sinr_db"]) == pytest.approx(expected, abs=0.01)


def test_the_seed_alone_decides_a_run(tmp_path, unbroken):
    torch.manual_seed(99)
    runs = [train(tmp_path / str(seed), "model=loaded", f"seed={seed}") for seed in (0, 1)]
    first, again, other = (parameters(run / "last.ckpt")["network.0.weight"] for run in (unbroken, *runs))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


def test_init_starts_from_a_pretrained_model(tmp_path):
    train(tmp_path, "init=unfolded-ccm-avf", "optimizer.lr=0", "steps=1")
    expected = tb.pretrained("unfolded-ccm-avf").state_dict()
    torch.testing.assert_close(parameters(tmp_path / "model.pt"), expected, rtol=0, atol=0)


@pytest.mark.parametrize(
    ("name", "overrides"),
    [("unfolded-ccm-avf-8", []), ("unfolded-ccm-avf-8", ["model=unfolded"]), ("neural-ccm-avf", [])],
)
def test_init_brings_its_shape(tmp_path, name, overrides):
    model = tb.load(train(tmp_path, f"init={name}", "optimizer.lr=0", "steps=1", *overrides) / "model.pt")
    trials = MISMATCH.draw(2, 20)
    assert torch.equal(model(trials.x, trials.a), tb.pretrained(name)(trials.x, trials.a))


@pytest.mark.parametrize("name", ["evaluate", "train"])
def test_a_closed_pipe_loses_no_results(tmp_path, name):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "w", encoding="utf-8") as pipe, redirect_stdout(pipe):  # noqa: PTH123
        if name == "train":
            assert (train(tmp_path, "steps=1") / "last.ckpt").exists()
        else:
            command(name, "methods=[smi]", f"scenes=[{SCENE}]", "trials=2", "formats=[]", "output=scores")
            assert Path("scores/results.csv").exists()


def test_two_processes_draw_different_data_and_share_their_parameters(tmp_path):
    result = train_apart(tmp_path, "trainer=ddp", "trainer.accelerator=cpu", "trainer.devices=2", RECORD)
    assert result.returncode == 0, result.stderr
    first, second = (torch.load(tmp_path / f"rank{rank}.pt") for rank in range(2))
    assert len(torch.cat([first["x"], second["x"]])[..., 0, 0].real.unique()) == 2 * 6 * 4
    for state in (first["state"], second["state"]):
        torch.testing.assert_close(state, parameters(tmp_path / "last.ckpt"), rtol=0, atol=0)
    assert first["state"]["unfolding.log_step"].all()
    assert result.stdout.count("Best model") == 1


def test_flags_may_stand_between_overrides(capsys):
    shutil.copytree(OWN, "a=b")
    command("train", "steps=7", "--config-dir", "a=b", "model=loaded", "--cfg", "job", "~clip")
    config = OmegaConf.create(capsys.readouterr().out)
    assert (config.steps, config.model._target_, "clip" in config) == (7, "own_parts.Loaded", False)


def test_accumulated_batches_are_all_fresh(tmp_path):
    train(tmp_path, "+trainer.accumulate_grad_batches=2", RECORD)
    assert len(torch.load(tmp_path / "rank0.pt")["x"][..., 0, 0].real.unique()) == 6 * 2 * 4
    assert list(curve(tmp_path, VALIDATION)) == [0, 2, 4, 6]


@needs_cuda
def test_a_gpu_draws_and_trains(tmp_path):
    train(tmp_path, "trainer=gpu", f"report.scenes=[{SCENE}]", RECORD, *LONGER)
    assert torch.load(tmp_path / "rank0.pt")["x"].is_cuda
    losses = curve(tmp_path, VALIDATION)
    assert losses[25] < losses[0]


@pytest.mark.skipif(torch.cuda.is_available(), reason="needs a machine without CUDA")
def test_a_missing_gpu_is_named(tmp_path):
    with pytest.raises(SystemExit, match=r"trainer: .*CUDA"):
        train(tmp_path, "trainer=gpu")


@pytest.mark.parametrize(
    ("override", "message"),
    [
        ("step=3", "did you mean 'steps'"),
        ("+validation.evry=3", "did you mean 'every'"),
        ("model.learnable=[stp]", "did you mean 'step'"),
        ("model.learnable=false", "nothing to learn"),
        ("source.scenes=[papr]", "did you mean 'paper'"),
        ("source.snapshots=[]", "snapshots is empty"),
        ("steps=0", "steps must be an integer of at least 1"),
        ("+trainer.max_epochs=3", "set steps"),
        ("optimizer.lr=fast", "optimizer.lr must be a number, or auto"),
        ("resume=last.ckpt", "resume must be true or false"),
        ("init=missing.pt", "missing.pt"),
        ("init=unfolded-ccm-avf model.iterations=5", "does not fit the model"),
    ],
)
def test_bad_settings_get_a_short_message_and_leave_nothing(tmp_path, override, message):
    with pytest.raises(SystemExit, match=re.escape(message)) as refusal:
        train(tmp_path / "run", *override.split())
    assert str(refusal.value).count("\n") <= 1
    assert not (tmp_path / "run").exists()


@pytest.mark.parametrize(
    "choice",
    [f"experiment={name}" for name in names("experiment") if name.startswith("unfolded")]
    + [f"trainer={name}" for name in names("trainer")],
)
def test_every_config_holds_valid_settings(choice):
    needed = ["source.path=capture.npy", "source.azimuth=0"] if "recording" in choice else []
    with initialize_config_module("torchbeam.conf", version_base="1.3"):
        config = compose("train", [choice, *needed])
    settings = Settings.parse(OmegaConf.to_container(config, resolve=True, throw_on_missing=True))
    trained_on = [] if needed else build(settings.source).scenes
    assert all(scene in trained_on for scene in settings.report.named_scenes.values())
    assert bool(settings.report.named_scenes) == bool(trained_on)
