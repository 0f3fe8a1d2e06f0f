"""Run numerical work on every core."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, nullcontext
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

MAX_THREADS = 4  # numpy releases the interpreter lock for only part of this work, so more gain nothing


def blas_threads(limit: int | None) -> AbstractContextManager[object]:
    """On small matrices, BLAS threads wait for each other longer than they compute. None sets no limit."""
    try:
        from threadpoolctl import threadpool_limits
    except ImportError:  # rosdep cannot install it, and it only saves time
        return nullcontext()
    limiter: AbstractContextManager[object] = threadpool_limits(limit)
    return limiter


def parallel_map(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """Like `map`. Only a few items are under way at once, so an error or Ctrl-C stops it promptly."""
    threads = min(os.cpu_count() or 1, MAX_THREADS)
    pending: deque[Future[Result]] = deque()
    with blas_threads(1), ThreadPoolExecutor(threads) as pool:
        for item in items:
            pending.append(pool.submit(function, item))
            if len(pending) > threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
