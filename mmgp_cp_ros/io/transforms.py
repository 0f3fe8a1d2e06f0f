"""TF without tf2, for the nodes and for bags: the tree of frames, and the transform between two of them at a time.

It takes the fields of geometry_msgs/TransformStamped. As in tf2, a frame has one parent at a time, a leading slash is
dropped, an invalid transform is ignored, and each link is interpolated alone: linearly, and its rotation by slerp.
Unlike tf2, it does not wait for a link's next transform, but continues its motion for up to LATEST. It also refuses to
interpolate a motion across a pause.
"""

import math
from array import array
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from mmgp_cp_ros import limits
from mmgp_cp_ros.defaults import JITTER, LATEST, LONGEST_GAP
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.support.numeric import Floats

KEPT = 60.0  # s of each link
MOST = 4000  # transforms of each link
UNIT = 0.01  # by which a quaternion's squared length may differ from 1, as in tf2

Values = tuple[float, ...]  # x, y and z; and the quaternion's x, y, z and w


def frame_name(name: str) -> str:
    return name.lstrip("/")[:200]


def values_of(place: Any, turn: Any) -> Values | None:
    """Of a translation or a position, and a quaternion. None if they are not valid."""
    values = place.x, place.y, place.z, turn.x, turn.y, turn.z, turn.w
    is_unit = abs(math.hypot(*values[3:]) - 1) < UNIT / 2
    return values if is_unit and all(abs(one) <= limits.MAX_COORDINATE for one in values[:3]) else None


@lru_cache(256)
def matrix_of(values: Values, towards: Values | None = None, share: float = 0.0) -> Floats:
    """(4, 4), if need be a `share` of the way `towards` others. It must not be changed."""
    rotations = _rotations()
    matrix, place, rotation = np.eye(4), np.array(values[:3]), rotations.from_quat(values[3:])
    if towards is not None:
        place += share * (towards[:3] - place)
        rotation *= rotations.from_rotvec(share * (rotation.inv() * rotations.from_quat(towards[3:])).as_rotvec())
    matrix[:3, :3], matrix[:3, 3] = rotation.as_matrix(), place
    return matrix


def quaternion_of(rotation: Floats) -> list[float]:
    """x, y, z and w, of a (3, 3) matrix."""
    return list(map(float, _rotations().from_matrix(rotation).as_quat()))


def _rotations() -> Any:
    from scipy.spatial.transform import Rotation  # slow to import, and most rooms have no use for it

    return Rotation


class _Link:
    """A frame's transforms to its parent, by their times. One that is static holds at every time."""

    def __init__(self, parent: str, child: str, is_static: bool) -> None:
        self.parent, self.is_static, self._name = parent, is_static, f"TF's transform from {parent} to {child}"
        self._times, self._values = array("d"), array("d")

    def add(self, time: float, values: Values) -> None:
        if self.is_static or (self._times and time < self._times[-1] - KEPT):  # or time has started again
            del self._times[:], self._values[:]
        first, last = bisect_left(self._times, time), bisect_right(self._times, time)
        self._times[first:last], self._values[7 * first : 7 * last] = array("d", [time]), array("d", values)
        old = max(bisect_left(self._times, self._times[-1] - KEPT) - 1, len(self._times) - MOST, 0)
        del self._times[:old], self._values[: 7 * old]

    def at(self, time: float) -> Floats:
        times = self._times
        if self.is_static:
            return matrix_of(self._row(0))
        if time < times[0] - LATEST:
            raise InputError(f"{self._name} is missing for that time; are its clock and the audio's the same?")
        if time > times[-1] + LATEST:
            raise InputError(f"{self._name} is stale: its last one is {time - times[-1]:.1f} s too old")
        after = min(bisect_left(times, time), len(times) - 1)
        # Beyond the last, over a longer step, since stamps jitter.
        before = max(min(bisect_left(times, times[-1] - LATEST / 2), after - 1) if time > times[-1] else after - 1, 0)
        first, second, gap = self._row(before), self._row(after), times[after] - times[before]
        if first == second or time == times[after] or (gap > LONGEST_GAP and time > times[after]):
            return matrix_of(second)
        if gap > LONGEST_GAP and np.abs(matrix_of(first) - matrix_of(second)).max() > JITTER:
            raise InputError(f"{self._name} paused for {gap:.1f} s and moved")
        return matrix_of(first, second, (time - times[before]) / gap)

    def _row(self, index: int) -> Values:
        return tuple(self._values[7 * index : 7 * index + 7])


class Transforms:
    """Times are in seconds, on the clock of the stamps."""

    def __init__(self) -> None:
        self._links: dict[str, _Link] = {}  # by the child

    def add(self, transforms: Iterable[Any], is_static: bool) -> None:
        for one in transforms:
            parent, child = frame_name(one.header.frame_id), frame_name(one.child_frame_id)
            values, link = values_of(one.transform.translation, one.transform.rotation), self._links.get(child)
            if not (values and parent and child and parent != child and (link or len(self._links) < limits.MAX_FRAMES)):
                continue
            if link is None or (link.parent, link.is_static) != (parent, is_static):
                link = self._links[child] = _Link(parent, child, is_static)
            link.add(from_stamp(one.header.stamp) / 1e9, values)

    def lineage(self, frame: str) -> list[str]:
        """The frame, its parent, and so on up to its root."""
        return list(self._upwards(frame))

    def joins(self, first: str, second: str) -> bool:
        return not set(self._upwards(first)).isdisjoint(self._upwards(second))

    def lookup(self, target: str, source: str, time: float) -> Floats:
        """(4, 4), which takes points from `source` to `target`. Only the links between the two need to be fresh."""
        of_target, of_source = self.lineage(target), self.lineage(source)
        if (common := next((frame for frame in of_source if frame in of_target), None)) is None:
            raise InputError(f"TF has no transform from {target} to {source}")
        ends = [np.eye(4), np.eye(4)]
        for side, frames in enumerate((of_target, of_source)):
            for frame in frames[: frames.index(common)]:
                ends[side] = self._links[frame].at(time) @ ends[side]
        return np.asarray(np.linalg.solve(*ends))

    def _upwards(self, frame: str) -> Iterator[str]:
        seen = set()
        while frame not in seen:  # a loop ends where it closes
            seen.add(frame)
            yield frame
            frame = self._links[frame].parent if frame in self._links else frame
