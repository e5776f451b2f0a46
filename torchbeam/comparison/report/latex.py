"""The results as LaTeX tables, which need no package."""

import re
from collections.abc import Sequence

from ...core.text import latex
from .panels import Panel
from .tables import Cell, all_notes, tables_of


def latex_tables(panels: Sequence[Panel], notes: Sequence[str] = ()) -> str:
    """A ``table`` for each panel and metric, and then the notes as comments."""
    parts = []
    for panel in panels:
        for caption, (header, *rows) in tables_of(panel, brief=True):
            lines = [
                r"\begin{table}",
                rf"\centering\footnotesize\caption{{{latex(f'{panel.scene}: {caption}.')}}}",
                rf"\begin{{tabular}}{{l{'r' * (len(header) - 1)}}}",
                r"\hline",
                _line([latex(cell.text) for cell in header]),
                r"\hline",
                # The braces keep a label's leading [ or * from the line break before it.
                *(_line([f"{{{latex(label.text)}}}", *map(_number, cells)]) for label, *cells in rows),
                r"\hline",
                r"\end{tabular}",
                r"\end{table}",
            ]
            parts.append("\n".join(lines))
    return "\n\n".join([*parts, *(f"% {latex(note)}" for note in all_notes(panels, notes))]) + "\n"


def _line(cells: list[str]) -> str:
    return " & ".join(cells) + r" \\"


def _number(cell: Cell) -> str:
    """With a true minus sign, and powers of ten written out."""
    text = re.sub(r"(?<=[\d)])e([+-]\d+)", lambda power: rf"$\times10^{{{int(power[1])}}}$", latex(cell.text))
    text = re.sub(r"(?<!\{)-(?=\d)", "$-$", text).replace(r"$\pm$", r"$\pm$ ")
    return rf"\textbf{{\boldmath {text}}}" if cell.best else text
