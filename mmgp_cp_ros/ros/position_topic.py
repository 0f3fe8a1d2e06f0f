"""Follows a topic of clicks or poses for `mmgp-cp record`, in a thread, since they also come while a prompt waits."""

import math
import threading
import time
from collections import deque
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.record.labels import Fix
from mmgp_cp_ros.rigs.array.mounting import pose_of
from mmgp_cp_ros.ros.client import client_node, topics_of, whole_topic_name
from mmgp_cp_ros.ros.inlet import Inlet, type_name

_KINDS = (PointStamped, PoseStamped, PoseWithCovarianceStamped, Odometry)
_DISCOVERY_TIMEOUT = 10.0  # s from the start, in which a first message is waited for
_STREAM_MESSAGES, _STREAM_SPAN = 10, 2.0  # a stream sends this many in so many s, while it neither moves nor turns
_STILL, _STILL_ANGLE = 0.02, 0.05  # m, rad; AMCL is silent while parked, and publishes every 0.2 rad of a turn
_WALL_CLOCK = 1e9  # s; a lower stamp is unset or simulated time, and says nothing about age
_POLL = 0.05  # s


class PositionTopic:
    """A context manager with a node of its own."""

    def __init__(self, topic: str) -> None:
        self.name = whole_topic_name(topic)
        self._recent: deque[tuple[float, Fix]] = deque(maxlen=_STREAM_MESSAGES)  # with their times of arrival
        self._heard, self._closing = threading.Event(), threading.Event()

    def __enter__(self) -> "PositionTopic":
        with ExitStack() as stack:
            self._node, self._executor = stack.enter_context(client_node("record_position"))
            self._inlet = Inlet(self._node, self.name, dict.fromkeys(_KINDS, self._keep), depth=1, latched=True)
            thread = threading.Thread(target=self._spin, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(self._closing.set)
            self._patient_until = time.monotonic() + _DISCOVERY_TIMEOUT
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def latest(self) -> Fix:
        while not self._heard.wait(_POLL):
            if self._inlet.unreadable_types or time.monotonic() > self._patient_until:
                raise InputError(self._why_none())
        arrival, fix = self._recent[-1]
        return replace(fix, age=fix.age + time.monotonic() - arrival)

    def _why_none(self) -> str:
        if self._inlet.unreadable_types:
            problem = f"{self.name} carries {', '.join(self._inlet.unreadable_types)}"
            problem += f", not one of {', '.join(kind.__name__ for kind in _KINDS)}"
        elif self._node.count_publishers(self.name):
            return f"no position has come on {self.name} yet; click with RViz's Publish Point, or move the robot"
        else:
            problem = f"nothing publishes on {self.name}"
        found = topics_of(self._node, [type_name(kind) for kind in _KINDS])
        return f"{problem}; " + (f"the position topics are {found}" if found else "check the name and ROS_DOMAIN_ID")

    def _spin(self) -> None:
        due = 0.0
        while not self._closing.is_set():
            if time.monotonic() > due and self._node.count_publishers(self.name):  # only they can tell the type
                self._inlet.refresh()
                due = time.monotonic() + _POLL
            self._executor.spin_once(timeout_sec=_POLL)

    def _keep(self, message: Any, transit: float) -> None:
        now, stamp = time.monotonic(), from_stamp(message.header.stamp) / 1e9
        age = max(transit, time.time() - stamp if stamp > _WALL_CLOCK else 0.0, 0.0)  # a latched one may be old
        last = self._recent[-1][1] if self._recent else None
        streamed = isinstance(message, Odometry) or (last is not None and last.streamed)
        if isinstance(message, PointStamped):
            place, yaw = (message.point.x, message.point.y), math.nan
        else:
            pose = pose_of(message)
            place, yaw = (pose.x, pose.y), pose.yaw
            streamed = streamed or self._repeats(place, yaw, now)
        number = last.number + 1 if last else 0
        self._recent.append((now, Fix(place, message.header.frame_id.lstrip("/"), age, number, streamed, yaw)))
        self._heard.set()

    def _repeats(self, place: tuple[float, float], yaw: float, now: float) -> bool:
        """Whether poses have come at a stream's rate although the robot has neither moved nor turned."""
        if len(self._recent) < _STREAM_MESSAGES:
            return False
        then, first = self._recent[0]
        has_turned = any(abs(math.remainder(fix.yaw - yaw, math.tau)) > _STILL_ANGLE for _, fix in self._recent)
        return now - then < _STREAM_SPAN and math.dist(first.position, place) < _STILL and not has_turned
