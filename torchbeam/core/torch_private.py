"""All that the library takes from torch's private modules, so that a new release of torch breaks one file."""

from collections.abc import Callable

import torch
from torch._C._functorch import TransformType, get_interpreter_stack
from torch._utils import _flatten_dense_tensors as flatten_tensors
from torch.autograd import forward_ad
from torch.utils._python_dispatch import TorchDispatchMode, is_in_torch_dispatch_mode
from torch.utils._pytree import GetAttrKey, register_pytree_node
from torch.utils.data._utils.collate import default_collate_fn_map

__all__ = [
    "GetAttrKey",
    "TorchDispatchMode",
    "default_collate_fn_map",
    "flatten_tensors",
    "is_in_torch_dispatch_mode",
    "register_pytree_node",
]


def under_transform() -> bool:
    """Whether this code runs under any transform of ``torch.func``."""
    return torch._C._are_functorch_transforms_active()


def under_derivative_transform() -> bool:
    """Whether one of the active transforms of ``torch.func`` is other than ``vmap``."""
    return any(level.key() != TransformType.Vmap for level in get_interpreter_stack())


def in_forward_mode() -> bool:
    """Whether a level of forward-mode differentiation is open."""
    return forward_ad._current_level >= 0


def mark_constant(function: Callable[..., object]) -> None:
    """What ``torch.compiler.assume_constant_result`` does, without the second that it takes to import."""
    function._dynamo_marked_constant = True  # type: ignore[attr-defined]
