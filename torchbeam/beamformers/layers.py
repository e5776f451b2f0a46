"""Models with layers: how many they have, their first few alone, and the weights after each."""

import copy
import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

import torch
from torch import Tensor, nn

from ..core.checks import check_integer
from .base import Beamformer
from .overrides import bypasses
from .wideband.base import WidebandBeamformer

Method = TypeVar("Method", bound=Callable[..., Tensor])


def layer_count(model: nn.Module) -> int | None:
    """How many layers :func:`first_layers` can keep, or None if the model has none that it knows of."""
    if (name := _layered_part(model)) is not None:
        return layer_count(model.get_submodule(name))
    if _stops_early(model):
        return cast(int, model.iterations)
    counts = [getattr(model, name, None) for name in ("iterations", "layers")]
    known = [count for count in counts if isinstance(count, int)]
    if not known or not hasattr(model, "iterates") or isinstance(model, WidebandBeamformer):
        return None
    return known[0] + getattr(model, "_extra_layers", 0)


def first_layers(model: nn.Module, count: int) -> nn.Module:
    """``model`` stopped after ``count`` layers. It shares the parameters of ``model``, which is not changed.

    Raises:
        ValueError: If the model has fewer layers, or none.
    """
    total, kind = layer_count(model), type(model).__name__
    if total is None:
        raise ValueError(
            f"{kind} has no layers to stop after; a module of your own needs a method iterates(x, a) and "
            "their number in an attribute iterations"
        )
    if check_integer("the number of layers", count) > total:
        raise ValueError(f"this {kind} was built with {total} layers, and cannot run {count}")
    if count == total:
        return model
    name = _layered_part(model)
    if name is None and not _stops_early(model):
        return _Stopped(model, count).train(model.training)
    cut: Any = copy.copy(model)
    cut.iterations = count
    if name is not None:
        cut._modules = cut._modules | {name: first_layers(model.get_submodule(name), count)}
    return cut


def layerwise(iterates: Method) -> Method:
    """Make a model's ``iterates`` follow a subclass's ``solve`` or ``forward``, and any hooks.

    Such a model is called once for each number of layers. If it cannot stop early, only the last weights are
    those of the call.
    """

    @functools.wraps(iterates)
    def call(self: nn.Module, *inputs: Any, **named: Any) -> Tensor:
        if not bypasses(self, "iterates", ("forward", "hooks", "solve")):
            return iterates(self, *inputs, **named)
        dimension = -3 if isinstance(self, WidebandBeamformer) else -2
        if _stops_early(self) or _layered_part(self):
            counts = range(1, cast(int, layer_count(self)))
            earlier = [first_layers(self, count)(*inputs, **named) for count in counts]
        else:
            earlier = list(iterates(self, *inputs, **named).unbind(dimension))[:-1]
        return torch.stack([*earlier, self(*inputs, **named)], dimension)

    return cast(Method, call)


def _stops_early(model: nn.Module) -> bool:
    """Whether lowering its attribute ``iterations`` leaves the first layers as they are."""
    return getattr(model, "_stops_early", False)


def _layered_part(model: nn.Module) -> str | None:
    """The name of the narrowband model with layers that a wideband one runs."""
    children = list(model.named_children()) if isinstance(model, WidebandBeamformer) else []
    return children[0][0] if len(children) == 1 and layer_count(children[0][1]) else None


class _Stopped(Beamformer):
    """One of a model's ``iterates``. The later layers still run."""

    def __init__(self, model: Any, iterations: int) -> None:
        super().__init__()
        self.model, self.iterations = model, iterations

    def solve(self, x: Tensor, a: Tensor) -> Tensor:
        return self.model.iterates(x, a)[..., self.iterations - 1, :]

    def _unit(self, x: Tensor, a: Tensor) -> float:
        return 1.0
