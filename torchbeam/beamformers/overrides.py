"""Which of a model's methods its user has replaced, so that no shortcut goes round them.

A beamformer's result is what calling it gives. Fused kernels, batched learning curves, ``iterates`` and
``update`` reach the same result by other routes, which is right only while the code they skip is ours.
"""

import inspect
from functools import cache
from types import FunctionType

import torch
from torch import nn

from ..core.torch_private import mark_constant

# What lies above the mathematics. With only these replaced, a kernel may still serve the parent's `solve`.
ENTRY_POINTS = frozenset({"forward", "hooks", "solve", "trajectory", "iterates", "update"})

_CALLING = ("forward", "__call__", "_call_impl")  # The last is where torch runs the hooks.


def overridden(model: nn.Module, parts: bool = True) -> frozenset[str]:
    """The library's methods that a subclass or an attribute of ``model`` replaces.

    It also holds ``"hooks"`` if the model has forward hooks, and ``"parts"`` if a module within it is the
    user's, or is changed in one of these ways.
    """
    methods, replaced, _ = _inspect(type(model))
    found = {name for name in methods if name in model.__dict__} | set(replaced)
    if model._forward_hooks or model._forward_pre_hooks:
        found.add("hooks")
    if parts and any(_is_users(type(part)) or overridden(part) for part in model.children()):
        found.add("parts")
    return frozenset(found)


def bypasses(model: nn.Module, shortcut: str, methods: tuple[str, ...]) -> bool:
    """Whether the library's method ``shortcut`` would skip the user's version of one of ``methods``.

    It would not if the user has rewritten the shortcut too, or builds on it, as a ``solve`` that averages
    ``self.iterates(x, a)`` does: that call has passed the user's code already, and gets the parent's.
    """
    found = overridden(model, parts=False)
    if shortcut in found or not found & set(methods):
        return False
    if torch.compiler.is_compiling():  # A trace has no callers to look at.
        return shortcut not in _inspect(type(model))[2]
    skipped, running = found & set(methods), _running(model)
    return bool(skipped - {"forward", "hooks", *running} if running else skipped)


def _running(model: nn.Module) -> set[str]:
    """The stages of a call of ``model`` that this code was reached from."""
    found, frame = set(), inspect.currentframe()
    while frame is not None:
        if frame.f_code.co_name in (*_CALLING, "solve") and frame.f_locals.get("self") is model:
            found.add(frame.f_code.co_name)
        frame = frame.f_back
    return found


def _is_users(kind: type) -> bool:
    return kind.__module__.partition(".")[0] not in ("torchbeam", "torch", "builtins")


def _inspect(kind: type) -> tuple[tuple[str, ...], ...]:
    """:func:`_methods` as a constant to ``torch.compile``, which cannot trace it."""
    return _methods(kind)


mark_constant(_inspect)


@cache
def _methods(kind: type) -> tuple[tuple[str, ...], ...]:
    """The library's methods in a class, those of them that the user's classes replace, and what those use."""
    ours = {"forward"} | {
        name
        for each in kind.__mro__
        if each.__module__.partition(".")[0] == "torchbeam"
        for name, value in vars(each).items()
        if isinstance(value, FunctionType | property) and not name.startswith("__") and name != "extra_repr"
    }
    theirs = [item for each in kind.__mro__ if _is_users(each) for item in vars(each).items()]
    replaced = ours & {"forward" if name == "__call__" else name for name, _ in theirs}
    functions = [inspect.unwrap(value) for _, value in theirs if isinstance(value, FunctionType)]
    return tuple(ours), tuple(replaced), tuple(name for each in functions for name in each.__code__.co_names)
