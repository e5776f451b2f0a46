"""The operations that an evaluation would launch on a GPU, counted without one.

Their number depends on how many calls there are, and not on the trials in a call. So the batches are planned
for the GPU, the scenes are drawn in full, and the methods run on two trials, grouped into the same calls.
The GPU is taken to have Triton.
"""

import argparse
from collections import Counter as Multiset
from dataclasses import replace
from unittest.mock import patch

import torch
from hydra import compose, initialize_config_module

from torchbeam.comparison.compare import plan_comparison
from torchbeam.comparison.plan.points import Plan
from torchbeam.comparison.plan.sampling import Sampling
from torchbeam.comparison.run.measuring import Measurer
from torchbeam.comparison.run.memory import Room, find_room
from torchbeam.comparison.run.pieces import Task, split
from torchbeam.comparison.run.preparation import prepared
from torchbeam.train.evaluation.settings import comparison_arguments
from torchbeam.train.options import SAMPLING

from .counting import Counter, with_triton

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
    with with_triton(), Counter() as warming, prepared(plan.jobs, sampling):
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
    with torch.no_grad(), with_triton(), Counter() as counter:
        measurer.measure(Task(range(_SAMPLE), tuple(range(len(plan.points)))))
    # A CPU draws in more pieces than a GPU, so this errs on the high side.
    return counter.operations - drawing(_SAMPLE) + drawing(size)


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
