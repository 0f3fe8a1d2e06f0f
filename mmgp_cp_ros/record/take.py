"""Cut the same stretch of time out of one or several live streams."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.signal import resample_poly

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, Samples, ns_to_samples, samples_to_ns
from mmgp_cp_ros.io.timing import Timing

# Waits up to a time in seconds for a frame, and returns it with the index of its stream.
Read = Callable[[float], "tuple[int, Frame] | None"]

POLL = 0.05  # s
START_TIMEOUT = 10.0  # s for every stream's first frame
_STALL_TIMEOUT = 2.0  # s
_MAX_CLOCK_OFFSET = 1.0  # s between streams
_MAX_STAMP_ERROR = 0.25  # s between a frame's stamp and the place that its index gives it


@dataclass(frozen=True, eq=False)
class TakeAudio:
    """A take, or one stream's part of it."""

    samples: Samples  # (n, channels); NaN where audio was lost
    sample_rate: int  # Hz
    first_sample: int = 0  # of its stream
    timing: Timing | None = None  # where it is of several devices

    @property
    def seconds(self) -> float:
        return len(self.samples) / self.sample_rate


class TakeBuffer:
    """`seconds` of each named stream, starting `delay` seconds after the last of them is first heard.

    Stamps align the streams once. From there each is laid out by its own sample index, so that no sample moves
    relative to its neighbours and lost audio stays a hole.
    """

    def __init__(self, names: Sequence[str], seconds: float, delay: float = 0.0) -> None:
        self._names, self._seconds, self._delay = names, seconds, delay
        self._lanes: list[_DeviceBuffer] = []

    @property
    def recorded(self) -> float:
        """Seconds that every stream has reached; negative during the delay."""
        return min((lane.reached / lane.rate for lane in self._lanes), default=-self._delay)

    def caption(self) -> str:
        return f"{'get ready' if self.recorded < 0 else 'recording'} {abs(self.recorded):4.1f} s"

    def run(self, read: Read, is_over: Callable[[], bool] = lambda: False) -> None:
        """Fill the take, or stop once it `is_over`. If this is interrupted, `tracks` still gives what came before."""
        latest = self._meet(read)
        start_ns = max(frame.end_stamp_ns for frame in latest) + round(self._delay * NS_PER_SECOND)
        if sum(frame.sample_rate * frame.channel_count for frame in latest) * self._seconds > limits.MAX_LOADED_VALUES:
            raise InputError(f"a take holds at most {limits.MAX_LOADED_VALUES} values; record fewer seconds")
        self._lanes = [_DeviceBuffer(*pair, start_ns, self._seconds) for pair in zip(self._names, latest, strict=True)]
        while unfinished := [lane for lane in self._lanes if lane.reached < len(lane.samples)]:
            if is_over():
                return
            if heard := read(POLL):
                self._lanes[heard[0]].add(heard[1])
            for lane in unfinished:
                if time.monotonic() - lane.advanced > _STALL_TIMEOUT:
                    raise InputError(f"{lane.name} stopped during the take")

    def tracks(self) -> list[TakeAudio]:
        seconds = max(0.0, self.recorded)
        return [
            TakeAudio(lane.samples[: round(seconds * lane.rate)], lane.rate, lane.first_index) for lane in self._lanes
        ]

    def _meet(self, read: Read) -> list[Frame]:
        """Wait until every stream has been heard, and return the latest frame of each."""
        latest: dict[int, Frame] = {}
        clocks: dict[int, float] = {}  # each stream's time less ours, in s
        deadline = time.monotonic() + START_TIMEOUT
        while len(latest) < len(self._names):
            if time.monotonic() > deadline:
                silent = ", ".join(name for stream, name in enumerate(self._names) if stream not in latest)
                raise InputError(f"no audio arrived from {silent} in {START_TIMEOUT:g} s")
            if heard := read(POLL):
                stream, latest[stream] = heard
                clocks[stream] = latest[stream].end_stamp_ns / NS_PER_SECOND - time.monotonic()
        behind, ahead = min(clocks, key=clocks.__getitem__), max(clocks, key=clocks.__getitem__)
        if (offset := clocks[ahead] - clocks[behind]) > _MAX_CLOCK_OFFSET:
            raise InputError(
                f"the stamps of {self._names[behind]} are {offset:.1f} s behind those of {self._names[ahead]}; "
                "synchronise the computers' clocks"
            )
        return [latest[stream] for stream in range(len(self._names))]


class _DeviceBuffer:
    def __init__(self, name: str, anchor: Frame, start_ns: int, seconds: float) -> None:
        self.name = name
        self.rate = anchor.sample_rate
        self.samples = np.full((round(seconds * self.rate), anchor.channel_count), np.nan, dtype=np.float32)
        self._start_ns = start_ns
        self.first_index = anchor.first_sample + ns_to_samples(start_ns - anchor.stamp_ns, self.rate)
        self.reached = anchor.first_sample + len(anchor.samples) - self.first_index
        self.advanced = time.monotonic()

    def add(self, frame: Frame) -> None:
        if (frame.sample_rate, frame.channel_count) != (self.rate, self.samples.shape[1]):
            raise InputError(f"{self.name} changed its rate or channel count during the take")
        start = frame.first_sample - self.first_index
        end = start + len(frame.samples)
        if abs(self._start_ns + samples_to_ns(start, self.rate) - frame.stamp_ns) > _MAX_STAMP_ERROR * NS_PER_SECOND:
            raise InputError(
                f"the stamps of {self.name} do not follow its samples: it restarted, its clock jumped, "
                "its rate is wrong, or it has two publishers"
            )
        low, high = max(start, 0), min(end, len(self.samples))
        if low < high:
            self.samples[low:high] = frame.samples[low - start : high - start]
        if end > self.reached:
            self.reached, self.advanced = end, time.monotonic()


def join(tracks: Sequence[TakeAudio]) -> TakeAudio:
    """Put the tracks' channels side by side, at the lowest of their rates."""
    rate = min(track.sample_rate for track in tracks)
    parts = [resample_poly(track.samples, rate, track.sample_rate, axis=0).astype(np.float32) for track in tracks]
    length = min(map(len, parts))
    return TakeAudio(np.hstack([part[:length] for part in parts]), rate)
