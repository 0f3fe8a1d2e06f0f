"""A dataset: a folder of recordings, and the table that says where each was made."""

import difflib
import os
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmgp_cp_ros import limits
from mmgp_cp_ros.atomic import atomic_write
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.bags.bag import is_bag
from mmgp_cp_ros.recordings.recording import Recording
from mmgp_cp_ros.recordings.tables.table import Position, Row, Table, empty_table, parse_table, with_rows
from mmgp_cp_ros.text.text_file import quoted, read_text, readings

TABLE_NAME = "positions.csv"
FRAME_ID_NAME = "frame_id.txt"

_AUDIO_SUFFIXES = (".wav", ".flac", ".ogg", ".opus", ".mp3", ".aif", ".aiff", ".au", ".caf", ".w64", ".rf64")


@dataclass(frozen=True)
class Entry:
    path: Path  # an audio file or a bag; the first, if several files are joined
    name: str  # the path from the dataset's folder
    position: Position | None  # (x, y) or (x, y, z) in m; None if unlabelled
    line: int  # in the table
    part: Recording | None = None  # the joined files or the span, where the row means other than all of `path`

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
        in_bags = [file / name for file in set(recordings) for name in _names_in(file)]
        return (self.folder, self.table or self.folder / TABLE_NAME, self.folder / FRAME_ID_NAME, *recordings, *in_bags)


def read_dataset(folder: str | Path) -> Dataset:
    """Read the table in `folder` (or the table itself), and check that each row names a file of its own."""
    table = read_table(folder)
    if table is None:
        raise _no_table(Path(folder))
    if not table.rows:
        raise InputError(f"{table.path} lists no recordings")
    return dataset_of(table)


def read_table(folder: str | Path) -> Table | None:
    """Return None if there is no table yet."""
    path = Path(folder)
    if not (os.path.isfile(path) and path.suffix.lower() in (".csv", ".tsv", ".txt")):
        names = [name for name in _names_in(path) if name.lower() == TABLE_NAME]
        if not names:
            return None
        path = path / (TABLE_NAME if TABLE_NAME in names else names[0])
    return parse_table(read_text(path, limits.MAX_TABLE_BYTES), path)


def dataset_of(table: Table) -> Dataset:
    finder = _Finder(table.path.parent)
    entries: dict[tuple[int, int], Entry] = {}
    for row in table.rows:
        where = f"{table.path}, line {row.line}"
        path = finder.recording(row, where)
        name = path.relative_to(finder.folder) if path.is_relative_to(finder.folder) else path
        entry = Entry(path, name.as_posix(), row.position, row.line)
        first = entries.setdefault(_identity(path), entry)
        if first is not entry:
            raise InputError(f"{where}: {quoted(row.name)} is already listed on line {first.line}; keep one row")
    has_z = any(row.position and len(row.position) == 3 for row in table.rows)
    warnings = _unlisted(table, entries)
    return Dataset(finder.folder, tuple(entries.values()), has_z, warnings, read_frame_id(finder.folder), table.path)


def read_frame_id(folder: Path) -> str:
    """The name in the folder's frame_id.txt; empty if there is none."""
    path = folder / FRAME_ID_NAME
    name = read_text(path, limits.MAX_YAML_BYTES).text.strip() if os.path.lexists(path) else ""
    if len(name) > 255 or len(name.split()) > 1 or not name.isprintable():
        raise InputError(f"{path} holds {quoted(name)}; it must hold only the name of a ROS frame, such as map")
    return name


def write_table(folder: str | Path, rows: Iterable[tuple[str, Sequence[float] | None]]) -> None:
    """Replace the table with `rows` of file name and position."""
    rows = list(rows)
    has_z = any(position is not None and len(position) == 3 for _, position in rows)
    save_table(with_rows(empty_table(Path(folder, TABLE_NAME), has_z), rows))


def save_table(table: Table) -> None:
    with atomic_write(table.path) as stream:
        stream.write(table.source.data)


