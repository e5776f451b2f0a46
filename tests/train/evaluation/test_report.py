"""What an evaluation prints and writes."""

import csv
import io
import shlex
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from markdown_it import MarkdownIt
from matplotlib.image import imread
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from torchbeam.comparison.report.panels import by_sweep
from torchbeam.comparison.report.results import read_csv, write_csv
from torchbeam.comparison.report.tables import markdown_tables, text_tables
from torchbeam.plots.figures import curves, render
from torchbeam.plots.loss_map import loss_map, loss_maps

FIXTURE = Path(__file__).parent / "fixtures/results-1.csv"
AWKWARD = "=SUM(A1) $\\frac$ <b>|*x*| [red]../é\x1b[2J"


def renamed(name):
    return [replace(row, method=name) if row.method == "smi" else row for row in read_csv(FIXTURE)]


def test_a_run_leaves_tables_figures_config_and_overlaid_charts(evaluate, capsys):
    folder = evaluate("sweep.pointing_error=[0,0.5]", figures=True)
    printed, results = capsys.readouterr().out, read_csv(folder / "results.csv")
    for result in results:
        assert f"{result.sinr_db:.1f}" in printed or f"{result.sinr_db:.2f}" in printed
    assert shlex.split(printed.splitlines()[-1])[1:] == ["--logdir", "out/tensorboard"]
    assert yaml.safe_load((folder / "config.yaml").read_text())["sweep"]["pointing_error"] == [0, 0.5]
    for name in ("snapshots", "pointing_error", "loss"):
        assert imread(folder / f"figures/{name}.png").std() > 0.05

    for method in ("optimum", "delay-and-sum", "smi", "ccm-avf"):
        log = EventAccumulator(str(folder / "tensorboard" / method)).Reload()
        charts = log.Scalars("sinr_db_vs_snapshots/tiny") + log.Scalars("sinr_db_vs_pointing_error_x10/tiny")
        assert [event.step for event in charts] == [8, 20, 0, 5]
        expected = [result.sinr_db for result in results if result.method == method]
        assert [event.value for event in charts] == pytest.approx(expected, abs=1e-3)


def test_format_1_of_the_results_is_read_and_written_again(tmp_path):
    results = read_csv(FIXTURE)
    assert (results[-1].method, results[-1].snapshots, results[-1].sinr_db) == ("smi", 100, 9.5)
    assert (results[0].ms_per_trial, results[-1].failures, results[-1].wrong_source_rate) == (None, 0, None)
    write_csv(tmp_path / "again.csv", results)
    assert read_csv(tmp_path / "again.csv") == results


def test_format_2_of_the_results_keeps_its_cells_and_their_places(tmp_path):
    fixture = FIXTURE.with_name("results-2.csv")
    results = read_csv(fixture)
    assert (results[-1].value, results[-1].failures, results[-1].wrong_source_rate) == ("auto", 100, 0.002)
    write_csv(tmp_path / "again.csv", results)
    again = (tmp_path / "again.csv").read_text().splitlines()
    for new, old in zip(again, fixture.read_text().splitlines(), strict=True):
        assert new.startswith(old.removesuffix("2"))
    (tmp_path / "newer.csv").write_text(fixture.read_text().replace(",2\n", ",4\n"))
    with pytest.raises(ValueError, match="format 4"):
        read_csv(tmp_path / "newer.csv")
    (tmp_path / "excel.csv").write_text(fixture.read_text() + " \n", "utf-8-sig", newline="\r\n")
    assert repr(read_csv(tmp_path / "excel.csv")) == repr(results)
    (tmp_path / "excel.csv").write_text(fixture.read_text().replace(",", ";"))
    with pytest.raises(ValueError, match="if a spreadsheet has saved"):
        read_csv(tmp_path / "excel.csv")


def test_the_table_marks_the_best_method_but_not_the_optimum():
    table = markdown_tables(by_sweep(read_csv(FIXTURE))["snapshots"]).splitlines()
    assert table[-3:] == [
        "| optimum | 16.00 ±0.01 (15.8) | 16.00 ±0.01 (15.8) |  |",
        "| delay-and-sum | **14.50 ±0.05 (13.0)** | **14.50 ±0.05 (13.0)** | 0.005 / 0.006 |",
        "| smi | 2.00 ±0.20 (-1.0) | 9.50 ±0.10 (7.0) | 0.040 / 0.25 |",
    ]


def test_figures_show_the_results():
    panels = by_sweep(read_csv(FIXTURE))["snapshots"]
    close, full = curves(panels).axes
    assert [line.get_ydata().tolist() for line in full.lines] == [[16, 16], [14.5, 14.5], [2, 9.5]]
    assert full.get_ylim()[0] < 2 < 9.5 < close.get_ylim()[0] < 14.5 < 16 < close.get_ylim()[1]
    few, many = loss_map(panels, [0, 1]).axes
    assert [label.get_text() for label in few.get_yticklabels()] == ["delay-and-sum", "smi"]
    assert [text.get_text() for text in (*few.texts, *many.texts)] == ["1.5", "14.0", "1.5", "6.5"]


def test_many_scenes_get_a_loss_map_for_each_count():
    results = [replace(row, scene=str(scene)) for scene in range(10) for row in read_csv(FIXTURE)]
    maps = loss_maps(by_sweep(results)["snapshots"])
    titles = {name: [axes.get_title() for axes in figure.axes] for name, figure in maps.items()}
    assert titles == {"loss-30": ["30 snapshots"], "loss": ["100 snapshots"]}


def test_a_narrow_terminal_gets_fewer_columns_and_whole_numbers(monkeypatch):
    first = [result for result in read_csv(FIXTURE) if result.snapshots == 30]
    results = [replace(result, value=count, ms_per_trial=None) for result in first for count in range(1, 13)]
    for name, value in {"COLUMNS": "70", "FORCE_COLOR": "1", "NO_COLOR": "1", "TERM": "xterm"}.items():
        monkeypatch.setenv(name, value)
    table = text_tables(by_sweep(results)["snapshots"], terminal=True)
    (line,) = (line for line in table.splitlines() if line.startswith("smi"))
    assert len(line) <= 70
    assert line.count("2.00 ±0.20") == 4


def test_a_users_text_stays_text(tmp_path):
    results = renamed(AWKWARD)
    sweeps, visible = by_sweep(results), AWKWARD.replace("\x1b", "\\x1b")

    write_csv(tmp_path / "results.csv", results)
    with (tmp_path / "results.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.DictReader(file))[-1]["method"] == "'" + AWKWARD
    assert read_csv(tmp_path / "results.csv") == results

    tokens = MarkdownIt().enable("table").parse(markdown_tables(sweeps["snapshots"]))
    assert [visible] in [[child.content for child in token.children] for token in tokens if token.children]

    assert visible in text_tables(sweeps["snapshots"])
    assert all(np.ptp(imread(io.BytesIO(png))) for png in render(sweeps, ["png"])["png"].values())


def test_each_method_gets_its_own_log_folder_inside_the_output(evaluate):
    notes = ("../../a", "../../A", "././a")
    methods = ",".join(f"{{_target_:tests.train.evaluation.modules.Matched,note:'{note}'}}" for note in notes)
    folder = evaluate(f"methods=[{methods}]")
    runs = {log.parent for log in Path().rglob("events.out.*")}
    assert {run.parent for run in runs} == {folder / "tensorboard"}
    assert len({run.name.lower() for run in runs}) == len(notes) + 4
