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
from tests.released import interface
from tests.support import assert_same
from tests.train.training.runs import command

RELEASES = sorted(Path(__file__).parent.glob("*.*.*/"))
FIRST, SECOND = RELEASES[:2]


def stored(release, name):
    return json.loads((release / name).read_text(encoding="utf-8"))


def numbers(release, name):
    with np.load(release / "numbers.npz") as arrays:
        return arrays[name]


def each(cases):
    return pytest.mark.parametrize(
        ("release", "name"), cases, ids=lambda value: getattr(value, "name", value)
    )


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def release(request):
    return request.param


@pytest.fixture
def torchbeam(release, tmp_path, monkeypatch):
    """Runs a command in a copy of the user's folder."""
    monkeypatch.chdir(shutil.copytree(release, tmp_path / "copy"))
    monkeypatch.setattr(sys, "path", list(sys.path))
    return lambda name, *overrides: command(name, "--config-dir", "mine", *overrides)


def rows(path):
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_public_names_remain(release):
    assert set((release / "names.txt").read_text().split()) <= set(tb.__all__)


def test_every_call_that_fitted_a_signature_still_does():
    old, new = stored(SECOND, "signatures.json"), interface.signatures()
    broken = [f"{name} is gone" for name in old.keys() - new.keys()]
    for name in old.keys() & new.keys():
        broken += [f"{name}: {why}" for why in interface.breaks(old[name] or [], new[name] or [])]
    assert sorted(broken) == [
        # The extractor's default model, whichever that is.
        "compare_traffic: the default of methods was ('hybrid-ccm-avf',) and is ('separating-ccm-avf',)",
        # It still means 0, unless a Direction brings its own.
        "extract: the default of elevation was 0.0 and is None",
    ]


@pytest.mark.parametrize(
    ("changed", "why"),
    [
        (lambda x, *, y=1: 0, "y has moved"),
        (lambda x, z=0, y=1: 0, "y has moved"),
        (lambda x, y=2: 0, "the default of y was 1 and is 2"),
        (lambda x: 0, "y is gone"),
        (lambda x, y=1, *, z: 0, "z is new and required"),
    ],
)
def test_a_changed_signature_is_noticed(changed, why):
    old = interface.parameters(lambda x, y=1: 0)
    assert list(interface.breaks(old, interface.parameters(changed))) == [why]


def test_flags_and_config_keys_remain():
    assert set((SECOND / "flags.txt").read_text().split()) <= set(interface.flags())
    now = interface.config_keys()
    for file, keys in stored(SECOND, "config-keys.json").items():
        assert set(keys) <= set(now[file]), file


@each([(SECOND, path.stem) for path in sorted(SECOND.glob("examples/*.txt"))])
def test_the_examples_of_its_manual_run(release, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(release / "examples" / f"{name}.txt"), run_name="__main__")


def test_the_example_script_still_writes_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", ["example_recording.py"])
    runpy.run_path(str(FIRST.parents[2] / "scripts/example_recording.py"), run_name="__main__")
    assert tb.read_recording("capture.mat").sensors == 8


@each([(release, name) for release in RELEASES for name in stored(release, "scenes.json")])
def test_a_seed_draws_the_same_trials(release, name):
    scene = tb.Scene.named(**stored(release, "scenes.json")[name])
    assert_same(scene.draw(2, 4, seed=7, first=31).x, numbers(release, name), 1e-4)


@each(
    [
        *((release, path.name) for release in RELEASES for path in sorted(release.glob("*.pt"))),
        (FIRST, "neural-ccm-avf"),
        (FIRST, "unfolded-ccm-avf"),
        (SECOND, "hybrid-ccm-avf"),
        (SECOND, "unfolded-ccm-avf-8"),
    ]
)
def test_a_model_computes_the_same_weights(release, name):
    model = tb.load(release / name) if "." in name else tb.pretrained(name)
    scene = tb.Scene.named("uncalibrated", array=tb.ULA(8), interferers=2)
    trials = scene.draw(3, 40 if release == FIRST else 60, dtype=torch.complex128)
    found, expected = model(trials.x, trials.a), numbers(release, name)
    # The release's fit of the array amplified rounding errors, and today's is damped.
    assert_same(found.flatten(1), expected.reshape(3, -1), 1e-3 if "array" in name else 1e-6)


def test_a_calibration_corrects_the_same():
    x = tb.Scene.named("uncalibrated", array=tb.ULA(8), interferers=2).draw(1, 200).x[0]
    corrected = tb.Calibration.read(SECOND / "calibration.csv").correct(x)
    assert_same(corrected[80:90], numbers(SECOND, "calibration.csv"))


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
        "formats=[]",
        "output=evaluation",
    )
    assert "6 of 12 trials are done" in capsys.readouterr().out
    key = ("scene", "method", "sweep", "value", "snapshots", "trials")
    found = {tuple(row[name] for name in key): row for row in rows("evaluation/results.csv")}
    for expected in rows("results.csv"):
        row = found[tuple(expected[name] for name in key)]
        if expected["sweep"] == "iterations" and expected["method"] in ("neural-ccm-avf", "small.pt"):
            # The release ran a trained model whole at every value. It is now cut to its first layers.
            assert json.loads(row["settings"])["iterations"] == int(row["value"])
            continue
        assert row["settings"] == expected["settings"]
        # In the releases, rounding could give LCMV a needless null at the end of its grid.
        tolerance = 0.1 if expected["method"] == "lcmv" else 0.02
        for name in ("sinr_db", "sinr_ci95_db", "loss_db"):
            assert float(row[name]) == pytest.approx(float(expected[name]), abs=tolerance)
