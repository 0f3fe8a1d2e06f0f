"""Progress and warnings. Both go to standard error, which leaves standard output to results."""

import sys
import time
from collections.abc import Iterable, Iterator

from mmgp_cp_ros.progress import Item

_QUIET_TIME = 1.0  # s


def progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield `items` under a progress bar, which appears only once the work has taken a second."""
    from tqdm import tqdm

    # Ubuntu 22.04's tqdm has no `delay`.
    remaining, due = iter(items), time.monotonic() + _QUIET_TIME
    for done, item in enumerate(remaining, start=1):
        yield item
        if time.monotonic() >= due:
            interval = 0.1 if sys.stderr.isatty() else 10.0
            yield from tqdm(remaining, desc=label, total=total, initial=done, mininterval=interval, file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def complain(command: str, problem: object) -> None:
    print(f"mmgp-cp {command}: {problem}", file=sys.stderr)
