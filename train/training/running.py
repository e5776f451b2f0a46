"""Running any model on a batch, whether it gives weights or a filter with taps."""

from typing import Any, cast

from torch import Tensor, nn

import torchbeam as tb
from torchbeam.beamformers.wideband.base import delays_for

from .sources import Batch


def is_tapped(model: nn.Module) -> bool:
    """Whether ``model`` gives filters, (..., taps, sensors)."""
    return isinstance(model, tb.WidebandBeamformer)


def has_layers(model: nn.Module) -> bool:
    """Whether the model's ``iterates`` lead to its weights.

    The library's follow a subclass's ``forward`` or ``solve``. Those of a user's parent class would not.
    """
    replaced = False
    for owner in type(model).__mro__:
        if "iterates" in vars(owner):
            return not replaced or owner.__module__.startswith("torchbeam.")
        replaced = replaced or bool({"forward", "solve"} & vars(owner).keys())
    return hasattr(model, "iterates")


def adapted(model: nn.Module, batch: Batch, held_out: int = 0) -> Tensor:
    """The model's weights or filter, from all but the last ``held_out`` snapshots."""
    return model(batch.x[:, : -held_out or None], batch.a, **delays_for(model, batch))


def layers(model: nn.Module, batch: Batch) -> Tensor:
    """Those after each layer, (trials, layers, ...). Without ``iterates`` of its own, it has one."""
    if has_layers(model):
        return cast(Any, model).iterates(batch.x, batch.a, **delays_for(model, batch))
    return adapted(model, batch)[:, None]


def sinr_by_layer(model: nn.Module, trials: tb.Trials) -> Tensor:
    """In dB, (trials, layers)."""
    return tb.output_sinr(layers(model, trials), trials, tapped=is_tapped(model))


def held_out_output(model: nn.Module, batch: Batch, count: int) -> Tensor:
    """The output for the last ``count`` snapshots, which the model does not adapt on."""
    apply = tb.apply_taps if is_tapped(model) else tb.apply_weights
    return apply(adapted(model, batch, count), batch.x[:, -count:])
