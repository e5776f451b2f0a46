"""Building a module without using up the global random numbers, which other threads may be drawing."""

from collections.abc import Callable, Sequence
from typing import Any

import torch
from torch import Tensor
from torch.overrides import TorchFunctionMode

# The functions that take a generator. Those of torch.nn.init name theirs, and so need no entry.
_RANDOM = frozenset(
    {"rand", "randn", "randint", "randperm", "normal", "bernoulli", "multinomial", "poisson", "random_"}
    | {"uniform_", "normal_", "bernoulli_", "exponential_", "cauchy_", "log_normal_", "geometric_"}
)
_LIKE = {"rand_like": Tensor.uniform_, "randn_like": Tensor.normal_}  # Before torch 2.10 they take none.


class PrivateGenerator(TorchFunctionMode):
    """Within the block, this thread's random numbers on the CPU come from a copy of the global generator.

    Saving and restoring the global one would rewind it for every other thread. The copy is taken again when
    the global one changes, so that code which seeds it still gets that seed's numbers.
    """

    def __init__(self) -> None:
        super().__init__()
        self.generator, self.copied = torch.Generator(), torch.empty(0, dtype=torch.uint8)

    def __torch_function__(
        self, func: Callable[..., Any], types: Any, args: Sequence[Any] = (), kwargs: Any = None
    ) -> Any:
        kwargs, name = dict(kwargs or {}), getattr(func, "__name__", "")
        draws = (name in _RANDOM or name in _LIKE or "generator" in kwargs) and not kwargs.get("generator")
        device = kwargs.get("device") or (
            args[0].device if draws and args and torch.is_tensor(args[0]) else "cpu"
        )
        if not draws or torch.device(device).type != "cpu":
            return func(*args, **kwargs)
        if not torch.equal(state := torch.get_rng_state(), self.copied):
            self.generator, self.copied = torch.Generator().set_state(state), state
        if name in _LIKE:
            blank = torch.empty_like(*args, **kwargs)
            _LIKE[name](blank.detach(), generator=self.generator)
            return blank
        return func(*args, **kwargs | {"generator": self.generator})
