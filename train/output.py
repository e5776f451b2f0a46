"""The folder that a run writes to, and the user's folders that it reads."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from torchbeam.core.files import write_text

# Opens a saved config whose names are found in a folder of the user's.
CONFIG_DIR = "# --config-dir "


@contextmanager
def output_folder() -> Iterator[Path]:
    """The folder that Hydra made for this job. It is removed again if nothing was written to it."""
    folder = Path(HydraConfig.get().runtime.output_dir)
    try:
        yield folder
    finally:
        if folder != Path.cwd():
            with suppress(OSError):
                folder.rmdir()


def refuse_foreign(folder: Path, names: Iterable[str]) -> None:
    """Raise if writing ``names`` would replace something that is in ``folder`` already."""
    if found := [name for name in names if (folder / name).exists()]:
        raise FileExistsError(
            f"{folder} holds {', '.join(found)} from something other than this run; choose another output"
        )


def write_config(folder: Path, config: DictConfig, name: str = "config.yaml") -> None:
    """Record the options, resolved, and any ``--config-dir``."""
    header = "".join(
        f"{CONFIG_DIR}{json.dumps(source.path)}\n"
        for source in _sources()
        if source.provider == "command-line"
    )
    write_text(folder / name, header + OmegaConf.to_yaml(config, resolve=True))


def user_folders() -> list[Path]:
    """Where Hydra looks for the user's own configs, in order."""
    return [Path(source.path) for source in _sources()]


def _sources() -> list[Any]:
    sources = HydraConfig.get().runtime.config_sources if HydraConfig.initialized() else []
    return [source for source in sources if source.schema == "file"]
