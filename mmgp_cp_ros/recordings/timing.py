"""device_timing.csv: when each take of several devices was made, so that their clocks can be followed across takes."""

import csv
import io
import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from mmgp_cp_ros import limits
from mmgp_cp_ros.atomic import atomic_write
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.text.text_file import quoted, read_text

TIMING_NAME = "device_timing.csv"

_HEADER = ["file", "run", "start"]
_ADVICE = "Mend it, or delete the file, which leaves the takes with no timing"


@dataclass(frozen=True)
class Timing:
    """When a recording of several devices was made."""

    run: str  # names a time through which no device stopped or lost count of its samples
    start: float  # s from any fixed moment of that run, to the recording's first sample


def read_timings(folder: Path) -> dict[str, Timing]:
    """By each take's path from `folder`; empty if there is no such file."""
    path = folder / TIMING_NAME
    if not os.path.lexists(path):
        return {}
    lines = csv.reader(io.StringIO(read_text(path, limits.MAX_TABLE_BYTES).text))
    rows = (cells for cells in ([cell.strip() for cell in line] for line in lines) if any(cells))
    timings: dict[str, Timing] = {}
    try:
        if [cell.lower() for cell in next(rows, _HEADER)] != _HEADER:
            raise InputError(f"the header must be {','.join(_HEADER)}")
        for cells in rows:
            name, timing = _row(cells)
            if timings.setdefault(name, timing) is not timing:
                raise InputError(f"{quoted(name)} is listed twice")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {lines.line_num}: {error}. {_ADVICE}") from None
    return timings


def write_timings(folder: Path, timings: Mapping[str, Timing]) -> None:
    text = io.StringIO()
    # As in positions.csv, ./ keeps a spreadsheet from taking a name for a formula.
    rows = [
        (name if name[:1].isalpha() else f"./{name}", timing.run, f"{timing.start:.6f}")
        for name, timing in timings.items()
    ]
    csv.writer(text, lineterminator="\n").writerows([_HEADER, *rows])
    with atomic_write(folder / TIMING_NAME) as stream:
        stream.write(text.getvalue().encode(errors="surrogateescape"))


def _row(cells: list[str]) -> tuple[str, Timing]:
    if len(cells) != len(_HEADER) or not all(cells):
        raise InputError("a row needs a file, a run and a start, separated by commas")
    name, run, start = cells
    try:
        seconds = float(start)
    except ValueError:
        seconds = math.nan
    if not math.isfinite(seconds):
        raise InputError(f"the start, {quoted(start)}, is not a number of seconds")
    return name.removeprefix("./"), Timing(run, seconds)
