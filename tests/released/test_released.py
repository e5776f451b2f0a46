"""What users wrote and stored with a release still works. The release itself made each folder here.

Never regenerate or edit those files: they stand for what is on users' disks.
"""

import csv
import json
import runpy
import shutil
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

import torchbeam as tb
from tests.support import assert_same
from tests.train.training.runs import command

RELEASE = Path(__file__).parent / "0.1.0"
NUMBERS = dict(np.load(RELEASE / "numbers.npz"))
SCENES = json.loads((RELEASE / "scenes.json").read_text())


@pytest.fixture
def torchbeam(tmp_path, monkeypatch):
    """Runs a command in a copy of the user's folder."""
    monkeypatch.chdir(shutil.copytree(RELEASE, tmp_path / "copy"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda name, *overrides: command(name, "--config-dir", "mine", *overrides)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_public_names_remain():
    assert set((RELEASE / "names.txt").read_text().split()) <= set(tb.__all__)


def test_the_example_script_still_writes_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example_recording.py"])
    runpy.run_path(str(RELEASE.parents[2] / "scripts/example_recording.py"), run_name="__main__")
    assert tb.read_recording("capture.mat").sensors == 8


@pytest.mark.parametrize("name", SCENES)
def test_a_seed_draws_the_same_trials(name):
    assert_same(tb.Scene.named(**SCENES[name]).draw(2, 4, seed=7, first=31).x, NUMBERS[name], 1e-4)


@pytest.mark.parametrize("name", ["small.pt", "network.pt", "neural-ccm-avf", "unfolded-ccm-avf"])
def test_a_model_computes_the_same_weights(name):
    model = tb.load(RELEASE / name) if "." in name else tb.pretrained(name)
    scene = tb.Scene.named("uncalibrated", array=tb.ULA(8), interferers=2)
    trials = scene.draw(3, 40, dtype=torch.complex128)
    assert_same(model(trials.x, trials.a), NUMBERS[name], 1e-6)


@pytest.mark.parametrize("experiment", ["small", "network"])
def test_a_stopped_training_run_ends_where_it_would_have(torchbeam, experiment):
    stopped = tb.load(f"{experiment}-stopped/last.ckpt").state_dict()
    torchbeam("train", f"experiment={experiment}", f"output={experiment}-stopped", "resume=true")
    resumed, whole = (
        tb.load(path).state_dict() for path in (f"{experiment}-stopped/last.ckpt", f"{experiment}.pt")
    )
    moved, missed = (
        torch.cat([(state[key] - whole[key]).flatten() for key in whole]).norm()
        for state in (stopped, resumed)
    )
    assert missed < 0.02 * moved


def test_a_half_finished_evaluation_goes_on_with_the_tuned_settings(torchbeam, capsys):
    torchbeam(
        "evaluate",
        "scenes=[tiny,{name:jammed,interferers:3}]",
        "methods=[smi,loaded,lcmv,{name:ccm-avf,iterations:2},neural-ccm-avf,small.pt]",
        "snapshots=[8,20]",
        "sweep.snr_db=[-5,5]",
        "sweep.iterations=[1,2]",
        "trials=12",
        "device=cpu",
        "output=evaluation",
    )
    assert "6 of 12 trials are done" in capsys.readouterr().out
    key = ("scene", "method", "sweep", "value", "snapshots", "settings", "trials")
    found = {tuple(row[name] for name in key): row for row in rows("evaluation/results.csv")}
    for expected in rows("results.csv"):
        row = found[tuple(expected[name] for name in key)]
        for name in ("sinr_db", "sinr_ci95_db", "loss_db"):
            assert float(row[name]) == pytest.approx(float(expected[name]), abs=0.02)
