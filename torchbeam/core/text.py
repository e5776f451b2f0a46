"""How a user's text stays text wherever it is written."""

import re


def printable(text: str) -> str:
    """``text`` with control characters spelt out, so that it cannot steer a terminal or break a line."""
    return "".join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def markdown(text: str) -> str:
    """``text`` as it must be written in a Markdown cell to show literally."""
    return re.sub(r"[\\`*_\[\]<>|&~$]", lambda match: f"&#{ord(match[0])};", printable(text))


def file_name(text: str) -> str:
    """``text`` as one harmless component of a path."""
    return re.sub(r"[^\w.=+-]+", "_", text).strip("._")[-100:] or "unnamed"
