"""A robot's topics in a bag, given to a tracker as they reached the localizer: in the order of recording."""

import math
from collections import deque
from collections.abc import Generator
from pathlib import Path
from posixpath import dirname, join
from typing import Any

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.bags.bag import AUDIO_TYPES
from mmgp_cp_ros.io.bags.reader import RTF_FEATURES, Bag, BagMessage, Topic, named, open_bag
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.io.input_warnings import warn_of_input
from mmgp_cp_ros.tracking.robot_feed import ROOM_POSE_TOPICS, RobotFeed
from mmgp_cp_ros.tracking.tracker import Tracker

_ODOMETRY, _WITH_COVARIANCE = "nav_msgs/msg/Odometry", "geometry_msgs/msg/PoseWithCovarianceStamped"
_TYPES = {
    "odom": (_ODOMETRY, "geometry_msgs/msg/PoseStamped", _WITH_COVARIANCE),
    "people": ("geometry_msgs/msg/PoseArray",),
    "confirmed": ("geometry_msgs/msg/PointStamped",),
    "robot_speaking": ("std_msgs/msg/Bool",),
    **dict.fromkeys(("tf", "tf_static"), ("tf2_msgs/msg/TFMessage",)),
    **dict.fromkeys(ROOM_POSE_TOPICS, (_WITH_COVARIANCE,)),
}
_MAX_WARNINGS = 4


class RobotBag:
    """`topic` is that of the sound, and `odom` that of the odometry, if they need naming. Close it after use."""

    def __init__(self, path: Path, feed: RobotFeed, topic: str | None, odom: str | None) -> None:
        self._path, self._feed, self._stamps = path, feed, self._read(topic, odom)
        self._before = self._next = -math.inf  # s; the stamps of two messages of sound in a row
        self._spans: list[list[float]] = []  # in which the robot spoke
        self._points: list[Any] = []  # of `confirmed`, which wait for the next window
        self._warned: set[str] = set()

    def hand_over(self, tracker: Tracker, stamp: float, time: float) -> None:
        """Call this before each window, with its stamp and its end on the tracker's clock, in seconds."""
        while not (self._before < stamp and (stamp <= self._next or self._next < self._before)):
            if (following := next(self._stamps, None)) is None:
                break
            self._before, self._next = self._next, following
        self._feed.hand_over(tracker, origin := stamp - time, time)
        self._confirm(tracker)
        for start, end in self._spans:
            tracker.disregard(start - origin, max(start, end) - origin)
        self._spans = [span for span in self._spans if span[1] == math.inf]
        warning = self._feed.warning
        if warning and (kind := warning.partition(":")[0]) not in self._warned and len(self._warned) < _MAX_WARNINGS:
            self._warned.add(kind)
            warn_of_input(f"{self._path}: {warning}")

    def finish(self, tracker: Tracker) -> None:
        """Take in what was recorded after the last window."""
        deque(self._stamps, maxlen=0)
        self._confirm(tracker)

    def close(self) -> None:
        self._stamps.close()

    def _confirm(self, tracker: Tracker) -> None:
        while self._points:
            try:
                self._feed.confirm(tracker, self._points.pop(0))
            except InputError as error:
                tracker.confirmer.refusals.append(str(error))

    def _read(self, topic: str | None, odom: str | None) -> Generator[float, None, None]:
        """Yields the stamp of each message of sound, once all that was recorded before it is taken in."""
        with open_bag(self._path) as bag:
            sounds = [one for one in (named(bag.topics, topic) if topic else bag.topics) if one.count]
            sound = next(one for kind in (*AUDIO_TYPES, RTF_FEATURES) for one in sounds if one.type_name == kind)
            roles = {one: role for role in _TYPES for one in _serving(bag, role, dirname(sound.name), odom)}
            by_name = {one.name: role for one, role in roles.items()}
            for one in bag.messages([sound, *roles]) if roles else ():
                if one.topic == sound.name:
                    yield (
                        from_stamp(one.message.header.stamp) if hasattr(one.message, "header") else one.time_ns
                    ) / 1e9
                else:
                    self._take(by_name[one.topic], one)

    def _take(self, role: str, one: BagMessage) -> None:
        feed, is_speaking = self._feed, bool(self._spans) and self._spans[-1][1] == math.inf
        if role in ("tf", "tf_static"):
            feed.mounting.transforms.add(one.message.transforms, is_static=role == "tf_static")
        elif role == "odom":
            feed.add_odometry(one.message)
        elif role == "people":
            feed.add_people(one.message)
        elif role == "confirmed":
            self._points.append(one.message)
        elif role in ROOM_POSE_TOPICS:
            feed.room_pose = one.message
        elif one.message.data and not is_speaking:
            self._spans.append([self._next - defaults.SPEAKING_LEAD, math.inf])
        elif is_speaking and not one.message.data:
            self._spans[-1][1] = self._next + defaults.SPEAKING_ECHO


def _serving(bag: Bag, role: str, namespace: str, odom: str | None) -> list[Topic]:
    """The topic of that name in the sound's namespace, or in the nearest above it. A sole Odometry needs no name."""
    fitting = [one for one in bag.topics if one.type_name in _TYPES[role] and one.count]
    if role == "odom" and odom is not None:
        if len(chosen := named(fitting, odom)) != 1:
            raise InputError(f"it needs one topic of poses called {odom!r}; it has {_names(fitting) or 'none'}")
        return chosen
    while not (found := [one for one in fitting if one.name == join(namespace, role)]) and namespace.strip("/"):
        namespace = dirname(namespace)
    others = [one for one in fitting if one.type_name == _ODOMETRY]
    if not found and len(others) > 1:
        warn_of_input(f"none of {_names(others)} is taken for the odometry; name one as odom")
    return found or others * (len(others) == 1)


def _names(topics: list[Topic]) -> str:
    return ", ".join(one.name for one in topics[:20])
