"""A dataset: a folder of recordings, and the table that says where each was made."""

import difflib
import math
import os
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path
from typing import Any

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.io.audio import duration_of
from mmgp_cp_ros.io.bags.bag import is_bag
from mmgp_cp_ros.io.dataset_checks import check_listed_once, check_takes_are_whole, dataset_warnings, some_of
from mmgp_cp_ros.io.recording import Recording, matching_files, names_in, recording_of
from mmgp_cp_ros.io.tables.table import Position, Row, Table, empty_table, parse_table, with_rows, workbook_table
from mmgp_cp_ros.io.text_file import quoted, read_text
from mmgp_cp_ros.io.timing import TIMING_NAME, Timing, read_timings

TABLE_NAME = "positions.csv"
FRAME_ID_NAME = "frame_id.txt"
DEVICES_NAME = "devices.yaml"

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xls", ".xlsb", ".ods", ".fods", ".numbers")


@dataclass(frozen=True)
class Entry:
    path: Path  # an audio file or a bag; the first, if several files are joined
    name: str  # the path from the dataset's folder, and the span if there is one
    position: Position | None  # (x, y) or (x, y, z) in m; None if unlabelled
    line: int  # in the table; negative for a take that is in none
    part: Recording | None = None  # the joined files or the span, where the row means other than all of `path`
    timing: Timing | None = None  # of the span, if there is one; None where that is not known

    @property
    def title(self) -> str:
        return f"{self.name} (line {self.line})" if self.line > 0 else self.name

    @property
    def recording(self) -> Recording:
        return self.part or Recording(self.path, (self.path,))


@dataclass(frozen=True)
class Dataset:
    folder: Path
    entries: tuple[Entry, ...]
    has_z: bool
    warnings: tuple[str, ...]
    frame_id: str = ""  # the ROS frame of the positions, if the dataset names one
    table: Path | None = None

    @property
    def files(self) -> tuple[Path, ...]:
        """Everything that is read, which no output may replace."""
        recordings = [file for entry in self.entries for file in entry.recording.files]
        in_bags = [file / name for file in set(recordings) for name in names_in(file)]
        notes = [self.folder / name for name in (FRAME_ID_NAME, DEVICES_NAME, TIMING_NAME)]
        return (self.folder, self.table or self.folder / TABLE_NAME, *notes, *recordings, *in_bags)


def read_dataset(folder: str | Path) -> Dataset:
    """Read the table or workbook in `folder` (or that file itself), and check that each row names audio of its own."""
    table = read_table(folder) or workbook_table(_find_workbook(Path(folder)))
    if not table.rows:
        raise InputError(f"{table.path} lists no recordings")
    dataset = dataset_of(table)
    check_takes_are_whole(table, [entry.recording for entry in dataset.entries])
    return dataset


def dataset_from(source: Any, positions: Any, sample_rate: int | None) -> Dataset:
    """A folder; or else takes, each a path or an array, with `positions`. That of an unlabelled take is None."""
    if isinstance(source, str | os.PathLike):
        if positions is not None or sample_rate is not None:
            raise InputError(f"{source} has its own table and rates; positions and sample_rate go with a list of takes")
        return read_dataset(Path(source))
    try:
        takes, labels = list(source), [one if one is None else tuple(map(float, one)) for one in positions]
    except (TypeError, ValueError):
        raise InputError("give a dataset's folder, or a list of takes and their positions, each as x and y") from None
    if not 0 < len(takes) == len(labels):
        raise InputError(f"there are {len(takes)} takes and {len(labels)} positions; give one for each take")
    sizes, entries = {len(one) for one in labels if one is not None}, []
    for index, (take, label) in enumerate(zip(takes, labels, strict=True)):
        if label is not None and not (sizes in ({2}, {3}) and all(abs(one) <= limits.MAX_COORDINATE for one in label)):
            raise InputError(
                f"every position must be a finite x and y, or every one x, y and z; number {index} is {label}"
            )
        recording = recording_of(take, sample_rate, f"take {index}")
        entries.append(Entry(recording.path, str(recording.path), label, -1 - index, recording))
    return Dataset(Path("the list of takes"), tuple(entries), sizes == {3}, ())


def read_table(folder: str | Path) -> Table | None:
    """Return None if there is no table yet."""
    path = Path(folder)
    if not (os.path.isfile(path) and path.suffix.lower() in (".csv", ".tsv", ".txt")):
        names = [name for name in names_in(path) if name.lower() == TABLE_NAME]
        if not names:
            return None
        path = path / (TABLE_NAME if TABLE_NAME in names else names[0])
    return parse_table(read_text(path, limits.MAX_TABLE_BYTES), path)


def dataset_of(table: Table) -> Dataset:
    folder = table.path.parent
    recordings, warnings = _with_spans(table, [_find_recording(row, table.path) for row in table.rows])
    check_listed_once(table, recordings)
    timings, cut = read_timings(folder), {recording.files for recording in recordings if recording.is_span}
    entries = []
    for row, recording in zip(table.rows, recordings, strict=True):
        path = recording.path
        name = (path.relative_to(folder) if path.is_relative_to(folder) else path).as_posix()
        whole = timings.get(name, Timing(name, 0.0) if recording.files in cut else None)
        timing = whole and Timing(whole.run, whole.start + recording.start)
        part = recording if recording.is_span or recording.files != (path,) else None
        entries.append(Entry(recording.files[0], name + recording.span_text, row.position, row.line, part, timing))
    has_z = any(row.position and len(row.position) == 3 for row in table.rows)
    if timings and (untimed := [entry.name for entry in entries if entry.timing is None]):
        warnings.append(
            f"{folder / TIMING_NAME} has no row for {some_of(untimed, 1)}, and those do not show the devices' clocks"
        )
    warnings += dataset_warnings(table, recordings)
    return Dataset(folder, tuple(entries), has_z, tuple(warnings), read_frame_id(folder), table.path)


