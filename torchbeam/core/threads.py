"""Spreading CPU work over as many threads as ``torch.set_num_threads`` allows, and over no others."""

import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import pairwise
from typing import Any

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


class _OneBlasThread:
    """Within it, NumPy's BLAS uses one thread. It nests, and several threads may be within it.

    Products of a few channels gain nothing from more, and idle ones spin on the cores that torch's need.
    """

    def __init__(self) -> None:
        self._lock, self._depth = threading.Lock(), 0

    def __enter__(self) -> None:
        with self._lock:
            if not self._depth:
                self._limit = _blas().limit(limits=1)
            self._depth += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._depth -= 1
            if not self._depth:
                self._limit.restore_original_limits()


one_blas_thread = _OneBlasThread()


@cache
def _blas() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


if hasattr(os, "register_at_fork"):  # A forked process inherits a pool without its threads.
    os.register_at_fork(after_in_child=_pool.cache_clear)
