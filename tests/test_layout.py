"""Imports point the way that docs/architecture.md says, and no module imports itself through others."""

import ast
import re
import tomllib
from collections import Counter
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

ROOT = Path(__file__).parents[1]
MODULES = {
    ".".join((package, *path.relative_to(ROOT / folder).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for folder, package in {"torchbeam": "torchbeam", "train": "torchbeam.train"}.items()
    for path in (ROOT / folder).rglob("*.py")
}
ROOTS = {"torchbeam", "torchbeam.train"}


def layers():
    """The depth of each folder or file, counted from the commands down, as the page's two tables give it."""
    _, library, commands = re.split(r"^## .*", (ROOT / "docs/architecture.md").read_text("utf-8"), flags=re.M)
    rows = [
        [f"{package}.{name}" for name in re.findall(r"`(\w+)`", cell)]
        for package, table in [("torchbeam.train", commands), ("torchbeam", library)]
        for cell in re.findall(r"^\| (`.*?) \|", table, re.M)
    ]
    return {name: depth for depth, row in enumerate(rows) for name in row}


def unit(module):
    """The folder or file at the top of ``module``."""
    return ".".join(module.split(".")[: 3 if module.startswith("torchbeam.train.") else 2])


def imports(module, plots=False):
    """What ``module`` imports. With ``plots``: at run time, with the plots by which a result shows itself."""
    package = module if MODULES[module].stem == "__init__" else module.rpartition(".")[0]

    def visit(node, shows):
        if isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING" and plots:
            return
        shows = shows or (
            isinstance(node, ast.FunctionDef) and re.match("plot|save|to_tensorboard", node.name)
        )
        names = {alias.name for alias in node.names} if isinstance(node, ast.Import) else set()
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            names = {
                name if (name := f"{source}.{alias.name}") in MODULES else source for alias in node.names
            }
        yield from (name for name in names if plots or not (shows and name.startswith("torchbeam.plots")))
        for child in ast.iter_child_nodes(node):
            yield from visit(child, shows)

    return set(visit(ast.parse(MODULES[module].read_text(encoding="utf-8")), False))


IMPORTS = {module: imports(module) for module in MODULES}
EDGES = {
    (module, other) for module in MODULES.keys() - ROOTS for other in IMPORTS[module] & MODULES.keys() - ROOTS
}


def test_the_page_lists_every_folder_and_nothing_else():
    assert set(layers()) == {unit(module) for module in MODULES.keys() - ROOTS}


def test_imports_point_down():
    depth = layers()
    assert not [(module, other) for module, other in EDGES if depth[unit(other)] < depth[unit(module)]]


def test_no_command_imports_another():
    commands = {name for name, depth in layers().items() if depth == 0}
    assert not [edge for edge in EDGES if len({*map(unit, edge)} & commands) == 2]


def test_the_library_reaches_neither_its_own_front_door_nor_the_commands_tools():
    tools = {"torchbeam", "hydra", "omegaconf", "lightning", "argparse"}
    for module in MODULES:
        if not module.startswith("torchbeam.train"):
            outside = {
                name.partition(".")[0] for name in IMPORTS[module] if not name.startswith("torchbeam.")
            }
            assert not outside & tools, module


def test_no_import_cycle():
    graph = {module: imports(module, plots=True) & MODULES.keys() for module in MODULES}
    order = list(TopologicalSorter(graph).static_order())
    assert order.index("torchbeam.core.linalg") < order.index("torchbeam.beamformers.neural.model")


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name
        for path in MODULES.values()
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert not [name for name, count in names.items() if count > 1]


def test_one_module_holds_torchs_private_functions():
    private = re.compile(r"\btorch(\.\w+)*\._(?!_)\w+|from torch(\.\w+)* import _")
    users = {module for module, path in MODULES.items() if private.search(path.read_text(encoding="utf-8"))}
    assert len(users) == 1, users


def test_every_package_is_installed():
    listed = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]["packages"]
    packages = {module for module, path in MODULES.items() if path.stem == "__init__"}
    assert set(listed) == packages | {"torchbeam.conf"}
