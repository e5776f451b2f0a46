"""A comparison as figures: a score along each sweep, or against the methods' cost."""

import io
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter

from ..comparison.plan.points import DELAY_AND_SUM, OPTIMUM, ORACLES
from ..comparison.report.panels import COSTS, Panel, value_text
from ..comparison.report.results import SINR
from ..core.text import file_name
from .legends import Entries, legend_below, legend_beside
from .loss_map import loss_maps
from .style import FIGURE, PRINTED, line_styles, new_figure, wrap

Styles = dict[str, dict[str, Any]]

_FAILED: dict[str, Any] = {"marker": "X", "markersize": 9, "linestyle": "", "color": "red", "mec": "white"}
_LABELS = {SINR: "Output SINR (dB)", "ber": "Bit error rate", "evm": "EVM (%)"}
# A positive sweep that spans this ratio gets a logarithmic axis.
_LOGARITHMIC = 100
_COLUMN = 3.3  # Inches: the least that a printed panel takes beside another.
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def render(sweeps: dict[str, list[Panel]], formats: Sequence[str]) -> dict[str, dict[str, bytes]]:
    """For each format, by name, the files of the loss maps, of each sweep and metric, and of the cost."""
    if not formats:
        return {}
    figures, counts = {}, sweeps["snapshots"]
    styles = line_styles(list(counts[0].curves))
    # Text in a PDF as TrueType: publishers refuse the default, Type 3.
    with mpl.rc_context(FIGURE | {"pdf.fonttype": 42}):
        for name, panels in sweeps.items():
            for metric in dict.fromkeys(m for panel in panels if panel.values[1:] for m in panel.metrics):
                chosen = [replace(panel, metric=metric) for panel in panels if metric in panel.metrics]
                figures[file_name(name if metric == SINR else f"{name}-{metric}")] = curves(chosen)
        if counts[0].counted:
            figure = figures["cost"] = Figure(layout="constrained")
            _arrange(figure, counts, partial(_draw_cost, cost="multiplications", index=-1), styles, None)
        if OPTIMUM in counts[0].curves and counts[0].curves.keys() - ORACLES:
            figures |= loss_maps(counts)
        return {kind: {name: _file(figure, kind) for name, figure in figures.items()} for kind in formats}


def plot_sinr(
    panels: list[Panel], ax: Axes | None = None, width: float | None = None, styles: Styles | None = None
) -> Axes:
    """The panels' metric: of one in ``ax``, or else of all in a new pyplot figure, ``width`` inches wide."""
    if not panels[0].values[1:]:
        return _plot(panels, _draw_dots, ax, width, styles)
    if ax is not None or width:
        return _plot(panels, _draw_curves, ax, width, styles)
    figure = new_figure()
    with mpl.rc_context(FIGURE):
        return curves(panels, figure, styles).axes[0]


def plot_cost(
    panels: list[Panel], cost: str, index: int, ax: Axes | None, width: float | None, styles: Styles
) -> Axes:
    """As :func:`plot_sinr`, against one of ``COSTS`` at the value with this index."""
    return _plot(panels, partial(_draw_cost, cost=cost, index=index), ax, width, styles)


