"""Legends that never cover the data, and figures at the width of a printed column."""

import math
from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.transforms import ScaledTranslation

from .style import wrap

Entries = Mapping[str, Mapping[str, Any]]  # Each label's arguments of `plot`.

_POINTS = 8
_LINE, _LETTER, _HANDLE = (
    1.4,
    0.56,
    3.4,
)  # In font sizes: a line's height, a letter, and a sample with its gaps.
_BELOW_AXES, _LEFT_OF_AXES = 0.48, 0.7  # Inches that the ticks and an axis's label take.


def legend_beside(figure: Figure, entries: Entries) -> None:
    """To the right of a figure's axes."""
    handles = [Line2D([], [], **style) for style in entries.values()]
    figure.legend(handles, [wrap(label, 28) for label in entries], loc="outside right center")


def legend_below(owner: Figure | Axes, entries: Entries) -> None:
    """Under a figure, which grows to hold it, or under a user's axes, which shrink."""
    figure = owner.get_figure(root=True)
    assert figure is not None
    inches = owner.bbox.width / figure.dpi
    labels = [wrap(label, max(12, int((72 * inches / _POINTS - _HANDLE) / _LETTER))) for label in entries]
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    columns = max(1, int(72 * inches / _POINTS / (_HANDLE + _LETTER * longest)))
    lines = math.ceil(len(labels) / columns) + sum(label.count("\n") for label in labels)
    height = (lines * _LINE + 0.6) * _POINTS / 72
    options: dict[str, Any] = {
        "handles": [Line2D([], [], **style) for style in entries.values()],
        "labels": labels,
        "ncols": columns,
        "fontsize": _POINTS,
        "labelspacing": 0.3,
        "columnspacing": 0.9,
        "handletextpad": 0.5,
        "borderpad": 0,
    }
    if isinstance(owner, Figure):
        figure.set_figheight(figure.get_figheight() + height)
        figure.legend(loc="outside lower center", **options)
        return
    lowered = owner.transAxes + ScaledTranslation(0, -_BELOW_AXES, figure.dpi_scale_trans)
    owner.legend(
        loc="upper center", bbox_to_anchor=(0.5, 0), bbox_transform=lowered, borderaxespad=0, **options
    )
    if figure.get_layout_engine() is None:
        left, bottom, width, tall = owner.get_position().bounds
        needed = (height + max(0, _BELOW_AXES - bottom * figure.get_figheight())) / figure.get_figheight()
        up, right = min(needed, 0.6 * tall), max(0, _LEFT_OF_AXES / figure.get_figwidth() - left)
        owner.set_position((left + right, bottom + up, width - right, tall - up))
