"""An array's poses over time, and the stretches of time in which they cannot be trusted."""

import math
from bisect import bisect_left, bisect_right

from mmgp_cp_ros.arrays.poses import Pose, wrapped

LONGEST_GAP = 0.5  # s without a pose, across which a moving robot's is interpolated
LATEST = 0.3  # s after the newest pose, up to which its motion is taken to go on
TOP_SPEED, TOP_TURN = 2.0, 4.0  # m/s and rad/s; what is quicker is a jump
JITTER = 0.05  # m or rad, which a pose may change by at any moment


class Odometry:
    """Times are in seconds. `origin` is added to those that are asked about, to bring them to the poses' clock."""

    def __init__(self, memory: float = math.inf) -> None:
        self.origin = 0.0
        self._memory = memory
        self._times: list[float] = []
        self._poses: list[Pose] = []
        self._frames: list[int] = []  # each pose's count of the jumps before it
        self._jumps = 0

    def add(self, time: float, pose: Pose) -> None:
        if not all(map(math.isfinite, (time, pose.x, pose.y, pose.yaw))):
            return
        if self._times and time < self._times[-1] - LONGEST_GAP:
            self.restart()
        if self._times and time <= self._times[-1]:
            return
        if self._times:
            distance, turn = _change(self._poses[-1], pose)
            elapsed = time - self._times[-1]
            self._jumps += distance > TOP_SPEED * elapsed + JITTER or turn > TOP_TURN * elapsed + JITTER
        self._times.append(time)
        self._poses.append(pose)
        self._frames.append(self._jumps)
        if time - self._times[0] > 2 * self._memory:
            old = bisect_left(self._times, time - self._memory) - 1
            del self._times[:old], self._poses[:old], self._frames[:old]

    def restart(self) -> None:
        """The poses to come have nothing to do with those so far."""
        self._times, self._poses, self._frames = [], [], []
        self._jumps += 1

    def pose(self, time: float) -> Pose:
        """Interpolated, and beyond the ends only a guess: ask `doubt`."""
        if len(self._times) < 2:
            return self._poses[0] if self._poses else Pose()
        time = min(max(time + self.origin, self._times[0]), self._times[-1] + LATEST)
        after = min(bisect_right(self._times, time), len(self._times) - 1)
        before = after - 1
        if time > self._times[-1]:  # over a longer step, since stamps jitter
            before = max(min(bisect_left(self._times, self._times[-1] - LATEST), before), 0)
        first, second = self._poses[before], self._poses[after]
        if self._frames[before] != self._frames[after]:
            return second if time >= self._times[after] else first
        share = (time - self._times[before]) / (self._times[after] - self._times[before])
        x, y = first.x + share * (second.x - first.x), first.y + share * (second.y - first.y)
        return Pose(x, y, wrapped(first.yaw + share * wrapped(second.yaw - first.yaw)))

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
        last = min(bisect_left(self._times, end), len(self._times) - 1)
        if self._frames[first] != self._frames[last]:
            return "the odometry jumped"
        for index in range(first, last):
            gap = self._times[index + 1] - self._times[index]
            if gap > LONGEST_GAP + 1e-6 and max(_change(*self._poses[index : index + 2])) > JITTER:
                return f"the odometry paused for {gap:.1f} s while the robot moved"
        return ""


def _change(first: Pose, second: Pose) -> tuple[float, float]:
    return math.hypot(second.x - first.x, second.y - first.y), abs(wrapped(second.yaw - first.yaw))
