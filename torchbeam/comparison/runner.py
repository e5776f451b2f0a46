"""The Monte Carlo loop: share out the trials that are missing, score them, and keep each batch."""

from collections.abc import Callable, Sequence

import numpy as np

from ..train.evaluation.settings import Evaluation
from ..train.terminal import progress_bar, say
from .memory import batch_size
from .points import Plan
from .scoring import Scorer
from .shards import Shard
from .state import Piece, State, Task


def schedule(options: Evaluation, plan: Plan, scorer: Scorer, state: State, shard: Shard) -> list[Task]:
    """The batches that ``state`` lacks, the same in every process. Refuses a run that would not fit."""
    leads = shard.rank == 0
    size = batch_size(options, plan.jobs, len(plan.points), scorer.device)
    identities, sizes, gaps = zip(
        *shard.gather((state.identity, size, state.missing(options.trials) if leads else ())), strict=True
    )
    if any(identity != state.identity for identity in identities):
        raise ValueError(
            "the processes differ in their configs, model files or kind of device; make them the same"
        )
    fresh, partial = gaps[0]
    batches = split([gap.batch for gap in fresh], min(sizes), shard.count)
    return [*partial, *(Task(batch, fresh[0].columns) for batch in batches)]


def run_trials(
    batches: list[Task], trials: int, plan: Plan, scorer: Scorer, state: State, shard: Shard
) -> None:
    """Score ``batches``, which bring ``state`` up to ``trials`` trials."""
    leads, done = (
        shard.rank == 0,
        trials - sum(len(t.batch) for t in batches if len(t.columns) == len(plan.points)),
    )
    if leads and done:
        say(f"Resuming: {done:,} of {trials:,} trials are done.")
    if not batches:
        return
    with (
        progress_bar("Trials", trials, done, visible=leads) as bar,
        scorer.prepared(plan.jobs, trials),
    ):
        for start in range(0, len(batches), shard.count):
            together = batches[start : start + shard.count]
            share = sum(len(task.batch) for task in together) / len(plan.jobs)
            mine = together[shard.rank : shard.rank + 1]
            pieces = [_measure(plan, scorer, batch, bar, share) for batch in mine]
            for finished in shard.gather(pieces):
                for piece in finished if leads else ():
                    state.save(piece)


def split(gaps: Sequence[range], size: int, processes: int = 1) -> list[range]:
    """Batches of at most ``size`` that cover ``gaps``; smaller if that is needed to give each process one."""
    size = max(1, min(size, -(-sum(map(len, gaps)) // processes)))
    return [gap[start : start + size] for gap in gaps for start in range(0, len(gap), size)]


def _measure(plan: Plan, scorer: Scorer, task: Task, advance: Callable[[float], None], share: float) -> Piece:
    scores, everything = {}, list(plan.points.items())
    plan, batch = Plan(dict(everything[column] for column in task.columns)), task.batch
    for job, score in scorer.scores(plan.jobs, batch):
        scores[job] = score
        advance(share)
    sinr = [scores[job].sinr[:, job.counts.index(point.snapshots)] for point, job in plan.points.items()]
    # The points of a learning curve share one call, and have no time of their own.
    seconds = [scores[job].seconds if len(job.counts) == 1 else 0.0 for job in plan.points.values()]
    return Piece(batch, np.stack(sinr, 1), np.array(seconds))
