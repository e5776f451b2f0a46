"""The results as tables: for a terminal, a notebook and Markdown."""

import html
import io
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from ...core.text import markdown, printable
from ..plan.points import ORACLES
from .panels import Panel, value_text
from .results import Result

_MOST_COLUMNS = 7
# With at most this many columns there is room for the 5th percentile.
_FEW_COLUMNS = 3
_FAILURES = "A mean beside failures is of the trials that finished, so it flatters the method."


class Cell(NamedTuple):
    text: str
    best: bool = False


Rows = list[list[Cell]]  # The first is the header.


def text_tables(panels: Sequence[Panel], notes: Sequence[str] = (), terminal: bool = False) -> str:
    """One table to a panel. A ``terminal`` gets tables that fit, with the best of each column bold."""
    from rich.console import Console

    console = Console()
    styled, parts = terminal and console.is_terminal, []
    for panel in panels:
        grids = _fitted(panel, console.width if styled else math.inf)
        tables = "\n\n".join(text_table(rows, styled) for rows in grids)
        parts.append(f"{printable(panel.scene)}: {_caption(panel)}\n{tables}")
    return "\n\n".join([*parts, *map(printable, _notes(panels, notes))])


def markdown_tables(panels: Sequence[Panel], notes: Sequence[str] = ()) -> str:
    """The same tables, ready to paste into a page."""
    parts = [
        f"### {markdown(panel.scene)}\n\n{markdown(_caption(panel))}.\n\n{markdown_table(_whole(panel))}"
        for panel in panels
    ]
    return "\n\n".join([*parts, *map(markdown, _notes(panels, notes))]) + "\n"


