"""One figure of a recording: frequency and spatial spectra, the beam pattern, time, and constellations."""

from pathlib import Path
from typing import TYPE_CHECKING

from torch import Tensor

from ..core.files import staged
from ..core.linalg import matched, output
from .signals import (
    POINTS,
    draw_frequencies,
    draw_history,
    draw_pattern,
    draw_presence,
    draw_spectra,
    plot_constellation,
)
from .style import FIGURE

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from ..doa.results import Directions
    from ..extraction.signal import Outcome

_WIDTH = 11
_HEIGHTS = {"frequencies": 2.4, "spectra": 3.2, "history": 2.6, "presence": 1.1, "signals": 3.0}


def save_overview(path: Path, title: str, found: "Directions | None", outcome: "Outcome | None") -> None:
    """Write :func:`draw_overview` atomically, without pyplot or a display."""
    from matplotlib import rc_context
    from matplotlib.figure import Figure

    with rc_context(FIGURE), staged(path) as draft:
        figure = Figure(_size(found, outcome), layout="constrained")
        figure.suptitle(title)
        draw_overview(found, outcome, figure).savefig(draft, bbox_inches="tight")


def draw_overview(found: "Directions | None", outcome: "Outcome | None", figure: "Figure | None") -> "Figure":
    """A row for each thing that is known: the directions need an array, and the rest an extraction."""
    from matplotlib import rc_context

    if figure is None:
        from matplotlib import pyplot

        figure = pyplot.figure(figsize=_size(found, outcome), layout="constrained")
    with rc_context(FIGURE):
        names = _rows(found, outcome)
        grid = figure.add_gridspec(len(names), 6, height_ratios=[_HEIGHTS[name] for name in names])

        def row(name: str, count: int = 1) -> "list[Axes]":
            index, width = names.index(name), 6 // count
            return [figure.add_subplot(grid[index, left : left + width]) for left in range(0, 6, width)]

        if outcome is not None:
            draw_frequencies(_before_and_after(outcome), outcome, row("frequencies")[0])
        if found is not None:
            spectra, *pattern = row("spectra", 2 if outcome and outcome.array else 1)
            draw_spectra(found, spectra, None if outcome is None else outcome.azimuth)
            if outcome and pattern:
                draw_pattern(outcome, pattern[0])
        if "history" in names:
            history = draw_history(found, outcome, row("history")[0])
        if outcome is not None:
            draw_presence(outcome, row("presence")[0])
            if "history" in names:
                history.set_xlabel("")
            signals = _before_and_after(outcome)
            for axes, (title, signal) in zip(row("signals", len(signals)), signals.items(), strict=True):
                _draw_signal(signal, axes).set_title(title)
    return figure


def _before_and_after(outcome: "Outcome") -> dict[str, Tensor]:
    x, signals = outcome.example.x, {"Before: one sensor": outcome.example.x[:, 0]}
    if x.is_complex():
        signals["Delay-and-sum"] = output(matched(outcome.example.a.to(x)), x)
    return signals | {"After": outcome.example.y}


def _draw_signal(signal: Tensor, axes: "Axes") -> "Axes":
    if signal.is_complex():
        return plot_constellation(signal, ax=axes)
    axes.plot(signal[:POINTS].numpy(), linewidth=0.6)
    axes.set(xlabel="sample", ylabel="amplitude")
    return axes


def _rows(found: "Directions | None", outcome: "Outcome | None") -> list[str]:
    tracked = outcome is not None and outcome.azimuth is not None and found is None
    shown = {
        "frequencies": outcome is not None,
        "spectra": found is not None,
        "history": tracked or (found is not None and found.history() is not None),
        "presence": outcome is not None,
        "signals": outcome is not None,
    }
    return [name for name in _HEIGHTS if shown[name]]


def _size(found: "Directions | None", outcome: "Outcome | None") -> tuple[float, float]:
    return _WIDTH, sum(_HEIGHTS[name] + 0.6 for name in _rows(found, outcome))
