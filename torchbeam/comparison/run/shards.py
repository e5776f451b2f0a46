"""The processes that ``torchrun`` started, or the only one. They exchange scores, never tensors on a GPU."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from typing import Any, TypeVar

import torch
import torch.distributed as dist

T = TypeVar("T")


@dataclass(frozen=True)
class Shard:
    """This process's place among ``count``. Rank 0 alone reads and writes files, so none need be shared."""

    rank: int = 0
    count: int = 1

    def gather(self, value: T) -> list[T]:
        """Every process's ``value``, in order of rank."""
        if self.count == 1:
            return [value]
        values: list[Any] = [None] * self.count
        dist.all_gather_object(values, value)
        return values


def leads() -> bool:
    """Whether this is the first process, or the only one."""
    return _alone() or os.environ.get("RANK") == "0"


@contextmanager
def join() -> Iterator[Shard]:
    """Meet the other processes, if there are any. A group that the caller has made is used, and kept."""
    if dist.is_available() and dist.is_initialized():
        yield Shard(dist.get_rank(), dist.get_world_size())
        return
    if _alone():
        yield Shard()
        return
    # A process may wait for a slower one's whole batch. If one dies, torchrun ends the others.
    dist.init_process_group("gloo", timeout=timedelta(days=1))
    try:
        yield Shard(dist.get_rank(), dist.get_world_size())
    finally:
        dist.destroy_process_group()


def choose_device(name: str) -> torch.device:
    """``auto``, ``cpu``, ``cuda`` or ``cuda:N``. Under ``torchrun``, the local rank picks the GPU."""
    if not re.fullmatch(r"auto|cpu|cuda(:\d+)?", str(name)):
        hint = "; Apple's MPS is not supported" * str(name).startswith("mps")
        raise ValueError(f"device must be 'auto', 'cpu', 'cuda' or 'cuda:N', found {name!r}{hint}")
    present = torch.cuda.device_count()
    if name == "cpu" or (name == "auto" and not present):
        return torch.device("cpu")
    index = int(name.partition(":")[2] or os.environ.get("LOCAL_RANK", "0"))
    if index >= present:
        raise ValueError(
            f"device={name} needs GPU {index} but torch finds {present}; use device=cpu or fewer processes"
        )
    return torch.device("cuda", index)


def _alone() -> bool:
    return int(os.environ.get("WORLD_SIZE", "1")) == 1
