"""``resume=true``: going on with the config that a run saved, apart from what the command line changes."""

import json
import re
import sys
from pathlib import Path
from typing import Any, cast

import hydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from omegaconf import DictConfig, OmegaConf

from .output import CONFIG_DIR
from .sweeps import current_job
from .terminal import shell_command, short, split_arguments

SAVED = "config.yaml"
_OF_GOING_ON = ("output", "resume", "steps", "trainer")
_ABSENT = object()


def resumed(command: str, config: DictConfig, folder: Path) -> DictConfig:
    """The config saved in ``folder``, with the options that this command line or its experiment sets.

    Without a saved one it is ``config``, and the command decides whether there is anything to go on with.
    """
    if not (folder / SAVED).exists():
        return config
    saved = OmegaConf.load(folder / SAVED)
    if not isinstance(saved, DictConfig) or not any(key in saved for key in config if key != "output"):
        raise ValueError(f"{folder / SAVED} is not the config of a run; set output to a run's folder")
    if foreign := [str(key) for key in saved if key not in config]:
        raise ValueError(
            f"{folder} holds no run of `torchbeam {command}`: its config has {', '.join(foreign)}"
        )
    now = _plain(config)
    merged = OmegaConf.create(_completed(_plain(saved), now))
    named = {"output": None, "resume": None} | dict.fromkeys(_named(command))
    if any(key.partition(".")[0] not in _OF_GOING_ON for key in named):
        named["trainer.callbacks"] = None  # A command that repeats the run's options lists its own.
    for key in named:
        *parents, name = key.split(".")
        value = OmegaConf.select(OmegaConf.create(now), key, default=_ABSENT)
        if value is not _ABSENT:
            OmegaConf.update(merged, key, value, merge=False, force_add=True)
        elif isinstance(parent := OmegaConf.select(merged, ".".join(parents)), DictConfig):
            parent.pop(name, None)
    OmegaConf.set_struct(merged, True)
    return merged


def remembered_flags(arguments: list[str]) -> list[str]:
    """The ``--config-dir`` of the run that ``arguments`` resume, unless they name one themselves."""
    outputs = [word for word in arguments if word.startswith("output=")]
    if not outputs or "resume=true" not in map(str.lower, arguments):
        return []
    saved = Path(str(_value(outputs[-1])), SAVED)
    if any(word.startswith(("--config-dir", "-cd")) for word in arguments) or not saved.is_file():
        return []
    header = saved.read_text(encoding="utf-8").partition("\n")[0]
    return (
        ["--config-dir", json.loads(header.removeprefix(CONFIG_DIR))] if header.startswith(CONFIG_DIR) else []
    )


def resume_command(command: str, folder: Path) -> str:
    """The command line that goes on with the run in ``folder``. A sweep repeats all of its own."""
    job = current_job()
    path = short(job.root if job else folder)
    output = path if re.fullmatch(r"[a-zA-Z./][\w./-]*", path, re.ASCII) else _quoted(path)
    overrides, flags = split_arguments(sys.argv[1:])
    kept = [word for word in overrides if job and not word.startswith(("output=", "resume="))]
    return shell_command("torchbeam", command, *kept, f"output={output}", "resume=true", *flags)


def _named(command: str) -> list[str]:
    """The options that the command line sets. An experiment sets those that differ from the defaults."""
    keys = []
    for override in OverridesParser.create().parse_overrides(list(HydraConfig.get().overrides.task)):
        if override.key_or_group != "experiment":
            keys.append(override.key_or_group)
            continue
        plain, changed = (
            _plain(hydra.compose(command, overrides), resolve=False)
            for overrides in ([], [str(override.input_line)])
        )
        keys += [key for key in changed if changed[key] != plain.get(key)]
    return keys


def _completed(saved: dict[str, Any], now: dict[str, Any]) -> dict[str, Any]:
    """``saved`` with the options that a later release added. What builds an object stays as it was saved."""
    if "_target_" in saved:
        return saved
    nested = {
        key: _completed(value, now[key])
        for key, value in saved.items()
        if isinstance(value, dict) and isinstance(now.get(key), dict)
    }
    return saved | {key: value for key, value in now.items() if key not in saved} | nested


def _plain(config: DictConfig, resolve: bool = True) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=resolve))


def _value(override: str) -> Any:
    return OverridesParser.create().parse_override(override).value()


def _quoted(text: str) -> str:
    return QuotedString(text, Quote.double).with_quotes()
