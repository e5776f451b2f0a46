"""The results as tables: for a terminal, a notebook and Markdown."""

import html
import io
import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ...core.text import markdown, printable
from ..plan.points import ORACLES
from .panels import Panel, value_text
from .results import SINR, Result

_MOST_COLUMNS = 7
# With at most this many columns there is room for the 5th percentile.
_FEW_COLUMNS = 3
_TITLES = {SINR: "SINR in dB", "ber": "BER", "evm": "EVM in %"}
_BEST = {SINR: 1, "ber": -1, "evm": -1}  # Whether more is better. Of a user's metric, that is not known.
# The formats of a mean, and of its spread.
_DIGITS, _ANY_DIGITS = {SINR: ("z.2f", ".2f"), "ber": (".1e", ".1f"), "evm": (".1f", ".1f")}, ("z.4g", ".2g")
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
        for index, (caption, rows) in enumerate(tables_of(panel)):
            fits = index or not styled or _fits(rows, console.width)
            tables = (
                text_table(each, styled) for each in ([rows] if fits else _fitted(panel, console.width))
            )
            parts.append(f"{printable(panel.scene)}: {printable(caption)}\n" + "\n\n".join(tables))
    return "\n\n".join([*parts, *map(printable, all_notes(panels, notes))])


def markdown_tables(panels: Sequence[Panel], notes: Sequence[str] = ()) -> str:
    """The same tables, ready to paste into a page."""
    parts = []
    for panel in panels:
        parts.append(f"### {markdown(panel.scene)}")
        parts += [f"{markdown(caption)}.\n\n{markdown_table(rows)}" for caption, rows in tables_of(panel)]
    return "\n\n".join([*parts, *map(markdown, all_notes(panels, notes))]) + "\n"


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
        for caption, (header, *rows) in tables_of(panel):
            body = "".join(line(row, "td") for row in rows)
            parts.append(f"<p><b>{_html(panel.scene)}</b>: {_html(caption)}.</p>")
            parts.append(f"<table><thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>")
    parts += [f"<p>{_html(note)}</p>" for note in all_notes(panels, notes)]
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


def tables_of(panel: Panel, brief: bool = False) -> list[tuple[str, Rows]]:
    """Each caption and table: one for each metric, or one for all if the panel has a single value.

    ``brief`` ones, for print, leave out the 5th percentile, the wrong source and a time without its cost.
    """
    shown, tails = panel.spread(_MOST_COLUMNS), len(panel.values) <= _FEW_COLUMNS and not brief
    first = _beside(_scores(panel, shown, tails), _extras(panel, shown, brief))
    others = [replace(panel, metric=metric) for metric in panel.metrics[1:] if panel.values[1:]]
    return [(_caption(panel, tails), first), *((_caption(each), _scores(each, shown)) for each in others)]


def sinr_text(result: Result, with_tail: bool = False) -> str:
    """The mean, its interval, perhaps the 5th percentile, the seeds' spread, and any failures."""
    return _text(Panel(result.sweep, result.scene), result, with_tail)


def all_notes(panels: Sequence[Panel], notes: Sequence[str]) -> list[str]:
    """With the failures, which a table of fewer values than its sweep might not show."""
    failures: dict[str, int] = {}
    for result in (result for panel in panels for result in panel.results):
        failures[result.method] = max(failures.get(result.method, 0), result.failures)
    failed = [
        f"{method} in up to {count:,} of {panels[0].trials:,} trials"
        for method, count in failures.items()
        if count
    ]
    warning = f"Diverged: {'; '.join(failed)}. {_FAILURES}"
    return [*notes, *[warning] * bool(failed)]


def _text(panel: Panel, result: Result, with_tail: bool = False) -> str:
    if result.failures == result.trials:
        return "all failed"
    mean, ci95, seed_std = panel.estimate(result)
    if math.isnan(mean):
        return ""
    failed = f", {result.failures:,} failed" * bool(result.failures)
    if panel.metric == "ber" and not mean:
        return f"0{failed}"
    digits, rough, power = *_DIGITS.get(panel.metric, _ANY_DIGITS), 0
    if panel.metric == "ber":  # A mean and its spread share one power of ten.
        digits, power = rough, int(f"{mean:{digits}}".partition("e")[2])
    text = (
        f"{mean / 10**power:{digits}}"
        + ("" if ci95 is None else f" ±{ci95 / 10**power:{rough}}")
        + f" ({result.sinr_p5_db:z.1f})" * (with_tail and panel.metric == SINR)
        + ("" if seed_std is None else f" [{seed_std / 10**power:{rough}}]")
    )
    return (f"({text})e{power}" if power else text) + failed


