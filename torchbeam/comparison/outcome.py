"""What a comparison gives: its rows, every trial's score, and the ways to show and keep them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from ..core.checks import check_choice, check_number
from ..core.files import atomically, write_text
from ..storage import PathLike
from .plan.points import OPTIMUM, ORACLES
from .plan.sampling import listed
from .plan.sweeps import shown
from .report.latex import latex_tables
from .report.panels import COSTS, Panel, by_sweep
from .report.results import SINR, Result, interval, mean, read_csv, write_csv
from .report.tables import html_tables, markdown_tables, text_tables

if TYPE_CHECKING:
    from matplotlib.axes import Axes

FIGURE_FORMATS = ("png", "pdf", "svg")


class Comparison:
    """What :func:`compare` returns. It shows as tables when printed, and in a notebook.

    Attributes:
        notes: What a reader of the tables should know, such as that a scene was never tuned.

    Example:
        >>> result = tb.compare({"MVDR": tb.SMI(loading=1)}, "jammed", snapshots=[30, 100], trials=8)
        >>> result.sinr("MVDR", snapshots=30).shape
        (8,)
        >>> [gap["wins"] for gap in result.difference("MVDR", "optimum")]
        [0.0, 0.0]
    """

    def __init__(self, results: list[Result], sinr: np.ndarray, notes: Sequence[str] = ()) -> None:
        self._results, self._sinr, self.notes = results, sinr, list(notes)
        self._sweeps = by_sweep(results)
        self._drawn: dict[str, dict[str, bytes]] = {}

    @classmethod
    def load(cls, folder: PathLike) -> "Comparison":
        """Read what :meth:`save` or ``torchbeam evaluate`` wrote to ``folder``."""
        results, sinr = read_csv(Path(folder, "results.csv")), np.load(Path(folder, "sinr.npy"))
        fits = results and sinr.shape == (results[0].trials, len(results))
        if not fits or not all(
            np.isclose(mean(values[~np.isnan(values)].astype(float)), row.sinr_db, atol=0.01, equal_nan=True)
            for values, row in zip(sinr.T, results, strict=True)
        ):
            raise ValueError(
                f"results.csv in {folder} does not match sinr.npy; were its rows sorted or edited?"
            )
        return cls(results, sinr)

    @property
    def rows(self) -> list[dict[str, Any]]:
        """A dict for each scene, method and swept value, with the columns of ``results.csv``.

        ``pandas.DataFrame(result.rows)`` takes them.
        """
        return [result.row() for result in self._results]

    def sinr(self, method: str, scene: str | None = None, **at: Any) -> np.ndarray:
        """Every trial's output SINR in dB, shape (trials,). NaN marks a failure.

        Args:
            method: Its label.
            scene: Its label, if there are several.
            at: One swept value, such as ``snapshots=30`` or ``snr_db=10``. By default the largest count.
        """
        if len(at) > 1:
            raise ValueError(f"sweeps run one at a time, so name one of {', '.join(at)}")
        ((sweep, value),) = (at or {"snapshots": self._sweeps["snapshots"][0].values[-1]}).items()
        panel = self._panel(sweep, scene)
        if shown(value) not in panel.values:
            raise ValueError(f"{sweep} must be one of {panel.values}, found {value!r}")
        result = panel.curves[self._method(method)][panel.values.index(shown(value))]
        return self._scores(result).copy()

    def difference(self, method: str, baseline: str) -> list[dict[str, Any]]:
        """How far ``method`` is ahead of ``baseline``, paired by trial.

        Pairing removes what the trials' geometry adds to both, so it resolves far smaller gaps than the two
        means do.

        Returns:
            A dict for each scene and swept value: ``scene``, ``sweep``, ``value``, ``snapshots``, ``trials``;
            the mean ``difference_db`` and half its 95% interval, ``ci95_db``, over the trials that both
            finished; the ``failures``, which are the others; and ``wins``, the share of all trials in which
            ``method`` was ahead or alone finished.
        """
        rows = []
        for panel in self._panels:
            pairs = zip(panel.curves[self._method(method)], panel.curves[self._method(baseline)], strict=True)
            for result, rival in pairs:
                ours, theirs = (self._scores(each).astype(np.float64) for each in (result, rival))
                gaps = (ours - theirs)[~np.isnan(ours - theirs)]
                row = {
                    key: getattr(result, key) for key in ("scene", "sweep", "value", "snapshots", "trials")
                }
                row |= {
                    "difference_db": mean(gaps),
                    "ci95_db": interval(gaps),
                    "failures": len(ours) - len(gaps),
                }
                rows.append(row | {"wins": mean(ours > np.nan_to_num(theirs, nan=-np.inf))})
        return rows

    def plot(
        self,
        sweep: str | None = None,
        scene: str | None = None,
        ax: "Axes | None" = None,
        *,
        metric: str = SINR,
        methods: str | Iterable[str] | None = None,
        width: float | None = None,
    ) -> "Axes":
        """Draw each method's mean score: curves, or a dot to a method if there is one value.

        A band is the 95% interval, or for a method with several training seeds their standard deviation.

        Args:
            sweep: ``"snapshots"`` or a swept name. By default the first of those that you swept.
            scene: Its label. Without one and without ``ax``, several scenes are drawn side by side.
            ax: Where to draw; by default in a new pyplot figure.
            metric: ``"sinr"``, or one of the comparison's ``metrics``. A BER of zero is not drawn.
            methods: The labels to draw, those of references included. By default all.
            width: Of a figure for print, in inches, such as 3.5 for a column. Its text is 8 points high, and
                its legend lies below.

        Returns:
            The axes, or the first scene's. ``.figure.savefig("sinr.pdf")`` saves the figure.
        """
        from ..plots.figures import plot_sinr
        from ..plots.style import line_styles

        sweep = sweep or next((name for name in self._sweeps if name != "snapshots"), "snapshots")
        panels = self._shown(sweep, scene, ax, width, metric, methods)
        return plot_sinr(panels, ax, width, line_styles(self._methods))

    def plot_cost(
        self,
        cost: str | None = None,
        scene: str | None = None,
        ax: "Axes | None" = None,
        *,
        snapshots: int | None = None,
        metric: str = SINR,
        methods: str | Iterable[str] | None = None,
        width: float | None = None,
    ) -> "Axes":
        """Draw each method's mean score against what it costs. The other arguments are those of :meth:`plot`.

        Args:
            cost: ``"multiplications"``, which ``compare(..., cost=True)`` counts, ``"parameters"`` or
                ``"ms_per_trial"``. By default the first if it was counted, and otherwise the last.
            snapshots: One of the counts; by default the largest.
        """
        from ..plots.figures import plot_cost
        from ..plots.style import line_styles

        panels, index = self._shown("snapshots", scene, ax, width, metric, methods), self._count(snapshots)
        cost = check_choice(
            "cost", cost or ("multiplications" if panels[0].counted else "ms_per_trial"), COSTS
        )
        rivals = [curve[index] for name, curve in panels[0].curves.items() if name not in ORACLES]
        if all(getattr(result, cost) is None for result in rivals):
            raise ValueError(
                f"no method here has a value of {cost}: multiplications need cost=True in compare, and times "
                "need at most five counts of snapshots"
            )
        return plot_cost(panels, cost, index, ax, width, line_styles(self._methods))

    def plot_loss(
        self, snapshots: int | None = None, ax: "Axes | None" = None, *, methods: Iterable[str] | None = None
    ) -> "Axes":
        """Draw a map of methods against scenes, shaded by the mean loss against the optimum.

        Args:
            snapshots: One of the counts; by default the largest.
            ax: Where to draw; by default in a new pyplot figure.
            methods: The labels to draw. By default all.
        """
        from ..plots.loss_map import plot_loss

        if OPTIMUM not in self._methods:
            raise ValueError(
                "the loss is against the optimum, which is not among this comparison's references"
            )
        return plot_loss(self._only(self._sweeps["snapshots"], methods), self._count(snapshots), ax)

    def save(self, folder: PathLike, formats: str | Iterable[str] = "png") -> None:
        """Write ``results.csv``, ``results.md``, ``sinr.npy`` and ``figures/`` to ``folder``.

        There is a figure for each sweep and metric, ``cost`` if that was counted, and ``loss``, the map of
        :meth:`plot_loss` at up to three counts. Beyond 15 columns, each further count is ``loss-<count>``.

        Args:
            folder: Files of those names in it are replaced.
            formats: Of the figures: any of ``"png"``, ``"pdf"`` and ``"svg"``, or ``()`` for none.
        """
        from ..plots.figures import render

        folder, kinds = Path(folder), check_formats(formats)
        write_csv(folder / "results.csv", self._results)
        write_text(folder / "results.md", self.to_markdown())
        with atomically(folder / "sinr.npy") as file:
            np.save(file, self._sinr)
        self._drawn |= render(self._sweeps, kinds)
        for kind in kinds:
            for name, contents in self._drawn[kind].items():
                with atomically(folder / "figures" / f"{name}.{kind}") as file:
                    file.write(contents)

    def to_tensorboard(self, folder: PathLike) -> None:
        """Write a run for each method, so that they overlay, and a run ``report`` with tables and figures.

        A chart's step is the swept value.

        An earlier comparison's logs in ``folder`` are replaced. Other logs are left alone.
        """
        from ..plots.board import write_board
        from ..plots.figures import render

        pictures = self._drawn.get("png") or render(self._sweeps, ["png"])["png"]
        write_board(Path(folder), self._panels, pictures, self.to_markdown())

    def to_markdown(self) -> str:
        """The tables, with at most seven values of each sweep, ready to paste into a page."""
        return markdown_tables(self._panels, self.notes)

    def to_latex(
        self,
        sweep: str | None = None,
        scene: str | None = None,
        *,
        methods: str | Iterable[str] | None = None,
    ) -> str:
        """The tables for a paper, with the best mean of each column in bold. They need no LaTeX package.

        Labels are escaped, so they stay text. The costs are included if they were counted, and the notes
        follow as comments.

        Args:
            sweep: ``"snapshots"`` or a swept name. By default each.
            scene: Its label. By default each.
            methods: The rows, in this order. By default all.
        """
        sweeps = [sweep] if sweep else list(self._sweeps)
        panels = [
            panel for name in sweeps for panel in ([self._panel(name, scene)] if scene else self._sweep(name))
        ]
        return latex_tables(self._only(panels, methods), self.notes)

    def show(self) -> None:
        """Print the tables to fit the terminal, with the best mean of each column in bold."""
        print(text_tables(self._panels, self.notes, terminal=True))

    def __repr__(self) -> str:
        return text_tables(self._panels, self.notes)

    def _repr_html_(self) -> str:
        return html_tables(self._panels, self.notes)

    @property
    def _panels(self) -> list[Panel]:
        return [panel for panels in self._sweeps.values() for panel in panels]

    def _sweep(self, sweep: str) -> list[Panel]:
        return self._sweeps[check_choice("sweep", sweep, list(self._sweeps))]

    def _panel(self, sweep: str, scene: str | None) -> Panel:
        panels = {panel.scene: panel for panel in self._sweep(sweep)}
        only = next(iter(panels)) if scene is None and len(panels) == 1 else None
        return panels[only or check_choice("scene", scene, list(panels))]  # type: ignore[arg-type]

    @property
    def _methods(self) -> list[str]:
        return list(self._panels[0].curves)

    def _method(self, label: str) -> str:
        return check_choice("method", label, self._methods)

    def _count(self, snapshots: int | None) -> int:
        """Its index among the counts, by default the last."""
        counts = self._sweeps["snapshots"][0].values
        if snapshots is not None and snapshots not in counts:
            raise ValueError(f"snapshots must be one of {counts}, found {snapshots!r}")
        return counts.index(snapshots or counts[-1])

    def _only(self, panels: list[Panel], methods: str | Iterable[str] | None) -> list[Panel]:
        labels = self._methods if methods is None else list(map(self._method, listed("methods", methods)))
        return [replace(panel, curves={label: panel.curves[label] for label in labels}) for panel in panels]

    def _shown(
        self, sweep: str, scene: str | None, ax: object, width: float | None, metric: str, methods: Any
    ) -> list[Panel]:
        """The panels that a plot's arguments choose."""
        if width is not None and check_number("width", width, minimum=2) and ax is not None:
            raise ValueError("width is that of a new figure, so give either it or ax")
        panels = self._sweep(sweep) if scene is None and ax is None else [self._panel(sweep, scene)]
        check_choice("metric", metric, dict.fromkeys(name for panel in panels for name in panel.metrics))
        return [
            replace(each, metric=metric) for each in self._only(panels, methods) if metric in each.metrics
        ]

    def _scores(self, result: Result) -> np.ndarray:
        return self._sinr[:, next(index for index, each in enumerate(self._results) if each is result)]


def check_formats(formats: str | Iterable[str]) -> list[str]:
    """The figures' formats as a list, which may be empty."""
    return (
        [check_choice("formats", kind, FIGURE_FORMATS) for kind in listed("formats", formats)]
        if formats
        else []
    )