def html_tables(panels: Sequence[Panel], notes: Sequence[str] = ()) -> str:
    """The same tables for a notebook."""

    def line(row: list[Cell], tag: str) -> str:
        texts = (f"<b>{_html(cell.text)}</b>" if cell.best else _html(cell.text) for cell in row)
        sides = ["left"] + ["right"] * (len(row) - 1)
        cells = (
            f'<{tag} style="text-align:{s}">{text}</{tag}>' for s, text in zip(sides, texts, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    parts = []
    for panel in panels:
        header, *rows = _whole(panel)
        body = "".join(line(row, "td") for row in rows)
        parts.append(f"<p><b>{_html(panel.scene)}</b>: {_html(_caption(panel))}.</p>")
        parts.append(f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p>{_html(note)}</p>" for note in _notes(panels, notes)]
    # The classes keep MathJax from reading a label's $ as a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def text_table(rows: Rows, styled: bool = False, labels: int = 1) -> str:
    """Aligned columns, of which the first ``labels`` are flush left. Nothing is squeezed or wrapped."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    header, *body = ([Text(printable(cell.text), "bold" * cell.best) for cell in row] for row in rows)
    columns = (Column(text, justify="right" if i >= labels else "left") for i, text in enumerate(header))
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in body:
        table.add_row(*row)
    text = io.StringIO()
    Console(file=text, width=1 << 16, force_terminal=styled, force_jupyter=False).print(table)
    return "\n".join(line.rstrip() for line in text.getvalue().splitlines())


def markdown_table(rows: Rows, labels: int = 1) -> str:
    """As :func:`text_table`."""
    header, *body = (
        [f"**{markdown(cell.text)}**" if cell.best else markdown(cell.text) for cell in row] for row in rows
    )
    rule = ["---"] * labels + ["---:"] * (len(header) - labels)
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def sinr_text(result: Result, with_tail: bool = False) -> str:
    """The mean, its interval, perhaps the 5th percentile, and any failures."""
    if result.failures == result.trials:
        return "all failed"
    interval = "" if result.sinr_ci95_db is None else f" ±{result.sinr_ci95_db:.2f}"
    tail = f" ({result.sinr_p5_db:z.1f})" if with_tail else ""
    return f"{result.sinr_db:z.2f}{interval}{tail}" + (
        f", {result.failures:,} failed" if result.failures else ""
    )


def _fitted(panel: Panel, width: float) -> list[Rows]:
    """One grid if it fits ``width``. Otherwise fewer values, and the last columns in a grid of their own."""

    def fits(rows: Rows) -> bool:
        return max(map(len, text_table(rows).splitlines())) <= width

    if math.isinf(width) or fits(_whole(panel)):
        return [_whole(panel)]
    counts = range(_MOST_COLUMNS, _FEW_COLUMNS, -1)
    shown = panel.spread(next((n for n in counts if fits(_scores(panel, panel.spread(n)))), _FEW_COLUMNS))
    extras = _beside([row[:1] for row in _scores(panel, shown)], _extras(panel, shown))
    return [_scores(panel, shown), *[extras] * (len(extras[0]) > 1)]


def _whole(panel: Panel) -> Rows:
    shown = panel.spread(_MOST_COLUMNS)
    return _beside(_scores(panel, shown), _extras(panel, shown))


def _scores(panel: Panel, shown: list[int]) -> Rows:
    def standing(result: Result) -> float:
        """NaN, which equals nothing, for those that cannot be the best."""
        return math.nan if result.method in ORACLES or result.failures else round(result.sinr_db, 2)

    best = {i: max(-math.inf, *(standing(curve[i]) for curve in panel.curves.values())) for i in shown}
    tails = len(panel.values) <= _FEW_COLUMNS
    return [
        [Cell("method"), *(Cell(value_text(panel.values[i])) for i in shown)],
        *(
            [Cell(method), *(Cell(sinr_text(curve[i], tails), standing(curve[i]) == best[i]) for i in shown)]
            for method, curve in panel.curves.items()
        ),
    ]


def _extras(panel: Panel, shown: list[int]) -> Rows:
    """The columns that hold a figure for each value: the wrong source if there is any, and the time."""
    curves = [[curve[index] for index in shown] for curve in panel.curves.values()]
    rivals = [result for curve in curves for result in curve if result.method not in ORACLES]
    columns: dict[str, Callable[[Result], str]] = {}
    if any(result.wrong_source_rate for result in rivals):
        columns["wrong source, %"] = _wrong_source
    if panel.sweep == "snapshots" and all(result.ms_per_trial for result in rivals):
        columns["ms per trial"] = _milliseconds
    figures = [[_joined(map(figure, curve)) for figure in columns.values()] for curve in curves]
    return [[Cell(text) for text in row] for row in (columns, *figures)]


def _beside(left: Rows, right: Rows) -> Rows:
    return [first + second for first, second in zip(left, right, strict=True)]


def _joined(figures: Iterable[str]) -> str:
    return " / ".join(filter(None, figures))


def _caption(panel: Panel) -> str:
    tail = " (5th percentile)" if len(panel.values) <= _FEW_COLUMNS else ""
    return f"SINR in dB over {panel.trials:,} trials, mean ± 95% interval{tail}. Columns: {panel.axis}"


def _notes(panels: Sequence[Panel], notes: Sequence[str]) -> list[str]:
    """With the failures, which a table of fewer values than its sweep might not show."""
    failures: dict[str, int] = {}
    for result in (result for panel in panels for curve in panel.curves.values() for result in curve):
        failures[result.method] = max(failures.get(result.method, 0), result.failures)
    failed = [
        f"{method} in up to {count:,} of {panels[0].trials:,} trials"
        for method, count in failures.items()
        if count
    ]
    warning = f"Diverged: {'; '.join(failed)}. {_FAILURES}"
    return [*notes, *[warning] * bool(failed)]


def _wrong_source(result: Result) -> str:
    if (rate := result.wrong_source_rate) is None:
        return ""
    return f"{100 * rate:.1g}" if rate < 0.01 else f"{100 * rate:.0f}"


def _milliseconds(result: Result) -> str:
    if not (value := result.ms_per_trial):
        return ""
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}" if value < 10 else f"{value:.0f}"


def _html(text: str) -> str:
    return html.escape(printable(text))
