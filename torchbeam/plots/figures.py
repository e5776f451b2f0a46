"""The results as figures: curves along each sweep, and a map of the loss against the optimum."""

import math
import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from ..comparison.panels import Panel
from ..comparison.points import OPTIMUM, REFERENCES
from ..text import printable
from .style import FIGURE, line_styles

_LOSS_STEPS_DB = (0.5, 1, 2, 3, 5, 10, 15)


def write_figures(folder: Path, sweeps: dict[str, list[Panel]]) -> list[Path]:
    """Write ``loss.png``, and ``<sweep>.png`` for each sweep of more than one value."""
    folder.mkdir(parents=True, exist_ok=True)
    with mpl.rc_context(FIGURE):
        figures = {sweep: curves(panels) for sweep, panels in sweeps.items() if len(panels[0].values) > 1}
        figures["loss"] = loss_map(sweeps["snapshots"])
        for name, figure in figures.items():
            figure.savefig(folder / f"{name}.png")
    return [folder / f"{name}.png" for name in figures]


def curves(panels: list[Panel]) -> Figure:
    """Mean SINR with its 95% band, one scene beside the other."""
    columns = min(len(panels), 2 if len(panels) == 4 else 3)
    rows = math.ceil(len(panels) / columns)
    styles = line_styles(list(panels[0].curves))
    close_ups = [_close_up(panel) for panel in panels]
    height = (5.6 if any(close_ups) else 4.2) * rows
    figure = Figure(figsize=(4.6 * columns + 2.2, max(height, 0.3 * len(styles))), layout="constrained")
    grid = figure.add_gridspec(2 * rows, columns, height_ratios=[2.2, 1] * rows)
    for index, (panel, limits) in enumerate(zip(panels, close_ups, strict=True)):
        row, column = 2 * (index // columns), index % columns
        upper = lower = figure.add_subplot(grid[row : row + (1 if limits else 2), column])
        _draw_curves(upper, panel, styles)
        upper.set_title(_wrap(panel.scene, 44))
        if limits:
            upper.set(ylim=limits, ylabel="Output SINR (dB), close up")
            lower = figure.add_subplot(grid[row + 1, column])
            _draw_curves(lower, panel, styles)
            lower.set_ylabel("Full range (dB)")
        lower.set_xlabel(panel.axis)
    figure.legend(figure.axes[0].lines, [_wrap(method, 28) for method in styles], loc="outside right center")
    figure.suptitle(
        f"Mean of {panels[0].trials:,} trials, with 95% intervals", fontsize="medium", color="0.35"
    )
    return figure


def _close_up(panel: Panel) -> tuple[float, float] | None:
    """Limits around the optimum and delay-and-sum, if a method far below would squeeze the rest together."""
    sinr = {method: [result.sinr_db for result in curve] for method, curve in panel.curves.items()}
    top, plain = max(sinr[REFERENCES[0]]), min(sinr[REFERENCES[1]])
    floor = plain - max(0.5 * (top - plain), 0.5)
    squeezed = min(map(min, sinr.values())) < floor - 0.5 * (top - floor)
    return (floor, top + 0.05 * (top - floor)) if squeezed else None


def _draw_curves(axes: Axes, panel: Panel, styles: dict[str, dict[str, Any]]) -> None:
    for method, curve in panel.curves.items():
        mean = np.array([result.sinr_db for result in curve])
        half = np.array([result.sinr_ci95_db or 0 for result in curve])
        axes.plot(panel.values, mean, **styles[method])
        axes.fill_between(
            panel.values, mean - half, mean + half, color=styles[method]["color"], alpha=0.12, lw=0
        )
    whole = all(value % 1 == 0 for value in panel.values)
    axes.xaxis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], integer=whole))
    axes.set_ylabel("Output SINR (dB)")
    axes.grid()


def loss_map(panels: list[Panel]) -> Figure:
    """Methods against scenes at up to three snapshot counts, the method that loses least on average first."""
    shown = panels[0].spread(3)
    losses = {
        method: np.array([[panel.curves[method][index].loss_db for panel in panels] for index in shown])
        for method in panels[0].curves
        if method != OPTIMUM
    }
    methods = sorted(losses, key=lambda method: losses[method].mean())
    width, height = len(shown) * max(0.6 * len(panels), 1.3) + 3, 0.3 * len(methods) + 2
    figure = Figure(figsize=(max(width, 7), height), layout="constrained")
    grid = figure.subplots(1, len(shown), sharey=True, squeeze=False)[0]
    for column, (axes, index) in enumerate(zip(grid, shown, strict=True)):
        _draw_losses(axes, np.array([losses[method][column] for method in methods]))
        names = [_wrap(panel.scene, 24) for panel in panels]
        axes.set_xticks(range(len(panels)), names, rotation=35, ha="right", rotation_mode="anchor")
        axes.set_yticks(range(len(methods)), [_wrap(method, 48) for method in methods])
        axes.set_title(f"{panels[0].values[index]:g} snapshots", fontsize="medium")
    figure.suptitle(
        f"Mean SINR loss against the optimum in dB, {panels[0].trials:,} trials (lower is better)"
    )
    return figure


def _draw_losses(axes: Axes, losses: np.ndarray) -> None:
    """Shade and number each cell. The least of each column is bold."""
    colours = mpl.colormaps["YlOrRd"]
    norm = BoundaryNorm(_LOSS_STEPS_DB, colours.N, extend="both")
    rows, columns = (np.arange(size + 1) - 0.5 for size in losses.shape)
    axes.pcolormesh(columns, rows, losses, cmap=colours, norm=norm, edgecolors="white", linewidth=1)
    for (row, column), loss in np.ndenumerate(losses):
        weight = "bold" if loss.round(1) == losses[:, column].min().round(1) else "normal"
        colour = "white" if loss >= _LOSS_STEPS_DB[-3] else "black"
        axes.text(
            column, row, f"{loss:z.1f}", ha="center", va="center", color=colour, weight=weight, size="small"
        )
    axes.set_ylim(rows[-1], rows[0])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def _wrap(text: str, width: int) -> str:
    return textwrap.fill(printable(text), width)
