"""Dependencies point one way: no module imports itself through others, and none leaves the library."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)): path
    for folder, package in {"torchbeam": "torchbeam", "train": "torchbeam.train"}.items()
    for path in (ROOT / folder).rglob("*.py")
}


def imports(module):
    """Our modules that ``module`` imports, inside functions and for type checking too."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text(encoding="utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), module.rpartition(".")[0])
            names |= {source, *(f"{source}.{alias.name}" for alias in node.names)}
        elif isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
    return names & MODULES.keys()


def test_no_import_cycle():
    order = list(TopologicalSorter({module: imports(module) for module in MODULES}).static_order())
    assert order.index("torchbeam.linalg") < order.index("torchbeam.beamformers.neural.model")


def test_the_library_does_not_import_the_commands():
    library = {module for module in MODULES if not module.startswith("torchbeam.train.")}
    assert set().union(*map(imports, library)) <= library
