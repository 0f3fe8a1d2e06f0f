"""Which audio is meant: a file, a bag, or several files that are joined as channels; whole, or a span of it."""

import glob
import math
import os
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from numbers import Real
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import check_sample_rate

AUDIO_SUFFIXES = (
    *(".wav", ".wave", ".bwf", ".rf64", ".w64", ".flac", ".aif", ".aiff", ".aifc", ".au", ".caf"),
    *(".ogg", ".oga", ".opus", ".mp3"),
)
PAIRS_ADVICE = (
    "If a channel is unused or is no microphone, list the microphones' channels, counted from 0, "
    "in a file given with --config, as in `pairs: [[1, 2], [3, 4]]`"
)
TRACKS_ADVICE = (
    "If each track is a file of its own, join them with one name that has *, as in take_Tr*.wav (in quotes, in a shell)"
)


@dataclass(frozen=True)
class Recording:
    path: Path  # as it was named, perhaps with *
    files: tuple[Path, ...]  # one audio file or bag, or the audio files in the order of their channels
    start: float = 0.0  # s from the first sample
    end: float | None = None  # s; None is the recording's own end

    def __post_init__(self) -> None:
        if not 0 <= self.start < math.inf:
            raise InputError(f"the start is {self.start:g} s; it must be 0 or more")
        if self.end is not None and not self.start < self.end < math.inf:
            raise InputError(f"the end, {self.end:g} s, must be after the start, {self.start:g} s")

    def __str__(self) -> str:
        return f"{self.path}{self.span_text}"

    @classmethod
    def of(cls, source: "str | Path | Recording") -> "Recording":
        """A path that holds * and is no file's own name stands for the files that match it."""
        if isinstance(source, Recording):
            return source
        path = Path(source)
        if "*" not in str(path) or os.path.lexists(path):
            return cls(path, (path,))
        if not (files := matching_files(path)):
            raise InputError(f"no file matches {path}")
        return cls(path, files)

    @property
    def is_span(self) -> bool:
        return self.start > 0 or self.end is not None

    @property
    def span_text(self) -> str:
        """What follows the name in a message; empty for a whole recording."""
        end = "the end" if self.end is None else f"{self.end:.10g} s"
        return f" from {self.start:.10g} s to {end}" if self.is_span else ""


@dataclass(frozen=True, eq=False)
class InMemory(Recording):
    """Its `path` is only a name, and it has no files."""

    samples: NDArray[np.number] = field(kw_only=True)  # (n, channels); whole numbers count from their type's full scale
    sample_rate: int = field(kw_only=True)  # Hz


Source = str | Path | Recording | ArrayLike


def recording_of(source: Source, sample_rate: int | None, name: str = "the audio") -> Recording:
    """A path, or else an array of (samples, channels) with its rate."""
    if isinstance(source, str | os.PathLike | Recording):
        if sample_rate is not None:
            raise InputError(
                f"{source} has a sample rate of its own; sample_rate is for audio that is given as an array"
            )
        return Recording.of(source if isinstance(source, Recording) else Path(source))
    try:
        samples = np.asarray(source)
    except ValueError:
        samples = np.array(None)
    if samples.dtype.kind != "f" and samples.dtype not in (np.int16, np.int32):
        kinds = "floats, or 16-bit or 32-bit integers"
        raise InputError(
            f"{name} must be a path, or an array of {kinds}; it is this {type(source).__name__} of {samples.dtype}"
        )
    if samples.ndim != 2 or not 0 < samples.shape[1] <= min(limits.MAX_CHANNELS, len(samples)):
        raise InputError(f"{name} must have the shape (samples, channels), not {samples.shape}")
    if not (isinstance(sample_rate, Real) and sample_rate % 1 == 0):
        raise InputError(f"{name} is an array, so give its sample_rate, as a whole number of Hz")
    check_sample_rate(int(sample_rate))
    return InMemory(Path(name), (), samples=samples, sample_rate=int(sample_rate))


def matching_files(pattern: str | Path, folder: Path = Path()) -> tuple[Path, ...]:
    """What `pattern` matches from `folder`, in the order of channels. Only * is special.

    Case and Unicode form count only if something matches as it is written.
    """
    text = re.sub(r"\*+", "*", str(pattern))
    exact = "*".join(map(glob.escape, text.split("*")))
    loose = ["".join(map(_in_any_case, unicodedata.normalize(form, text))) for form in ("NFC", "NFD")]
    for spelling in (exact, *loose):
        if files := _as_tracks(folder / name for name in glob.glob(spelling, root_dir=folder)):
            return files
    return ()


def _in_any_case(character: str) -> str:
    if character.lower() != character.upper():
        return f"[{character}{character.swapcase()[0]}]"
    return character if character == "*" else glob.escape(character)


def _as_tracks(paths: Iterable[Path]) -> tuple[Path, ...]:
    """In natural order, and without the peak and project files that editors leave beside audio."""
    paths = list(paths)
    audio = [path for path in paths if path.suffix.lower() in AUDIO_SUFFIXES]
    return tuple(sorted(audio or paths, key=natural_order))


def natural_order(path: Path) -> tuple[list[str | int], str]:
    """A sort key that puts Tr2 before Tr10, in any case."""
    parts = re.split("([0-9]+)", str(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], str(path)


def names_in(folder: Path) -> list[str]:
    try:
        return sorted(os.listdir(folder))
    except (FileNotFoundError, NotADirectoryError):
        return []
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
