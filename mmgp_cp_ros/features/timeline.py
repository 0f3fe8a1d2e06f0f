"""Stamped, numbered frames to windows, through losses, repeats, reordering and restarts."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.features.stream import FeatureStream, check_hop
from mmgp_cp_ros.features.window import WindowFeatures, check_pairs

STAMP_TOLERANCE = 0.25  # s, beside one frame's length, by which a stamp may differ from its sample index
RESTART_AFTER = 0.2  # s of consecutive audio that is out of line, before it is taken for a new stream
RATE_EVIDENCE = 8  # consecutive frames whose stamps must agree on another rate
COMMON_RATES = (8000, 11025, 16000, 22050, 24000, 32000, 44100, 48000, 88200, 96000, 192000)

StampedWindow = tuple[int, WindowFeatures]


@dataclass(frozen=True)
class _Frame:
    samples: NDArray[np.float32]
    rate: int
    first: int
    stamp_ns: int

    @property
    def end(self) -> int:
        return self.first + len(self.samples)

    def gap_after(self, earlier: "_Frame") -> int | None:
        """Samples missing between the two frames, or None if they cannot belong to one stream."""
        drift = (self.stamp_ns - earlier.stamp_ns) * 1e-9 - (self.first - earlier.first) / earlier.rate
        alike = self.rate == earlier.rate and self.samples.shape[1] == earlier.samples.shape[1]
        on_time = abs(drift) <= STAMP_TOLERANCE + len(earlier.samples) / earlier.rate
        return self.first - earlier.end if alike and on_time else None


class Timeline:
    """Places each frame by its sample index.

    Audio that is missing for less than a window stays a hole of its true length. A frame that is out of line
    (old, far ahead, or stamped with another time) is set aside; if those that follow continue it, the stream
    starts again from it. `counts` has the "gaps", "lost_samples", "late_frames", "stray_frames" and "restarts".
    """

    def __init__(self, settings: FeatureSettings, hop: float = defaults.HOP, pairs: Sequence[int] | None = None):
        check_hop(hop)
        if pairs is not None:
            check_pairs(pairs, settings)
        self._settings, self._hop, self._pairs = settings, hop, pairs
        self._current: tuple[FeatureStream, _Frame] | None = None  # and its newest frame
        self._origin = 0  # index of the stream's first sample
        self._strays: list[_Frame] = []
        self._other_rate, self._other_rate_frames = 0, 0
        self.counts = Counter(dict.fromkeys(("gaps", "lost_samples", "late_frames", "stray_frames", "restarts"), 0))

    def push(
        self, samples: NDArray[np.float32], sample_rate: int, first_sample: int, stamp_ns: int
    ) -> list[StampedWindow]:
        """Take (samples, channels), and return the windows that are complete, each with the stamp of its end."""
        frame = _Frame(samples, int(sample_rate), int(first_sample), int(stamp_ns))
        if not len(samples):
            return []
        if self._current is None:
            return self._start([frame])
        stream, newest = self._current
        if (frame.rate, samples.shape[1]) != (stream.input_rate, stream.channel_count):
            self._new_stream(frame)  # raises if audio of this form can never be used
        gap = frame.gap_after(newest)
        if gap is not None and 0 <= gap < self._settings.window * frame.rate:
            self.counts["stray_frames"] += len(self._strays)
            self._strays = []
            return self._extend(stream, newest, frame)
        if gap is not None and gap < 0 and stream.mend(frame.first - self._origin, samples):
            self.counts.update(late_frames=1, lost_samples=-len(samples))
            return []
        return self._set_aside(frame)

    def _new_stream(self, frame: _Frame) -> FeatureStream:
        return FeatureStream(self._settings, frame.rate, frame.samples.shape[1], self._hop, self._pairs)

    def _start(self, frames: list[_Frame]) -> list[StampedWindow]:
        stream = self._new_stream(frames[0])
        self._origin, self._strays = frames[0].first, []
        self._other_rate_frames = 0
        return [
            window
            for earlier, frame in zip([None, *frames], frames, strict=False)
            for window in self._extend(stream, earlier, frame)
        ]

    def _set_aside(self, frame: _Frame) -> list[StampedWindow]:
        if self._strays and frame.gap_after(self._strays[-1]) != 0:
            self.counts["stray_frames"] += len(self._strays)
            self._strays = []
        self._strays.append(frame)
        if len(self._strays) < 2 or frame.end - self._strays[0].first < RESTART_AFTER * frame.rate:
            return []
        self.counts["restarts"] += 1
        return self._start(self._strays)

    def _extend(self, stream: FeatureStream, earlier: _Frame | None, frame: _Frame) -> list[StampedWindow]:
        windows = []
        if earlier is not None and frame.first > earlier.end:
            gap = frame.first - earlier.end
            self.counts.update(gaps=1, lost_samples=gap)
            windows += stream.push(np.broadcast_to(np.float32("nan"), (gap, stream.channel_count)))
        windows += stream.push(frame.samples)
        self._current = stream, frame
        if earlier is not None:
            self._check_rate(earlier, frame)
        stream_start = frame.stamp_ns - round((frame.first - self._origin) * 1e9 / frame.rate)
        return [(stream_start + round(window.end * 1e9), window) for window in windows]

    def _check_rate(self, earlier: _Frame, frame: _Frame) -> None:
        """Stamps that tick exactly at another common rate show that `sample_rate` is wrong."""
        implied = (frame.first - earlier.first) * 1e9 / max(frame.stamp_ns - earlier.stamp_ns, 1)
        other = 0
        if abs(implied / frame.rate - 1) > 0.02:
            other = next((rate for rate in COMMON_RATES if abs(implied / rate - 1) < 0.001), 0)
        self._other_rate_frames = self._other_rate_frames + 1 if other and other == self._other_rate else 0
        self._other_rate = other
        if self._other_rate_frames >= RATE_EVIDENCE:
            raise InputError(f"the audio's sample rate is given as {frame.rate} Hz, but its stamps tick at {other} Hz")
