"""The topic `odom`, as the poses of the array that rides on the robot."""

import math
from collections.abc import Sequence
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry as OdometryMessage
from rclpy.node import Node

from mmgp_cp_ros.arrays.odometry import Odometry
from mmgp_cp_ros.arrays.poses import Pose
from mmgp_cp_ros.receiving.decoding import from_stamp
from mmgp_cp_ros.ros.inlet import Inlet
from mmgp_cp_ros.ros.mount import MOST_TILT, Mount, StaticTransforms, pose_of

KINDS = (OdometryMessage, PoseStamped, PoseWithCovarianceStamped)
BASE_FRAME = "base_link"  # of a pose, which names none
MEMORY = 60.0  # s of poses; the longest utterance is shorter
_QUEUE = 50


class OdometryInlet:
    """`odometry` is on the clock of the stamps, and None until a pose has come."""

    def __init__(self, node: Node, topic: str, mount: Sequence[float], array_frame: str) -> None:
        self.odometry: Odometry | None = None
        self.frame_id = ""
        self.mount = Mount(Pose(mount[0], mount[1], mount[3]), mount[2]) if mount else None
        self._transforms = None if mount else StaticTransforms(node)
        self._base, self._array_frame = BASE_FRAME, array_frame
        self._topic = node.resolve_topic_name(topic)
        self._inlet = Inlet(node, self._topic, dict.fromkeys(KINDS, self._on_pose), _QUEUE)

    @property
    def warning(self) -> str:
        if self._inlet.unreadable_types:
            return f"{self._topic} carries {', '.join(self._inlet.unreadable_types)}, not Odometry or a stamped pose"
        if self._is_tilted and self.mount is not None:
            return (
                f"TF has {self._array_frame} {math.degrees(self.mount.tilt):.0f}° from level, so the odometry is not "
                "used; give it a level frame, and write the tilt into an array file"
            )
        if self.odometry is not None and self.mount is None:
            return (
                f"mount is not set, and TF has no {self._array_frame} on {self._base}; "
                "the array is taken to be at the robot's centre, facing forward"
            )
        return ""

    def refresh(self) -> None:
        """Call this a few times a second."""
        self._inlet.refresh()
        if (
            self._transforms is not None
            and (mount := self._transforms.mount(self._base, self._array_frame)) != self.mount
        ):
            self.mount, self.odometry = mount, None

    @property
    def _is_tilted(self) -> bool:
        return self.mount is not None and self.mount.tilt > MOST_TILT

    def _on_pose(self, message: Any, _transit: float) -> None:
        self._base = getattr(message, "child_frame_id", "").lstrip("/") or BASE_FRAME
        if self._is_tilted:
            return
        frame_id, pose = message.header.frame_id.lstrip("/") or "odom", pose_of(message)
        if self.odometry is None or frame_id != self.frame_id:
            self.odometry, self.frame_id = Odometry(MEMORY), frame_id
        if math.isfinite(pose.yaw):
            self.odometry.add(
                from_stamp(message.header.stamp) / 1e9, pose.carrying(self.mount.pose) if self.mount else pose
            )
