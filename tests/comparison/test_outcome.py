"""What a comparison shows and keeps."""

import csv
import re

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure
from scipy import stats
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator
from torch.utils.tensorboard import SummaryWriter

import torchbeam as tb

SCENES = {
    name: tb.Scene(array=tb.ULA(6), interferers=2, interferer_db=db) for name, db in [("a", 0), ("b", 10)]
}
AWKWARD = "<script>$\\frac$"


@pytest.fixture(scope="module")
def result():
    sweep = {"snr_db": [-5, 5], "statistics": ["frozen", "block"]}
    return tb.compare({"MVDR": "smi", AWKWARD: "ccm-avf"}, SCENES, [8, 20], 12, sweep=sweep, device="cpu")


def test_a_difference_is_paired_by_trial(result):
    ours, theirs = (result.sinr(method, "b", snr_db=5).astype(float) for method in (AWKWARD, "MVDR"))
    low, high = stats.ttest_rel(ours, theirs).confidence_interval()
    rows = {(row["scene"], row["sweep"], row["value"]): row for row in result.difference(AWKWARD, "MVDR")}
    found = [rows["b", "snr_db", 5][key] for key in ("difference_db", "ci95_db", "wins")]
    assert found == pytest.approx([(low + high) / 2, (high - low) / 2, np.mean(ours > theirs)])


def test_the_tables_hold_every_mean_and_keep_a_label_as_text(result):
    page = result._repr_html_()
    for row in result.rows:
        assert f"{row['sinr_db']:z.2f} ±" in str(result) and f"{row['sinr_db']:z.2f} ±" in page
    assert AWKWARD in str(result) and "<script>" not in page and "&lt;script&gt;" in page


def test_rows_are_those_of_the_saved_file_and_load_again(result, tmp_path):
    result.save(tmp_path, formats=())
    with (tmp_path / "results.csv").open(newline="", encoding="utf-8") as file:
        assert [list(row) for row in csv.DictReader(file)] == [list(row) for row in result.rows]
    loaded = tb.Comparison.load(tmp_path)
    for row, expected in zip(loaded.rows, result.rows, strict=True):
        assert row == pytest.approx(expected, abs=1e-4)
    assert loaded.difference("MVDR", "optimum") == result.difference("MVDR", "optimum")
    header, *lines = (tmp_path / "results.csv").read_text("utf-8").splitlines()
    (tmp_path / "results.csv").write_text("\n".join([header, *reversed(lines)]), "utf-8")
    with pytest.raises(ValueError, match="sorted or edited"):
        tb.Comparison.load(tmp_path)


def test_a_plot_goes_into_the_given_axes(result):
    axes = Figure().subplots()
    assert result.plot("snr_db", "b", ax=axes) is axes
    (line,) = (line for line in axes.lines if line.get_label() == "MVDR")
    expected = [[value, result.sinr("MVDR", "b", snr_db=value).mean()] for value in (-5, 5)]
    np.testing.assert_allclose(line.get_xydata(), expected, atol=1e-4)
    ticks = result.plot("statistics", "a", Figure().subplots()).get_xticklabels()
    assert [tick.get_text() for tick in ticks] == ["frozen", "block"]
    with pytest.raises(ValueError, match="scene must be one of 'a', 'b'"):
        result.plot(ax=axes)


def test_one_value_plots_in_pyplot_and_saves_as_pdf_and_svg(tmp_path):
    result = tb.compare({AWKWARD: "smi"}, SCENES["a"], 20, 4, device="cpu")
    axes = result.plot()
    assert pyplot.gcf() is axes.figure
    axes.figure.savefig(tmp_path / "mine.svg")  # As a formula, the label would raise here.
    pyplot.close(axes.figure)
    result.save(tmp_path, ["pdf", "svg"])
    assert b"<svg" in (tmp_path / "figures/loss.svg").read_bytes()
    pdf = (tmp_path / "figures/loss.pdf").read_bytes()
    assert pdf.startswith(b"%PDF") and not re.search(rb"/Subtype\s*/Type3", pdf)
    with pytest.raises(ValueError, match="formats must"):
        result.save(tmp_path / "other", "jpg")
    assert not (tmp_path / "other").exists()


def test_tensorboard_replaces_its_own_logs_and_no_others(tmp_path):
    with SummaryWriter(str(tmp_path / "smi")) as writer:
        writer.add_scalar("mine", 1.0)
    for seed in (0, 1):
        result = tb.compare("smi", {"a": SCENES["a"]}, 20, 4, seed, device="cpu")
        result.to_tensorboard(tmp_path)
    log = EventAccumulator(str(tmp_path / "smi")).Reload()
    assert [event.value for event in log.Scalars("mine")] == [1]
    assert [e.value for e in log.Scalars("sinr_db_vs_snapshots/a")] == pytest.approx(
        [result.sinr("smi").mean()]
    )
