"""`make bench`: every speed target beside its measurement. Name groups to run only those. Linux only."""

import os
import sys
from collections.abc import Iterator
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.table import Row, print_rows

CORES = {"gpyconform_peer": 1, "core": 1, "commands": 2, "nodes": 2}


def _rows(groups: list[str]) -> Iterator[Row]:
    allowed = sorted(os.sched_getaffinity(0))
    for group in groups:
        module = import_module(f"benchmarks.{group}")
        os.sched_setaffinity(0, allowed[: CORES[group]])
        with threadpool_limits(1):
            yield from module.rows()


if __name__ == "__main__":
    if not set(sys.argv[1:]) <= set(CORES):
        sys.exit(f"usage: python -m benchmarks [{' | '.join(CORES)}]...")
    sys.exit(print_rows(_rows(sys.argv[1:] or list(CORES))))
