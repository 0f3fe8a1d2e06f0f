"""`make bench`: every speed target beside its measurement. Exits with 1 if one is missed. Linux only."""

import argparse
import os
import sys
from collections.abc import Iterator
from importlib import import_module

from threadpoolctl import threadpool_limits

from benchmarks.table import NotMeasured, Row, print_rows

# Each group is a module with `rows(small)`; the number is of the cores that it may use.
QUICK = {"tracking": 1, "core": 1, "commands": 2}
SLOW = {"srp_peer": 1, "array_peers": 1, "nodes": 2, "scaling": 1, "wide_nodes": 2, "device_nodes": 2, "large_fit": 2}
CORES = {**QUICK, **SLOW, "gpyconform_peer": 1}
SETS = {"quick": QUICK, "slow": SLOW}


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "groups",
        nargs="*",
        metavar="GROUP",
        help=f"quick ({', '.join(QUICK)}), slow ({', '.join(SLOW)}), any of those, or gpyconform_peer, which alone "
        "needs torch; by default all",
    )
    parser.add_argument("--small", action="store_true", help="only check that they run, on inputs too small to judge")
    args = parser.parse_args()
    groups = list(dict.fromkeys(group for name in args.groups or CORES for group in SETS.get(name, [name])))
    if unknown := [group for group in groups if group not in CORES]:
        parser.error(f"no group is called {unknown[0]}; choose from {', '.join([*SETS, *CORES])}")
    return print_rows(_rows(groups, args.small), judged=not args.small)


def _rows(groups: list[str], small: bool) -> Iterator[Row]:
    allowed = sorted(os.sched_getaffinity(0))
    for group in groups:
        module = import_module(f"benchmarks.{group}")
        os.sched_setaffinity(0, allowed[: CORES[group]])
        try:
            with threadpool_limits(1):
                yield from module.rows(small)
        except NotMeasured as reason:
            yield Row(f"The rest of {group}", "", f"not measured: {reason}", False)


if __name__ == "__main__":
    sys.exit(main())
