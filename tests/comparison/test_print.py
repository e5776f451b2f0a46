"""Tables and figures for a paper, and the files that keep what they show."""

import re
import shutil
from pathlib import Path

import numpy as np
import pytest
from matplotlib import pyplot
from matplotlib.text import Text

import torchbeam as tb

TINY = tb.Scene(array=tb.ULA(6), interferers=2, interferer_offset=(25, 70), interferer_db=10)
AWKWARD = r"[a]_b & 5% \input{x} $μ$ #1 --"
METHODS = {AWKWARD: tb.SMI(1), "seeds": [tb.SMI(0.1), tb.SMI(10)]}


def run(**options):
    metrics = ["ber", {"=gain": lambda w, trials: tb.white_noise_gain(w, trials.a)}]
    options = {"trials": 12, "metrics": metrics, "cost": True, "device": "cpu"} | options
    return tb.compare(METHODS, {"tiny_1": TINY}, [8, 20], **options)


@pytest.fixture(scope="module")
def result():
    yield run()
    pyplot.close("all")


def test_latex_holds_the_numbers_and_keeps_labels_as_text(result):
    text = result.to_latex(methods=["seeds", AWKWARD, "optimum"])
    assert r"{[a]\_b \& 5\% \textbackslash{}input\{x\} \$$\mu$\$ \#1 -{}-} & " in text and r"tiny\_1" in text
    sinr, ber, _ = (re.findall(r".* \\\\", table) for table in text.split("\n\n"))
    assert [line.split(" & ")[0][:6] for line in sinr] == ["method", "{seeds", "{[a]\\_", "{optim"]
    assert len({line.count(" & ") for line in sinr}) == 1 and r"$\times10^{-" in ber[1]
    row = next(row for row in result.rows if row["method"] == "seeds")
    assert f"{row['sinr_db']:.2f} $\\pm$ {row['sinr_ci95_db']:.2f}".replace("-", "$-$") in sinr[1]
    assert "textbf" not in sinr[-1]


@pytest.mark.parametrize("how", ["width", "ber", "cost", "ax"])
def test_a_figure_is_legible_in_one_column(result, how):
    methods = ["optimum", AWKWARD, "seeds"]
    ax = {
        "width": lambda: result.plot(methods=methods, width=3.5),
        "ber": lambda: result.plot(metric="ber", methods=methods, width=3.5),
        "cost": lambda: result.plot_cost(methods=methods, width=3.5),
        "ax": lambda: result.plot(ax=pyplot.subplots(figsize=(3.5, 3))[1], methods=methods),
    }[how]()
    figure, legend = ax.figure, ax.get_legend() or ax.figure.legends[0]
    figure.draw_without_rendering()
    box = legend.get_window_extent()
    assert figure.get_figwidth() == 3.5 and ax.bbox.height / figure.dpi > 1.4 and len(legend.get_texts()) == 3
    assert box.y1 <= ax.xaxis.label.get_window_extent().y0 and min(box.x0, box.y0) >= 0
    assert box.x1 <= figure.bbox.x1
    assert min(text.get_fontsize() for text in figure.findobj(Text) if text.get_text()) >= 8


def test_the_cost_figure_places_each_method_at_its_cost(result):
    row = next(row for row in result.rows if (row["method"], row["snapshots"]) == (AWKWARD, 8))
    (dot,) = result.plot_cost(snapshots=8, methods=AWKWARD).containers
    np.testing.assert_allclose(dot[0].get_xydata(), [[row["multiplications"], row["sinr_db"]]])
    with pytest.raises(ValueError, match="cost=True"):
        run(cost=False, metrics=()).plot_cost("multiplications")


def test_format_3_of_the_results_and_of_the_cache_opens_whole(result, tmp_path):
    folder, done = shutil.copytree(Path(__file__).parent / "format-3", tmp_path / "old"), []
    resumed = run(cache=folder / "state", progress=done.append)
    assert done[0] == 5
    result.save(tmp_path / "new", ())
    for other in (resumed, tb.Comparison.load(folder), tb.Comparison.load(tmp_path / "new")):
        for found, expected in zip(other.rows, result.rows, strict=True):
            free = {"ms_per_trial": None, "multiplications": None}
            assert found | free == pytest.approx(expected | free, abs=2e-3)
    assert ",'=gain," in (tmp_path / "new/results.csv").read_text()
    with pytest.raises(ValueError, match="differs in its metrics"):
        run(cache=folder / "state", metrics="ber")
