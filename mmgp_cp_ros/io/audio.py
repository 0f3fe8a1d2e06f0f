"""Recordings, read as a stream of frames: any file that libsndfile knows, or a bag."""

import re
import struct
import sys
from collections.abc import Generator
from contextlib import ExitStack, closing
from dataclasses import dataclass
from itertools import accumulate, chain, pairwise
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.io.bags import bag
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, Samples, frame_length, samples_to_ns
from mmgp_cp_ros.io.input_warnings import warn_of_file
from mmgp_cp_ros.io.recording import InMemory, Recording
from mmgp_cp_ros.io.sound_file import VALUES_PER_READ, AudioFile

_END_SLACK = 0.5  # s by which a span's end may be rounded up past the recording's
_MAX_WAV_BYTES = 2**32 - 64
_MIX_NAME = re.compile(r"(?:[\W_]|tr)(?:lr|l[-_]r|mix|mixdown|master)$", re.I)


@dataclass(frozen=True)
class AudioInfo:
    sample_rate: int  # Hz
    channel_count: int
    is_bag: bool


def audio_info(path: str | Path | Recording, topic: str | None = None) -> AudioInfo:
    recording = Recording.of(path)
    with closing(read_frames(recording, topic=topic)) as frames:
        first = next(frames)
    return AudioInfo(first.sample_rate, first.channel_count, is_bag_recording(recording))


def duration_of(recording: Recording) -> float:
    """Seconds from its first sample to its last, whatever its span. Only what states no length is read through."""
    if not is_bag_recording(recording):
        with ExitStack() as stack:
            files = _open_tracks(recording, stack)
        if all(file.length is not None for file in files):
            return min(file.length or 0 for file in files) / files[0].sample_rate
    frames = read_frames(Recording(recording.path, recording.files), duration=1.0)
    first = next(frames)
    return (max(frame.end_stamp_ns for frame in chain([first], frames)) - first.stamp_ns) / NS_PER_SECOND


def is_bag_recording(recording: Recording) -> bool:
    return len(recording.files) == 1 and bag.is_bag(recording.files[0])


def read_frames(
    path: str | Path | Recording, duration: float | None = None, topic: str | None = None
) -> Generator[Frame, None, None]:
    """Stream a recording, which holds at least one frame.

    Audio files are cut into frames as for publishing, or of `duration` seconds, stamped from 0 at the span's start.
    A bag gives the frames of `topic` as they were recorded, with their own indices, stamps and gaps.
    """
    recording = Recording.of(path)
    if isinstance(recording, InMemory):
        frames = _memory_frames(recording, duration)
    else:
        frames = _bag_frames(recording, topic) if is_bag_recording(recording) else _file_frames(recording, duration)
    first = last = None
    with closing(frames):
        for last in frames:
            first = first or last
            yield last
    if first is None or last is None:
        late = "; it ends before that start, which is counted in seconds" if recording.start else ""
        raise InputError(f"{recording} holds no samples{late}")
    reached = recording.start + (last.end_stamp_ns - first.stamp_ns) / NS_PER_SECOND
    if recording.end is not None and reached < recording.end - _END_SLACK:
        warn_of_file(recording, "early end", f" ends early, at {reached:.2f} s; check its start and end")


def read_audio(path: str | Path | Recording) -> tuple[Samples, int]:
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


def _memory_frames(recording: InMemory, duration: float | None) -> Generator[Frame, None, None]:
    samples, rate = recording.samples, recording.sample_rate
    length = frame_length(rate, samples.shape[1]) if duration is None else max(round(duration * rate), 1)
    full_scale = np.float32(1 if samples.dtype.kind == "f" else 2 ** (8 * samples.itemsize - 1))
    for start in range(0, len(samples), length):
        part = np.ascontiguousarray(samples[start : start + length], np.float32) / full_scale
        yield Frame(part, rate, start, samples_to_ns(start, rate))


def _file_frames(recording: Recording, duration: float | None) -> Generator[Frame, None, None]:
    """The files side by side, until the shortest ends."""
    with ExitStack() as stack:
        files = _open_tracks(recording, stack)
        rate, channels = files[0].sample_rate, sum(file.channel_count for file in files)
        length = frame_length(rate, channels)
        if duration is not None:
            length = max(1, round(min(duration * rate, limits.MAX_FRAME_VALUES // channels)))
        per_read = length * max(1, VALUES_PER_READ // (length * channels))
        if skipped := round(recording.start * rate):
            for file in files:
                file.skip(skipped)
        wanted = sys.maxsize if recording.end is None else round(recording.end * rate) - skipped
        index = 0
        while True:
            blocks = [file.read(min(per_read, wanted - index)) for file in files]
            if not (count := min(map(len, blocks))):
                return
            joined = np.hstack([block[:count] for block in blocks])
            for start in range(0, count, length):
                yield Frame(joined[start : start + length], rate, index + start, samples_to_ns(index + start, rate))
            index += count


def _open_tracks(recording: Recording, stack: ExitStack) -> list[AudioFile]:
    name, advice = recording.path, "let * match the tracks of one take"
    if path := next(filter(bag.is_bag, recording.files), None):
        raise InputError(f"{name} matches the bag {path}; * joins only audio files, so name one bag")
    files: list[AudioFile] = []
    for path in recording.files:
        files.append(stack.enter_context(closing(AudioFile(path))))
        if sum(file.channel_count for file in files) > limits.MAX_CHANNELS:
            raise InputError(f"{name} joins more than {limits.MAX_CHANNELS} channels; {advice}")
        if files[-1].sample_rate != files[0].sample_rate:
            rates = " and ".join(f"{file.path.name} at {file.sample_rate} Hz" for file in (files[0], files[-1]))
            raise InputError(f"{name} joins {rates}; export every track at one rate, or {advice}")
    lengths = sorted((file.length, file.path.name) for file in files if file.length is not None)
    if lengths and lengths[0][0] != lengths[-1][0]:
        (least, shortest), (most, longest) = lengths[0], lengths[-1]
        warn_of_file(
            name,
            "lengths",
            f": {shortest} has {least} samples and {longest} has {most}, so only the first "
            f"{least / files[0].sample_rate:.2f} s are read; check that they are of one take, and start together",
        )
    mixes = [path.name for path in recording.files if _MIX_NAME.search(path.stem)]
    if 0 < len(mixes) < len(files):
        warn_of_file(name, "mix", f" also joins {mixes[0]}, which is named like a mix; if it is one, move it away")
    return files


def _bag_frames(recording: Recording, topic: str | None) -> Generator[Frame, None, None]:
    """A span is counted from the first frame's stamp."""
    frames = bag.read_bag(recording.files[0], topic)
    if not recording.is_span:
        yield from frames
        return
    origin_ns = None
    for frame in frames:
        origin_ns = frame.stamp_ns if origin_ns is None else origin_ns
        rate, at = frame.sample_rate, (frame.stamp_ns - origin_ns) / NS_PER_SECOND
        start = max(0, round((recording.start - at) * rate))
        end = len(frame.samples) if recording.end is None else round((recording.end - at) * rate)
        if end < 0:
            return
        if len(samples := frame.samples[start:end]):
            yield Frame(samples, rate, frame.first_sample + start, frame.stamp_ns + samples_to_ns(start, rate))
