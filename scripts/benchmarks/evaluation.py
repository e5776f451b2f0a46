"""The operations that an evaluation would launch on a GPU, counted without one.

Their number depends on how many calls there are, and not on the trials in a call. So the batches are planned
for the GPU, the scenes are drawn in full, and the methods run on two trials, grouped into the same calls.
A recursion does the same at every snapshot, so it runs over a few and the rest are added.
"""

import argparse
from collections import Counter as Multiset
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from unittest.mock import patch

import torch
from hydra import compose, initialize_config_module
from torch import Tensor, nn

import torchbeam as tb
from torchbeam.comparison.compare import plan_comparison
from torchbeam.comparison.plan.points import Plan
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.run import scoring
from torchbeam.comparison.run.measuring import Measurer
from torchbeam.comparison.run.memory import Room, find_room
from torchbeam.comparison.run.pieces import Task, split
from torchbeam.comparison.run.preparation import is_recursive, prepared
from torchbeam.train.evaluation.settings import comparison_arguments
from torchbeam.train.options import SAMPLING

from .counting import Counter

_SAMPLE = 2


def count_evaluation(overrides: list[str], free_gb: float) -> tuple[int, Room]:
    """The operations of ``torchbeam evaluate`` with ``overrides``, and its room on such a GPU."""
    with initialize_config_module("torchbeam.conf", version_base="1.3"):
        arguments = comparison_arguments(compose("evaluate", [*overrides, "device=cpu", "output=unused"]))
    sampling = Sampling.checked(*map(arguments.pop, SAMPLING))
    plan = plan_comparison(sampling=sampling, **arguments)
    with patch.object(torch.cuda, "mem_get_info", return_value=(free_gb * 1e9, free_gb * 1e9)):
        room = find_room(plan.jobs, replace(sampling, device=torch.device("cuda", 0)), len(plan.points))
    sizes = Multiset(map(len, split([range(sampling.trials)], room.batch)))
    with Counter() as warming, tb.fast_path(False), prepared(plan.jobs, sampling):
        pass
    batches = sum(times * _batch(plan, sampling, size, room.call // size) for size, times in sizes.items())
    return warming.operations + batches, room


def _batch(plan: Plan, sampling: Sampling, size: int, scenes_at_once: int) -> int:
    """The operations of one batch of ``size`` trials."""

    def drawing(trials: int) -> int:
        with Counter() as counter:
            for scene in dict.fromkeys(job.scene for job in plan.jobs):
                sampling.draw(scene, range(trials))
        return counter.operations

    measurer = Measurer(plan, sampling, Room(_SAMPLE, _SAMPLE * scenes_at_once))
    counter = Counter()
    shortened = patch.object(scoring, "_weights", partial(_shortened, scoring._weights, counter))
    with torch.no_grad(), tb.fast_path(False), shortened, counter:
        measurer.measure(Task(range(_SAMPLE), tuple(range(len(plan.points)))))
    # A CPU draws in more pieces than a GPU, so this errs on the high side.
    return counter.operations - drawing(_SAMPLE) + drawing(size)


def _shortened(
    weights: Callable[..., Tensor],
    counter: Counter,
    model: nn.Module,
    counts: tuple[int, ...],
    *inputs: Tensor,
) -> Tensor:
    """``weights``, counted as if a recursion had run to its end."""
    few = tuple(range(2, 2 + len(counts)))
    if not is_recursive(model) or counts[-1] <= few[-1]:
        return weights(model, counts, *inputs)
    start = counter.operations
    weights(model, few, *inputs)
    middle = counter.operations
    w = weights(model, (*few[:-1], few[-1] + 1), *inputs)
    each = counter.operations - middle - (middle - start)
    counter.operations = middle + each * (counts[-1] - few[-1])
    return w


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("overrides", nargs="*", default=["experiment=paper", "trials=1000"])
    parser.add_argument("--free-gb", type=float, default=16, help="the GPU's free memory")
    options = parser.parse_args()
    operations, room = count_evaluation(options.overrides, options.free_gb)
    print(f"torchbeam evaluate {' '.join(options.overrides)}, with {options.free_gb:g} GB free:")
    print(f"{operations:,} operations; up to {room.batch:,} trials in a batch and {room.call:,} in a call")


if __name__ == "__main__":
    main()
