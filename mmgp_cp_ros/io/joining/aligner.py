"""Several streams, each on its own clock, as one stream that holds each one's channels in turn."""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.defaults import TIMED_FRAME
from mmgp_cp_ros.features.resampling import Interpolator
from mmgp_cp_ros.io.frames import NS_PER_SECOND, Frame, Samples, frame_length, keeps_count
from mmgp_cp_ros.io.joining.arrival_clock import ArrivalClock

PATIENCE = 0.45  # s for which all wait for one; a device holds back a doubtful block for 0.3 s

_UNSTEERED = getattr(time, "CLOCK_MONOTONIC_RAW", time.CLOCK_MONOTONIC)
_QUICK_LOOK = 0.001  # s
_KEPT = defaults.CAPTURE_BACKLOG + 0.5  # s of audio
_QUICKEST, _SLOWEST = 0.5, 10.0  # s in which the reading follows a change of the fitted line, at first and later
_SETTLING = 0.2  # that time, as a share of the time since the device was placed
_MAX_ERROR = 0.02  # s between the reading and the line; more is not slid over
_SILENCE = 1.0  # s without a frame, after which nothing is said to be on its way


def steady_ns() -> int:
    """The computer's own crystal. Every process reads the same, and NTP neither sets nor slews it."""
    return time.clock_gettime_ns(_UNSTEERED)


def steady_time() -> float:
    return steady_ns() / NS_PER_SECOND


class StampClock:
    """Turns steady time into the stamps of another clock."""

    def __init__(self, clock: Callable[[], int]) -> None:
        self._clock = clock
        self._offset_ns: int | None = None

    def __call__(self, steady: float) -> int:
        before, now_ns, after = steady_time(), self._clock(), steady_time()
        if self._offset_ns is None or after - before < _QUICK_LOOK:  # or else this thread was interrupted
            self._offset_ns = now_ns - round(after * NS_PER_SECOND)
        return max(self._offset_ns + round(steady * NS_PER_SECOND), 0)


class Aligner:
    """Times are in seconds on one steady clock. A stream that is left out has NaN in its channels.

    A frame is given `delay` seconds after its end, or later if it must wait. While no stream is heard, there are none.
    """

    def __init__(
        self,
        names: Sequence[str],
        channel_counts: Sequence[int],
        sample_rate: int,
        stamp: Callable[[float], int],
        delay: float = 0.0,
    ) -> None:
        self.names, self.channel_count, self.sample_rate = list(names), sum(channel_counts), sample_rate
        self._lanes = [_Lane(count, sample_rate) for count in channel_counts]
        self._length = frame_length(sample_rate, self.channel_count, TIMED_FRAME)
        self._stamp, self._delay = stamp, delay
        self._origin: float | None = None
        self._index = 0
        self._breaks_seen = 0

    @property
    def breaks(self) -> list[int]:
        """For each stream, how often it has restarted or lost count of its samples."""
        return [lane.breaks for lane in self._lanes]

    @property
    def lost_frames(self) -> list[int]:
        return [lane.lost_frames for lane in self._lanes]

    @property
    def due(self) -> float:
        """When to call `pull` next."""
        return -math.inf if self._origin is None else self._time(self._index + self._length) + self._delay

    def push(self, stream: int, frame: Frame, arrival: float) -> None:
        """Take a frame that was complete at `arrival`."""
        lane = self._lanes[stream]
        if frame.channel_count == lane.channel_count:
            lane.push(frame, arrival)
        else:
            lane.lose(f"it has {frame.channel_count} channels, and should have {lane.channel_count}")

    def lose(self, stream: int, cause: str) -> None:
        """Leave a stream out until it is pushed again."""
        self._lanes[stream].lose(cause)

    def pull(self, now: float) -> list[Frame]:
        if self._origin is None:
            self._origin = now
        if (behind := now - defaults.CAPTURE_BACKLOG - self._time(self._index)) > 0:
            self._index += math.ceil(behind * self.sample_rate / self._length) * self._length
        frames = []
        while self.due <= now:
            start = self._time(self._index)
            is_patient = now < self._time(self._index + self._length) + PATIENCE
            if is_patient and any(lane.is_awaited(start, self._length) for lane in self._lanes):
                break
            parts = [lane.take(start, self._length) for lane in self._lanes]
            breaks = sum(self.breaks)
            if any(part is not None for part in parts):
                blocks = [
                    np.full((self._length, lane.channel_count), np.nan, np.float32) if part is None else part
                    for lane, part in zip(self._lanes, parts, strict=True)
                ]
                # Resampling rounds the flat tops by which clipped audio is known, and this cuts them again.
                frames.append(Frame(np.hstack(blocks).clip(-1, 1), self.sample_rate, self._index, self._stamp(start)))
            elif breaks > self._breaks_seen:
                self._index += 1  # so that the gap is no whole number of frames, which tells that the count is lost
            self._index, self._breaks_seen = self._index + self._length, breaks
        return frames

    def left_out(self, now: float) -> str:
        """Each stream that is left out, and why; empty if none is."""
        problems = [(name, lane.problem(now)) for name, lane in zip(self.names, self._lanes, strict=True)]
        return "; ".join(f"{name} is left out: {problem}" for name, problem in problems if problem)

    def hears_any(self, now: float) -> bool:
        return not all(lane.problem(now) for lane in self._lanes)

    def report(self, now: float) -> dict[str, str]:
        """Each stream's state, for diagnostics."""
        return {
            name: f"{lane.problem(now) or f'{-1e6 * lane.clock.drift:+.1f} ppm'}; "
            f"{lane.breaks} restarts, {lane.lost_frames} frames lost"
            for name, lane in zip(self.names, self._lanes, strict=True)
        }

    def _time(self, index: int) -> float:
        return (self._origin or 0.0) + index / self.sample_rate


