"""The speed table."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    target: str
    measured: str
    met: bool


class NotMeasured(Exception):
    """A group cannot go on. The table says why, and the other groups still run."""


def print_rows(rows: Iterable[Row], judged: bool = True) -> int:
    """Print them as Markdown as they come, and return an exit status: 1 if a target was missed."""
    print("| What | Target | Measured | |\n|---|---|---|---|", flush=True)
    status = 0
    for row in rows:
        verdict = "not judged" if not judged else "met" if row.met else "MISSED"
        print(f"| {row.what} | {row.target} | {row.measured} | {verdict} |", flush=True)
        status |= judged and not row.met
    return status
