"""The charts whose horizontal axis is not the training step, sized for TensorBoard's cards."""

from collections.abc import Iterator, Sequence
from typing import Any

import matplotlib as mpl
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import torchbeam as tb
from torchbeam.doa.view import View
from torchbeam.plots.style import FIGURE, line_styles

from .comparison import ANALYTIC, DELAY_AND_SUM, OPTIMUM, TRAINED, HeldOut, Scores

_LINES: dict[str, dict[str, Any]] = line_styles([DELAY_AND_SUM, OPTIMUM]) | {
    TRAINED: {"color": "#D55E00", "linewidth": 2.4, "zorder": 3},
    ANALYTIC: {"color": "#0072B2", "linewidth": 1.6, "zorder": 4},
}
# A card shows its picture about 300 by 170 pixels large, where this text is 11 pixels high.
_CARD = FIGURE | {"figure.figsize": (3.4, 1.95), "figure.dpi": 176, "font.size": 9}
_LEGEND: dict[str, Any] = {"loc": "outside upper center", "ncols": 4, "fontsize": 8, "borderpad": 0}
_TIGHT: dict[str, Any] = {"columnspacing": 0.7, "handlelength": 1.0, "handletextpad": 0.3}
_SNAPSHOTS = [10, 20, 50, 100, 200, 500]
_POINTING_ERRORS = [0.0, 0.5, 1.0, 1.5, 2.0]
_MARGIN = 12  # Degrees of a beam pattern that are shown beyond the outermost sources.
_FLOOR = -55


def charts(comparison: HeldOut) -> Iterator[tuple[str, Figure]]:
    """Each chart's name and figure."""
    at = f"at {comparison.snapshots} snapshots"
    with mpl.rc_context(_CARD):
        # A filter refuses short blocks, so its curve begins at a count that it is known to take.
        counts = [comparison.snapshots * each for each in (1, 2, 4)] if comparison.tapped else _SNAPSHOTS
        figure, axes = _curves(comparison.by_snapshots(counts), counts, "snapshots")
        axes.set_xscale("log")
        axes.set_xticks(counts, map(str, counts))
        axes.set_xticks([], minor=True)
        yield "by snapshots", figure

        scores = comparison.by_layer()
        figure, axes = _curves(scores, range(1, scores[ANALYTIC].shape[1] + 1), f"layer, {at}")
        axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        yield "by layer", figure

        scores = comparison.by_pointing_error(_POINTING_ERRORS)
        yield "by pointing error", _curves(scores, _POINTING_ERRORS, f"pointing error (°), {at}")[0]

        yield "beam pattern", _patterns(comparison)


def _curves(scores: Scores, positions: Sequence[float], label: str) -> tuple[Figure, Axes]:
    figure = Figure(layout="constrained")
    axes = figure.subplots()
    for name, values in scores.items():
        marker = "o" if name in (TRAINED, ANALYTIC) and values.ndim > 1 else ""
        mean = values.mean(0).expand(len(positions))
        style: dict[str, Any] = _LINES[name] | {"marker": marker, "markersize": 3.5}
        axes.plot(positions, mean.numpy(), label=name, **style)
    axes.set(xlabel=label, ylabel="SINR (dB)")
    axes.grid(True)
    figure.legend(**_LEGEND, **_TIGHT)
    return figure, axes


def _patterns(comparison: HeldOut) -> Figure:
    """One trial. Overlaid sidelobes cannot be told apart, so each method has a strip of its own."""
    figure = Figure(layout="constrained")
    array, elevation = comparison.scene.array, float(torch.tensor(comparison.scene.elevation).float().mean())
    truth, weights = comparison.first_trial()
    truth = View(array, elevation).inside(truth)
    for axes, name in zip(figure.subplots(2, sharex=True), (TRAINED, ANALYTIC), strict=True):
        colour = _LINES[name]["color"]
        tb.plot_beam_pattern(weights[name], array, elevation=elevation, ax=axes, color=colour, linewidth=0.8)
        gains = tb.beam_pattern(weights[name], array, truth, elevation).clamp(min=_FLOOR)
        marks = {"linestyle": "", "clip_on": False, "markeredgecolor": "white", "markeredgewidth": 0.4}
        axes.plot(truth[:1].numpy(), gains[:1].numpy(), marker="D", color="#009E73", label="wanted", **marks)
        axes.plot(
            truth[1:].numpy(), gains[1:].numpy(), marker="v", color="black", label="interferers", **marks
        )
        axes.set(title="", xlabel="", ylim=(_FLOOR, max(8, axes.get_ylim()[1])), yticks=[0, -20, -40])
        axes.set_ylabel(name, color=colour)
    first, last = axes.get_xlim()
    if len(truth) > 1:
        axes.set_xlim(max(first, float(truth.min()) - _MARGIN), min(last, float(truth.max()) + _MARGIN))
    axes.xaxis.set_major_formatter("{x:g}°")
    figure.legend(*axes.get_legend_handles_labels(), **_LEGEND | {"loc": "outside upper right"}, **_TIGHT)
    figure.text(0.01, 0.975, "gain (dB), one trial", va="top", fontsize=8)
    return figure
