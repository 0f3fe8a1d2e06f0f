"""An array's poses over time, and the stretches of time in which they cannot be trusted."""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections import deque

from mmgp_cp_ros.defaults import JITTER, LATEST, LONGEST_GAP
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped

TOP_SPEED, TOP_TURN = 2.0, 4.0  # m/s and rad/s; what is quicker is a jump
AT_ZERO = 1e-3  # m or rad, within which a pose is that of odometry that has just started
CAPACITY = 2**16  # poses, in 3.1 MB: 22 minutes at 50 Hz
LEADS = 8  # windows, of which one is taken to come with no backlog
_ARE_ANGLES = (False, False, True, False, True, True)  # of Pose's fields


class Odometry:
    """Keeps the last `capacity` poses.

    Times are in seconds. `origin` is added to those that are asked about, to bring them to the poses' clock.
    """

    def __init__(self, capacity: float = CAPACITY) -> None:
        self.origin = 0.0
        self._capacity = capacity
        self._times = array("d")
        self._columns: list[array[float]] = [array(kind) for kind in "dddfff"]  # Pose's fields
        self._frames = array("i")  # each pose's count of the jumps before it
        self._jumps = 0
        self._leads: deque[float] = deque(maxlen=LEADS)

    def add(self, time: float, pose: Pose) -> None:
        values = _values(pose)
        if not all(abs(value) < 1e30 for value in (time, *values)):
            return
        if self._times and time < self._times[-1] - LONGEST_GAP:
            self._drop(len(self._times))
            self._jumps += 1
        if self._times and time <= self._times[-1]:
            return
        if self._times:
            self._jumps += self._is_jump(time - self._times[-1], pose)
        for column, value in zip((self._times, *self._columns), (time, *values), strict=True):
            column.append(value)
        self._frames.append(self._jumps)
        if len(self._times) > self._capacity:
            self._drop(len(self._times) // 8)

    def hear(self, time: float) -> None:
        """The sound of this time has just come. Call this only where poses and sound both come live."""
        if self._times:
            self._leads.append(self._times[-1] - time - self.origin)

    @property
    def unplaced(self) -> str:
        """Why these poses say how the array moves, but not where it is or which way it faces."""
        return ""

    @property
    def lead(self) -> float:
        """By how much the poses' clock is ahead of the sound's, at most. A sound that comes late looks the same."""
        return min(self._leads, default=0.0)

    @property
    def clock_warning(self) -> str:
        if self.lead <= LATEST:
            return ""
        return f"the odometry's clock is {self.lead:.1f} s ahead of the audio's; stamp both by one clock"

    def pose(self, time: float) -> Pose:
        """Interpolated, and beyond the ends only a guess: ask `doubt`."""
        if len(self._times) < 2:
            return self._pose(0) if self._times else Pose()
        time = min(max(time + self.origin, self._times[0]), self._times[-1] + LATEST)
        after = min(bisect_right(self._times, time), len(self._times) - 1)
        before = after - 1
        if time > self._times[-1]:  # over a longer step, since stamps jitter
            before = max(min(bisect_left(self._times, self._times[-1] - LATEST), before), 0)
        first, second = self._pose(before), self._pose(after)
        if self._frames[before] != self._frames[after]:
            return second if time >= self._times[after] else first
        share = (time - self._times[before]) / (self._times[after] - self._times[before])
        ends = zip(_values(first), _values(second), _ARE_ANGLES, strict=True)
        return Pose(*(wrapped(a + share * wrapped(b - a)) if turns else a + share * (b - a) for a, b, turns in ends))

    def frame(self, time: float) -> int:
        """Poses can be compared only between times that give the same number."""
        index = bisect_right(self._times, time + self.origin) - 1
        return self._frames[max(index, 0)] if self._frames else self._jumps

    def doubt(self, start: float, end: float) -> str:
        """Why the poses between these times are not known, or nothing if they are."""
        start, end = start + self.origin, end + self.origin
        if not self._times or start < self._times[0] - LATEST:
            return "the odometry is missing for that time; are its clock and the audio's the same?"
        if end > self._times[-1] + LATEST:
            return f"the odometry is stale: its last pose is {end - self._times[-1]:.1f} s older than the sound"
        first = max(bisect_right(self._times, start) - 1, 0)
        if self.clock_warning and not self._stands_since(first):
            return self.clock_warning
        for index in range(first, min(bisect_left(self._times, end), len(self._times) - 1)):
            if self._frames[index] != self._frames[index + 1]:
                gap = self._times[index + 1] - self._times[index]
                return f"the odometry paused for {gap:.1f} s and moved" if _is_pause(gap) else "the odometry jumped"
        return ""

    def _is_jump(self, elapsed: float, pose: Pose) -> bool:
        """After a pause, or at zero, nothing shows whether the robot drove there or its odometry started again."""
        distance, turn = _change(self._pose(-1), pose)
        if _is_pause(elapsed) or max(_change(Pose(), pose)) < AT_ZERO:
            return max(distance, turn) > JITTER + 1e-6
        return distance > TOP_SPEED * elapsed + JITTER or turn > TOP_TURN * elapsed + JITTER

    def _stands_since(self, first: int) -> bool:
        """If so, it does not matter which of those poses belongs to a sound."""
        pose = self._pose(first)
        return all(max(_change(pose, self._pose(index))) < JITTER for index in range(first, len(self._times)))

    def _pose(self, index: int) -> Pose:
        return Pose(*(column[index] for column in self._columns))

    def _drop(self, count: int) -> None:
        del self._frames[:count]
        for column in self._times, *self._columns:
            del column[:count]


def _values(pose: Pose) -> tuple[float, ...]:
    return pose.x, pose.y, pose.yaw, pose.z, pose.roll, pose.pitch


def _is_pause(elapsed: float) -> bool:
    return elapsed > LONGEST_GAP + 1e-6


def _change(first: Pose, second: Pose) -> tuple[float, float]:
    return math.hypot(second.x - first.x, second.y - first.y), abs(wrapped(second.yaw - first.yaw))