class _Lane:
    """One device's audio, read at the times of our clock."""

    _origin: int | None  # the device's index of the sample that is counted as 0 here
    _samples: Samples  # the latest, up to the index `_end`
    _end: int
    _reading: tuple[float, float] | None  # where the last audio that was taken ended: our time, and the input's index

    def __init__(self, channel_count: int, output_rate: int) -> None:
        self.channel_count, self._output_rate = channel_count, output_rate
        self.clock = ArrivalClock()
        self.is_heard = False  # in the last audio that was taken
        self.lost_frames = 0  # on their way, which costs no count
        self._restarts = 0
        self._cause = ""
        self._last: Frame | None = None
        self._arrival = -np.inf
        self._interpolator: tuple[int, Interpolator] | None = None  # and its input's rate
        self._is_overdue = False
        self._forget()

    @property
    def breaks(self) -> int:
        """How often the audio may have moved against that of other devices."""
        return self._restarts + self.clock.steps

    def problem(self, now: float) -> str:
        """Why it is left out, if it is."""
        if self._cause:
            return self._cause
        if self._last is None or now - self._arrival > _SILENCE:
            return "no audio arrives"
        if self.is_heard:
            return ""
        if self.clock.speed is not None:
            rate = self._last.sample_rate
            return f"its samples come at about {self.clock.speed * rate:.0f} Hz, and not steadily at {rate} Hz"
        return "its clock is being measured" if self.clock.placed_at is None else "its audio comes too late"

    def lose(self, cause: str) -> None:
        self._restart()
        self._cause, self._last = cause, None

    def push(self, frame: Frame, arrival: float) -> None:
        if not len(frame.samples):
            return
        if self._last is not None and not keeps_count(self._last, frame):
            self._restart()
        if self._origin is None:
            self._origin = frame.first_sample
        start, kept = frame.first_sample - self._origin, round(_KEPT * frame.sample_rate)
        gap = start - self._end
        self.lost_frames += gap // len(frame.samples)
        hole = np.full((min(gap, kept), self.channel_count), np.nan, np.float32)
        self._samples = np.concatenate([self._samples, hole, frame.samples])[-kept - len(frame.samples) :]
        self._end = start + len(frame.samples)
        self._last, self._arrival, self._cause, self._is_overdue = frame, arrival, "", False
        if self._interpolator is None or self._interpolator[0] != frame.sample_rate:
            self._interpolator = frame.sample_rate, Interpolator(frame.sample_rate, self._output_rate)
        self.clock.add(self._end / frame.sample_rate, arrival)
        if self.clock.placed_at is None:
            self._reading = None

    def is_awaited(self, start: float, length: int) -> bool:
        """Whether `take` would fail for want of audio that may still come."""
        if self._interpolator is None or self.clock.placed_at is None or self._is_overdue:
            return False
        position, step, _ = self._course(start, self._interpolator[0], self.clock.placed_at)
        return position + step * length + self._interpolator[1].reach >= self._end

    def take(self, start: float, length: int) -> Samples | None:
        """`length` samples at the output's rate from the time `start`, or None if they are not there."""
        self.is_heard = False
        if self._interpolator is None or self.clock.placed_at is None:
            return None
        rate, interpolator = self._interpolator
        position, step, error = self._course(start, rate, self.clock.placed_at)
        if abs(error) > _MAX_ERROR:
            self._restart()
            return None
        end = position + step * length
        self._reading = start + length / self._output_rate, end
        first = self._end - len(self._samples)
        self._is_overdue = end + interpolator.reach >= self._end
        if self._is_overdue or position - interpolator.reach < first:
            return None
        samples = interpolator(self._samples, position - first + step * np.arange(length))
        self._samples = self._samples[int(end) - first - interpolator.reach - 1 :]
        self.is_heard = True
        return samples

    def _course(self, start: float, rate: int, placed_at: float) -> tuple[float, float, float]:
        """The input's index at `start`, its step for each output sample, and by how many seconds it trails the line."""
        speed, wanted = 1 - self.clock.drift, self.clock.device_time(start) * rate
        time, position = self._reading or (start, wanted)
        position += (start - time) * speed * rate
        error = (wanted - position) / rate
        settling = min(max(_SETTLING * (start - placed_at), _QUICKEST), _SLOWEST)
        return position, (speed + error / settling) * rate / self._output_rate, error

    def _restart(self) -> None:
        self._restarts += self.clock.placed_at is not None
        self.clock.restart()
        self._forget()

    def _forget(self) -> None:
        self.is_heard = False
        self._origin = self._reading = None
        self._samples = np.zeros((0, self.channel_count), np.float32)
        self._end = 0
