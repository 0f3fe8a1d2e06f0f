"""One audio file, read forwards through libsndfile."""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import soundfile

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.frames import Samples, check_channel_count, check_sample_rate

VALUES_PER_READ = 1 << 17

_UNKNOWN_LENGTH = 2**62  # libsndfile gives the largest integer


class _ForwardReader(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which garbles MP3 and fails on FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


class SoundFile:
    def __init__(self, path: Path, file: soundfile.SoundFile) -> None:
        self.path = path
        self.sample_rate = int(file.samplerate)  # Hz
        self.channel_count = int(file.channels)
        self.length = int(file.frames) if file.frames < _UNKNOWN_LENGTH else None  # samples
        self._file = file

    def read(self, count: int) -> Samples:
        """The next (count, channels) samples; fewer at the end."""
        with _explained(self.path):
            samples: Samples = self._file.read(count, dtype="float32", always_2d=True)
        return samples

    def skip(self, count: int) -> None:
        """Pass over the first `count` samples. Seeking is exact only where no codec keeps a state."""
        if self.length is not None and self._file.subtype.startswith(("PCM", "FLOAT", "DOUBLE")):
            with _explained(self.path):
                self._file.seek(min(count, self.length))
            return
        while count > 0 and (passed := len(self.read(min(count, VALUES_PER_READ // self.channel_count)))):
            count -= passed


@contextmanager
def open_sound_file(path: Path) -> Iterator[SoundFile]:
    _check_readable(path)
    with ExitStack() as stack:
        with _explained(path):
            file = stack.enter_context(_ForwardReader(os.fsencode(path)))
            check_sample_rate(file.samplerate)
            check_channel_count(file.channels)
        yield SoundFile(path, file)


def _check_readable(path: Path) -> None:
    if not os.path.exists(path):
        raise InputError(f"{path} does not exist")
    if path.is_dir():
        raise InputError(f"{path} is a folder, and not a bag: it has no metadata.yaml")
    if not path.is_file():
        raise InputError(f"{path} is not a regular file")
    if path.suffix.lower() == ".raw":
        raise InputError(f"{path} has no header to give its rate and channels; convert it to WAV")
    if not os.access(path, os.R_OK):
        raise InputError(f"cannot read {path}: permission denied")


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RuntimeError as error:
        cause = str(getattr(error, "error_string", error)).rstrip(".")
        raise InputError(f"{path} is damaged, or is not audio that libsndfile reads ({cause})") from error