def curves(panels: list[Panel], figure: Figure | None = None, styles: Styles | None = None) -> Figure:
    """The mean with its 95% band, one scene beside the other, and close-ups where they help."""
    rows, columns = _grid(panels)
    styles = styles or line_styles(list(panels[0].curves))
    close_ups = [close_up(panel) for panel in panels]
    height = (5.6 if any(close_ups) else 4.2) * rows
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(4.6 * columns + 2.2, max(height, 0.3 * len(panels[0].curves)))
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.2, 1] * rows)
    entries: dict[str, Any] = {}
    for index, (panel, limits) in enumerate(zip(panels, close_ups, strict=True)):
        row, column = 2 * (index // columns), index % columns
        upper = figure.add_subplot(grid[row : row + (1 if limits else 2), column])
        entries |= _draw_curves(upper, panel, styles)
        upper.set_title(wrap(panel.scene, 44))
        if limits:
            upper.set(ylim=limits, xlabel="", ylabel="Output SINR (dB), close up")
            lower = figure.add_subplot(grid[row + 1, column])
            _draw_curves(lower, panel, styles)
            lower.set_ylabel("Full range (dB)")
    legend_beside(figure, _marked(entries, panels))
    figure.suptitle(
        f"Mean of {panels[0].trials:,} trials, with 95% intervals", fontsize="medium", color="0.35"
    )
    return figure


def close_up(panel: Panel) -> tuple[float, float] | None:
    """Limits around the optimum and delay-and-sum, if a method far below would squeeze the rest together."""
    if panel.metric != SINR or not {OPTIMUM, DELAY_AND_SUM} <= panel.curves.keys():
        return None
    sinr = {method: _means(panel, method)[0] for method in panel.curves}
    top, plain = sinr[OPTIMUM].max(), sinr[DELAY_AND_SUM].min()
    floor = plain - max(0.5 * (top - plain), 0.5)
    squeezed = np.nanmin(list(sinr.values())) < floor - 0.5 * (top - floor)
    return (floor, top + 0.05 * (top - floor)) if squeezed else None


def _plot(
    panels: list[Panel],
    draw: Callable[..., Entries],
    ax: Axes | None,
    width: float | None,
    styles: Styles | None,
) -> Axes:
    styles = styles or line_styles(list(panels[0].curves))
    if ax is None:
        figure = new_figure()
        with mpl.rc_context(FIGURE | (PRINTED if width else {})):
            return _arrange(figure, panels, draw, styles, width)
    with mpl.rc_context(FIGURE):
        ax.set_title(wrap(panels[0].scene, 44))
        if entries := draw(ax, panels[0], styles):
            legend_below(ax, _marked(entries, panels))
    return ax


def _arrange(
    figure: Figure, panels: list[Panel], draw: Callable[..., Entries], styles: Styles, width: float | None
) -> Axes:
    """``draw`` each panel in axes of its own, and return the first. In print one alone has no title."""
    columns = max(1, min(len(panels), int(width / _COLUMN))) if width else _grid(panels)[1]
    rows, titled = math.ceil(len(panels) / columns), bool(panels[1:] or not width)
    height = min(0.66 * width / columns, 3) + 0.15 * titled if width else 4.2
    if draw is _draw_dots:
        lines = max(label.count("\n") for label in _dot_labels(panels[0], bool(width))) + 1
        height = len(panels[0].curves) * (0.07 + 0.13 * lines if width else 0.13 + 0.17 * lines) + (
            0.8 if width else 1.2
        )
    figure.set_size_inches(width or 5.6 * columns, height * rows)
    entries: dict[str, Any] = {}
    for index, panel in enumerate(panels):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(wrap(panel.scene, 44) if titled else "")
        axes.tick_params(
            which="both", labelsize=mpl.rcParams["font.size"]
        )  # Ticks are made when it is saved.
        entries |= draw(axes, panel, styles)
    if entries:
        legend_below(figure, _marked(entries, panels))
    return figure.axes[0]


def _file(figure: Figure, kind: str) -> bytes:
    file = io.BytesIO()
    figure.savefig(file, format=kind)
    return file.getvalue()


def _grid(panels: list[Panel]) -> tuple[int, int]:
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    return math.ceil(len(panels) / columns), columns


def _means(panel: Panel, method: str) -> tuple[np.ndarray, np.ndarray]:
    """The means, and half their bands: the 95% interval, or for several seeds their standard deviation."""
    found = [panel.estimate(result) for result in panel.curves[method]]
    mean = np.array([each.mean for each in found])
    mean[(mean == 0) & (panel.metric == "ber")] = np.nan  # No errors were seen, and the axis is logarithmic.
    return mean, np.array([(each.ci95 or 0) if each.seed_std is None else each.seed_std for each in found])


def _marked(entries: Entries, panels: list[Panel]) -> Entries:
    """With what the legend must say of failures and of seeds."""
    results = [result for panel in panels for result in panel.results]
    failing = {result.method for result in results if result.failures}
    seeds = {result.method: f" (± sd of {result.seeds} seeds)" for result in results if result.seeds > 1}
    marked = {
        name + seeds.get(name, "") + " (diverges)" * (name in failing): style
        for name, style in entries.items()
    }
    return marked | ({"without the trials that failed": _FAILED} if failing else {})


def _score_axis(axis: Axis, panel: Panel, suffix: str = "") -> None:
    axis.set_label_text(_LABELS.get(panel.metric, wrap(panel.metric, 32)) + suffix)
    if panel.metric == "ber" and any((_means(panel, method)[0] > 0).any() for method in panel.curves):
        _logarithmic(axis)


def _logarithmic(axis: Any) -> None:
    """A logarithmic scale, with ticks on at least two powers of ten."""
    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    axis.set_major_formatter(_power_of_ten)
    axis.set_minor_formatter(NullFormatter())
    low, high = np.log10(axis.get_view_interval())
    if math.floor(high) <= math.ceil(low):
        axis.axes.set(**{f"{axis.axis_name}lim": (10.0 ** math.floor(low), 10.0 ** math.ceil(high))})


def _power_of_ten(value: float, _: object) -> str:
    """In plain text, as formulas are switched off."""
    return "10" + f"{math.log10(value):z.0f}".translate(_SUPERSCRIPTS) if value > 0 else f"{value:g}"


def _draw_curves(axes: Axes, panel: Panel, styles: Styles) -> Entries:
    places, bands = np.array(panel.numbers or range(len(panel.values))), []
    for method, curve in panel.curves.items():
        mean, half = _means(panel, method)
        axes.plot(places, mean, label=method, **styles[method])
        bands.append((mean - half, mean + half, styles[method]["color"]))
        if any(failed := [result.failures > 0 for result in curve]):
            axes.plot(places[failed], mean[failed], **_FAILED, zorder=3)
    _score_axis(axes.yaxis, panel)
    if axes.get_yscale() == "log":  # A band may reach zero, and must not set the limits.
        axes.set_ylim(axes.get_ylim())
    for low, high, colour in bands:
        axes.fill_between(places, low, high, color=colour, alpha=0.12, lw=0)
    if not panel.numbers:
        axes.set_xticks(places, [wrap(value_text(value), 16) for value in panel.values])
    elif 0 < _LOGARITHMIC * places[0] <= places[-1]:
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
    else:
        axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=not (places % 1).any()))
    axes.set_xlabel(panel.axis)
    axes.grid(True)
    return {method: styles[method] for method in panel.curves}