class _Finder:
    """Finds files by names that were typed on another system: with its slashes, case and code page."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._listings: dict[Path, dict[str, list[str]]] = {}

    def recording(self, row: Row, where: str) -> Path:
        found = self._matches(row.name)
        if len(found) > 1:
            choices = " or ".join(quoted(path.name) for path in found[:2])
            raise InputError(f"{where}: {quoted(row.name)} could be {choices}; write the exact name, in UTF-8")
        if not found:
            base = readings(row.name)[0].strip().replace("\\", "/").rsplit("/", 1)[-1]
            close = difflib.get_close_matches(base[:255], _names_in(self.folder)[:2000], n=1, cutoff=0.65)
            advice = f"the nearest name there is {quoted(close[0])}" if close else "add the file or remove the row"
            raise InputError(f"{where}: the file {quoted(row.name)} is not in {self.folder}; {advice}")
        if not found[0].is_file() and not is_bag(found[0]):
            raise InputError(f"{where}: {quoted(row.name)} is neither a file nor a bag")
        return found[0]

    def _matches(self, cell: str) -> list[Path]:
        if len(cell) > 4096:
            return []
        tidy = [name.replace("\u200b", "").strip().replace("\\", "/") for name in readings(cell)]
        # Where the locale is not UTF-8, the disk's names usually still are.
        for names in ([cell], tidy, [os.fsdecode(name.encode()) for name in tidy]):
            if exact := [self.folder / name for name in dict.fromkeys(names) if os.path.exists(self.folder / name)]:
                return exact
        unquoted = [name.strip("'\"\u201c\u201d") for name in tidy]
        return sorted({path for name in {*tidy, *unquoted} if name for path in self._loose_matches(name)})

    def _loose_matches(self, name: str) -> list[Path]:
        paths = [self.folder]
        for part in Path(name).parts:
            if part in ("/", ".."):
                paths = [path / part for path in paths]
            else:
                paths = [path / real for path in paths for real in self._listing(path).get(_folded(part), [])][:8]
        return [path for path in paths if os.path.exists(path)]

    def _listing(self, folder: Path) -> dict[str, list[str]]:
        if folder not in self._listings:
            self._listings[folder] = {}
            for name in _names_in(folder):
                self._listings[folder].setdefault(_folded(name), []).append(name)
        return self._listings[folder]


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold()


def _identity(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_dev, status.st_ino


def _names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error


def _unlisted(table: Table, entries: dict[tuple[int, int], Entry]) -> tuple[str, ...]:
    root = table.path.parent
    parents = {entry.path.parent for entry in entries.values()}
    folders = {
        root,
        *(path for path in parents if path.is_relative_to(root) and ".." not in path.relative_to(root).parts),
    }
    unlisted = [
        path.relative_to(root).as_posix()
        for folder in sorted(folders)
        for path in (folder / name for name in _names_in(folder) if not name.startswith("."))
        if path not in folders and os.path.exists(path) and _identity(path) not in entries
        if path.suffix.lower() in _AUDIO_SUFFIXES or is_bag(path)
    ]
    if not unlisted:
        return ()
    more = f" and {len(unlisted) - 10} more" if len(unlisted) > 10 else ""
    return (f"not listed in {table.path}, and so not used: {', '.join(map(quoted, unlisted[:10]))}{more}",)


def _no_table(folder: Path) -> InputError:
    if not os.path.isdir(folder):
        problem = "is not a folder" if os.path.exists(folder) else "does not exist"
        return InputError(f"{folder} {problem}; a dataset is a folder of recordings with a {TABLE_NAME}")
    similar = [name for name in _names_in(folder) if name.lower().startswith("position") or name.endswith(".csv")]
    advice = f"; save {quoted(similar[0])} as CSV under that name" if similar else ""
    return InputError(f"{folder} has no {TABLE_NAME}{advice}")
