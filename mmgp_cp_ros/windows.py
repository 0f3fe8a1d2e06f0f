"""Recordings to feature windows, by the path that the feature node takes."""

from collections.abc import Iterator
from pathlib import Path

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.timeline import Timeline
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.recordings.advice import TRACKS_ADVICE
from mmgp_cp_ros.recordings.audio import read_frames
from mmgp_cp_ros.recordings.recording import Recording

READ = 0.5  # s of a file at a time


def read_windows(
    path: str | Path | Recording, settings: FeatureSettings, hop: float, topic: str | None = None
) -> Iterator[tuple[float, int, WindowFeatures]]:
    """Stream (seconds from the recording's start to the window's end, stamp of that end in ns, features)."""
    timeline = Timeline(settings, hop)
    first_stamp = None
    for frame in read_frames(path, READ, topic):
        first_stamp = frame.stamp_ns if first_stamp is None else first_stamp
        try:
            windows = timeline.push(frame.samples, frame.sample_rate, frame.first_sample, frame.stamp_ns)
        except InputError as error:
            advice = f". {TRACKS_ADVICE}" if frame.channel_count < settings.channel_count else ""
            raise InputError(f"{path}: {error}{advice}") from error
        for stamp_ns, features in windows:
            yield round((stamp_ns - first_stamp) * 1e-9, 6), stamp_ns, features
