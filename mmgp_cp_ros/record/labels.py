"""Label takes with positions from a topic, and refuse those that may not be where the talker stands."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.defaults import JITTER
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.dataset import FRAME_ID_NAME
from mmgp_cp_ros.io.tables.table import Position
from mmgp_cp_ros.io.text_file import quoted
from mmgp_cp_ros.record.dataset_writer import DatasetWriter
from mmgp_cp_ros.rigs.array.pose_tables import read_stops, write_stops
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.triangulation import SAME_STOP
from mmgp_cp_ros.support.console import warn

_SAME_PLACE = 0.1  # m; a standing robot's pose wanders less than this
_DECIMALS = 3

# For one array, whose takes are labelled from odometry.
SPOT = Pose(1.0, 0.0)  # the caller's, from where the robot starts
NEAREST = 0.6  # m between the array and the spot


@dataclass(frozen=True)
class Fix:
    """The latest message of a position topic."""

    position: tuple[float, float]  # m; a click's or a robot's z is not the mouth's
    frame_id: str
    age: float  # s
    number: int  # counts the messages
    streamed: bool  # it comes many times a second, so a pause means that its publisher has stopped
    yaw: float = math.nan  # rad; a click has none


class Positions(Protocol):
    @property
    def name(self) -> str: ...

    def latest(self) -> Fix:
        """Raises InputError if there is none."""


class Labeller:
    """For each take: `begin` as it starts, `confirm` when it has ended, and `keep` just before it is saved."""

    def __init__(self, positions: Positions, writer: DatasetWriter, max_age: float | None = None) -> None:
        self.topic = positions.name
        self._positions, self._writer, self._max_age = positions, writer, max_age
        self._begun: Fix
        self._kept: Fix | None = None
        try:
            writer.check_position((0.0, 0.0))
        except InputError as error:
            raise InputError(f"{error}; a position topic gives x and y only, so start another dataset") from None

    @property
    def instruction(self) -> str:
        return f"Go to a new place, and stand where {self.topic} says"

    def begin(self, elsewhere: bool) -> Position:
        """The take's label. With `elsewhere`, it must not be the last take's place."""
        fix = self._begun = self._checked()
        if self._kept and fix.number == self._kept.number:
            raise InputError(f"no new position has come on {self.topic} since the last take; click or move on")
        if elsewhere and self._kept and math.dist(fix.position, self._kept.position) < _SAME_PLACE:
            raise InputError(f"the position on {self.topic} is still that of the last take; move on")
        self._check_age(fix)
        return tuple(round(value, _DECIMALS) + 0.0 for value in fix.position)

    def confirm(self) -> None:
        fix = self._checked()
        if fix.frame_id != self._begun.frame_id:
            raise InputError(f"the frame of {self.topic} changed from {self._begun.frame_id} to {fix.frame_id}")
        if (moved := math.dist(fix.position, self._begun.position)) > _SAME_PLACE:
            raise InputError(f"the position on {self.topic} moved {moved:.2f} m during the take; let it rest first")
        if fix.streamed:
            self._check_age(fix)

    def keep(self) -> None:
        self._kept, frame_id = self._begun, self._begun.frame_id
        dataset = self._writer.dataset()
        if dataset.frame_id:
            return
        if any(entry.position for entry in dataset.entries):
            warn(f"the dataset's earlier positions name no frame, and are taken to be in {frame_id} too")
        if "odom" in frame_id.rpartition("/")[2]:
            warn(f"the frame {frame_id} drifts, and moves when the robot restarts; a position in the map is better")
        self._writer.set_frame_id(frame_id)

    def saved(self, name: str) -> None:
        """The take that was kept has this name."""

    def _checked(self) -> Fix:
        fix = self._positions.latest()
        if not all(abs(value) <= limits.MAX_COORDINATE for value in fix.position):
            raise InputError(f"the position on {self.topic} must be finite and within {limits.MAX_COORDINATE:g} m")
        if not (0 < len(fix.frame_id) <= 255 and fix.frame_id.isprintable()) or " " in fix.frame_id:
            raise InputError(f"the frame of {self.topic} is {quoted(fix.frame_id)}; set header.frame_id, as to map")
        known = self._writer.dataset().frame_id.lstrip("/")
        if known and fix.frame_id != known:
            raise InputError(
                f"the frame of {self.topic} is {fix.frame_id}, but the dataset's {FRAME_ID_NAME} says {known}; "
                f"publish in {known} (for clicks, RViz's Fixed Frame), or start another dataset"
            )
        return fix

    def _check_age(self, fix: Fix) -> None:
        limit = self._max_age or (defaults.STREAMED_POSITION_AGE if fix.streamed else defaults.POSITION_AGE)
        if fix.age > limit:
            remedy = "check its publisher" if fix.streamed else "click again or move the robot"
            raise InputError(
                f"the position on {self.topic} is stale: {fix.age:.1f} s old, and --position-age is {limit:g}; "
                f"{remedy}, and see that the computers' clocks agree"
            )


class StopLabeller(Labeller):
    """The caller stays at one spot, and the robot is driven about. A label is that spot in the array's frame.

    `fit` finds where the spot really was, from the poses in stops.csv.
    """

    def __init__(self, positions: Positions, writer: DatasetWriter, max_age: float | None, mount: Pose) -> None:
        super().__init__(positions, writer, max_age)
        if writer.dataset().entries:
            raise InputError(
                f"{writer.folder} has takes already, and neither the spot nor the odometry outlasts a session; "
                "start another dataset"
            )
        self._mount = mount
        self._start = self._checked()
        self._spot = Pose(*self._start.position, self._start.yaw).carrying(SPOT).position
        self._stop = Pose()

    @property
    def instruction(self) -> str:
        return (
            f"Stay {SPOT.x:g} m ahead of where the robot started. Drive it to a new stop, and call it as you will later"
        )

    def begin(self, elsewhere: bool) -> Position:
        super().begin(elsewhere)
        if self._begun.frame_id != self._start.frame_id:
            raise InputError(f"the frame of {self.topic} changed from {self._start.frame_id} to {self._begun.frame_id}")
        array = Pose(*self._begun.position, self._begun.yaw).carrying(self._mount)
        if not math.isfinite(array.yaw):
            raise InputError(f"{self.topic} gives no heading; it must carry Odometry or a stamped pose")
        self._stop = replace(array, x=array.x - self._spot[0], y=array.y - self._spot[1])
        if math.hypot(self._stop.x, self._stop.y) < NEAREST:
            raise InputError(f"the array is less than {NEAREST:g} m from you; drive it further away")
        for name, other in read_stops(self._writer.folder).items():
            if math.dist(other.position, self._stop.position) < SAME_STOP:
                raise InputError(f"the robot is where it was for {name}, and turning is not enough; drive it on")
        return tuple(round(value, _DECIMALS) + 0.0 for value in array.to_own(self._spot).tolist())

    def confirm(self) -> None:
        super().confirm()
        if (turn := abs(wrapped(self._checked().yaw - self._begun.yaw))) > JITTER:
            raise InputError(f"the robot turned by {math.degrees(turn):.0f}° during the take; let it rest first")

    def keep(self) -> None:
        self._kept = self._begun

    def saved(self, name: str) -> None:
        write_stops(self._writer.folder, {**read_stops(self._writer.folder), name: self._stop})
