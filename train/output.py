"""The folder that a run writes to."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hydra.core.hydra_config import HydraConfig
from omegaconf import DictConfig, OmegaConf

from torchbeam.files import write_text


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
    """Record the options, resolved."""
    write_text(folder / name, OmegaConf.to_yaml(config, resolve=True))
