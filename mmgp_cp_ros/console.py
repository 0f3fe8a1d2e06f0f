"""Progress and warnings. Both go to standard error, which leaves standard output to results."""

import sys
from collections.abc import Iterable, Iterator

from mmgp_cp_ros.progress import Item


def progress(items: Iterable[Item], label: str, total: int) -> Iterator[Item]:
    """Yield `items` under a progress bar, which appears only once the work has taken a second."""
    from tqdm import tqdm

    interval = 0.1 if sys.stderr.isatty() else 10.0
    yield from tqdm(items, desc=label, total=total, delay=1.0, mininterval=interval, file=sys.stderr)


def warn(message: str) -> None:
    print(f"warning: {message}", file=sys.stderr)


def complain(command: str, problem: object) -> None:
    print(f"mmgp-cp {command}: {problem}", file=sys.stderr)
