"""Build the manual as a site, with Sphinx. A warning is an error, and so is a name or field not described.

The tutorials are shown as they ran on the installed wheel, so ``make docs`` runs ``check_wheel`` first.
"""

import re
import shutil
import sys
from pathlib import Path

from sphinx.cmd.build import build_main

from .site import reference

ROOT = Path(__file__).resolve().parents[2]
BUILD = ROOT / "build"


def navigation(index: str) -> str:
    """The site's menu, from the table of contents that ends the first page: one row for each part."""
    menu = ""
    for part, cell in re.findall(r"^\| (\w[^|]*) \| (\[.*) \|$", index, re.MULTILINE):
        pages = "\n".join(f"{title} <{page}>" for title, page in re.findall(r"\[(.+?)\]\((.+?)\)", cell))
        menu += f"\n```{{toctree}}\n:hidden:\n:caption: {part}\n\n{pages}\n```\n"
    return f"{menu}\n```{{toctree}}\n:hidden:\n:caption: Reference\n\nreference/index\n```\n"


def gather(source: Path) -> None:
    """Put all that Sphinx reads into the new folder ``source``."""
    shutil.copytree(ROOT / "docs", source, ignore=shutil.ignore_patterns(".*"))
    for notebook in source.glob("*.ipynb"):
        if not (executed := BUILD / "notebooks" / notebook.name).is_file():
            sys.exit(f"{notebook.name} has not been run; use make docs")
        shutil.copy(executed, notebook)
    index = (source / "index.md").read_text(encoding="utf-8")
    (source / "index.md").write_text(index + navigation(index), encoding="utf-8")
    (source / "reference").mkdir()
    for name, text in reference.pages().items():
        (source / "reference" / name).write_text(text, encoding="utf-8")


def main() -> None:
    work, site = BUILD / "sphinx", BUILD / "site"
    for folder in (work, site):
        shutil.rmtree(folder, ignore_errors=True)
    gather(work / "source")
    settings = Path(__file__).with_name("site")
    options = ["--quiet", "--fail-on-warning", "--conf-dir", settings, "--doctree-dir", work / "doctrees"]
    failed = build_main([str(word) for word in (*options, work / "source", site)])
    gaps = [gap for name, value in reference.public().items() for gap in reference.gaps(name, value)]
    if failed or gaps:
        sys.exit("\n".join([*gaps, "The manual has faults; see above."]))
    print(f"The manual: {site / 'index.html'}")


if __name__ == "__main__":
    main()
