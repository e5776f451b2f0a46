"""Build the API reference from the docstrings with pdoc, and check it.

It fails if a public name or a field lacks a description, if a link leads nowhere, or if pdoc warns.
"""

import dataclasses
import inspect
import os
import re
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import cast

from pdoc import doc, render

import torchbeam as tb

ROOT = Path(__file__).resolve().parents[2]
NAMES: list[str] = vars(tb)["__all__"]
# What a config may name by `_target_`, and what a user's own loss or source has to know.
TRAINING = [f"torchbeam.train.training.{name}" for name in ("losses", "sources")]
# A name goes under the last heading that has a prefix of its module.
TOPICS = {
    "Arrays": ["arrays"],
    "Simulation": ["simulation"],
    "Beamformers": ["beamformers", "covariances"],
    "CCM-AVF and neural models": ["beamformers.avf", "beamformers.neural", "storage"],
    "Robust and blind beamformers": ["beamformers.robust", "beamformers.blind"],
    "Wideband beamformers": ["beamformers.wideband"],
    "Outputs and metrics": ["metrics"],
    "Comparisons": ["comparison"],
    "Recordings": ["recordings"],
    "Directions and extraction": ["directions", "extraction"],
    "Plots": ["plots"],
    "Speed": ["kernels"],
}


def load() -> dict[str, doc.Module]:
    """pdoc's view of the documented modules, as a user meets them."""
    vars(tb).update({name: getattr(tb, name) for name in NAMES})  # pdoc does not load lazy names.
    modules = {name: doc.Module.from_name(name) for name in ("torchbeam", *TRAINING)}
    shown = {cls.obj: cls for module in modules.values() for cls in module.classes}
    for cls in shown.values():
        hide_internals(cls, shown)
    return modules


def hide_internals(cls: doc.Class, shown: dict[type, doc.Class]) -> None:
    """List what ``cls`` takes from internal bases as its own, and name only its public bases."""
    ours = [base for base in cls.obj.__mro__ if base.__module__.startswith("torchbeam")]
    public = [base for base in ours[1:] if base in shown]
    own = [base for base in ours if not any(issubclass(each, base) for each in public)]
    cls.bases = [(shown[base].modulename, base.__name__, base.__name__) for base in public[:1]] or [
        base for base in cls.bases if not base[0].startswith("torchbeam")
    ]

    def described(name: str) -> bool:
        """By one of its own classes: an override without a docstring adds nothing to its base's entry."""
        values = [vars(base)[name] for base in own if name in vars(base)]
        functions = [getattr(value, "func", getattr(value, "fget", value)) for value in values]
        return any(inspect.isroutine(function) and function.__doc__ for function in functions)

    members = [member for name, member in cls.members.items() if described(name)]
    constructor = cls.members.get("__init__")
    if constructor and any("__init__" in vars(base) for base in ours) and not described("__init__"):
        constructor.docstring = ""  # It would be that of torch's Module.
        members.insert(0, constructor)
    cls.own_members, cls.members = members, {member.name: member for member in members}


def topics(module: doc.Module) -> dict[str, list[doc.Doc]]:
    """The module's members under their headings."""
    grouped: dict[str, list[doc.Doc]] = {heading: [] for heading in (*TOPICS, "Other")}
    for member in module.members.values():
        home = member.taken_from[0].removeprefix("torchbeam.")
        fitting = [heading for heading, prefixes in TOPICS.items() if home.startswith(tuple(prefixes))]
        grouped[fitting[-1] if fitting else "Other"].append(member)
    return {heading: members for heading, members in grouped.items() if members}


def pages(modules: dict[str, doc.Module]) -> dict[str, str]:
    """Each file of the reference, by its path."""
    render.configure(
        docformat="google",
        show_source=False,
        footer_text=f"torchbeam {tb.__version__}",
        template_directory=Path(__file__).with_name("reference"),
    )
    render.env.globals["topics"] = topics(modules["torchbeam"])
    modules["torchbeam"].own_members = [
        each for group in topics(modules["torchbeam"]).values() for each in group
    ]
    files = {page_of(module): render.html_module(module, modules) for module in modules.values()}
    return files | {"index.html": render.html_index(modules), "search.js": render.search_index(modules)}


def page_of(module: doc.Module) -> str:
    return f"{module.modulename.replace('.', '/')}.html"


def gaps(module: doc.Module, page: str) -> Iterator[str]:
    """What ``page`` fails to describe."""
    sections = dict(re.findall(r'<section id="(\w+)">(.*?)</section>', page, re.DOTALL))
    for name in getattr(module.obj, "__all__", [cls.name for cls in module.classes]):
        member = module.members[name]
        if not (member.docstring and member.obj.__doc__ and name in sections):
            yield f"{member.fullname} has no docstring"
        elif dataclasses.is_dataclass(member.obj):
            text = "".join(sections.get(base.__name__, "") for base in inspect.getmro(cast(type, member.obj)))
            entries = re.findall(r"<li>(?:<p>)?<strong>([\w, ]+):</strong>", text)
            for field in dataclasses.fields(member.obj):
                if not field.name.startswith("_") and field.name not in ", ".join(entries).split(", "):
                    yield f"{member.fullname} does not describe its field {field.name}"


def broken_links(files: dict[str, str]) -> Iterator[str]:
    """Those among the pages themselves."""
    for path, page in files.items():
        for file, anchor in set(re.findall(r'<a [^>]*?href="([\w./]*)(?:#([\w.-]+))?"', page)):
            target = Path(os.path.normpath(Path(path).parent / file)).as_posix() if file else path
            if target not in files or (anchor and f'id="{anchor}"' not in files[target]):
                yield f"{path} links to {file}#{anchor}, which does not exist"


def main(folder: Path) -> None:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        modules = load()
        files = pages(modules)
    for path, text in files.items():
        (folder / path).parent.mkdir(parents=True, exist_ok=True)
        (folder / path).write_text(text, encoding="utf-8")
    faults = [str(each.message) for each in caught if "pdoc" in Path(each.filename).parts]
    faults += [gap for module in modules.values() for gap in gaps(module, files[page_of(module)])]
    if faults := [*faults, *broken_links(files)]:
        sys.exit("\n".join(faults))
    print(f"The API reference of {len(NAMES)} names: {folder / 'index.html'}")


if __name__ == "__main__":
    main(Path(sys.argv[1]) if sys.argv[1:] else ROOT / "build" / "reference")
