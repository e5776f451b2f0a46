"""The scenes in time, their scores, and the scripts that print them."""

import runpy
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torch

import torchbeam as tb
from tests.extraction.narrowband.air import Air, Source, line
from torchbeam.comparison.traffic import score
from torchbeam.simulation.traffic import NAMED

SCRIPTS = Path(__file__).parents[3] / "scripts"


def test_a_trial_is_its_sources_and_noise_at_the_stated_levels():
    trial = tb.Traffic.named("packets", gain_error=0, phase_error=0, snapshots=40000).draw()
    on, jammer = trial.active[:, 0], trial.interferers[0]
    assert on.sum() == 2000 and trial.active[:, 1].all()
    np.testing.assert_allclose(trial.signal.abs(), on, atol=1e-5)
    np.testing.assert_allclose(trial.response[0], tb.ULA(8).steering(20), atol=1e-5)
    rest = trial.x - trial.signal[:, None] * trial.response
    values, vectors = torch.linalg.eigh(rest.mT.cdouble() @ rest.conj().cdouble() / len(rest))
    np.testing.assert_allclose(values, [0.1] * 7 + [800], rtol=0.04)
    assert (vectors[:, -1].conj() @ jammer.cdouble()).abs() == pytest.approx(800**0.5, 1e-3)
    assert abs(trial.look - 20) <= 1


def test_motion_pauses_and_turns():
    moving = tb.Traffic.named("moving", gain_error=0, phase_error=0, snapshots=101).draw()
    np.testing.assert_allclose(moving.response[[0, 50, 100]], tb.ULA(8).steering([0.0, 20, 40]), atol=1e-4)
    assert tb.Traffic.named("pauses").draw().active[:, 0].int().argmax() == 15000
    assert (tb.Traffic.named("turns", snapshots=20000).draw().active[:, 1:].sum(1) == 1).all()


def test_a_trial_is_named_by_its_number_seed_and_split():
    scene = tb.Traffic(snapshots=50)
    assert torch.equal(scene.draw(3).x, scene.draw(3).x)
    for other in (scene.draw(2), scene.draw(3, seed=1), scene.draw(3, split="tune")):
        assert not torch.isclose(other.x, scene.draw(3).x).any()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: tb.Traffic.named("packet"), "packets"),
        (lambda: tb.Traffic(wanted=20), "Transmitter"),
        (lambda: tb.Traffic(array=8), "array"),
        (lambda: tb.Traffic(snapshots=0), "snapshots"),
        (lambda: tb.Transmitter(azimuth=(5, 0)), "low, high"),
        (lambda: tb.Transmitter(azimuth=0, duty=0), "duty"),
        (lambda: tb.Transmitter(azimuth=0, modulation="morse"), "modulation"),
        (lambda: tb.compare_traffic(trials=0), "trials"),
        (lambda: tb.compare_traffic({"short": lambda x, *_: x[1:, 0]}, tb.Traffic(snapshots=99)), "shape"),
        (lambda: tb.compare_traffic({"bad": lambda x, *_: x[:, 0] / 0}, tb.Traffic(snapshots=99)), "NaN"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises((ValueError, TypeError), match=cause):
        call()


def test_scores_of_outputs_whose_faults_are_known():
    wanted = tb.Transmitter(azimuth=20, burst=2048, duty=0.5, delay=0)
    trial = tb.Traffic(wanted=wanted, interferers=(), gain_error=0, phase_error=0, snapshots=32768).draw()
    best = tb.apply_weights(trial.response[0], trial.x)
    np.testing.assert_allclose(score(best, trial), [0, -10 * np.log10(80), 0.15], atol=0.15)
    assert score(trial.x[:, 0], trial).loss_db == pytest.approx(10 * np.log10(8), abs=0.15)
    best[16384:] *= 2
    assert score(best, trial).gain_range_db == pytest.approx(6.1, abs=0.15)


def test_methods_come_in_every_form_that_compare_takes(tmp_path):
    def matched(x, a, scale=1.0):
        return scale * a

    def first(x, array, azimuth):
        return x[:, 0]

    tb.save(tb.SMI(loading=0.5), tmp_path / "mine.pt")
    loaded = [
        {"name": "smi", "loading": 0.5},
        tb.SMI(loading=0.5),
        partial(tb.SMI, 0.5),
        tmp_path / "mine.pt",
    ]
    scene = tb.Traffic(snapshots=2000)
    rows = tb.compare_traffic(
        [loaded[0], loaded[3], loaded[1], tb.DelayAndSum, matched, first], scene, trials=1
    ).rows
    assert [row["method"] for row in rows[-3:]] == ["DelayAndSum", "matched", "first"]
    assert rows[3]["loss_db"] == pytest.approx(rows[4]["loss_db"], abs=1e-3)
    same = [*rows[:3], *tb.compare_traffic(loaded[2], scene, trials=1).rows]
    assert np.ptp([row["loss_db"] for row in same]) < 1e-3 < abs(rows[0]["loss_db"] - rows[3]["loss_db"])


def test_a_silent_receiver_is_not_left_out_of_the_scores():
    row = tb.compare_traffic({"mute": lambda x, *_: 0 * x[:, 0]}, tb.Traffic(snapshots=2000), trials=1).rows[
        0
    ]
    assert row["loss_db"] == np.inf


@pytest.mark.parametrize("name", list(NAMED)[:8])
def test_the_default_method_in_each_scene(name):
    (row,) = tb.compare_traffic(scenes=name, trials=2).rows
    assert row["loss_db"] < 0.7 and row["gain_range_db"] < 2
    assert (
        np.isnan(row["off_db"])
        if NAMED[name].get("wanted", tb.Traffic().wanted).duty == 1
        else row["off_db"] < -15
    )


@pytest.mark.parametrize(
    ("script", "flags", "row"),
    [
        ("studies/compare_traffic", "--scenes circle --methods smi --trials 1", "| circle | smi |"),
        ("studies/extract_radio", "--kinds lone --trials 1 --method smi", "| `lone` |"),
        ("benchmarks/stream", "--snapshots 1 --runs 1 --every-block delay-and-sum", "| `delay-and-sum` |"),
        ("benchmarks/stream", "--snapshots 5000 --runs 1", "| moving |"),
    ],
)
def test_the_scripts_print_their_tables(script, flags, row, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script, *flags.split()])
    monkeypatch.setattr("os.environ", {})
    runpy.run_path(str(SCRIPTS / f"{script}.py"), run_name="__main__")
    assert row in capsys.readouterr().out


def test_the_script_for_lone_sources_measures_their_snr(tmp_path, monkeypatch, capsys):
    wifi, tone = (Air([Source(az, kind="tone")], 2880, line(4), 20, errors=0).x for az in (16, 20))
    scipy.io.savemat(tmp_path / "wifi.mat", {"samples": np.stack([wifi, wifi], -1)})
    scipy.io.savemat(tmp_path / "tone.mat", {"rawData": tone})
    monkeypatch.setattr(sys, "argv", ["lone_source", str(tmp_path / "wifi.mat"), str(tmp_path / "tone.mat")])
    runpy.run_path(str(SCRIPTS / "studies/lone_source.py"), run_name="__main__")
    row = next(each for each in capsys.readouterr().out.splitlines() if each.startswith("| delay-and-sum"))
    np.testing.assert_allclose([float(cell) for cell in row.split("|")[2:-1]], 26, atol=1.5)
