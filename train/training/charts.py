"""The charts whose horizontal axis is not the training step, sized for TensorBoard's cards."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import cycle
from typing import Any

import matplotlib as mpl
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

import torchbeam as tb
from torchbeam.doa.view import View
from torchbeam.plots.style import FIGURE, line_styles

from .board import AGAINST_K
from .comparison import ANALYTIC, DELAY_AND_SUM, OPTIMUM, TRAINED, HeldOut, Scores, rebuilt
from .running import has_layers

_LINES: dict[str, dict[str, Any]] = line_styles([DELAY_AND_SUM, OPTIMUM]) | {
    TRAINED: {"color": "#D55E00", "linewidth": 2.4, "zorder": 3},
    ANALYTIC: {"color": "#0072B2", "linewidth": 1.6, "zorder": 4},
}
_SERIES = ["#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
# A card shows its picture about 300 by 170 pixels large, where this text is 11 pixels high.
_CARD = FIGURE | {"figure.figsize": (3.4, 1.95), "figure.dpi": 176, "font.size": 9}
_LEGEND: dict[str, Any] = {"loc": "outside upper center", "ncols": 4, "fontsize": 8, "borderpad": 0}
_TIGHT: dict[str, Any] = {"columnspacing": 0.7, "handlelength": 1.0, "handletextpad": 0.3}
_SNAPSHOTS = [10, 20, 50, 100, 200, 500]
_POINTING_ERRORS = [0.0, 0.5, 1.0, 1.5, 2.0]
_MARGIN = 12  # Degrees of a beam pattern that are shown beyond the outermost sources.
_FLOOR = -55


def charts(comparison: HeldOut) -> Iterator[tuple[str, Figure | Exception]]:
    """Each chart's name and figure, or the error of a model or a scene that cannot do what it asks."""
    makers = {"by snapshots": _by_snapshots, AGAINST_K: _against_k}
    if isinstance(comparison.scene, tb.Scene):
        makers |= {"by pointing error": _by_pointing_error, "beam pattern": _patterns}
    for name, make in makers.items():
        try:
            with mpl.rc_context(_CARD):
                figure = make(comparison)
        except Exception as error:  # Whatever a user's code raises: a figure must not cost the run.
            yield name, error
        else:
            if figure:
                yield name, figure


def against_k(comparison: HeldOut) -> Scores | None:
    """SINR after each layer, or None without layers. The analytic algorithm goes on to twice as many."""
    analytic = comparison.methods[ANALYTIC]
    if not has_layers(analytic):
        return None
    if isinstance(depth := getattr(analytic, "iterations", None), int):
        analytic = rebuilt(type(analytic), analytic, iterations=2 * depth)
    return replace(comparison, methods=comparison.methods | {ANALYTIC: analytic}).by_layer()


def sweep_against_k(lines: dict[str, dict[int, float]], label: str) -> Figure:
    """The mean SINR of a sweep's models and their references, each by its K."""
    with mpl.rc_context(_CARD):
        figure = Figure(layout="constrained")
        axes, colours = figure.subplots(), cycle(_SERIES)
        for name, points in lines.items():
            style = _LINES.get(name) or {"color": next(colours)}
            marks: dict[str, Any] = {
                "marker": "o" * (name not in (OPTIMUM, DELAY_AND_SUM)),
                "markersize": 3.5,
            }
            axes.plot(
                *zip(*sorted(points.items()), strict=True), label=name.replace("$", r"\$"), **style | marks
            )
        axes.set_xticks(sorted(lines[ANALYTIC]))
        return _finish(axes, label, 4 if len(lines) <= 4 and TRAINED in lines else 2)


def _by_snapshots(comparison: HeldOut) -> Figure:
    if isinstance(comparison.scene, tb.Scene):
        # A filter refuses short blocks, so its curve begins at a count that it is known to take.
        counts = [comparison.snapshots * each for each in (1, 2, 4)] if comparison.tapped else _SNAPSHOTS
        with suppress(Exception):  # A scene or a model may have a limit. The report's own count is within it.
            return _snapshot_curves(comparison, counts)
    most = comparison.fewest_snapshots()
    fewer = [] if comparison.tapped else [count for count in _SNAPSHOTS if count < 0.8 * most]
    return _snapshot_curves(comparison, [*fewer, most])


def _snapshot_curves(comparison: HeldOut, counts: list[int]) -> Figure:
    axes = _curves(comparison.by_snapshots(counts), counts)
    axes.set_xscale("log")
    axes.set_xticks(counts, map(str, counts))
    axes.set_xticks([], minor=True)
    return _finish(axes, "snapshots")


def _against_k(comparison: HeldOut) -> Figure | None:
    if (scores := against_k(comparison)) is None:
        return None
    axes = _curves(scores, range(1, scores[ANALYTIC].shape[1] + 1))
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
    return _finish(axes, "K (layers or iterations)")


def _by_pointing_error(comparison: HeldOut) -> Figure:
    axes = _curves(comparison.by_pointing_error(_POINTING_ERRORS), _POINTING_ERRORS)
    return _finish(axes, f"pointing error (°), at {comparison.snapshots} snapshots")


def _curves(scores: Scores, positions: Sequence[float]) -> Axes:
    """Scores of shape (trials,) are a level line, and shorter ones end early."""
    axes = Figure(layout="constrained").subplots()
    for name, values in scores.items():
        marker = "o" if name in (TRAINED, ANALYTIC) and values.ndim > 1 else ""
        mean = values.mean(0) if values.ndim > 1 else values.mean().expand(len(positions))
        style: dict[str, Any] = _LINES[name] | {"marker": marker, "markersize": 3.5}
        axes.plot(positions[: len(mean)], mean[: len(positions)].numpy(), label=name, **style)
    return axes


def _finish(axes: Axes, label: str, columns: int = 4) -> Figure:
    axes.set(xlabel=label, ylabel="SINR (dB)")
    axes.grid(True)
    figure = axes.figure
    assert isinstance(figure, Figure)
    figure.legend(**_LEGEND | {"ncols": columns}, **_TIGHT)
    return figure


def _patterns(comparison: HeldOut) -> Figure:
    """One trial. Overlaid sidelobes cannot be told apart, so each method has a strip of its own."""
    assert isinstance(comparison.scene, tb.Scene)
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
