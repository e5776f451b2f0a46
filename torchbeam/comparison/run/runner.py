"""The Monte Carlo loop: share out the trials that are missing, score them, and keep each batch."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import cast

from ..plan.points import HELD_OUT, Plan
from ..plan.sampling import Sampling
from .identity import identify
from .measuring import Measurer
from .memory import find_room
from .pieces import Tally, Task, split
from .preparation import prepared
from .shards import Shard
from .state import RunState

Progress = Callable[[float], None]


def run_trials(plan: Plan, sampling: Sampling, cache: Path | None, shard: Shard, progress: Progress) -> Tally:
    """Score every point in every trial, or in those that ``cache`` lacks.

    The first process alone uses ``cache`` and calls ``progress``, with the number of trials that are done.
    """
    points, leads = len(plan.points), shard.rank == 0
    room = find_room(plan.jobs, sampling, points * (1 + len(plan.metrics)), HELD_OUT * bool(plan.metrics))
    identity = identify(plan, sampling.seed, sampling.device) if cache or shard.count > 1 else None
    state = RunState(cache, identity) if cache and identity and leads else None
    every = state.columns if state else tuple(range(points))
    missing = state.missing(sampling.trials) if state else [Task(range(sampling.trials), every)]
    identities, rooms, ((every, missing), *_) = zip(
        *shard.gather((identity, room, (every, missing))), strict=True
    )
    if any(other != identity for other in identities):
        raise ValueError(
            "the processes differ in their methods, scenes or model of device; make them the same"
        )

    # A stored batch that only lacks rows stays one task, because it is one file.
    fresh = [task for task in missing if task.columns == every]
    tasks = [task for task in missing if task.columns != every]
    batches = split([task.batch for task in fresh], min(rooms).batch, shard.count)
    tasks += [Task(batch, every) for batch in batches]
    done = float(sampling.trials - sum(map(len, batches)))

    def advance(trials: int, share: float) -> None:
        nonlocal done
        done += share * trials
        if leads:
            progress(min(done, sampling.trials))

    if state:
        state.begin()
    advance(0, 0)
    tally, measurer = Tally(sampling.trials, points, len(plan.metrics)), Measurer(plan, sampling, room)
    with prepared(plan.jobs if tasks else [], sampling):
        for start in range(0, len(tasks), shard.count):
            together = tasks[start : start + shard.count]
            gain = sum(len(task.batch) for task in together if task.columns == every)
            mine = together[shard.rank : shard.rank + 1]
            pieces = [measurer.measure(task, partial(advance, gain)) for task in mine]
            for piece in (piece for finished in shard.gather(pieces) for piece in finished if leads):
                (state.save if state else tally.add)(piece)
    for piece in state.pieces(sampling.trials) if state else ():
        tally.add(piece)
    return cast(Tally, shard.gather(tally if leads else None)[0])
