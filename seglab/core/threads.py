"""Spreads GIL-free work over the cores."""

import os
import sys
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import suppress
from functools import partial
from typing import Any

CORES = os.process_cpu_count() or 1
POOL_NAME = "seglab-pool"
# The main thread has helpers of its own, so that drawing never queues behind a solve.
_main_pool, _background_pool = (ThreadPoolExecutor(max(CORES - 1, 1), POOL_NAME) for _ in range(2))


def yield_to_the_main_thread() -> None:
    """Lower this thread's priority, and that of any it starts. Only Linux has one for each thread."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(10)


def together[Value](tasks: Sequence[Callable[[], Value]]) -> list[Value]:
    """Run the tasks at once and return their results in order.

    The caller works through them too and never waits for a helper to start, so calls may
    nest, and a busy pool only costs speed.
    """
    results: list[Any] = [None] * len(tasks)
    pending = iter(range(len(tasks)))

    def work() -> None:
        for number in pending:
            results[number] = tasks[number]()

    pool = _main_pool if threading.current_thread() is threading.main_thread() else _background_pool
    helpers = [pool.submit(work) for _ in range(min(CORES, len(tasks)) - 1)]
    try:
        work()
    finally:
        started = [helper for helper in helpers if not helper.cancel()]
        wait(started)
    for helper in started:
        helper.result()
    return results


def in_chunks[Value](function: Callable[..., Value], count: int, *arguments: Any, grain: int = 20_000) -> list[Value]:
    """Call `function(start, stop, *arguments)` over `range(count)`, in chunks of at least `grain`.

    The chunks do not depend on the machine, so neither does a result.
    """
    chunks = min(max(count // grain, 1), 16)
    if chunks == 1:
        return [function(0, count, *arguments)]
    chunks -= chunks % 2
    ends = [count * part // chunks for part in range(chunks + 1)]
    return together([partial(function, ends[part], ends[part + 1], *arguments) for part in range(chunks)])
