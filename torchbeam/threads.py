"""Spreading independent CPU work over as many threads as ``torch.set_num_threads`` allows."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise

import torch

_PIECES = 8  # For each thread, so that one that starts late or shares its core holds up nobody.


def in_parallel(work: Callable[[int, int], object], count: int) -> None:
    """Call ``work(start, stop)`` on ranges that cover ``count`` items. It gains if it releases the GIL."""
    threads = min(torch.get_num_threads(), count)
    if threads < 2:
        work(0, count)
        return
    pieces = min(count, _PIECES * threads)
    waiting = iter(list(pairwise(count * i // pieces for i in range(pieces + 1))))

    def take() -> None:
        for bounds in waiting:
            work(*bounds)

    helpers = [_pool(threads - 1).submit(take) for _ in range(threads - 1)]
    try:
        take()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()


@cache
def _pool(threads: int) -> ThreadPoolExecutor:
    """Kept between calls, as a new thread can wait for milliseconds on its parent's core."""
    return ThreadPoolExecutor(threads, "torchbeam")


if hasattr(os, "register_at_fork"):  # A forked process inherits a pool without its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
