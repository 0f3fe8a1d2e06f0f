"""device_timing.csv: when each take of several devices was made, so that their clocks can be followed across takes."""

import csv
import io
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from mmgp_cp_ros import limits
from mmgp_cp_ros.atomic import atomic_write
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.tables.numbers import is_ambiguous
from mmgp_cp_ros.text.text_file import quoted, read_text

TIMING_NAME = "device_timing.csv"

_HEADER = ["file", "run", "start"]
_DELIMITERS = ",;\t"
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
    lines = read_text(path, limits.MAX_TABLE_BYTES).text.split("\n")
    timings: dict[str, Timing] = {}
    header: list[str] = []
    delimiter, number = ",", 1
    try:
        for number, line in enumerate(lines, start=1):  # noqa: B007 (the error names it)
            if not header:
                delimiter, header = _header(line)
            elif any(cells := _cells(line, delimiter)):
                name, timing = _row(cells, header, delimiter)
                if timings.setdefault(name, timing) is not timing:
                    raise InputError(f"{quoted(name)} is listed twice")
    except (InputError, csv.Error) as error:
        raise InputError(f"{path}, line {number}: {error}. {_ADVICE}") from None
    if not header and "".join(lines).strip():
        raise InputError(f"{path} needs a header row with the columns file, run and start (in s). {_ADVICE}")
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


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])]


def _header(line: str) -> tuple[str, list[str]]:
    """Its delimiter and its columns; none for a title above the table."""
    for delimiter in _DELIMITERS:
        names = [re.sub(r"[ _(\[]+s[)\]]?$", "", cell.lower()) for cell in _cells(line, delimiter)]
        if all(names.count(name) == 1 for name in _HEADER):
            return delimiter, names
    return "", []


def _row(cells: list[str], header: list[str], delimiter: str) -> tuple[str, Timing]:
    columns = dict(zip(header, cells, strict=False))
    name, run, start = (columns.get(key, "") for key in _HEADER)
    if any(cell for key, cell in zip_longest(header, cells) if not key) or not (name and run and start):
        raise InputError("a row needs a file, a run and a start, each in its column")
    digits = start if delimiter == "," else start.replace(",", ".")
    if delimiter != "," and is_ambiguous(start):
        raise InputError(f"the start, {quoted(start)}, may have a thousands separator; write {start}0, or leave it out")
    try:
        seconds = float(digits)
    except ValueError:
        seconds = math.nan
    if not math.isfinite(seconds):
        raise InputError(f"the start, {quoted(start)}, is not a number of seconds")
    return name.removeprefix("./"), Timing(re.sub(r"^([0-9]+)[.,]0+$", r"\1", run), seconds)
