"""Where a plot is drawn."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from .style import FIGURE

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@contextmanager
def drawing(ax: "Axes | None", size: tuple[float, float] = (7, 4)) -> Iterator["Axes"]:
    """``ax``, or the Axes of a new figure that a notebook shows, with the project's style in force."""
    from matplotlib import rc_context

    if ax is None:
        from matplotlib import pyplot

        # Made outside the context, which on leaving would undo a backend's first setup.
        figure = pyplot.figure(figsize=size, layout="constrained")
    with rc_context(FIGURE):
        yield figure.subplots() if ax is None else ax
