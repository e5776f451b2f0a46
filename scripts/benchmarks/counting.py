"""What a GPU would see of a call, counted without one: operations to launch, and waits for the device.

Under a dispatch mode the library takes none of its CPU shortcuts, so the count is that of the device's path.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

import torchbeam as tb
from torchbeam.beamformers import online
from torchbeam.kernels import dispatch
from torchbeam.kernels.triton import launch

_FREE = {"_unsafe_view", "lift_fresh", "promote_types"}
# The host must learn a value, or a shape that depends on values.
_READS = {"_local_scalar_dense", "equal", "nonzero", "masked_select", "_unique2", "_linalg_check_errors"}
_SOLVERS = {"_linalg_eigh", "_linalg_svd", "linalg_eig"}  # torch waits for these by itself, to check them.


class Counter(TorchDispatchMode):
    """Counts ``operations`` other than views, ``reads`` of values, and ``solvers`` that wait."""

    operations = reads = solvers = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name, kwargs = func.overloadpacket.__name__, kwargs or {}
        masked = name in ("index", "index_put", "index_put_") and any(
            index is not None and index.dtype == torch.bool for index in args[1]
        )
        # A copy to another device waits too, unless it is told not to.
        moved = name == "_to_copy" and kwargs.get("device", args[0].device) != args[0].device
        self.operations += not (func.is_view or name in _FREE)
        self.reads += name in _READS or masked or (moved and not kwargs.get("non_blocking"))
        self.solvers += name in _SOLVERS
        return func(*args, **kwargs)


@contextmanager
def with_triton() -> Iterator[None]:
    """The CPU takes the path of a GPU whose Triton kernels have passed their check.

    All the operations around a kernel run. The launch is stood in for by one operation, which leaves the
    weights at delay-and-sum's.
    """
    with (
        patch.multiple(dispatch, _GPU="cpu", _installed="triton".__eq__, _switched_on=lambda: True),
        patch.object(online, "verified", return_value=True),
        patch.object(launch, "recursion", lambda name, inputs, outputs, *_: outputs[0].zero_()),
    ):
        yield


def count(call: Callable[[], object]) -> Counter:
    """The counts of ``call`` without the CPU's kernels, after a first call that may fill caches."""
    with torch.no_grad(), tb.fast_path(False):
        call()
        with Counter() as counter:
            call()
    return counter


def per_snapshot(model: torch.nn.Module, trials: tb.Trials) -> float:
    """The operations that each further snapshot adds to a call."""
    snapshots = trials.x.shape[-2]
    whole, first = count(lambda: model(trials.x, trials.a)), count(lambda: model(trials.x[:, :1], trials.a))
    return (whole.operations - first.operations) / (snapshots - 1)
