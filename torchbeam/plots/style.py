"""How methods look in figures."""

import textwrap
from collections.abc import Sequence
from itertools import cycle, product
from typing import TYPE_CHECKING, Any

from ..core.text import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# For `matplotlib.rc_context`. Without parse_math, a $ in a method's name would start a formula.
FIGURE: Any = {
    "text.parse_math": False,
    "font.size": 10,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "grid.color": "0.9",
    "legend.frameon": False,
    "savefig.dpi": 130,
}
# On top of FIGURE, for a figure that is printed at the size that it is drawn.
PRINTED: Any = {"font.size": 8, "axes.titlesize": 8, "lines.linewidth": 1.1, "axes.linewidth": 0.6}

_CMV = {"linestyle": "--", "markerfacecolor": "white"}
_FAMILIES = {
    "sg": ("#009E73", "s"),
    "rls": ("#0072B2", "^"),
    "mswf": ("#CC79A7", "D"),
    "avf": ("#D55E00", "o"),
}
_LINES: dict[str, dict[str, Any]] = {
    "optimum": {"color": "black", "linewidth": 1.2},
    "least-squares": {"color": "black", "linestyle": "--", "linewidth": 1},
    "delay-and-sum": {"color": "0.45", "linestyle": ":", "linewidth": 2},
    **{f"ccm-{name}": {"color": color, "marker": marker} for name, (color, marker) in _FAMILIES.items()},
    **{
        f"cmv-{name}": {"color": color, "marker": marker, **_CMV}
        for name, (color, marker) in _FAMILIES.items()
    },
    "ccm-avf-recursive": {"color": "#E69F00", "marker": "v"},
    "unfolded-ccm-avf": {"color": "#56B4E9", "marker": "P"},
    "neural-ccm-avf": {"color": "#5B2A86", "marker": "*", "markersize": 7},
    "hybrid-ccm-avf": {"color": "#B00020", "marker": "h", "markersize": 6},
}
_SPARE_COLORS = ("#08306B", "#7F9A00", "#E7298A", "#17BECF", "#8C564B", "#A50F15")
_SPARE_MARKERS = ("d", "x", "<", "p", ">", "+", ".")  # So that a print in grey tells them apart too.


def line_styles(methods: Sequence[str]) -> dict[str, dict[str, Any]]:
    """Arguments of ``plot`` for each method. A family shares a colour, and its CMV member is dashed."""
    spare = cycle(
        {"color": color, "linestyle": dashes, "marker": marker}
        for (dashes, color), marker in zip(product(("-", "-.", ":"), _SPARE_COLORS), cycle(_SPARE_MARKERS))
    )
    return {method: {"markersize": 4.5, **(_LINES.get(method) or next(spare))} for method in methods}


def new_figure() -> "Figure":
    """A figure that pyplot manages, so that a notebook or ``plt.show()`` shows it.

    Make it outside ``rc_context``, which on leaving would undo a backend's first setup.
    """
    from matplotlib import pyplot

    return pyplot.figure(layout="constrained")


def wrap(text: str, width: int) -> str:
    """A user's text in lines of at most ``width``."""
    return textwrap.fill(printable(text), width)
