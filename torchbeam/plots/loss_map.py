"""Methods against scenes, shaded by the mean loss against the optimum."""

import math

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import BoundaryNorm
from matplotlib.figure import Figure

from ..comparison.plan.points import OPTIMUM, ORACLES
from ..comparison.report.panels import Panel
from .style import FIGURE, new_figure, wrap

_LOSS_STEPS_DB = (0.5, 1, 2, 3, 5, 10, 15)
_MOST_COLUMNS = 15  # More would be too small to read at the width of a page.


def plot_loss(panels: list[Panel], index: int, ax: Axes | None = None) -> Axes:
    """The map at the snapshot count with this index, in ``ax`` or else in a new pyplot figure."""
    figure = new_figure() if ax is None else None
    with mpl.rc_context(FIGURE):
        if ax is None:
            return loss_map(panels, [index], figure).axes[0]
        _draw(ax, panels, index, _ranked(panels, [index]))
        ax.set_title(f"Mean loss in dB at {panels[0].values[index]:g} snapshots", fontsize="medium")
        return ax


def loss_maps(panels: list[Panel]) -> dict[str, Figure]:
    """``loss``, with up to three counts. If they do not fit it has the middle one, and each other a map."""
    shown = panels[0].spread(3)
    if len(shown) * len(panels) <= _MOST_COLUMNS:
        return {"loss": loss_map(panels, shown)}
    names = {index: f"loss-{panels[0].values[index]:g}" for index in shown} | {shown[len(shown) // 2]: "loss"}
    return {name: loss_map(panels, [index]) for index, name in names.items()}


def loss_map(panels: list[Panel], shown: list[int], figure: Figure | None = None) -> Figure:
    """A map for each of the ``shown`` counts, side by side."""
    methods = _ranked(panels, shown)
    width, height = len(shown) * max(0.6 * len(panels), 1.3) + 2.6, 0.28 * len(methods) + 1.8
    figure = figure or Figure(layout="constrained")
    figure.set_size_inches(max(width, 7), height)
    for axes, index in zip(figure.subplots(1, len(shown), sharey=True, squeeze=False)[0], shown, strict=True):
        _draw(axes, panels, index, methods)
        axes.set_title(f"{panels[0].values[index]:g} snapshots", fontsize="medium")
    figure.suptitle(
        f"Mean SINR loss against the optimum in dB, {panels[0].trials:,} trials (lower is better)"
    )
    return figure


def _ranked(panels: list[Panel], shown: list[int]) -> list[str]:
    """The oracles, then the methods that lose least on average, and last those that ever failed."""

    def standing(method: str) -> tuple[bool, int, float]:
        results = [panel.curves[method][index] for panel in panels for index in shown]
        return method not in ORACLES, sum(r.failures for r in results), sum(r.loss_db for r in results)

    return sorted((method for method in panels[0].curves if method != OPTIMUM), key=standing)


def _draw(axes: Axes, panels: list[Panel], index: int, methods: list[str]) -> None:
    """Shade and number each cell. The least of each column is bold, and one with failures grey."""
    results = [[panel.curves[method][index] for panel in panels] for method in methods]
    losses = np.array(
        [[math.nan if result.failures else result.loss_db for result in row] for row in results]
    )
    oracles = sum(method in ORACLES for method in methods)
    least = np.nan_to_num(losses[oracles:], nan=np.inf).min(0, initial=np.inf).round(1)
    colours = mpl.colormaps["YlOrRd"].with_extremes(bad="0.8")
    norm = BoundaryNorm(_LOSS_STEPS_DB, colours.N, extend="both")
    rows, columns = (np.arange(size + 1) - 0.5 for size in losses.shape)
    axes.pcolormesh(columns, rows, losses, cmap=colours, norm=norm, edgecolors="white", linewidth=1)
    for (row, column), loss in np.ndenumerate(losses):
        failures = results[row][column].failures
        axes.text(
            column,
            row,
            f"{failures:,} failed" if failures else f"{loss:z.1f}",
            ha="center",
            va="center",
            color="white" if loss >= _LOSS_STEPS_DB[-3] else "black",
            weight="bold" if row >= oracles and loss.round(1) == least[column] else "normal",
            size="x-small" if failures else "small",
        )
    if oracles:
        axes.axhline(oracles - 0.5, color="white", linewidth=5)
    scenes = [wrap(panel.scene, 24) for panel in panels]
    axes.set_xticks(range(len(panels)), scenes, rotation=35, ha="right", rotation_mode="anchor")
    labels = [f"{method} (true symbols)" if method in ORACLES else wrap(method, 48) for method in methods]
    axes.set_yticks(range(len(methods)), labels)
    axes.set_ylim(rows[-1], rows[0])
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)
