"""Recorded calls and household sounds. Half of the callers, and half of the kinds of sound, are kept for reports."""

from pathlib import Path

import numpy as np
import soundfile

from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.simulation.mixing import Audio

VOCAL = ("coughing", "sneezing", "song_with_vocals")
EXCERPT = 2.0  # s of a sound


class Recorded:
    def __init__(self, data: Path, tuning: bool) -> None:
        self._data, self._half = data, slice(0 if tuning else 1, None, 2)

    def calls(self) -> dict[str, list[Path]]:
        found = {}
        for kind in "alexa", "computer", "jarvis", "arabic", "children":
            files = sorted((self._data / "calls" / kind).glob("*.flac"))
            callers = sorted({_caller(file) for file in files})[self._half]
            found[kind] = [file for file in files if _caller(file) in callers]
        return found

    def sounds(self) -> dict[str, list[Path]]:
        """Those that no throat of a person makes. Each piece of music is a kind."""
        kinds = [(name, files) for name, files in self._kinds().items() if name not in VOCAL]
        return dict(kinds[self._half])

    def vocal_sounds(self) -> dict[str, list[Path]]:
        styles = {file.stem: [file] for file in sorted((self._data / "calls" / "styles").glob("*.flac"))}
        return {name: files for name, files in self._kinds().items() if name in VOCAL} | styles

    def files(self, kind: str) -> list[Path]:
        return sorted((self._data / "sounds" / kind).glob("*.flac"))

    def _kinds(self) -> dict[str, list[Path]]:
        names = sorted(folder.name for folder in (self._data / "sounds").glob("*/") if folder.is_dir())
        return {name: self.files(name) for name in names if name != "music"} | {
            file.stem: [file] for file in self.files("music")
        }


def _caller(file: Path) -> str:
    return {"arabic": file.stem.rpartition("_")[2], "children": file.stem[:5]}.get(file.parent.name, file.stem)


def read(file: Path) -> Audio:
    return soundfile.read(file, dtype="float32")[0]


def spoken(file: Path, longest: float = 3.0) -> Audio:
    """From the first loud moment of a call to the last."""
    sound = read(file)
    loud = np.flatnonzero(np.abs(sound) > 0.05 * np.abs(sound).max())
    return _faded(sound[max(loud[0] - SAMPLE_RATE // 20, 0) : loud[-1]][: round(longest * SAMPLE_RATE)])


def excerpts(files: list[Path], count: int) -> list[Audio]:
    """At least `count`, where the files are long enough. Each begins just before a loud moment."""
    found, length = [], round(EXCERPT * SAMPLE_RATE)
    for file in files:
        sound = read(file)
        for part in np.array_split(sound, max(min(-(-count // len(files)), len(sound) // length), 1)):
            start = max(int(np.argmax(np.abs(part) > 0.2 * np.abs(part).max())) - SAMPLE_RATE // 10, 0)
            found.append(_faded(part[start : start + length]))
    return found


def _faded(sound: Audio) -> Audio:
    return (sound * np.minimum(200 * np.hanning(len(sound)), 1)).astype(np.float32)
