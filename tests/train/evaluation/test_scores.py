"""The numbers that `torchbeam evaluate` reports, against calculations that do not use its code."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import torch
from scipy import stats

import torchbeam as tb

TINY = {"array": tb.ULA(6), "interferers": 2, "interferer_offset": (25, 70), "interferer_db": 10}


def rows(folder, **wanted):
    with (folder / "results.csv").open(newline="") as file:
        found = [row | {"column": index} for index, row in enumerate(csv.DictReader(file))]
    return [row for row in found if all(row[key] == str(value) for key, value in wanted.items())]


def sinr(folder, **wanted):
    (row,) = rows(folder, **wanted)
    return np.load(folder / "sinr.npy")[:, row["column"]]


def direct(model, snapshots=20, seed=0, **changes):
    trials = tb.Scene(**TINY | changes).draw(12, 20, seed=seed)
    with torch.no_grad():
        return tb.output_sinr(model(trials.x[:, :snapshots], trials.a), trials).numpy()


def test_statistics_match_numpy(evaluate):
    folder = evaluate("seed=3")
    trials = tb.Scene(**TINY).draw(12, 20, seed=3)
    found, best = [], []
    for x, a, sources, noise in zip(trials.x, trials.a, trials.responses, trials.noise_power, strict=True):
        x, a, sources = (tensor.numpy().astype(complex) for tensor in (x, a, sources))
        clutter = sources[1:].T @ sources[1:].conj() + np.diag(noise)
        w = np.linalg.solve(x.T @ x.conj(), a)
        found.append(10 * np.log10(abs(w.conj() @ sources[0]) ** 2 / (w.conj() @ clutter @ w).real))
        best.append(10 * np.log10((sources[0].conj() @ np.linalg.solve(clutter, sources[0])).real))
    loss = np.subtract(best, found)
    expected = {
        "sinr_db": np.mean(found),
        "sinr_ci95_db": np.ptp(stats.ttest_1samp(found, 0).confidence_interval()) / 2,
        "sinr_p5_db": np.percentile(found, 5),
        "loss_db": loss.mean(),
        "loss_ci95_db": np.ptp(stats.ttest_rel(best, found).confidence_interval()) / 2,
    }
    (row,) = rows(folder, method="smi", snapshots=20)
    assert {key: float(row[key]) for key in expected} == pytest.approx(expected, abs=0.01)
    assert [row["method"] for row in rows(folder, snapshots=8)] == [
        "optimum",
        "least-squares",
        "delay-and-sum",
        "smi",
        "ccm-avf",
    ]


def test_the_command_and_the_function_give_the_same_rows(evaluate):
    folder = evaluate(
        "scenes=[{name:jammed,inr_db:20,label:INR 20}]",
        "methods=[{name:smi,label:MVDR},{name:ccm-avf,iterations:2,label:mine},optimum,delay-and-sum]",
        "sweep.snr_db=[-5,5]",
        "sweep.sensors=[12]",
        "+sweep.MVDR.loading=[0.5]",
    )
    result = tb.compare(
        {"MVDR": "smi", "mine": {"name": "ccm-avf", "iterations": 2}},
        {"INR 20": tb.Scene.named("jammed", inr_db=20)},
        snapshots=[8, 20],
        trials=12,
        sweep={"snr_db": [-5, 5], "sensors": [12], "MVDR.loading": [0.5]},
        device="cpu",
    )
    for row, expected in zip(tb.Comparison.load(folder).rows, result.rows, strict=True):
        assert row | {"ms_per_trial": 0} == pytest.approx(expected | {"ms_per_trial": 0}, abs=1e-4)


def test_each_sweep_changes_what_it_names(evaluate):
    folder = evaluate(
        "methods=[smi,ccm-avf,cmv-mswf]",
        "sweep.iterations=[1,4]",
        "sweep.snr_db=[-5,10]",
        "sweep.pointing_error=0.5",
        "+sweep.interferers=[0]",
    )
    for method, sweep, value, expected in [
        ("ccm-avf", "snapshots", 8, direct(tb.CCMAVF(), snapshots=8)),
        ("ccm-avf", "iterations", 4, direct(tb.CCMAVF(iterations=4))),
        ("cmv-mswf", "iterations", 4, direct(tb.MSWF("cmv", rank=4))),
        ("smi", "iterations", 4, direct(tb.SMI())),
        ("smi", "snr_db", -5, direct(tb.SMI(), snr_db=-5)),
        ("smi", "pointing_error", 0.5, direct(tb.SMI(), pointing_error=0.5)),
        ("optimum", "interferers", 0, 10 * np.log10(6)),
    ]:
        np.testing.assert_allclose(sinr(folder, method=method, sweep=sweep, value=value), expected, atol=0.01)


def test_a_learning_curve_equals_separate_calls(evaluate):
    folder = evaluate("methods=[ccm-avf,ccm-sg]", "snapshots=[20,4,6,8,10,15]")
    for method, model in [("ccm-avf", tb.CCMAVF()), ("ccm-sg", tb.SG("ccm"))]:
        for count in (4, 10, 20):
            np.testing.assert_allclose(
                sinr(folder, method=method, value=count), direct(model, count), atol=0.01
            )
    assert {row["ms_per_trial"] for row in rows(folder)} == {""}


def test_batch_size_does_not_matter_and_the_seed_does(evaluate):
    whole, pieces, other = (
        np.load(evaluate("trials=40", *overrides, output=name) / "sinr.npy")
        for name, overrides in {"a": [], "b": ["batch_size=7"], "c": ["seed=1"]}.items()
    )
    assert len(list(Path("b/state").glob("*.npz"))) == 6
    np.testing.assert_allclose(pieces, whole, atol=1e-3)
    assert abs(other - whole).mean() > 0.1


def test_model_files_and_a_users_modules_are_methods(evaluate):
    model = tb.CCMAVF(iterations=5, learnable=True)
    tb.save(model, "model.pt")
    mine = "{_target_:tests.train.evaluation.modules.Vandal}"
    folder = evaluate(f"methods=[{mine},model.pt,unfolded-ccm-avf]")
    for method, reference in [
        ("Vandal", tb.DelayAndSum()),
        ("model.pt", model),  # It runs after a method that overwrote its input.
        ("unfolded-ccm-avf", tb.pretrained("unfolded-ccm-avf")),
    ]:
        np.testing.assert_allclose(sinr(folder, method=method, value=20), direct(reference), atol=0.01)


@pytest.mark.parametrize(("tuning", "loadings"), [("each", [7, 0.5]), ("last", [0.5, 0.5]), ("none", [0, 0])])
def test_tuned_settings_apply_unless_the_user_gives_their_own(evaluate, capsys, tuning, loadings):
    Path("mine/tuned").mkdir()
    Path("mine/tuned/tiny.yaml").write_text((Path(__file__).parent / "fixtures/tuned-1.yaml").read_text())
    folder = evaluate(
        "scenes=[tiny,{name:tiny,snr_db:5}]", "methods=[smi,{name:smi,loading:2}]", f"tuning={tuning}"
    )
    for count, loading in zip((8, 20), loadings, strict=True):
        for scene, method, used, snr_db in [
            ("tiny", "smi", loading, 0),
            ("tiny", "smi(loading=2)", 2, 0),
            ("tiny(snr_db=5)", "smi", loading, 5),
        ]:
            point = {"scene": scene, "method": method, "value": count}
            expected = direct(tb.SMI(used), count, snr_db=snr_db)
            np.testing.assert_allclose(sinr(folder, **point), expected, atol=0.05)
            assert json.loads(rows(folder, **point)[0]["settings"]).get("loading", 0) == used
    borrowed = "tiny(snr_db=5) was never tuned, so the baselines use the settings of tiny"
    assert (borrowed in capsys.readouterr().out) == (tuning != "none")


def test_one_trial_has_no_interval(evaluate):
    folder = evaluate("trials=1", "snapshots=1", figures=True)
    assert {row["sinr_ci95_db"] for row in rows(folder)} == {""}
    assert "nan" not in (folder / "results.md").read_text()


def test_a_module_beside_the_users_configs_is_found(evaluate):
    Path("mine/beamformer").mkdir()
    Path("mine/beamformer/beside.yaml").write_text("_target_: beside_configs.Matched")
    Path("mine/beside_configs.py").write_text(Path(__file__).with_name("modules.py").read_text())
    found = sinr(evaluate("methods=beside"), method="beside", value=20)
    np.testing.assert_allclose(found, direct(tb.DelayAndSum()), atol=0.01)


def test_a_file_of_trials_with_seeds_metrics_and_references(evaluate):
    drawn = tb.Scene(**TINY).draw(14, 40)
    np.savez("own.npz", rx=drawn.x, a=drawn.a, signal=drawn.signal)
    Path("mine/own_metric.py").write_text("def size(w, trials):\n    return w.norm(dim=-1)\n")
    folder = evaluate(
        "scenes=[{name:own.npz,x:rx,label:own,array:{sensors:6}}]",
        "methods=[lcmv,{name:[smi,cmv-avf],label:both}]",
        "metrics=[evm,own_metric.size]",
        "references=[]",
        "trials=null",
    )
    lcmv, both = rows(folder, scene="own", snapshots=20)
    own = tb.Trials(drawn.x, drawn.a, signal=drawn.signal)
    w = tb.LCMV(TINY["array"]).trajectory(own.x, own.a, [20])
    np.testing.assert_allclose(
        sinr(folder, method="lcmv", value=20), tb.output_sinr(w, own, [20])[:, 0], atol=0.01
    )
    assert float(lcmv["size"]) == pytest.approx(w.norm(dim=-1).mean().item(), rel=1e-3)
    assert (both["method"], both["seeds"], both["trials"], both["loss_db"]) == ("both", "2", "14", "")


def test_the_results_are_kept_when_the_tables_cannot_be_printed(evaluate, monkeypatch):
    def closed(result):
        raise BrokenPipeError

    monkeypatch.setattr(tb.Comparison, "show", closed)
    with pytest.raises(SystemExit):
        evaluate()
    assert tb.Comparison.load("out").sinr("smi").shape == (12,) and Path("out/tensorboard").exists()
