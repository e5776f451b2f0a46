"""Options of ``torchbeam train`` that the user left alone give way to the data, or to ``init``."""

import inspect
from typing import Any, cast

from hydra.core.hydra_config import HydraConfig
from hydra.utils import get_object
from omegaconf import OmegaConf
from torch import nn

from ..config import names, read
from ..terminal import say
from .models import build_model, describe, misfit, stored_model


def drop_foreign_options(options: dict[str, Any]) -> dict[str, Any]:
    """Remove what an experiment sets for a model, source, loss or optimiser that the user has replaced."""
    typed = _typed()
    for group in ("model", "source", "loss", "optimizer"):
        if group not in typed or "experiment" not in typed or not (own := _file(group)):
            continue
        taken = inspect.signature(get_object(options[group]["_target_"])).parameters
        for key in options[group].keys() - own.keys() - taken.keys():
            if f"{group}.{key}" not in typed:
                del options[group][key]
                say(f"The experiment's {group}.{key} is left out: {group}={typed[group]} has no such option.")
    return options


def initialised(
    model: nn.Module, config: dict[str, Any], init: str, seed: int
) -> tuple[nn.Module, dict[str, Any]]:
    """The model with the parameters of ``init``, and its config.

    If no model was chosen, or the chosen class does not fit as it is configured, the stored model gives the
    class and every argument that the command line or the experiment does not set.
    """
    stored, typed, own = stored_model(init, model), _typed(), _file("model")
    changed = {key: v for key, v in config.items() if f"model.{key}" in typed or own.get(key, ...) != v}
    chosen = "model" in typed or "_target_" in changed or _choice("model") != "unfolded"
    reason = misfit(model, stored)
    if not chosen or (reason and type(stored) is type(model)):
        theirs = describe(stored)
        if isinstance(theirs.get("modulus"), str) and "model.modulus" not in typed:
            changed.pop(
                "modulus", None
            )  # It suits any level already, and the parameters were trained with it.
        config = theirs | {key: v for key, v in changed.items() if key in theirs or f"model.{key}" in typed}
        model = build_model(config, seed)
        reason = misfit(model, stored)
    if reason:
        raise ValueError(
            f"init={init} does not fit the model: {reason}. Leave that option out to take its shape"
        )
    return model, config


def loss_is_open(options: dict[str, Any]) -> bool:
    """Whether the loss is the default one and nobody named it, so that the data's truth may decide."""
    named = any(key.partition(".")[0] == "loss" for key in _typed())
    return not named and options["loss"] == OmegaConf.to_container(read("loss", "sinr"))


def _typed() -> dict[str, str]:
    """The command line's overrides."""
    words = HydraConfig.get().overrides.task if HydraConfig.initialized() else []
    return {key.lstrip("+~"): value for key, _, value in (word.partition("=") for word in words)}


def _choice(group: str) -> str | None:
    return HydraConfig.get().runtime.choices.get(group) if HydraConfig.initialized() else None


def _file(group: str) -> dict[str, Any]:
    """The chosen file of a group, before an experiment or the command line changed it."""
    name = _choice(group)
    return cast(dict[str, Any], OmegaConf.to_container(read(group, name))) if name in names(group) else {}