def _draw_dots(axes: Axes, panel: Panel, styles: Styles) -> Entries:
    """For a single value: each method's mean with its band, and a bar down to the SINR's 5th percentile."""
    results = [curve[0] for curve in panel.curves.values()]
    for row, result in enumerate(results):
        colour, ((mean,), (half,)) = styles[result.method]["color"], _means(panel, result.method)
        if panel.metric == SINR:
            axes.plot([result.sinr_p5_db, mean], [row, row], color=colour, alpha=0.3, linewidth=4)
        axes.errorbar(mean, row, xerr=half, color=colour, marker="o", markersize=5, capsize=3)
    narrow = axes.bbox.width < 4 * axes.figure.dpi
    axes.set_yticks(range(len(results)), _dot_labels(panel, narrow))
    title = f"{panel.scene}, {panel.sweep} = {value_text(panel.values[0])}"
    axes.set(ylim=(len(results) - 0.5, -0.5), title=wrap(title, 28 if narrow else 44))
    parts = "mean, 95% interval" + ", 5th percentile" * (panel.metric == SINR)
    _score_axis(axes.xaxis, panel, f":\n{parts}" if narrow else f": {parts}")
    axes.grid(True, axis="x")
    return {}


def _dot_labels(panel: Panel, narrow: bool) -> list[str]:
    return [
        wrap(result.method + f" (± sd of {result.seeds} seeds)" * (result.seeds > 1), 22 if narrow else 32)
        + f" ({result.failures:,} failed)" * bool(result.failures)
        for result in panel.results
    ]


def _draw_cost(axes: Axes, panel: Panel, styles: Styles, cost: str, index: int) -> Entries:
    """A dot for each method whose cost is known, and a line for each oracle."""
    entries = {}
    for method, curve in panel.curves.items():
        (mean, half), place = (each[index] for each in _means(panel, method)), getattr(curve[index], cost)
        if method in ORACLES:
            entries[method] = styles[method]
            axes.axhline(mean, **styles[method])
        elif place is not None:
            entries[method] = {"marker": "o"} | styles[method] | {"linestyle": "", "markersize": 6}
            axes.errorbar(place, mean, yerr=half, **entries[method])
            if curve[index].failures:
                axes.plot(place, mean, **_FAILED, zorder=3)
    if cost == "parameters":  # Most methods have none.
        axes.set_xscale("symlog", linthresh=1)
        axes.xaxis.set_major_formatter(_power_of_ten)
    else:
        _logarithmic(axes.xaxis)
    _score_axis(axes.yaxis, panel)
    axes.set_xlabel(
        COSTS[cost] + f", at {value_text(panel.values[index])} snapshots" * (cost != "parameters")
    )
    axes.grid(True)
    return entries
