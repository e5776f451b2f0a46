"""The results as tables, for the terminal and in Markdown."""

from collections.abc import Iterator
from typing import NamedTuple

from rich import box
from rich.console import Console
from rich.table import Column, Table
from rich.text import Text

from ..text import markdown, printable
from .panels import Panel
from .points import OPTIMUM
from .results import Result

_MOST_COLUMNS = 7
# With at most this many columns there is room for the 5th percentile.
_FEW_COLUMNS = 3


class _Cell(NamedTuple):
    text: str
    best: bool = False


def print_tables(panels: list[Panel]) -> None:
    """One table to a panel. The best mean of each column is bold. A narrow terminal gets fewer columns."""
    console = Console(highlight=False)
    for panel in panels:
        for most in range(_MOST_COLUMNS, _FEW_COLUMNS - 1, -1):
            table = _table(panel, most)
            width = console.measure(table, options=console.options.update_width(1 << 16)).maximum
            if width <= console.width or not console.is_terminal:
                break
        console.print(Text(f"\n{printable(panel.scene)}: {_caption(panel)}"), soft_wrap=True)
        Console(width=width, highlight=False).print(table)  # Squeezed, the table would lose digits.


def _table(panel: Panel, most: int) -> Table:
    header, *rows = _rows(panel, most)
    columns = (
        Column(Text(cell.text), justify="right" if index else "left") for index, cell in enumerate(header)
    )
    table = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for row in rows:
        table.add_row(*(Text(printable(cell.text), "bold" if cell.best else "") for cell in row))
    return table


def markdown_tables(panels: list[Panel]) -> str:
    """The same tables, ready to paste into a page."""
    lines = []
    for panel in panels:
        header, *rows = (
            [f"**{markdown(cell.text)}**" if cell.best else markdown(cell.text) for cell in row]
            for row in _rows(panel)
        )
        rule = ["---"] + ["---:"] * (len(header) - 1)
        lines += [f"### {markdown(panel.scene)}", "", markdown(_caption(panel)) + ".", ""]
        lines += [*(f"| {' | '.join(row)} |" for row in (header, rule, *rows)), ""]
    return "\n".join(lines)


def _caption(panel: Panel) -> str:
    tail = " (5th percentile)" if len(panel.values) <= _FEW_COLUMNS else ""
    return f"SINR in dB over {panel.trials:,} trials, mean ± 95% interval{tail}. Columns: {panel.axis}"


def _rows(panel: Panel, most: int = _MOST_COLUMNS) -> Iterator[list[_Cell]]:
    shown = panel.spread(most)
    rivals = [curve for method, curve in panel.curves.items() if method != OPTIMUM]
    best = {index: max(round(curve[index].sinr_db, 2) for curve in rivals) for index in shown}
    timed = panel.sweep == "snapshots" and all(
        curve[index].ms_per_trial for curve in rivals for index in shown
    )
    yield [
        _Cell("method"),
        *(_Cell(f"{panel.values[index]:g}") for index in shown),
        *[_Cell("ms per trial")] * timed,
    ]
    for method, curve in panel.curves.items():
        cells = [
            _Cell(
                _sinr(curve[index], len(panel.values) <= _FEW_COLUMNS),
                method != OPTIMUM and round(curve[index].sinr_db, 2) == best[index],
            )
            for index in shown
        ]
        times = " / ".join(_milliseconds(ms) for index in shown if (ms := curve[index].ms_per_trial))
        yield [_Cell(method), *cells, *[_Cell(times)] * timed]


def _sinr(result: Result, with_tail: bool) -> str:
    interval = "" if result.sinr_ci95_db is None else f" ±{result.sinr_ci95_db:.2f}"
    return f"{result.sinr_db:z.2f}{interval}" + (f" ({result.sinr_p5_db:z.1f})" if with_tail else "")


def _milliseconds(value: float) -> str:
    return f"{value:.3f}" if value < 0.1 else f"{value:.2f}" if value < 10 else f"{value:.0f}"
