"""A Sphinx extension: ``$maths$`` in docstrings, formulas as MathML, and links from code to the reference."""

import re
import textwrap
from typing import Any

from docutils import nodes
from docutils.utils.math import MathError
from docutils.utils.math.latex2mathml import tex2mathml
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.util import logging
from sphinx.writers.html5 import HTML5Translator

_DISPLAYED = re.compile(r"^( *)\$\$(.+?)\$\$[ .,]*$", re.DOTALL | re.MULTILINE)
# An example, code, a role, inline maths, bold text, or a character that reStructuredText takes for markup.
_PIECES = re.compile(
    r"(^ *>>> .*?(?:\n *\n|\Z)|``.+?``|`[^`]+`|\*\*\w[^*]*\*\*)|\$([^$]+)\$|([*|])", re.S | re.M
)


def restructured(docstring: str) -> str:
    """``docstring`` as reStructuredText: with formulas marked up, and bars and stars in prose escaped."""

    def inline(match: re.Match[str]) -> str:
        kept, formula, sign = match.groups()
        return kept or (rf"\ :math:`{formula.strip()}`\ " if formula else f"\\{sign}")

    parts = _DISPLAYED.split(docstring)
    text = _PIECES.sub(inline, parts[0])
    for indent, formula, prose in zip(parts[1::3], parts[2::3], parts[3::3], strict=True):
        block = textwrap.indent(f".. math::\n\n   {' '.join(formula.split())}\n", indent)
        text += f"\n{block}{_PIECES.sub(inline, prose)}"
    return text


def _convert(app: Sphinx, what: str, name: str, value: object, options: object, lines: list[str]) -> None:
    text = re.sub(r"(?<!`)\bdocs/(\w+)\.md", r":doc:`/\1`", "\n".join(lines))
    lines[:] = restructured(text).split("\n")


def _typeset(writer: HTML5Translator, node: nodes.Element) -> None:
    """Browsers draw MathML themselves, with no script or font to fetch."""
    displayed = isinstance(node, nodes.math_block)
    formula = re.sub(r"\\(begin|end)\{(aligned|gathered|split)\}|\\[bB]igg?\b", "", node.astext())
    try:
        markup = tex2mathml(formula, as_block=displayed)
    except MathError as error:
        logging.getLogger(__name__).warning("cannot typeset %s: %s", formula, error, location=node)
    else:
        # Browsers would space a bar as a relation, and set an accent into its letter.
        markup = re.sub(r"<mo[^>]*>(?=[|‖])", '<mo stretchy="false" lspace="0" rspace="0">', markup)
        markup = markup.replace(' accent="true"', "")
        writer.body.append(f'<div class="math">{markup}</div>' if displayed else markup)
    raise nodes.SkipNode


def _link(app: Sphinx, document: nodes.document) -> None:
    """Make each ``tb.name`` in the prose a link to its page."""
    for code in list(document.findall(nodes.literal)):
        named = re.match(r"(?:tb|torchbeam)\.([\w.]+)", code.astext())
        if named and not isinstance(code.parent, nodes.reference | pending_xref | nodes.title):
            target = f"torchbeam.{named[1]}"
            code.replace_self(
                pending_xref("", code.deepcopy(), refdomain="py", reftype="obj", reftarget=target)
            )


def setup(app: Sphinx) -> dict[str, Any]:
    app.connect("autodoc-process-docstring", _convert, priority=400)  # Before Napoleon.
    app.connect("doctree-read", _link)
    app.add_html_math_renderer("mathml", (_typeset, None), (_typeset, None))
    return {"parallel_read_safe": True}
