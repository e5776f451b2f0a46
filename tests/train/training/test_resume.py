"""Checkpoints, and going on from them."""

import shlex
import shutil
import signal
from pathlib import Path

import pytest
import torch

import torchbeam as tb
from tests.train.training.runs import (
    assert_same_parameters,
    command,
    curve,
    disturb,
    parameters,
    train,
    train_apart,
)
from torchbeam import storage

FILES = ("last.ckpt", "best.ckpt", "model.pt")
VALIDATION = "4 Optimisation/validation loss"


@pytest.fixture
def copy(unbroken, tmp_path):
    return shutil.copytree(unbroken, tmp_path / "copy")


def assert_same_run(folder, unbroken):
    for name in FILES:
        assert_same_parameters(folder / name, unbroken / name)
    assert curve(folder, VALIDATION) == curve(unbroken, VALIDATION)


def test_a_run_killed_while_writing_resumes_with_its_saved_config(tmp_path, unbroken, monkeypatch):
    folder = tmp_path / "run"
    killed = train_apart(folder, "model=loaded", disturb(3, "kill_during_next_write"))
    assert killed.returncode == -signal.SIGKILL, killed.stderr
    assert storage.read(folder / "last.ckpt")["global_step"] == 2
    assert list(folder.glob("*.partial"))
    monkeypatch.setattr("own_parts.Disturb.kill_during_next_write", lambda *_: None)
    command("train", "output=run", "resume=true")
    assert_same_run(folder, unbroken)
    assert not list(folder.glob("*.partial"))


def test_a_run_terminated_before_its_first_checkpoint_fails_and_says_how_to_go_on(
    tmp_path, unbroken, monkeypatch
):
    folder = tmp_path / "my run, é=1"
    with pytest.raises(SystemExit, match="Stopped") as stopped:
        train(folder, "model=loaded", disturb(1, "terminate"))
    assert not (folder / "last.ckpt").exists()
    _, *advice = shlex.split(str(stopped.value).splitlines()[-1])
    monkeypatch.setattr("own_parts.Disturb.terminate", lambda *_: None)
    command(*advice)
    assert_same_run(folder, unbroken)


def test_a_stopped_sweep_goes_on_and_starts_its_remaining_jobs(tmp_path, unbroken):
    sweep = ("model=loaded", "seed=0,1", "hydra.mode=MULTIRUN")
    with pytest.raises(SystemExit, match="output=sweep resume=true"):
        train(tmp_path / "sweep", *sweep, disturb(3, "terminate"))
    train(tmp_path / "sweep", *sweep, "resume=true")
    assert_same_run(tmp_path / "sweep" / "0", unbroken)
    assert storage.read(tmp_path / "sweep" / "1" / "last.ckpt")["global_step"] == 6


def test_a_run_stopped_between_validations_resumes(tmp_path, unbroken):
    train(tmp_path, "model=loaded", disturb(3, "stop"))
    assert storage.read(tmp_path / "last.ckpt")["global_step"] == 3
    train(tmp_path, "model=loaded", "resume=true")
    assert_same_parameters(tmp_path / "last.ckpt", unbroken / "last.ckpt")
    assert curve(tmp_path, VALIDATION).items() >= curve(unbroken, VALIDATION).items()


def test_a_run_killed_between_its_writes_makes_up_for_them(tmp_path):
    train(tmp_path, "steps=2")
    (tmp_path / "best.ckpt").unlink()
    (tmp_path / "model.pt").rename(tmp_path / "expected.pt")
    train(tmp_path, "steps=2", "resume=true")
    for name in FILES:
        assert_same_parameters(tmp_path / name, tmp_path / "expected.pt")


def test_the_best_checkpoint_has_the_lowest_validation_loss(tmp_path, capsys):
    train(tmp_path, disturb(3, "spoil"))
    losses = curve(tmp_path, VALIDATION)
    assert min(losses, key=losses.get) == 2
    assert [storage.read(tmp_path / name)["global_step"] for name in FILES[:2]] == [6, 2]
    assert_same_parameters(tmp_path / "model.pt", tmp_path / "best.ckpt")
    assert f"{losses[2]:.2f}, at step 2; it began at {losses[0]:.2f}" in capsys.readouterr().out

    (tmp_path / "model.pt").rename(tmp_path / "moved.pt")
    train(tmp_path, "resume=true", "steps=8")
    assert_same_parameters(tmp_path / "model.pt", tmp_path / "moved.pt")


