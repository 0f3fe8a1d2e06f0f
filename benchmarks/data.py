"""The public recordings. Settings are chosen on half of the rooms, callers and sounds, and reported on the rest."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TypeVar

import numpy as np
import soundfile

from mmgp_cp_ros import api
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.mixing import Audio
from mmgp_cp_ros.simulation.talker import RecordedSpeech, Talker, synthetic_speech

Item = TypeVar("Item")

VOCAL = ("coughing", "sneezing", "song_with_vocals")


@dataclass(frozen=True)
class Data:
    folder: Path | None
    tuning: bool = False
    clones: Path | None = None  # the folder with those of benchmarks/public_sets.py
    odas: Path | None = None  # the program odaslive

    @property
    def first_seed(self) -> int:
        """Of the first room of each kind."""
        return 0 if self.tuning else 100

    @cached_property
    def talker(self) -> Talker:
        return RecordedSpeech(self.path("speech")) if self.folder else synthetic_speech

    def path(self, name: str) -> Path:
        if self.folder is None or not (self.folder / name).exists():
            raise api.InputError(f"this study needs --data with a folder that holds {name}; see docs/results.md#data")
        return self.folder / name

    def files(self, name: str) -> list[Path]:
        return sorted(self.path(name).glob("*.flac"))

    def half(self, items: list[Item]) -> list[Item]:
        return items[0 if self.tuning else 1 :: 2]

    def calls(self) -> list[list[Path]]:
        """For each kind of call, the files of this half's callers."""
        kinds = []
        for kind in "alexa", "computer", "jarvis", "arabic", "children":
            files = self.files(f"calls/{kind}")
            callers = self.half(sorted(set(map(_caller, files))))
            kinds.append([file for file in files if _caller(file) in callers])
        return kinds

    def sounds(self) -> dict[str, list[Path]]:
        """This half's kinds of sound that no person's throat makes."""
        return dict(self.half([(name, files) for name, files in self._kinds().items() if name not in VOCAL]))

    def vocal_sounds(self) -> dict[str, list[Path]]:
        styles = {file.stem: [file] for file in self.files("calls/styles")}
        return {name: files for name, files in self._kinds().items() if name in VOCAL} | styles

    def _kinds(self) -> dict[str, list[Path]]:
        """Each piece of music is a kind."""
        names = sorted(folder.name for folder in self.path("sounds").iterdir() if folder.is_dir())
        music = {file.stem: [file] for file in self.files("sounds/music")}
        return {name: self.files(f"sounds/{name}") for name in names if name != "music"} | music


def _caller(file: Path) -> str:
    return {"arabic": file.stem.rpartition("_")[2], "children": file.stem[:5]}.get(file.parent.name, file.stem)


def read(file: Path) -> Audio:
    """(samples,), or (samples, channels) if there are several."""
    return soundfile.read(file, dtype="float32")[0]


def spoken(file: Path, longest: float = 3.0) -> Audio:
    """From the first loud moment of a call to the last."""
    sound = read(file)
    loud = np.flatnonzero(np.abs(sound) > 0.05 * np.abs(sound).max())
    return _faded(sound[max(loud[0] - SAMPLE_RATE // 20, 0) : loud[-1]][: round(longest * SAMPLE_RATE)])


def excerpts(files: list[Path], count: int = 6) -> list[Audio]:
    """At least `count` of 2 s, where the files are long enough. Each begins just before a loud moment."""
    found, length = [], 2 * SAMPLE_RATE
    for sound in map(read, files):
        for part in np.array_split(sound, max(min(-(-count // len(files)), len(sound) // length), 1)):
            start = max(int(np.argmax(np.abs(part) > 0.2 * np.abs(part).max())) - SAMPLE_RATE // 10, 0)
            found.append(_faded(part[start : start + length]))
    return found


def _faded(sound: Audio) -> Audio:
    return (sound * np.minimum(200 * np.hanning(len(sound)), 1)).astype(np.float32)