def read_frame_id(folder: Path) -> str:
    """The name in the folder's frame_id.txt; empty if there is none."""
    path = folder / FRAME_ID_NAME
    name = read_text(path, limits.MAX_YAML_BYTES).text.strip() if os.path.lexists(path) else ""
    if len(name) > 255 or len(name.split()) > 1 or not name.isprintable():
        raise InputError(f"{path} holds {quoted(name)}; it must hold only the name of a ROS frame, such as map")
    return name.lstrip("/")


def write_table(folder: str | Path, rows: Iterable[tuple[str, Sequence[float] | None]]) -> None:
    """Replace the table with `rows` of file name and position."""
    rows = list(rows)
    has_z = any(position is not None and len(position) == 3 for _, position in rows)
    save_table(with_rows(empty_table(Path(folder, TABLE_NAME), has_z), rows))


def save_table(table: Table) -> None:
    """In the encoding and with the line ends that it was read in."""
    source = table.source
    data = source.text.replace("\n", source.newline).encode(source.encoding, "surrogateescape")
    if len(data) > limits.MAX_TABLE_BYTES:
        raise InputError(f"{table.path} would pass the limit of {limits.MAX_TABLE_BYTES >> 20} MB")
    with atomic_write(table.path) as stream:
        stream.write(data)


def _find_workbook(path: Path) -> Path:
    """Where there is no positions.csv: the workbook that is named, or the only one that can be meant."""
    if path.suffix.lower() in _WORKBOOK_SUFFIXES and os.path.isfile(path):
        return path
    if not os.path.isdir(path):
        problem = "is not a folder" if os.path.exists(path) else "does not exist"
        raise InputError(f"{path} {problem}; a dataset is a folder of recordings with a {TABLE_NAME}")
    names = [name for name in names_in(path) if not name.startswith((".", "~$"))]  # those are editors' lock files
    workbooks = [name for name in names if name.lower().endswith(_WORKBOOK_SUFFIXES)]
    workbooks = [name for name in workbooks if name.lower() == "positions.xlsx"] or workbooks
    if len(workbooks) == 1:
        return path / workbooks[0]
    others = [name for name in names if name.lower().startswith("position") or name.lower().endswith((".csv", ".tsv"))]
    choices = " or ".join(map(quoted, (workbooks or others)[:5]))
    raise InputError(f"{path} has no {TABLE_NAME}" + (choices and f"; save {choices} as CSV under that name"))


def _find_recording(row: Row, table: Path) -> Recording:
    """By a name that may have been typed on another system, with its slashes, case and Unicode form."""
    folder, where, shown = table.parent, f"{table}, line {row.line}", quoted(row.name)
    tidy = row.name[:1024].replace("\u200b", "").strip().strip("'\"\u201c\u201d").replace("\\", "/")
    tidy = os.fsdecode(tidy.encode(errors="surrogateescape"))  # the disk's names are UTF-8, whatever the locale
    exact = [folder / name for name in (row.name[:4096], tidy) if os.path.exists(folder / name)]
    files = tuple(exact[:1]) or matching_files(tidy, folder)
    if not files:
        close = difflib.get_close_matches(Path(tidy).name[:255], names_in(folder)[:2000], n=1, cutoff=0.65)
        advice = f"the nearest name there is {quoted(close[0])}" if close else "add the file or remove the row"
        raise InputError(f"{where}: the file {shown} is not in {folder}; {advice}")
    if "*" in tidy and not exact:
        return Recording(folder / tidy, files)
    if len(files) > 1:
        raise InputError(f"{where}: {shown} could be any of {some_of([file.name for file in files])}; name it exactly")
    if not files[0].is_file() and not is_bag(files[0]):
        raise InputError(f"{where}: {shown} is neither a file nor a bag")
    return Recording(files[0], files)


def _with_spans(table: Table, wholes: Sequence[Recording]) -> tuple[list[Recording], list[str]]:
    """Each row's recording cut to its span, and warnings.

    Columns named start and end may also hold dates, or times of day. So a table that makes sense without them, with
    each file in one row, is never refused for them.
    """
    duration = cache(_duration)
    cut, problems = [], []
    for row, whole in zip(table.rows, wholes, strict=True):
        (start, end), problem = row.span or (0.0, None), row.span_problem
        # An end that is rounded up is a span still. One that is far too late is in another unit.
        if row.span and not (start < duration(whole) and (end or 0.0) <= 2 * duration(whole) + 1):
            name, time = ("start", start) if start >= duration(whole) else ("end", end)
            problem = (
                f"the {name} is at {time:.10g} s, but {whole.path.name} lasts {duration(whole):.2f} s; "
                "write seconds from its first sample, as in 83.5 or 1:23.5"
            )
        cut.append(whole if problem else replace(whole, start=start, end=end))
        problems += [f"{table.path}, line {row.line}: {problem}"] if problem else []
    if problems and len({whole.files for whole in wholes}) < len(wholes):
        raise InputError(problems[0])
    if 2 * len(problems) > sum(bool(row.span or row.span_problem) for row in table.rows):
        outcome = "So the start and end columns are not taken as spans, and every recording is used whole"
        return list(wholes), [f"{problems[0]}. {outcome}"]
    return cut, [f"{text}. So this start and end are not a span, and the whole recording is used" for text in problems]


def _duration(recording: Recording) -> float:
    try:
        return duration_of(recording)
    except InputError:  # whoever reads its audio reports that
        return math.inf