def test_a_run_that_only_gets_worse_keeps_its_start_and_says_so(tmp_path, capsys):
    worse = ("init=unfolded-ccm-avf", disturb(1, "spoil"))
    for overrides in ([], ["resume=true", "steps=8"]):
        train(tmp_path, *worse, *overrides)
        start, *_, last = curve(tmp_path, VALIDATION).values()
        printed = capsys.readouterr().out
        assert "did not improve on the starting parameters, so they are kept" in printed
        assert f"from {start:.2f} to {last:.2f}" in printed
        expected = tb.pretrained("unfolded-ccm-avf").state_dict()
        for name in FILES[1:]:
            torch.testing.assert_close(parameters(tmp_path / name), expected, rtol=0, atol=0)


def test_a_run_that_diverged_before_its_first_checkpoint_does_not_hold_its_folder(tmp_path):
    with pytest.raises(SystemExit, match="stopped after 1 steps"):
        train(tmp_path, disturb(1, "nan_parameter"))
    assert storage.read(train(tmp_path) / "best.ckpt")["global_step"] > 0


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ([], "already holds a run; add resume=true"),
        (["resume=true", "optimizer.lr=0.5"], "optimizer.lr was 0.03 and is now 0.5"),
        (["resume=true", "steps=4"], "has run 6 steps"),
    ],
)
def test_a_run_is_neither_overwritten_nor_altered(copy, unbroken, overrides, message):
    with pytest.raises(SystemExit, match=message):
        train(copy, "model=loaded", *overrides)
    for name in (*FILES, "config.yaml"):
        assert (copy / name).read_bytes() == (unbroken / name).read_bytes()


def test_resuming_needs_a_checkpoint_that_this_release_reads(copy):
    last = copy / "last.ckpt"
    checkpoint = storage.read(last)
    checkpoint["torchbeam"]["version"] += 1
    damage = {
        "newer release": lambda: storage.write(checkpoint, last),
        "has format 2": lambda: storage.write(checkpoint | {"format_version": 2}, last),
        "truncated": lambda: last.write_bytes(last.read_bytes()[:-40]),
        "not a checkpoint": lambda: shutil.copy(copy / "model.pt", last),
        "resume=true needs": last.unlink,
    }
    for message, do in damage.items():
        do()
        with pytest.raises(SystemExit, match=message):
            train(copy, "model=loaded", "resume=true")


def test_a_checkpoint_of_format_1_still_resumes(tmp_path):
    stored = Path(__file__).parent / "fixtures" / "checkpoint-v1.ckpt"  # Step 4 of the run below.
    shutil.copy(stored, tmp_path / "last.ckpt")
    train(tmp_path, "resume=true")
    before, after = storage.read(stored), storage.read(tmp_path / "last.ckpt")
    assert (before["global_step"], after["global_step"]) == (4, 6)
    assert all(state["step"] == 6 for state in after["optimizer_states"][0]["state"].values())
    found, expected = parameters(tmp_path / "last.ckpt"), parameters(stored)
    torch.testing.assert_close(found, expected, rtol=0, atol=2 * 0.03)  # Two steps of Adam.
    assert not torch.equal(found["unfolding.log_step"], expected["unfolding.log_step"])
    assert_same_parameters(tmp_path / "model.pt", tmp_path / "last.ckpt")


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("nan_parameter", "parameter unfolding.log_mu0 holds NaN"),
        ("nan_gradient", "the gradient of unfolding.log_mu0 is not finite"),
    ],
)
def test_a_value_that_is_not_finite_stops_the_run_with_its_cause(tmp_path, how, cause):
    with pytest.raises(SystemExit, match=f"stopped after 3 steps: {cause}"):
        train(tmp_path, disturb(3, how))
    assert storage.read(tmp_path / "last.ckpt")["global_step"] == 2
    assert all(value.isfinite().all() for value in parameters(tmp_path / "last.ckpt").values())
