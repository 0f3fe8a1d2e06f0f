"""An array on a robot: the robot's odometry, and between the two a fixed mount or the links of TF."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.transforms import Transforms, matrix_of
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import MAX_HEIGHT, Pose
from mmgp_cp_ros.support.numeric import Floats

FLOOR_FRAME = "base_footprint"  # of REP 120; it may be the parent of the base, or its child
CHECKS = 0.25  # s between the times at which TF is checked during a sound


def mount_of(numbers: Sequence[float]) -> Pose | None:
    """From an array's x, y, z and yaw on its robot, or from none."""
    if not len(numbers):
        return None
    if len(numbers) != 4:
        raise InputError(f"mount has {len(numbers)} numbers; give the array's x, y, z and yaw, such as 0.1,0,0.35,0")
    x, y, z, yaw = map(float, numbers)
    if not (all(abs(length) <= MAX_HEIGHT for length in (x, y, z)) and z >= 0):
        raise InputError(f"mount's x, y and z must be in metres, within {MAX_HEIGHT:g}, and z must be 0 or more")
    if not abs(yaw) <= math.tau:
        raise InputError(f"mount's yaw must be in radians, not {yaw:g}")
    return Pose(x, y, yaw, z)


def pose_of(message: Any) -> Pose:
    """Of an Odometry, or of a stamped pose with or without a covariance. Without an orientation, its yaw is NaN."""
    pose = getattr(message.pose, "pose", message.pose)
    place, turn = pose.position, pose.orientation
    if not 1e-100 < math.hypot(turn.x, turn.y, turn.z, turn.w) < 1e100:
        return Pose(place.x, place.y, math.nan)
    return Pose.of(matrix_of((place.x, place.y, 0.0, turn.x, turn.y, turn.z, turn.w)))


class Mounting:
    """Where the frame `array` is on the robot's `base`. Times are in seconds, on the clock of the stamps."""

    def __init__(self, array: str, fixed: Pose | None) -> None:
        self.array, self.fixed = array, fixed
        self.base, self.transforms = "base_link", Transforms()

    def joins(self, frame: str) -> bool:
        """Whether that frame is known to be on the robot."""
        return (frame == self.array and self.fixed is not None) or self.transforms.joins(self.base, frame)

    def to_base(self, frame: str, time: float) -> Floats:
        """(4, 4), which takes points from that frame to the base."""
        if frame == self.array and self.fixed is not None:
            return self.fixed.matrix
        return self.transforms.lookup(self.base, frame, time)

    def at(self, time: float) -> tuple[Pose, float]:
        """Its pose on the base, and its height above the base's footprint, or above the base if TF has no footprint."""
        pose, floor = self.fixed or Pose.of(self.to_base(self.array, time)), self.sibling(FLOOR_FRAME)
        if self.fixed or not self.transforms.joins(self.base, floor):
            return pose, pose.z
        return pose, float(self.transforms.lookup(floor, self.array, time)[2, 3])

    def sibling(self, name: str) -> str:
        """That frame of the same robot, whose frames may have a prefix."""
        return self.base[: self.base.rfind("/") + 1] + name


class MountedOdometry(Odometry):
    """It is given the poses of the robot's base in the frame `frame_id`, and gives those of the array."""

    def __init__(self, frame_id: str, mounting: Mounting) -> None:
        super().__init__()
        self.frame_id, self._mounting = frame_id, mounting
        self._mount, self._problem = (Pose(), 0.0), ""  # the last that was known; and why the latest was not

    @property
    def unplaced(self) -> str:
        if (mounting := self._mounting).joins(mounting.array):
            return ""
        return f"the array's mount is unknown: set mount, or publish TF from {mounting.base} to {mounting.array}"

    @property
    def warning(self) -> str:
        return self.unplaced or self._problem or self.clock_warning

    def hear(self, time: float) -> None:
        super().hear(time)
        self._problem = self._look_up(time)

    def base_pose(self, stamp: float) -> Pose:
        if doubt := self._doubt_of_base(time := stamp - self.origin, time):
            raise InputError(doubt)
        return super().pose(time)

    def pose(self, time: float) -> Pose:
        self._look_up(time)
        mount, height = self._mount
        return replace(super().pose(time).carrying(mount), z=height)

    def frame(self, time: float) -> int:
        """The callers who were heard while the mount was unknown are in no frame."""
        return super().frame(time) + (not self.unplaced)

    def doubt(self, start: float, end: float) -> str:
        doubts = map(self._look_up, np.append(np.arange(start, end, CHECKS), end).tolist())
        return self._doubt_of_base(start, end) or next(filter(None, doubts), "")

    def _doubt_of_base(self, start: float, end: float) -> str:
        return (doubt := super().doubt(start, end)) and f"{doubt} (from {self.frame_id} to {self._mounting.base})"

    def _look_up(self, time: float) -> str:
        try:
            self._mount = self._mount if self.unplaced else self._mounting.at(time + self.origin)
        except InputError as error:
            return str(error)
        return ""