def _fits(rows: Rows, width: float) -> bool:
    return max(map(len, text_table(rows).splitlines())) <= width


def _fitted(panel: Panel, width: float) -> list[Rows]:
    """For a table wider than ``width``: fewer values, and the last columns in a grid of their own."""
    tails, counts = len(panel.values) <= _FEW_COLUMNS, range(_MOST_COLUMNS, _FEW_COLUMNS, -1)
    most = next((n for n in counts if _fits(_scores(panel, panel.spread(n), tails), width)), _FEW_COLUMNS)
    scores = _scores(panel, panel.spread(most), tails)
    extras = _beside([row[:1] for row in scores], _extras(panel, panel.spread(most)))
    return [scores, *[extras] * (len(extras[0]) > 1)]


def _scores(panel: Panel, shown: list[int], tails: bool = False) -> Rows:
    """A column for each shown value, or if there is only one, for each metric."""
    if panel.values[1:] or not panel.metrics[1:]:
        columns = [(value_text(panel.values[index]), panel, index) for index in shown]
    else:
        columns = [(_TITLES.get(name, name), replace(panel, metric=name), 0) for name in panel.metrics]
    cells = [[Cell(title), *_column(each, index, tails)] for title, each, index in columns]
    return [list(row) for row in zip(map(Cell, ["method", *panel.curves]), *cells, strict=True)]


def _column(panel: Panel, index: int, tails: bool) -> list[Cell]:
    def standing(result: Result) -> float:
        """The mean as it is shown. NaN, which equals nothing, for those that cannot be the best."""
        estimate, barred = panel.estimate(result), result.method in ORACLES or result.failures
        shown = float(format(estimate.mean, _DIGITS.get(panel.metric, _ANY_DIGITS)[0]))
        return math.nan if barred else _BEST.get(panel.metric, math.nan) * shown

    results = [curve[index] for curve in panel.curves.values()]
    best = max(-math.inf, *map(standing, results))
    return [Cell(_text(panel, result, tails), standing(result) == best) for result in results]


def _extras(panel: Panel, shown: list[int], brief: bool = False) -> Rows:
    """The last columns: the wrong source if there is any, the cost if it was counted, and the time."""
    curves = [[curve[index] for index in shown] for curve in panel.curves.values()]
    rivals = [result for curve in curves for result in curve if result.method not in ORACLES]
    columns: dict[str, Callable[[list[Result]], str]] = {}
    if any(result.wrong_source_rate for result in rivals) and not brief:
        columns["wrong source, %"] = lambda curve: _joined(map(_wrong_source, curve))
    if panel.counted:
        columns["parameters"] = lambda curve: (
            "" if curve[-1].parameters is None else f"{curve[-1].parameters:,}"
        )
        columns["multiplications"] = lambda curve: _joined(map(_multiplications, curve))
    timed = rivals and panel.sweep == "snapshots" and all(result.ms_per_trial for result in rivals)
    if timed and (panel.counted or not brief):
        columns["ms per trial"] = lambda curve: _joined(map(_milliseconds, curve))
    figures = [[figure(curve) for figure in columns.values()] for curve in curves]
    return [[Cell(text) for text in row] for row in (columns, *figures)]


def _beside(left: Rows, right: Rows) -> Rows:
    return [first + second for first, second in zip(left, right, strict=True)]


def _joined(figures: Iterable[str]) -> str:
    return " / ".join(filter(None, figures))


def _caption(panel: Panel, tails: bool = False) -> str:
    seeds = sorted({result.seeds for result in panel.results} - {1})
    parts = "mean ± 95% interval" + " (5th percentile)" * tails
    parts += f" [standard deviation of {' or '.join(map(str, seeds))} training seeds]" * bool(seeds)
    if panel.values[1:] or not panel.metrics[1:]:
        title = _TITLES.get(panel.metric, panel.metric)
        return f"{title} over {panel.trials:,} trials, {parts}. Columns: {panel.axis}"
    return f"{panel.trials:,} trials, {parts}. {panel.axis}: {value_text(panel.values[0])}"


def _multiplications(result: Result) -> str:
    if not (count := result.multiplications):
        return ""
    rounded = float(f"{count:.3g}")
    thousands = min(int(math.log10(rounded)) // 3, 4)
    return f"{rounded / 1000**thousands:g}{' kMGT'[thousands].strip()}"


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
