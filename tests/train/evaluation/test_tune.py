"""`torchbeam tune` finds the best of a grid, on trials of its own."""

import json
from pathlib import Path

import pytest
import yaml

import torchbeam as tb
from torchbeam.comparison.report.results import read_csv
from torchbeam.comparison.tuning.search import open_edges

LOADINGS = [0, 1e-3, 0.01, 0.1, 1, 10, 100, 1e3, 1e4]


@pytest.fixture
def tune(torchbeam):
    def run(*overrides, output="mine"):
        small = "scenes=tiny", "snapshots=[6,60]", "trials=64", "device=cpu", f"output={output}"
        torchbeam("tune", "--config-dir", "mine", *small, *overrides)
        return yaml.safe_load(Path(output, "tuned/tiny.yaml").read_text())["methods"]

    return run


@pytest.fixture
def blend(tune):
    Path("mine/beamformer").mkdir()
    Path("mine/beamformer/blend.yaml").write_text("_target_: tests.train.evaluation.modules.Blend")
    return lambda errors: tune("methods=blend", f"+grids.blend.error={errors}")["blend"]


def test_it_agrees_with_an_exhaustive_search_and_evaluate_uses_the_result(tune, evaluate):
    found = tune("methods=smi", f"grids.smi.loading={LOADINGS}")["smi"]
    scene = tb.Scene(array=tb.ULA(6), interferers=2, interferer_offset=(25, 70), interferer_db=10)
    trials = scene.draw(64, 60, split="tune")
    for count in (6, 60):
        means = [
            tb.output_sinr(tb.SMI(each)(trials.x[:, :count], trials.a), trials).mean() for each in LOADINGS
        ]
        assert found[count] == {"loading": LOADINGS[means.index(max(means))]}
    results = read_csv(evaluate("snapshots=[6,60]") / "results.csv")
    assert {row.snapshots: json.loads(row.settings) for row in results if row.method == "smi"} == found


def test_it_never_draws_the_trials_of_an_evaluation(tune, evaluate, monkeypatch):
    draw, splits = tb.Scene.draw, []

    def spy(scene, *arguments, **options):
        splits.append(options["split"])
        return draw(scene, *arguments, **options)

    monkeypatch.setattr(tb.Scene, "draw", spy)
    tune("methods=eigenspace", "trials=2")
    assert set(splits) == {"tune"}
    splits.clear()
    evaluate()
    assert set(splits) == {"test"}


def test_a_second_search_keeps_what_the_first_found(tune):
    first = tune("methods=smi", "trials=4", output="found")
    second = tune("methods=cmv-avf", "trials=4", "snapshots=6", output="found")
    assert second.keys() == {"smi", "cmv-avf"}
    assert second["smi"] == first["smi"]


def test_settings_that_diverge_lose_and_an_open_edge_is_mentioned(blend, capsys):
    assert blend([-1, 100, 30, 10]) == {6: {"error": 10}, 60: {"error": 10}}
    assert "with error=10; 1 of the candidates diverged" in capsys.readouterr().out
    blend([100, 30, 10])
    assert "with error=10 (widen the grid of error)" in capsys.readouterr().out
    with pytest.raises(SystemExit, match="blend diverges"):
        blend([-1, -2])


def test_an_edge_is_closed_at_a_natural_limit_or_by_a_tie():
    grid = {"rank": [None, 2, 4, 6], "loading": [0, 1, 10]}
    assert open_edges([{"rank": 2, "loading": 10}], grid, sensors=6) == ["rank", "loading"]
    assert open_edges([{"rank": 6, "loading": 0}], grid, sensors=6) == []
    assert open_edges([{"rank": None, "loading": 10}, {"rank": None, "loading": 1}], grid, sensors=6) == []


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["methods=delay-and-sum"], "those with a grid"),
        (["methods=smi", "grids.smi.loading=[]"], r"grids\.smi\.loading is empty"),
        (["methods=smi", "+grids.smi.lodaing=[1]"], "lodaing"),
    ],
)
def test_a_bad_grid_is_named(tune, overrides, message):
    with pytest.raises(SystemExit, match=message):
        tune(*overrides, output="found")
    assert not Path("found").exists()
