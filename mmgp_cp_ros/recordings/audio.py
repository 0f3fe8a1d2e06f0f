"""Recordings, read as a stream of frames: any file that libsndfile knows, or a bag."""

import os
import struct
from collections.abc import Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from itertools import accumulate, pairwise
from pathlib import Path

import numpy as np
import soundfile
from numpy.typing import ArrayLike

from mmgp_cp_ros import limits
from mmgp_cp_ros.atomic import atomic_write
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.recordings.bags import bag
from mmgp_cp_ros.recordings.frames import (
    Frame,
    Samples,
    check_channel_count,
    check_sample_rate,
    frame_length,
    samples_to_ns,
)

_VALUES_PER_READ = 1 << 17
_MAX_WAV_BYTES = 2**32 - 64


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int  # Hz
    channel_count: int
    is_bag: bool


class _ForwardReader(soundfile.SoundFile):  # type: ignore[misc]
    """soundfile seeks after each read of a seekable file, which garbles MP3 and fails on FLAC of unknown length."""

    def seekable(self) -> bool:
        return False


def audio_info(path: str | Path, topic: str | None = None) -> AudioInfo:
    with closing(read_frames(path, topic=topic)) as frames:
        first = next(frames)
    return AudioInfo(first.sample_rate, first.channel_count, bag.is_bag(path))


def read_frames(
    path: str | Path, duration: float | None = None, topic: str | None = None
) -> Generator[Frame, None, None]:
    """Stream a recording, which holds at least one frame.

    An audio file is cut into frames as for publishing, or of `duration` seconds, stamped from 0. A bag gives the
    frames of `topic` as they were recorded, with their own indices, stamps and gaps.
    """
    if bag.is_bag(path):
        yield from bag.read_bag(path, topic)
        return
    with _opened(Path(path)) as file:
        rate, channels = int(file.samplerate), int(file.channels)
        length = frame_length(rate, channels)
        if duration is not None:
            length = max(1, round(min(duration * rate, limits.MAX_FRAME_VALUES // channels)))
        per_read = length * max(1, _VALUES_PER_READ // (length * channels))
        index = 0
        while len(block := file.read(per_read, dtype="float32", always_2d=True)):
            for start in range(0, len(block), length):
                yield Frame(block[start : start + length], rate, index + start, samples_to_ns(index + start, rate))
            index += len(block)
    if index == 0:
        raise InputError(f"{path} holds no samples")


def read_audio(path: str | Path) -> tuple[Samples, int]:
    """Load a short, unbroken recording whole: (n, channels) samples and the rate in Hz."""
    # Headers can be wrong or silent about the length, so it is counted before any memory is spent.
    for values in accumulate(frame.samples.size for frame in read_frames(path, duration=1.0)):
        if values > limits.MAX_LOADED_VALUES:
            raise InputError(f"{path} is too long to load whole: the limit is {limits.MAX_LOADED_VALUES} values")
    frames = list(read_frames(path, duration=1.0))
    for previous, frame in pairwise(frames):
        if not _continues(previous, frame):
            raise InputError(f"{path} has a gap or a change of format at sample {frame.first_sample}")
    return np.concatenate([frame.samples for frame in frames]), frames[0].sample_rate


def write_wav(path: str | Path, samples: ArrayLike, rate: int) -> None:
    """Write (n, channels) or (n,) samples as 32-bit float WAV, which keeps every value, NaN included.

    libsndfile is not used here: it dates float files, so that equal samples would give different bytes.
    """
    data = np.ascontiguousarray(samples, dtype="<f4")
    channels = 1 if data.ndim == 1 else data.shape[1]
    if data.nbytes > _MAX_WAV_BYTES:
        raise InputError(f"cannot write {path}: a WAV file holds at most 4 GB")
    ieee_float = 3
    chunks = (
        struct.pack("<4sIHHIIHHH", b"fmt ", 18, ieee_float, channels, rate, rate * channels * 4, channels * 4, 32, 0)
        + struct.pack("<4sII", b"fact", 4, len(data))
        + struct.pack("<4sI", b"data", data.nbytes)
    )
    with atomic_write(path) as stream:
        stream.write(struct.pack("<4sI4s", b"RIFF", 4 + len(chunks) + data.nbytes, b"WAVE") + chunks)
        stream.write(data.reshape(-1).data)


def _continues(previous: Frame, frame: Frame) -> bool:
    same_format = (previous.sample_rate, previous.channel_count) == (frame.sample_rate, frame.channel_count)
    return same_format and frame.first_sample == previous.first_sample + len(previous.samples)


@contextmanager
def _opened(path: Path) -> Iterator[soundfile.SoundFile]:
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
    try:
        with _ForwardReader(os.fsencode(path)) as file:
            check_sample_rate(file.samplerate)
            check_channel_count(file.channels)
            yield file
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except RuntimeError as error:
        cause = str(getattr(error, "error_string", error)).rstrip(".")
        raise InputError(f"{path} is damaged, or is not audio that libsndfile reads ({cause})") from error
