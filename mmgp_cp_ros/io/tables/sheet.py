"""From CSV text or a workbook to rows of named cells. Titles, comments, empty rows and repeated headers are skipped."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.tables.numbers import is_blank, normal
from mmgp_cp_ros.io.tables.workbook import UNCOMPUTED, read_workbook
from mmgp_cp_ros.io.text_file import quoted, read_text

SMALL_LENGTHS = "cm|mm|ft|feet|inch(?:es)?|(?:centi|milli)met(?:re|er)s?"
_OTHER_UNITS = f"{SMALL_LENGTHS}|ms|milliseconds?|deg|degrees?|°"
_HEADER_LINES, _HEADER_CHARACTERS = 100, 1 << 16  # the header is looked for this far down
_COMMENT = re.compile(r"#(\s|$)|\s*(```|~~~)\w*\s*$")  # or a Markdown fence; #DIV/0! is neither
_END = "\ud800"  # no decoded text holds this, so a last line of it shows whether a quote was left open


@dataclass(frozen=True)
class Columns:
    """A kind of table. A pattern matches a header in lower-case words, as `x cm`; its group, if any, is the unit."""

    patterns: Mapping[str, Sequence[str]]  # by the column's name, in order of preference
    required: Sequence[str]
    wanted: str  # the required columns, for a message


@dataclass(frozen=True)
class Sheet:
    path: Path
    delimiter: str
    titles: list[str]  # the lines above the header
    header: list[str]
    columns: dict[str, int]  # by name, of those that it has
    units: dict[str, str]  # by name, as the header states them; or empty
    rows: list[tuple[int, dict[str, str]]]  # the number of the line, and the cells by name
    filled: set[int]  # the columns that hold something

    def check_titles(self, units: str, advice: str) -> None:
        """Under "Positions in cm", bare x and y must not be read as metres. "Mouth at 150 cm" names no unit."""
        for line, title in enumerate(self.titles, start=1):
            if match := re.search(rf"(?<!\w)(?<![0-9] )({units})(?!\w)", title, re.I):
                raise InputError(f"{self.path}, line {line}: the title says {match[1]!r}, but {advice}")


def csv_sheet(text: str, path: Path, kind: Columns) -> Sheet:
    if text.count("\n") > limits.MAX_TABLE_LINES:
        raise InputError(f"{path} has more than the limit of {limits.MAX_TABLE_LINES} lines")
    lines = text.split("\n")
    top = text[:_HEADER_CHARACTERS].split("\n")[:_HEADER_LINES]
    for delimiter in ",;\t| ":
        for index, line in enumerate(top):
            # numpy writes its header as a comment. Split at spaces, `yaw (deg)` would lose its unit.
            bare = line.removeprefix("#").strip(" ")
            header = next(csv.reader([bare], delimiter=delimiter, skipinitialspace=True), [])
            loses_unit = delimiter == " " and re.search(rf"[,;|]|\s\W*({_OTHER_UNITS})(?!\w)", line, re.I)
            if not loses_unit and _is_header(header, kind):
                if text.count(delimiter) > limits.MAX_TABLE_CELLS:
                    raise InputError(f"{path} has more than the limit of {limits.MAX_TABLE_CELLS} cells")
                return _sheet(path, kind, delimiter, top[:index], header, _split(lines, index, delimiter, header, path))
    nearest = next((line for line in top if re.search(r"\bx\b", _words(line))), "")
    raise InputError(f"{path} needs a header row with {kind.wanted}" + (nearest and f"; it has {quoted(nearest)}"))


def workbook_sheet(path: Path, kind: Columns) -> Sheet:
    """The only sheet that has such a table, or the one that is called `positions`."""
    sheets = {}
    for title, rows in read_workbook(path).items():
        top = rows[:_HEADER_LINES]
        if (index := next((index for index, row in enumerate(top) if _is_header(row, kind)), None)) is not None:
            sheets[title] = rows, index
    if not sheets:
        raise InputError(f"{path} needs a header row with {kind.wanted}")
    names = [title for title in sheets if normal(title) == "positions"] or list(sheets)
    if len(names) > 1:
        raise InputError(f"{path} has positions on the sheets {', '.join(map(quoted, names))}; name one `positions`")
    rows, index = sheets[names[0]]
    titles = [" ".join(cell[:200] for cell in row) for row in rows[:index]]
    return _sheet(path, kind, ",", titles, rows[index], enumerate(rows[index + 1 :], start=index + 2))


def read_fixed_columns(path: Path, optional: Collection[str] = (), /, **units: str) -> Sheet:
    """A table that has these columns, in these units only. An empty file has no rows."""
    required = [name for name in units if name not in optional]
    *others, last = (f"{name} (in {units[name]})" if units[name] else name for name in required)
    wanted = f"the columns {', '.join(others)} and {last}"
    # An optional column in another unit is found too, since to skip it would give a wrong result.
    endings = {
        name: f"(?: ({unit}|{_OTHER_UNITS}))?" if name in optional else f"(?: {unit})?" for name, unit in units.items()
    }
    kind = Columns({name: [name + ending] for name, ending in endings.items()}, required, wanted)
    text = read_text(path, limits.MAX_TABLE_BYTES).text
    sheet = csv_sheet(text if text.strip() else ",".join(required), path, kind)
    sheet.check_titles(_OTHER_UNITS, f"it needs {wanted}")
    for name in optional:
        if name in sheet.columns and (
            sheet.units[name] not in ("", units[name]) or "°" in sheet.header[sheet.columns[name]]
        ):
            raise InputError(f"{path}: the column {quoted(sheet.header[sheet.columns[name]])} must be in {units[name]}")
    return sheet


def _words(cell: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", normal(cell)))


def _matches(header: list[str], patterns: Sequence[str]) -> dict[int, str]:
    """The unit by column, for the first of `patterns` that any column matches."""
    for pattern in patterns:
        matches = {index: re.fullmatch(pattern, _words(cell)) for index, cell in enumerate(header) if cell}
        if found := {index: "".join(match.groups("")) for index, match in matches.items() if match}:
            return found
    return {}


def _is_header(cells: list[str], kind: Columns) -> bool:
    return all(_matches(cells, kind.patterns[name]) for name in kind.required)


def _split(
    lines: list[str], header_index: int, delimiter: str, header: list[str], path: Path
) -> Iterator[tuple[int, list[str]]]:
    """The rows under the header. One whose cells may have slipped into other columns is refused."""
    named = max(index for index, cell in enumerate(header) if cell.strip()) + 1
    below = (f"{line.strip(' ')}\n" for line in [*lines[header_index + 1 :], _END])
    reader, line = csv.reader(below, delimiter=delimiter, skipinitialspace=True), header_index + 2
    try:
        for cells in reader:
            if cells == [_END]:
                return
            if cells and _END in cells[-1]:
                raise csv.Error("the row never ends")
            halves = delimiter == "," and any(cell.strip().isdigit() for cell in cells[named:])  # of 1,67
            gaps = delimiter == " " and 1 < len(cells) < named
            if (halves or gaps or "".join(cells[len(header) :]).strip()) and not _COMMENT.match(cells[0]):
                raise InputError(
                    f"{path}, line {line} has {len(cells)} cells, and the header has {named}; "
                    f"use decimal points, and put quotes around text that holds {delimiter!r}"
                )
            yield line, cells
            line = header_index + 2 + reader.line_num
    except csv.Error as error:
        raise InputError(f'{path}, line {line}: {error}; is a quote (") left open?') from None


def _sheet(
    path: Path,
    kind: Columns,
    delimiter: str,
    titles: list[str],
    header: list[str],
    rows: Iterable[tuple[int, list[str]]],
) -> Sheet:
    sheet = Sheet(path, delimiter, titles, header, {}, {}, [], set())
    for name, patterns in kind.patterns.items():
        for index, unit in _matches(header, patterns).items():
            if (first := sheet.columns.setdefault(name, index)) != index:
                both = f"both {quoted(header[first])} and {quoted(header[index])}"
                raise InputError(f"{path}, line {len(titles) + 1}: {both} could be the {name} column; rename one")
            sheet.units[name] = unit
    for line, cells in rows:
        named = {name: cells[index] if index < len(cells) else "" for name, index in sheet.columns.items()}
        is_repeat = all(_words(cell) == _words(header[sheet.columns[name]]) for name, cell in named.items())
        if is_repeat or not any(map(str.strip, named.values())) or _COMMENT.match(cells[0]):
            continue
        if UNCOMPUTED in named.values():
            raise InputError(f"{path}, line {line}: a formula has no stored result; open the workbook and save it")
        sheet.rows.append((line, named))
        sheet.filled.update(index for index, cell in enumerate(cells) if index in sheet.filled or not is_blank(cell))
    return sheet
