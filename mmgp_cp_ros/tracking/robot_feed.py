"""What a robot publishes beside the audio, in the frame of the results: its poses, the people it sees,
and the calls that it confirms.

The localizer and the reader of bags both use this, so it takes any object with a message's fields. Times are in seconds
on the clock of the stamps.
"""

import math
from collections import deque
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.io.transforms import frame_name
from mmgp_cp_ros.rigs.array.callers import MOUTH
from mmgp_cp_ros.rigs.array.mounting import MountedOdometry, Mounting, mount_of, pose_of
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.support.wording import join_reasons
from mmgp_cp_ros.tracking.people import STALE, People
from mmgp_cp_ros.tracking.tracker import Tracker

ROOM_POSE_TOPICS = ("amcl_pose", "pose")  # of AMCL, and of slam_toolbox
TF_STEP = 0.05  # s between the poses that are taken from TF, where no topic has the odometry
PEOPLE_STEP = 0.08  # s; detections that come more often are thinned


class RobotFeed:
    def __init__(self, frame_id: str = defaults.FRAME_ID, mount: Sequence[float] = ()) -> None:
        """`frame_id` is a room's, or an array's own. The default, a map, cannot be an array's."""
        self._room_frame = frame_name(frame_id)
        array_frame = defaults.ARRAY_FRAME_ID if self._room_frame == defaults.FRAME_ID else self._room_frame
        self.mounting, self.is_mobile = Mounting(array_frame, mount_of(mount)), False
        self.room_pose: Any = None  # the latest message of ROOM_POSE_TOPICS
        self._odometry: MountedOdometry | None = None
        self._has_topic, self._sampled_until = False, -math.inf
        self._people, self._people_frame, self._people_problem = People(), "", ""
        self._detections: deque[tuple[float, Any]] = deque(maxlen=100)  # not yet transformed
        self._seen_at = self._now = -math.inf

    @property
    def own_frame(self) -> str:
        """Of the bearings."""
        return self.mounting.array if self.is_mobile else self._room_frame

    @property
    def place_frame(self) -> str:
        """Of the positions."""
        return self._odometry.frame_id if self.is_mobile and self._odometry else self.own_frame

    @property
    def warning(self) -> str:
        odometry = self._odometry if self.is_mobile else None
        return join_reasons(odometry.warning if odometry else "", self._people_problem)

    def add_odometry(self, message: Any) -> None:
        frame, base = frame_name(message.header.frame_id), frame_name(getattr(message, "child_frame_id", ""))
        odometry = self._odometry_of(frame or "odom", base or "base_link", is_anew=not self._has_topic)
        odometry.add(from_stamp(message.header.stamp) / 1e9, pose_of(message))
        self._has_topic = True

    def add_people(self, message: Any) -> None:
        time = from_stamp(message.header.stamp) / 1e9
        if not 0 < time - self._seen_at < PEOPLE_STEP:
            self._seen_at = time
            self._detections.append((time, message))

    def hand_over(self, tracker: Tracker, origin: float, time: float) -> None:
        """Call this before each window. It ends at `time` on the tracker's clock, whose 0 has the stamp `origin`."""
        self.is_mobile = tracker.rig.is_mobile
        self._now = now = origin + time
        if self.is_mobile:
            self._follow_tf(now, tracker.model.settings.window)
            if self._odometry is not None:
                self._odometry.origin = origin
                self._odometry.hear(time)
            tracker.state.follow(self._odometry, 0.0 if self._odometry else self._height(now))
        else:
            tracker.robot = self._place_in_room(now)
        self._take_detections(now)
        tracker.people, self._people.origin = self._people, origin

    def confirm(self, tracker: Tracker, message: Any) -> None:
        """Takes a PointStamped. A zero stamp means the latest call. InputError says why it is refused."""
        stamp = from_stamp(message.header.stamp) / 1e9
        place = self._in_place_frame([message.point], message.header.frame_id, stamp or self._now)[0]
        tracker.confirm(place.tolist(), stamp - self._people.origin if stamp else None)

    def _in_place_frame(self, points: Sequence[Any], frame: str, time: float) -> Floats:
        """(n, 2) from points with an x, a y and a z. An empty frame is that of the positions."""
        xyz, frame = np.array([(one.x, one.y, one.z) for one in points]).reshape(-1, 3), frame_name(frame)
        if frame in ("", self.place_frame):
            return xyz[:, :2]
        mounting, odometry = self.mounting, self._odometry
        if not self.is_mobile or not mounting.joins(frame):
            return _moved(xyz, mounting.transforms.lookup(self.place_frame, frame, time))[:, :2]
        on_base = _moved(xyz, mounting.to_base(frame, time))
        if odometry is not None:
            return _moved(on_base, odometry.base_pose(time).matrix)[:, :2]
        on_base[:, 2] = MOUTH  # since the array's own frame may be tilted
        return _moved(on_base, np.asarray(np.linalg.inv(mounting.to_base(mounting.array, time)), float))[:, :2]

    def _odometry_of(self, frame: str, base: str, is_anew: bool = False) -> MountedOdometry:
        if self._odometry is None or is_anew or (frame, base) != (self._odometry.frame_id, self.mounting.base):
            self._odometry, self.mounting.base = MountedOdometry(frame, self.mounting), base
        return self._odometry

    def _follow_tf(self, now: float, window: float) -> None:
        """Until a topic has the odometry, it is the link below a frame `odom` that the array hangs from."""
        transforms = self.mounting.transforms
        frames = [] if self._has_topic or self.mounting.fixed else transforms.lineage(self.mounting.array)
        links = [link for link in zip(frames[1:], frames, strict=False) if link[0].rpartition("/")[2] == "odom"]
        for frame, base in links[:1]:
            since = self._sampled_until if 0 < now - self._sampled_until < window else now - window
            odometry, self._sampled_until = self._odometry_of(frame, base), now
            for time in np.arange(now, since, -TF_STEP)[::-1].tolist():
                with suppress(InputError):  # the odometry then has a gap, which it names
                    odometry.add(time, Pose.of(transforms.lookup(frame, base, time)))

    def _height(self, time: float) -> float:
        with suppress(InputError):
            return self.mounting.at(time)[1]
        return 0.0

    def _place_in_room(self, time: float) -> tuple[float, float] | None:
        """AMCL's topic lags a robot that drives, so TF counts first."""
        with suppress(InputError):
            x, y = self.mounting.transforms.lookup(self._room_frame, self.mounting.base, time)[:2, 3]
            return x, y
        if self.room_pose is None or frame_name(self.room_pose.header.frame_id) != self._room_frame:
            return None
        return self.room_pose.pose.pose.position.x, self.room_pose.pose.pose.position.y

    def _take_detections(self, now: float) -> None:
        if self._people_frame != self.place_frame:
            self._people, self._people_frame = People(), self.place_frame
        if self._detections:
            age = now - (self._detections[-1][0] or now)
            self._people_problem = f"people is stale: its stamps are {age:.1f} s before the audio's" * (age > STALE)
        elif now - self._seen_at > 10 * STALE:
            self._people_problem = ""
        while self._detections:
            time, message = self._detections.popleft()
            try:
                points = [pose.position for pose in message.poses]
                self._people.add(time or now, self._in_place_frame(points, message.header.frame_id, time or now))
            except InputError as error:
                self._people_problem = f"people is not used: {error}"


def _moved(points: Floats, matrix: Floats) -> Floats:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])
