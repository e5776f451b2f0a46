"""Building the model to train, and refusing early one that could not be trained or stored."""

import inspect
from pathlib import Path
from typing import Any

import torch
from torch import nn

import torchbeam as tb
from torchbeam import storage
from torchbeam.core.checks import check_number

from ..config import build

_SCALARS_RATE = 0.03


def build_model(config: dict[str, Any], init: str | None, seed: int) -> nn.Module:
    """The model of ``config``, with the parameters of the file or pretrained model ``init`` if given."""
    torch.manual_seed(seed)
    model = build(config)
    if not isinstance(model, nn.Module):
        raise TypeError(f"model must build a torch.nn.Module, found {type(model).__name__}")
    name = type(model).__name__
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise ValueError(f"{name} has nothing to learn; for CCMAVF, set model.learnable")
    if config["_target_"].rpartition(".")[2] != name:
        raise ValueError(
            "a model file can rebuild only a class: name it in model._target_; "
            "init=FILE starts from a stored model"
        )
    storage.unpack(pack_model(model, config), classes(model))
    if init is not None:
        _initialise(model, str(init))
    return model


def learning_rate(model: nn.Module) -> float:
    """The lowest ``learning_rate`` that ``model`` or a part of it names, or else one that suits scalars."""
    named = [getattr(part, "learning_rate", None) for part in model.modules()]
    rates = [check_number("the model's learning_rate", rate, minimum=0) for rate in named if rate is not None]
    return min(rates, default=_SCALARS_RATE)


def pack_model(model: nn.Module, config: dict[str, Any]) -> dict[str, Any]:
    """A model file's contents. An argument that ``config`` builds is read from the attribute of its name."""
    arguments = {
        key: getattr(model, key, inspect.Parameter.empty) if "'_target_'" in repr(value) else value
        for key, value in config.items()
        if key not in ("_target_", "_convert_")
    }
    return storage.pack(model, arguments)


def classes(model: nn.Module) -> list[type[nn.Module]]:
    """Those of ``model`` and its parts. The user's config built them, so a file may name them."""
    return [type(part) for part in model.modules()]


def _initialise(model: nn.Module, init: str) -> None:
    is_file = Path(init).suffix or Path(init).exists()
    stored = tb.load(init, trust=classes(model)) if is_file else tb.pretrained(init)
    # A model that extends the stored one keeps its own start for the parameters that it adds.
    added = model.state_dict() if type(stored) in type(model).__mro__[1:] else {}
    try:
        model.load_state_dict(added | stored.state_dict())
    except RuntimeError as error:
        raise ValueError(f"init={init} does not fit the model: {' '.join(str(error).split())}") from None
