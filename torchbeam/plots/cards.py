"""A comparison's figures at the size of TensorBoard's cards, where one made for a page cannot be read."""

from collections.abc import Iterator
from dataclasses import replace

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.text import Text

from ..comparison.plan.points import REFERENCES
from ..comparison.report.panels import Panel
from .figures import close_up, plot_sinr
from .style import FIGURE

# A card shows its picture about 390 by 215 pixels large, where this text is 11 pixels high.
_SIZE, _DPI, _POINTS = (4.4, 2.42), 176, 9
_MOST = 9  # Methods on one card, beside the references.
_LONGEST = 30  # Characters of a name.


def cards(panel: Panel) -> Iterator[tuple[str, Figure]]:
    """Each figure, with what its title needs to tell it from the others.

    Methods whose names would not fit on one are shared out among several, and each of those has the
    references. If a method far below squeezes the rest together, a close-up follows.
    """
    methods = [method for method in panel.curves if method not in REFERENCES]
    count = max(1, -(-len(methods) // _MOST))
    for index in range(count):
        shown = {*REFERENCES, *methods[index * len(methods) // count : (index + 1) * len(methods) // count]}
        part = replace(panel, curves={name: each for name, each in panel.curves.items() if name in shown})
        number = f" ({index + 1})" if count > 1 else ""
        yield number, _card(part)
        if part.values[1:] and (limits := close_up(part)):
            yield f"{number}, close up", _card(part, limits)


def _card(panel: Panel, limits: tuple[float, float] | None = None) -> Figure:
    with mpl.rc_context(FIGURE | {"font.size": _POINTS}):
        figure = Figure(_SIZE, _DPI, layout="constrained")
        axes = plot_sinr([panel], figure.subplots())
        axes.set_title("")  # The card has one.
        if legend := axes.get_legend():
            handles = [handle for handle in legend.legend_handles if handle is not None]
            names = list(map(_one_line, legend.get_texts()))
            legend.remove()
            figure.legend(handles, names, loc="outside right center", fontsize=8, labelspacing=0.25)
        else:
            axes.set_yticks(axes.get_yticks(), list(map(_one_line, axes.get_yticklabels())))
            axes.set_xlabel("SINR (dB): mean, 5th percentile")
        if limits:
            axes.set_ylim(limits)
    return figure


def _one_line(label: Text) -> str:
    """A long one keeps its end, which says whether the method failed."""
    text = label.get_text().replace("-\n", "-").replace("\n", " ")
    return text if len(text) <= _LONGEST else f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
