"""Telling an experiment for one command from one for another, before Hydra fails on it obscurely."""

import argparse
from pathlib import Path

import yaml

from torchbeam.beamformers.catalogue import packaged_configs

_COMMANDS = ("evaluate", "train")


def check_experiment(command: str, arguments: list[str]) -> None:
    """Refuse ``experiment=NAME`` among ``arguments`` if its options are those of another command."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--config-dir", "-cd", nargs="?", type=Path)
    flags, overrides = parser.parse_known_args(arguments)
    folders = [*filter(None, [flags.config_dir]), packaged_configs()]
    given = [word.partition("=")[2] for word in overrides if word.lstrip("+").startswith("experiment=")]
    for name in (name for names in given for name in names.split(",")):
        keys = _experiment_keys(name, folders)
        keys |= {"experiment"} if keys else set()
        fitting = [
            each for each in (command, *_COMMANDS) if keys <= _keys(packaged_configs() / f"{each}.yaml")
        ]
        if fitting and command not in fitting:
            raise ValueError(
                f"{name} is an experiment for another command: torchbeam {fitting[0]} experiment={name}"
            )


def _experiment_keys(name: str, folders: list[Path], seen: tuple[str, ...] = ()) -> set[str]:
    """With those of the experiments that it builds on."""
    file = next(filter(Path.is_file, (folder / "experiment" / f"{name}.yaml" for folder in folders)), None)
    if file is None or name in seen:
        return set()
    bases = [entry for entry in _read(file).get("defaults") or () if isinstance(entry, str)]
    return _keys(file).union(*(_experiment_keys(base, folders, (*seen, name)) for base in bases))


def _keys(file: Path) -> set[str]:
    """The options and the groups that a config sets."""
    config = _read(file)
    groups = [key for entry in config.get("defaults") or () if isinstance(entry, dict) for key in entry]
    keys = {*config, *(group.removeprefix("override ").lstrip("/").partition("/")[0] for group in groups)}
    return keys - {"defaults", "hydra"}


def _read(file: Path) -> dict:
    config = yaml.safe_load(file.read_bytes())
    return config if isinstance(config, dict) else {}
