"""Building the model to train, and refusing early one that could not be trained or stored."""

from pathlib import Path
from typing import Any

import torch
from torch import nn

import torchbeam as tb
from torchbeam import storage

from ..config import build


def build_model(config: dict[str, Any], init: str | None, seed: int) -> nn.Module:
    """The model of ``config``, with the parameters of the file or pretrained model ``init`` if given."""
    torch.manual_seed(seed)
    model = build(config)
    if not isinstance(model, nn.Module):
        raise TypeError(f"model must build a torch.nn.Module, found {type(model).__name__}")
    name, arguments = type(model).__name__, constructor_arguments(config)
    if not any(parameter.requires_grad for parameter in model.parameters()):
        raise ValueError(f"{name} has nothing to learn; for CCMAVF, set model.learnable")
    if config["_target_"].rpartition(".")[2] != name or "'_target_'" in repr(arguments):
        raise ValueError(
            "a model file can rebuild only a class with plain arguments: name the class in model._target_ "
            "and build any parts in its constructor; init=FILE starts from a stored model"
        )
    storage.unpack(storage.pack(model, arguments), type(model))
    if init is not None:
        _initialise(model, str(init))
    return model


def constructor_arguments(config: dict[str, Any]) -> dict[str, Any]:
    """A model's config without Hydra's own keys."""
    return {key: value for key, value in config.items() if key not in ("_target_", "_convert_")}


def _initialise(model: nn.Module, init: str) -> None:
    is_file = Path(init).suffix or Path(init).exists()
    stored = tb.load(init, trust=type(model)) if is_file else tb.pretrained(init)
    # A model that extends the stored one keeps its own start for the parameters that it adds.
    added = model.state_dict() if type(stored) in type(model).__mro__[1:] else {}
    try:
        model.load_state_dict(added | stored.state_dict())
    except RuntimeError as error:
        raise ValueError(f"init={init} does not fit the model: {' '.join(str(error).split())}") from None
