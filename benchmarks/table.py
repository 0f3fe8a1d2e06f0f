"""The speed table."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Row:
    what: str
    target: str
    measured: str
    met: bool


def print_rows(rows: Iterable[Row]) -> int:
    """Print them as Markdown as they come, and return an exit status: 1 if a target was missed."""
    print("| What | Target | Measured | |\n|---|---|---|---|", flush=True)
    status = 0
    for row in rows:
        print(f"| {row.what} | {row.target} | {row.measured} | {'met' if row.met else 'MISSED'} |", flush=True)
        status |= not row.met
    return status
