"""The documentation's examples run, its links lead somewhere, and the API reference's checks can fail."""

import json
import re
import runpy
from pathlib import Path

import pytest
from pdoc import doc, render

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.ipynb"  # scripts/tools/check_wheel.py runs it.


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
        for page in (*PAGES, TUTORIAL)
        for link in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text(encoding="utf-8"))
    ]
    assert links
    broken = []
    for page, file, anchor in links:
        target = page.parent / file if file else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{page.name} links to {file}#{anchor}")
    assert not broken, "\n".join(broken)


def test_the_tutorial_holds_no_outputs_that_could_go_stale():
    cells = json.loads(TUTORIAL.read_text(encoding="utf-8"))["cells"]
    assert {len(cell["outputs"]) for cell in cells if cell["cell_type"] == "code"} == {0}


CARELESS = '''
from dataclasses import dataclass

__all__ = ["Box", "bare"]


@dataclass
class Box:
    """It has a width, and x[n](t).

    Attributes:
        height: Upwards.
    """

    height: float
    width: float


def bare():
    pass
'''


def test_the_reference_names_what_is_not_described(tmp_path, monkeypatch):
    script = runpy.run_path(str(ROOT / "scripts" / "tools" / "build_docs.py"))
    (tmp_path / "careless.py").write_text(CARELESS, encoding="utf-8")
    monkeypatch.syspath_prepend(tmp_path)
    module = doc.Module.from_name("careless")
    render.configure(docformat="google", show_source=False)
    page = render.html_module(module, {"careless": module})
    assert list(script["gaps"](module, page)) == [
        "careless.Box does not describe its field width",
        "careless.bare has no docstring",
    ]
    assert list(script["broken_links"]({"page.html": page})) == [
        "page.html links to t#, which does not exist"
    ]
