"""A comparison as figures: SINR along each sweep."""

import io
import math
from collections.abc import Sequence
from typing import Any, cast

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..comparison.plan.points import DELAY_AND_SUM, OPTIMUM
from ..comparison.report.panels import Panel, value_text
from ..comparison.report.results import Result
from ..core.text import file_name
from .loss_map import loss_maps
from .style import FIGURE, line_styles, new_figure, wrap

_FAILED: dict[str, Any] = {"marker": "X", "markersize": 9, "linestyle": "", "color": "red", "mec": "white"}
# A positive sweep that spans this ratio gets a logarithmic axis.
_LOGARITHMIC = 100


def render(sweeps: dict[str, list[Panel]], formats: Sequence[str]) -> dict[str, dict[str, bytes]]:
    """For each format, by name, the files of the loss maps and of each sweep with more than one value."""
    if not formats:
        return {}
    # Text in a PDF as TrueType: publishers refuse the default, Type 3.
    with mpl.rc_context(FIGURE | {"pdf.fonttype": 42}):
        figures = {file_name(name): curves(panels) for name, panels in sweeps.items() if panels[0].values[1:]}
        figures |= loss_maps(sweeps["snapshots"])
        return {kind: {name: _file(figure, kind) for name, figure in figures.items()} for kind in formats}


def plot_sinr(panels: list[Panel], ax: Axes | None = None) -> Axes:
    """One panel in ``ax``, or else all of them in a new pyplot figure."""
    styles = line_styles(list(panels[0].curves))
    figure = new_figure() if ax is None else None
    with mpl.rc_context(FIGURE):
        if not panels[0].values[1:]:
            grid = _dot_grid(figure, panels) if figure else [cast(Axes, ax)]
            for axes, panel in zip(grid, panels, strict=True):
                _draw_dots(axes, panel, styles)
            return grid[0]
        if ax is None:
            return curves(panels, figure).axes[0]
        _draw_curves(ax, panels[0], styles)
        ax.set(title=wrap(panels[0].scene, 44), xlabel=panels[0].axis)
        ax.legend(*_legend(panels, styles), fontsize="small")
        return ax


def curves(panels: list[Panel], figure: Figure | None = None) -> Figure:
    """Mean SINR with its 95% band, one scene beside the other."""
    rows, columns = _grid(panels)
    styles = line_styles(list(panels[0].curves))
    close_ups = [close_up(panel) for panel in panels]
    height = (5.6 if any(close_ups) else 4.2) * rows
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(4.6 * columns + 2.2, max(height, 0.3 * len(styles)))
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.2, 1] * rows)
    for index, (panel, limits) in enumerate(zip(panels, close_ups, strict=True)):
        row, column = 2 * (index // columns), index % columns
        upper = lower = figure.add_subplot(grid[row : row + (1 if limits else 2), column])
        _draw_curves(upper, panel, styles)
        upper.set_title(wrap(panel.scene, 44))
        if limits:
            upper.set(ylim=limits, ylabel="Output SINR (dB), close up")
            lower = figure.add_subplot(grid[row + 1, column])
            _draw_curves(lower, panel, styles)
            lower.set_ylabel("Full range (dB)")
        lower.set_xlabel(panel.axis)
    figure.legend(*_legend(panels, styles), loc="outside right center")
    figure.suptitle(
        f"Mean of {panels[0].trials:,} trials, with 95% intervals", fontsize="medium", color="0.35"
    )
    return figure


def _file(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def _grid(panels: list[Panel]) -> tuple[int, int]:
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    return math.ceil(len(panels) / columns), columns


def close_up(panel: Panel) -> tuple[float, float] | None:
    """Limits around the optimum and delay-and-sum, if a method far below would squeeze the rest together."""
    sinr = {method: _means(curve)[0] for method, curve in panel.curves.items()}
    top, plain = sinr[OPTIMUM].max(), sinr[DELAY_AND_SUM].min()
    floor = plain - max(0.5 * (top - plain), 0.5)
    squeezed = np.nanmin(list(sinr.values())) < floor - 0.5 * (top - floor)
    return (floor, top + 0.05 * (top - floor)) if squeezed else None


def _means(results: list[Result]) -> tuple[np.ndarray, np.ndarray]:
    """The means, and half their intervals."""
    return np.array([r.sinr_db for r in results]), np.array([r.sinr_ci95_db or 0 for r in results])


def _draw_curves(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    places = np.array(panel.numbers or range(len(panel.values)))
    for method, curve in panel.curves.items():
        mean, half = _means(curve)
        axes.plot(places, mean, label=method, **styles[method])
        axes.fill_between(places, mean - half, mean + half, color=styles[method]["color"], alpha=0.12, lw=0)
        if any(failed := [result.failures > 0 for result in curve]):
            axes.plot(places[failed], mean[failed], **_FAILED, zorder=3)
    if not panel.numbers:
        axes.set_xticks(places, [wrap(value_text(value), 16) for value in panel.values])
    elif 0 < _LOGARITHMIC * places[0] <= places[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not (places % 1).any()))
    axes.set_ylabel("Output SINR (dB)")
    axes.grid(True)


def _legend(panels: list[Panel], styles: dict[str, dict[str, Any]]) -> tuple[list[Artist], list[str]]:
    failing = {
        name for panel in panels for name, curve in panel.curves.items() if any(r.failures for r in curve)
    }
    entries = {f"{name} (diverges)" if name in failing else name: style for name, style in styles.items()}
    entries |= {"without the trials that failed": _FAILED} if failing else {}
    return [Line2D([], [], **style) for style in entries.values()], [wrap(name, 28) for name in entries]


def _dot_grid(figure: Figure, panels: list[Panel]) -> list[Axes]:
    rows, columns = _grid(panels)
    figure.set_size_inches(5.6 * columns, (0.3 * len(panels[0].curves) + 1.2) * rows)
    return [figure.add_subplot(rows, columns, index + 1) for index in range(len(panels))]


def _draw_dots(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    """For a single value: each method's mean with its interval, and a bar down to its 5th percentile."""
    results = [curve[0] for curve in panel.curves.values()]
    for row, (result, mean, half) in enumerate(zip(results, *_means(results), strict=True)):
        colour = styles[result.method]["color"]
        axes.plot([result.sinr_p5_db, mean], [row, row], color=colour, alpha=0.3, linewidth=4)
        axes.errorbar(mean, row, xerr=half, color=colour, marker="o", markersize=5, capsize=3)
    labels = [wrap(r.method, 32) + (f" ({r.failures:,} failed)" if r.failures else "") for r in results]
    axes.set_yticks(range(len(results)), labels)
    title = f"{panel.scene}, {panel.sweep} = {value_text(panel.values[0])}"
    axes.set(ylim=(len(results) - 0.5, -0.5), title=wrap(title, 44))
    axes.set_xlabel("Output SINR (dB): mean, 95% interval, 5th percentile")
    axes.grid(True, axis="x")
