"""The time and the memory that a call takes, on the torch path or the fused one."""

import math
import time
import tracemalloc
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import torch
from torch.utils._python_dispatch import TorchDispatchMode
from torch.utils._pytree import tree_leaves

import torchbeam as tb
from torchbeam.kernels import dispatch

Call = Callable[[], Any]

_TURNS = 4


def paths(device: torch.device) -> list[str]:
    """The paths that can run on ``device``, the one that large calls take by default first."""
    return ["fused", "torch"] if device.type == "cpu" and dispatch.available() else ["torch"]


def on_path(path: str, call: Call) -> Call:
    """``call`` on the path "fused" or "torch", or on "default" as the library chooses."""

    def run() -> Any:
        with tb.fast_path(path == "fused"):
            return call()

    return call if path == "default" else run


def milliseconds(seconds: float) -> str:
    return f"{1000 * seconds:,.{1 if seconds < 0.1 else 0}f}"


@dataclass(frozen=True)
class Stopwatch:
    """After one call that may compile, repeats each call for ``seconds`` and takes its best time.

    Calls that are compared take turns, so that a slow spell of the machine cannot fall on only one.
    """

    device: torch.device
    seconds: float
    clock: Callable[[], float] = time.perf_counter

    def __call__(self, *calls: Call) -> list[tuple[float, Any]]:
        """The time and the result of each."""
        results = [call() for call in calls]
        turns = [[self._best(call) for call in calls] for _ in range(_TURNS if self.seconds else 1)]
        return list(zip(map(min, zip(*turns, strict=True)), results, strict=True))

    def once(self, call: Call) -> float:
        """The time of a single call."""
        start = self._now()
        call()
        return self._now() - start

    def _best(self, call: Call) -> float:
        best, spent = math.inf, 0.0
        while best == math.inf or spent < self.seconds / _TURNS:
            elapsed = self.once(call)
            best, spent = min(best, elapsed), spent + elapsed
        return best

    def _now(self) -> float:
        if self.device.type == "cuda":
            torch.cuda.synchronize(self.device)
        return self.clock()


def peak_bytes(call: Call) -> int:
    """The most that a call holds beyond its input: tensors on any device, and NumPy or Numba arrays."""
    with _Tensors() as tensors:
        call()
    tracemalloc.start()
    try:
        call()
        return tensors.peak + tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


class _Tensors(TorchDispatchMode):
    """Counts each new storage until it is freed."""

    held = peak = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        result = func(*args, **(kwargs or {}))
        for storage in _storages(result) - _storages((args, kwargs)):
            self._count(storage.nbytes())
            weakref.finalize(storage, self._count, -storage.nbytes())
        return result

    def _count(self, change: int) -> None:
        self.held += change
        self.peak = max(self.peak, self.held)


def _storages(tree: Any) -> set[torch.UntypedStorage]:
    return {leaf.untyped_storage() for leaf in tree_leaves(tree) if isinstance(leaf, torch.Tensor)}
