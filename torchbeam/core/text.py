"""How a user's text stays text wherever it is written."""

import re
import unicodedata

_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    **{"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "|": r"\textbar{}"},
    **{"<": r"\textless{}", ">": r"\textgreater{}", '"': r"\texttt{\char34}", "`": r"\textasciigrave{}"},
    **{"±": r"$\pm$", "−": "$-$", "≤": r"$\le$", "≥": r"$\ge$", "≈": r"$\approx$", "∞": r"$\infty$"},
    **{
        letter: "$\\" + (str.title if letter.isupper() else str.lower)(name.replace("LAMDA", "LAMBDA")) + "$"
        for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
        for name in unicodedata.name(letter).split()[-1:]
    },
}


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that it cannot steer a terminal or break a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def markdown(text: str) -> str:
    """``text`` as it must be written in a Markdown cell to show literally."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", lambda match: f"&#{ord(match[0])};", printable(text))


def latex(text: str) -> str:
    """``text`` as it must be written in LaTeX to show literally. Only Latin and Greek work in pdfTeX."""
    escaped = "".join(_LATEX.get(letter, letter) for letter in printable(text))
    return re.sub(r"([-',])(?=\1)", r"\1{}", escaped)  # Two of these would join into another sign.


def file_name(text: str) -> str:
    """``text`` as one harmless component of a path."""
    return re.sub(r"[^\w.=+-]+", "_", text).strip("._")[-100:] or "unnamed"
