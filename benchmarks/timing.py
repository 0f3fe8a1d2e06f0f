"""Time pieces of work beside each other."""

import statistics
import time
from collections.abc import Callable


def race(*contenders: Callable[[], object], rounds: int = 9, seconds: float = 0.05) -> list[float]:
    """The median seconds a call of each. They take turns, so that a slow spell of the machine hits them all."""
    calls = [max(int(seconds / _time(contender, 1)), 1) for contender in contenders]
    times = [[_time(each, count) for each, count in zip(contenders, calls, strict=True)] for _ in range(rounds)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def _time(work: Callable[[], object], calls: int) -> float:
    start = time.perf_counter()
    for _ in range(calls):
        work()
    return (time.perf_counter() - start) / calls
