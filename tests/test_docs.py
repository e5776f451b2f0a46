"""The documentation's examples run, its links lead somewhere, and the API reference's checks can fail."""

import json
import re
from dataclasses import dataclass
from pathlib import Path

import pytest

from scripts.tools.site.markup import restructured
from scripts.tools.site.reference import gaps

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIALS = sorted((ROOT / "docs").glob("*.ipynb"))  # scripts/tools/check_wheel.py runs them.


def examples(page):
    return re.findall(r"^```python\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def anchors(page):
    titles = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


@pytest.mark.parametrize("page", [page for page in PAGES if examples(page)], ids=lambda page: page.name)
def test_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, code in enumerate(examples(page), start=1):
        exec(compile(code, f"{page.name}, example {number}", "exec"), namespace)


def test_links_resolve():
    links = [
        (page, *link)
        for page in (*PAGES, *TUTORIALS)
        for link in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8"))
    ]
    assert links
    broken = []
    for page, file, anchor in links:
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name} links to {file}#{anchor}")
    assert not broken, "\n".join(broken)


@pytest.mark.parametrize("tutorial", TUTORIALS, ids=lambda path: path.name)
def test_a_tutorial_holds_no_outputs_that_could_go_stale(tutorial):
    cells = json.loads(tutorial.read_text(encoding="utf-8"))["cells"]
    assert {len(cell["outputs"]) for cell in cells if cell["cell_type"] == "code"} == {0}


@dataclass
class Box:
    """It has a width.

    Attributes:
        height: Upwards.
    """

    height: float
    width: float


def test_the_reference_names_what_is_not_described():
    assert list(gaps("Box", Box)) == ["Box does not describe its field width"]
    assert list(gaps("bare", lambda: 0)) == ["bare has no docstring"]


def test_a_docstrings_formulas_are_marked_up_and_its_code_is_left_alone():
    docstring = "E[|y| s*] is $a^*$, not ``$a * b$``:\n\n$$\nw = a\n/ 2\n$$\n\n>>> a * b | c"
    assert restructured(docstring) == (
        "E[\\|y\\| s\\*] is \\ :math:`a^*`\\ , not ``$a * b$``:"
        "\n\n\n.. math::\n\n   w = a / 2\n\n\n>>> a * b | c"
    )
