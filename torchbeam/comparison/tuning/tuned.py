"""The settings that ``torchbeam tune`` found, kept in the config group ``tuned`` with one file to a scene."""

import math
from collections.abc import Sequence
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from ...beamformers.catalogue import packaged_configs
from ...core.files import check_version, write_text
from ...core.text import file_name

FORMAT_VERSION = 1

# Method, then snapshot count, then the constructor's arguments.
Tuned = dict[str, dict[int, dict[str, Any]]]


def read_tuned(scene: str, folders: Sequence[Path] = ()) -> Tuned:
    """The settings for the scene of this name: the first in ``folders``, or else the packaged ones.

    They are empty if the scene was never tuned.
    """
    paths = (_path(folder, scene) for folder in (*folders, packaged_configs()))
    if (file := next(filter(Path.exists, paths), None)) is None:
        return {}
    contents = _read(file)
    check_version(file, contents, FORMAT_VERSION)
    methods = contents.get("methods")
    if not isinstance(methods, dict) or not all(map(_is_by_count, methods.values())):
        raise ValueError(f"{file} must hold `methods: {{smi: {{100: {{loading: 0.1}}}}}}` and the like")
    return methods


def write_tuned(folder: Path, scene: str, methods: Tuned, provenance: dict[str, Any]) -> None:
    """Write ``folder/tuned/<scene>.yaml``, where ``--config-dir folder`` finds it."""
    import yaml

    # Copies, or YAML would write settings that win twice as references.
    copies = {method: {n: deepcopy(found) for n, found in methods[method].items()} for method in methods}
    contents = {"format_version": FORMAT_VERSION, "search": provenance, "methods": copies}
    text = "# Written by `torchbeam tune`.\n" + yaml.safe_dump(
        contents, default_flow_style=None, sort_keys=False
    )
    write_text(_path(folder, scene), text)


@cache
def packaged_search() -> dict[str, Any]:
    """The options of ``conf/tune.yaml``: its ``grids`` and ``trials`` among them."""
    return _read(packaged_configs() / "tune.yaml")


def nearest(by_count: dict[int, dict[str, Any]], snapshots: int) -> dict[str, Any]:
    """The settings tuned at the count nearest to ``snapshots`` on a logarithmic scale."""
    return by_count[min(by_count, key=lambda count: abs(math.log(count / snapshots)))] if by_count else {}


def _read(file: Path) -> Any:
    import yaml

    try:
        return yaml.load(file.read_bytes(), getattr(yaml, "CSafeLoader", yaml.SafeLoader))
    except yaml.YAMLError as error:
        raise ValueError(f"{file} is not valid YAML: {error}") from None


def _path(folder: Path, scene: str) -> Path:
    return folder / "tuned" / f"{file_name(scene)}.yaml"


def _is_by_count(entry: object) -> bool:
    return isinstance(entry, dict) and all(
        isinstance(count, int) and count > 0 and isinstance(settings, dict)
        for count, settings in entry.items()
    )
