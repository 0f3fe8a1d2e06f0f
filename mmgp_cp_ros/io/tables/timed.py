"""Tables of numbers with fixed columns, whose rows follow a recording's time."""

import math
from collections.abc import Collection, Mapping
from pathlib import Path

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.tables.numbers import plain_number
from mmgp_cp_ros.io.tables.sheet import read_fixed_columns
from mmgp_cp_ros.io.text_file import quoted


def timed_rows(
    path: str | Path, optional: Collection[str] = (), in_order: bool = False, **units: str
) -> list[dict[str, float]]:
    """By their `time`, in seconds from the recording's start. An `optional` column that is absent is left out."""
    path, units, rows = Path(path).expanduser(), {"time": "s", **units}, list[dict[str, float]]()
    for line, cells in read_fixed_columns(path, optional, **units).rows:
        row = numbers_in(cells, units, where := f"{path}, line {line}")
        if in_order and rows and row["time"] < rows[-1]["time"]:
            raise InputError(f"{where}: the time goes back, from {rows[-1]['time']:g} to {row['time']:g} s")
        if not rows and row["time"] > 1e6:
            raise InputError(f"{where}: the time is {row['time']:g}; count it in seconds from the recording's start")
        rows.append(row)
    return sorted(rows, key=lambda row: row["time"])


def numbers_in(cells: Mapping[str, str], units: Mapping[str, str], where: str) -> dict[str, float]:
    """Of the cells that have a unit."""
    row = {name: plain_number(cells[name]) for name in units if name in cells}
    for name, value in row.items():
        if not (math.isfinite(value) and (name == "time" or abs(value) <= limits.MAX_COORDINATE)):
            raise InputError(f"{where}: {name} is {quoted(cells[name])}, which is not a number of {units[name]}")
    return row
