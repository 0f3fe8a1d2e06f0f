"""The topic `known_place`: the next utterance comes from this point, and so settles the clocks of several devices."""

import math
import time
from typing import Any

from geometry_msgs.msg import PointStamped
from rclpy.node import Node

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.ros.inlet import Inlet
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker

TOPIC = "known_place"
PATIENCE = 30.0  # s in which the utterance must end; a later one is likely somebody else's
ON_FLOOR = 0.1  # m; such a z, as of a click in RViz, says nothing about the mouth's height
_WARNING_TIME = 10.0  # s


class KnownPlace:
    def __init__(self, node: Node, tracks: StampedTracker, frame_id: str) -> None:
        self._node, self._tracks, self._frame_id = node, tracks, frame_id
        self._inlet = Inlet(node, TOPIC, {PointStamped: self._on_point}, depth=1)
        self._topic = node.resolve_topic_name(TOPIC)
        self._awaited, self._due = "", math.inf  # the place in words
        self._awaited_by = tracks.tracker
        self._state = ""
        self._warn_until = -math.inf

    @property
    def values(self) -> dict[str, object]:
        """For diagnostics: what became of the latest point."""
        return {TOPIC: self._state} if self._state else {}

    def warning(self, now: float) -> str:
        return self._inlet.mismatch or (f"{self._topic} was {self._state}" if now < self._warn_until else "")

    def refresh(self, now: float) -> None:
        """Call this a few times a second."""
        self._inlet.refresh()
        if not self._awaited:
            return
        if not self._awaited_by.state.is_expecting:
            self._awaited, self._state = "", f"heard an utterance from {self._awaited}"
            self._node.get_logger().info(self._state)
        elif self._awaited_by is not self._tracks.tracker:
            self.give_up("the model has changed", now)
        elif now > self._due:
            self.give_up(f"nobody stood still and spoke within {PATIENCE:g} s", now)

    def give_up(self, why: str, now: float) -> None:
        if self._awaited and self._awaited_by.state.is_expecting:
            self._refuse(why, now)

    def _on_point(self, message: Any, _transit: float) -> None:
        now, point, frame = time.monotonic(), message.point, message.header.frame_id.lstrip("/")
        place = [point.x, point.y] if math.isnan(point.z) or abs(point.z) < ON_FLOOR else [point.x, point.y, point.z]
        try:
            self._tracks.tracker.expect(place)
        except InputError as error:
            return self._refuse(str(error), now)
        self._awaited_by, self._due = self._tracks.tracker, now + PATIENCE
        self._awaited = f"({', '.join(f'{value:.2f}' for value in place)})"
        if frame not in ("", self._frame_id):
            why = f"its frame is {frame[:100]!r}, the localizer's is {self._frame_id!r}, and nothing is transformed"
            return self._refuse(why, now)
        self._state, self._warn_until = f"waiting for an utterance from {self._awaited}", -math.inf
        self._node.get_logger().info(self._state)

    def _refuse(self, why: str, now: float) -> None:
        """An earlier point goes too: its sender has changed their mind."""
        if self._awaited:
            self._awaited_by.expect(None)
        self._awaited, self._state, self._warn_until = "", f"not used: {why}", now + _WARNING_TIME
        self._node.get_logger().warning(self.warning(now))
