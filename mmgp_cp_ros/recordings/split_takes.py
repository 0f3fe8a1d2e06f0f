"""Notice rows that list the tracks of one take as if each were a recording."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import islice, takewhile
from pathlib import Path

import numpy as np

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.recording import Recording
from mmgp_cp_ros.recordings.sound_file import open_sound_file
from mmgp_cp_ros.recordings.tables.table import Table
from mmgp_cp_ros.text.text_file import quoted

_TRACK_WORD = r"(?i)(?<![a-z])(tr|trk|track|ch|chan|channel|mic|input|in|pair)[ _.-]?"
_SIDES = ({"l", "r"}, {"left", "right"})
_GROUPS_HEARD = 8  # a dataset's takes are exported alike, so a few show it
_SECONDS_HEARD = 5.0
_STEP = 0.02  # s of audio behind one level
_TOGETHER = 0.6  # correlation of the changes in level; separate utterances stay near 0


def split_take_warnings(table: Table, recordings: Sequence[Recording]) -> list[str]:
    """Files at one position are tracks if they are named so, or if their loudness rises and falls together."""
    places: dict[object, list[tuple[int, Path]]] = defaultdict(list)
    for row, recording in zip(table.rows, recordings, strict=True):
        if len(recording.files) == 1:
            places[row.position, recording.start, recording.end].append((row.line, recording.files[0]))
    groups = [dict(group) for group in places.values() if len(group) > 1]
    named = (group for group in groups if _named_as_tracks(group.values()))
    heard = (group for group in islice(groups, _GROUPS_HEARD) if _heard_together(*islice(group.values(), 2)))
    if (group := next(named, None) or next(heard, None)) is None:
        return []
    before, _, after = _split_names(os.path.relpath(path, table.path.parent) for path in group.values())
    return [
        f"{table.path}, lines {', '.join(map(str, islice(group, 8)))} look like the tracks of one take, but each row "
        f"is used as a whole recording. To join them as channels, write one row with {quoted(f'{before}*{after}')}, "
        "and do the same for the other takes"
    ]


def is_track_name(name: str) -> bool:
    return re.search(f"{_TRACK_WORD}[0-9]", name) is not None


def _split_names(names: Iterable[str]) -> tuple[str, list[str], str]:
    """The words and numbers that all names start with, what differs in each, and what all end with."""
    words = [re.findall(r"[0-9]+|[^\W\d_]+|.", name, re.S) for name in names]
    before = _shared_start(words)
    after = _shared_start([name[len(before) :][::-1] for name in words])[::-1]
    return "".join(before), ["".join(name[len(before) : len(name) - len(after)]) for name in words], "".join(after)


def _shared_start(names: list[list[str]]) -> list[str]:
    return [words[0] for words in takewhile(lambda words: len(set(words)) == 1, zip(*names, strict=False))]


def _named_as_tracks(paths: Iterable[Path]) -> bool:
    before, differing, _ = _split_names(map(str, paths))
    numbered = all(re.fullmatch(r"[0-9]+([-_+][0-9]+)?|[A-Za-z]", part) for part in differing)
    return (numbered and bool(re.search(f"{_TRACK_WORD}$", before))) or set(map(str.lower, differing)) in _SIDES


def _heard_together(*paths: Path) -> bool:
    changes, formats = [], set()
    for path in paths:
        try:
            with open_sound_file(path) as file:
                formats.add((file.sample_rate, file.length))
                step = round(_STEP * file.sample_rate)
                blocks = (file.read(step) for _ in range(round(_SECONDS_HEARD / _STEP)))
                levels = [np.nan_to_num(block).astype(float).std(axis=0).mean() for block in blocks if len(block)]
        except InputError:  # a bag, or a fault that is reported when the audio is used
            return False
        changes.append(np.diff(levels))
    one, other = changes
    if len(formats) > 1 or len(one) != len(other) or len(one) < 20:
        return False
    return bool(one @ other > _TOGETHER * np.linalg.norm(one) * np.linalg.norm(other))
