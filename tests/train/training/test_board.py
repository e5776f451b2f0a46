"""What a run shows: TensorBoard, its figures and the final table."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats
from tensorboard.plugins.hparams import metadata

import torchbeam as tb
from tests.support import mean_sinr
from tests.train.training.runs import curve, events, train
from torchbeam.comparison.plan.points import REFERENCES
from torchbeam.plots.cards import cards
from torchbeam.train.sweeps import SweepJob
from torchbeam.train.training.charts import charts
from torchbeam.train.training.comparison import HeldOut

SINR, GAIN = "1 Training/SINR (dB), paper", "1 Training/dB over analytic, paper"
ALL = "5 With delay-and-sum/SINR (dB), paper"


def test_the_methods_overlay_and_the_table_is_paired(tmp_path, capsys):
    train(tmp_path, "report.scenes=[paper]", "model.iterations=2")
    scene, model, analytic = tb.Scene(), tb.load(tmp_path / "last.ckpt"), tb.CCMAVF(iterations=2)
    trials = scene.draw(4, 100, split="validation")
    expected = {
        "1-trained": mean_sinr(model, trials),
        "2-analytic": mean_sinr(analytic, trials),
        "3-delay-and-sum": mean_sinr(tb.DelayAndSum(), trials),
        "4-optimum": tb.optimal_sinr(trials).mean().item(),
    }
    assert {run: curve(tmp_path, ALL, run)[6] for run in expected} == pytest.approx(expected, abs=1e-3)
    shown = [run for run in expected if SINR in events(tmp_path, run).Tags()["scalars"]]
    assert shown == ["1-trained", "2-analytic", "4-optimum"]
    assert all(curve(tmp_path, SINR, run) == curve(tmp_path, ALL, run) for run in shown)
    gain = curve(tmp_path, GAIN)
    assert [gain[0], gain[6]] == pytest.approx([0, expected["1-trained"] - expected["2-analytic"]], abs=1e-3)
    assert curve(tmp_path, "3 Parameters/mu0")[0] == pytest.approx(0.01)
    assert curve(tmp_path, "3 Parameters/step, layer 2")[6] == model.unfolding.log_step.exp()[1].item()
    assert len(events(tmp_path).Tags()["images"]) == 4

    trials, best = scene.draw(8, 100, split="test"), tb.load(tmp_path / "model.pt")
    scores = [tb.output_sinr(method(trials.x, trials.a), trials).detach() for method in (best, analytic)]
    low, high = stats.ttest_rel(*scores).confidence_interval()
    printed = re.search(r"(\S+) ± (\S+)", capsys.readouterr().out).groups()
    assert list(map(float, printed)) == pytest.approx([(low + high) / 2, (high - low) / 2], abs=0.006)


def test_a_sweep_has_one_folder_run_and_hparams_row_for_each_job(tmp_path):
    train(tmp_path, "optimizer.lr=0.01,0.1", "steps=2", "hydra.mode=MULTIRUN")
    runs = sorted(run.name for run in (tmp_path / "tensorboard").iterdir())
    assert runs == ["0_lr=0.01", "1_lr=0.1"]
    rows = set()
    for job, rate in enumerate([0.01, 0.1]):
        folder = tmp_path / str(job)
        assert tb.load(folder / "model.pt").unfolding.log_step.abs().max().item() == pytest.approx(
            1.5 * rate, rel=0.4
        )
        content = events(folder).PluginTagToContent("hparams")
        row = metadata.parse_session_start_info_plugin_data(content[metadata.SESSION_START_INFO_TAG])
        assert (row.hparams["optimizer.lr"].number_value, row.hparams["model"].string_value) == (
            rate,
            "CCMAVF",
        )
        rows.add(row.group_name)
        columns = metadata.parse_experiment_plugin_data(content[metadata.EXPERIMENT_TAG])
        assert [column.name for column in columns.hparam_infos if column.differs] == ["optimizer.lr"]
        assert {metric.name.tag for metric in columns.metric_infos} <= set(events(folder).Tags()["scalars"])
    assert len(rows) == 2


def test_options_that_end_alike_keep_their_whole_names(tmp_path):
    job = SweepJob(2, tmp_path, tmp_path / "2", {"source.trials": "8", "report.trials": "4"})
    assert job.logs.name == "2_source.trials=8_report.trials=4"


def test_a_comparisons_cards_share_out_the_methods_and_repeat_the_references(tmp_path):
    methods = {f"K={count}": tb.CCMAVF(count) for count in range(1, 11)}
    result = tb.compare(methods, {"small": tb.Scene(array=tb.ULA(4), interferers=1)}, [10, 20], trials=4)
    (panel,) = result._panels
    drawn = [{line.get_label(): line.get_ydata() for line in card.axes[0].lines} for _, card in cards(panel)]
    assert [set(lines) - set(methods) for lines in drawn] == [set(REFERENCES)] * 2
    assert [name for lines in drawn for name in lines if name in methods] == list(methods)
    assert drawn[1]["K=10"][-1] == pytest.approx(result.sinr("K=10").mean(), abs=1e-3)
    result.to_tensorboard(tmp_path / "tensorboard")
    shown = {"SINR/small: by snapshots (1)", "SINR/small: by snapshots (2)", "summary/loss"}
    assert set(events(tmp_path, "report").Tags()["images"]) == shown


def test_a_method_far_below_the_rest_gets_them_a_close_up():
    scene = tb.Scene(array=tb.ULA(8), interferers=1, pointing_error=3.0, snr_db=10.0)
    result = tb.compare({"cancels": tb.SMI()}, scene, [20, 40], trials=8)
    whole, close = (dict(cards(result._panels[0]))[name].axes[0].get_ylim() for name in ("", ", close up"))
    assert (
        whole[0] < result.sinr("cancels").mean() < close[0] < result.sinr("delay-and-sum").mean() < close[1]
    )


def test_a_sweep_ends_with_one_table(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("torchbeam.train.training.monitor.charts", lambda comparison: ())
    train(
        tmp_path, "+optimizer.maximize=false,true", "steps=2", "report.scenes=[paper]", "hydra.mode=MULTIRUN"
    )
    _, _, better, worse = capsys.readouterr().out.partition("All 2 jobs")[2].splitlines()[1:5]
    trials = tb.Scene().draw(8, 100, split="test")
    trained, analytic = (
        mean_sinr(model, trials) for model in (tb.load(tmp_path / "0/model.pt"), tb.CCMAVF())
    )
    assert better.split()[:3] == ["0", "False", "2"]
    assert better.endswith(f"{trained:.2f} ({trained - analytic:+.2f})")
    assert "0: no gain" in worse
    # The jobs share one line for each reference, which has each step once.
    lines = {run: events(tmp_path, run).Scalars(SINR) for run in ("analytic", "optimum")}
    assert [[point.step for point in line] for line in lines.values()] == [[0, 2]] * 2
    assert f"| {analytic:.2f} (" in (tmp_path / "overview.md").read_text(encoding="utf-8").splitlines()[-1]


def test_a_sweep_of_k_has_an_analytic_line_for_each_and_a_chart_of_all(tmp_path, monkeypatch):
    drawn = {}
    monkeypatch.setattr("torchbeam.train.training.monitor.charts", lambda comparison: ())
    monkeypatch.setattr(
        "torchbeam.train.training.overview.sweep_against_k",
        lambda lines, _: drawn.update(lines) or Figure((1, 1)),
    )
    train(tmp_path, "model.iterations=1,2", "steps=2", "report.scenes=[paper]", "hydra.mode=MULTIRUN")
    validation, test = tb.Scene().draw(4, 100, split="validation"), tb.Scene().draw(8, 100)
    for job, k in enumerate([1, 2]):
        line = curve(tmp_path, SINR, f"analytic_iterations={k}")
        assert line[2] == pytest.approx(mean_sinr(tb.CCMAVF(k), validation), abs=1e-3)
        methods = {"trained": tb.load(tmp_path / f"{job}/model.pt"), "analytic": tb.CCMAVF(k)}
        for name, method in methods.items():
            assert drawn[name][k] == pytest.approx(mean_sinr(method, test), abs=1e-3)
    assert events(tmp_path, "all-jobs").Tags()["images"] == ["0 Sweep/SINR against K, paper"]


def test_a_scene_of_short_windows_is_charted_within_them():
    class Short(tb.Scene):
        def draw(self, trials, snapshots, **how):
            if snapshots > 30:
                raise ValueError("the windows are short")
            return super().draw(trials, snapshots, **how)

    methods = {"trained": tb.SMI(), "analytic": tb.SMI()}
    name, figure = next(charts(HeldOut(methods, Short(array=tb.ULA(4), interferers=1), 30, 2, "test", "cpu")))
    assert (name, list(figure.axes[0].lines[0].get_xdata())) == ("by snapshots", [10, 20, 30])


def test_trials_that_fail_are_counted_and_not_averaged_away(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr("torchbeam.train.training.monitor.charts", lambda comparison: ())
    train(tmp_path, "model=loaded", "model._target_=own_parts.Fragile", "steps=2", "report.scenes=[paper]")
    failed = int((tb.Scene().draw(8, 100, split="test").x[:, 0, 0].real > 0).sum())
    assert re.search(rf"paper +{failed} failed .* {failed} failed\n", capsys.readouterr().out)


def test_the_figures_plot_what_their_axes_say():
    fields = {
        "array": tb.ULA(8),
        "azimuth": 10.0,
        "interferer_azimuths": (-30.0, 45.0),
        "interferer_db": 20.0,
    }
    model = tb.pretrained("unfolded-ccm-avf")
    methods = {"trained": model, "analytic": tb.CCMAVF(), "delay-and-sum": tb.DelayAndSum()}
    comparison = HeldOut(methods, tb.Scene(**fields), 30, 5, "validation", "cpu")
    lines = {}
    figures = dict(charts(comparison))
    for name, figure in figures.items():
        lines[name] = {line.get_label(): dict(line.get_xydata()) for line in figure.axes[0].lines}
        assert name == "beam pattern" or set(lines[name]) == {*methods, "optimum"}

    def sinr(method, snapshots=30, kept=None, **changes):
        trials = tb.Scene(**fields, **changes).draw(5, snapshots, split="validation")
        found = tb.output_sinr(method(trials.x[:, :kept], trials.a), trials)
        return pytest.approx(found.mean().item(), abs=0.01)

    assert lines["by snapshots"]["trained"][50] == sinr(model, 500, kept=50)
    assert lines["SINR against K"]["analytic"][5] == sinr(tb.CCMAVF(iterations=5))
    assert lines["SINR against K"]["trained"][3] == sinr(model)
    assert lines["by pointing error"]["trained"][1.5] == sinr(model, pointing_error=1.5)
    trial = tb.Scene(**fields).draw(1, 30, split="validation")
    for axes in figures["beam pattern"].axes:
        w = methods[axes.get_ylabel()](trial.x, trial.a)[0].detach()
        expected = tb.beam_pattern(w, tb.ULA(8), [10, -30, 45]).numpy()
        pattern, *marks = (line.get_xydata() for line in axes.lines)
        assert np.interp([10, -30, 45], *pattern.T) == pytest.approx(expected, abs=0.5)
        assert pytest.approx(np.array([[10, -30, 45], expected]), abs=0.01) == np.concatenate(marks).T
