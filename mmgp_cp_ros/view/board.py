"""What has lately been heard from the nodes. One thread writes it, and the server's threads read it.

Times are those of `time.monotonic`. Every value is replaced whole, so neither side ever waits for the other.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Generic, TypeVar

import numpy as np

from mmgp_cp_ros import defaults
from mmgp_cp_ros.conformal.estimate import Bearing, Estimate
from mmgp_cp_ros.rigs.array.poses import Pose, unit_vectors, wrapped
from mmgp_cp_ros.rigs.floor_grid import Heat
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.results import Talker

KEPT_UTTERANCES = 30
TRAIL = 20.0  # s for which a talker's way is shown
TRAIL_STEP = 0.1  # m between its points
REPORT_LIFE = 3.0  # s; the nodes report once a second
TOGETHER = 1.0  # s within which a call that arrives twice is one call
LINGER = 3.0  # s after a browser's last request, for which it counts as watching

Value = TypeVar("Value")


@dataclass(frozen=True)
class Timed(Generic[Value]):
    value: Value
    at: float = field(default_factory=time.monotonic)

    def within(self, seconds: float) -> bool:
        return time.monotonic() - self.at <= seconds


@dataclass(frozen=True, eq=False)
class FloorPlan:
    region: Floats  # (2, 2): the least and greatest x, and y; for one array, the floor around it
    microphones: Mapping[int, Floats]  # (2,) by channel
    array: Pose | None  # where the rig is one array


@dataclass(frozen=True)
class DeviceClock:
    device: str
    channels: frozenset[int]  # of its microphones
    reading: str
    is_known: bool


@dataclass(frozen=True)
class NodeReport:
    """Of one node, from /diagnostics."""

    warning: str
    left_out: frozenset[int] = frozenset()
    clocks: tuple[DeviceClock, ...] = ()
    confirmed: Mapping[str, str] = field(default_factory=dict)  # their number, and the shares that were held


@dataclass(frozen=True, eq=False)
class Said:
    stamps: str  # the same in a call and in the command that is made of it, and again when a bag is played again
    frame: str
    start: float
    seconds: float
    talker: int
    estimate: Estimate
    array: Pose | None  # as it stood at the end
    words: str = ""
    arrived: float = field(default_factory=time.monotonic)


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What the page and the terminal may show now. Whatever is no longer fresh is left out, so they cannot show it."""

    topic: str
    status: str  # the estimate's; without one, WAITING, STALE or IDLE
    reason: str
    plan: FloorPlan | None
    reports: Mapping[str, NodeReport]  # by node
    estimate: Estimate | None = None
    bearing: Bearing | None = None
    talkers: tuple[Talker, ...] = ()  # their `last_heard` is in seconds from now
    heat: Heat | None = None
    people: tuple[Floats, ...] = ()

    @property
    def array(self) -> Pose | None:
        return self.plan.array if self.plan else None


class Board:
    def __init__(self, timeout: float = defaults.STALE_AFTER) -> None:
        self.timeout = timeout  # s after which an estimate is stale
        self.topic, self.frame = "/source", ""
        self.notice = ""  # why there are no estimates, where that is as it should be
        self.other_namespaces: tuple[str, ...] = ()  # that have a localizer
        self.estimate: Timed[Estimate] | None = None
        self.bearing: Timed[Bearing] | None = None
        self.talkers: Timed[tuple[Talker, ...]] | None = None
        self.people: Timed[tuple[Floats, ...]] | None = None  # who are seen
        self.trails: Mapping[int, tuple[Timed[Floats], ...]] = {}
        self.plan: FloorPlan | None = None
        self.heat: Timed[Heat] | None = None
        self.robots: Mapping[str, Pose] = {}  # by frame
        self.levels: Mapping[int, Timed[float]] = {}  # dBFS, by channel
        self.voices: tuple[Timed[float], ...] = ()  # the latest probabilities, of any host
        self.reports: Mapping[str, Timed[NodeReport]] = {}  # by node
        self.utterances: tuple[Said, ...] = ()  # the newest first
        self.asked_at = -math.inf

    @property
    def is_watched(self) -> bool:
        return time.monotonic() - self.asked_at < LINGER

    def snapshot(self) -> Snapshot:
        if self.notice:
            return Snapshot(self.topic, "IDLE", self.notice, self.plan, {})
        reports = {node: one.value for node, one in self.reports.items() if one.within(REPORT_LIFE)}
        if (estimate := self._fresh(self.estimate)) is None:
            return Snapshot(self.topic, *self._silence(), self.plan, reports)
        bearing, array = self._fresh(self.bearing), self.plan.array if self.plan else None
        return Snapshot(
            self.topic,
            estimate.status.name,
            estimate.reason,
            self.plan,
            reports,
            estimate,
            on_floor(bearing, array) if bearing and math.isfinite(bearing.azimuth) else None,
            self._fresh(self.talkers) or (),
            self._fresh(self.heat),
            self._fresh(self.people) or (),
        )

    def add_estimate(self, estimate: Estimate, frame: str) -> None:
        if frame != self.frame:
            self.frame, self.trails = frame, {}
        self.estimate = Timed(estimate)

    def add_talkers(self, talkers: tuple[Talker, ...]) -> None:
        self.talkers, self.trails = Timed(talkers), {one.id: self._trail_of(one) for one in talkers}

    def add_utterance(self, said: Said) -> None:
        """A call and its words come on two topics, in either order. The words can come seconds later."""
        same = (one for one in self.utterances if one.stamps == said.stamps)
        known = next((one for one in same if said.words or said.arrived - one.arrived < TOGETHER), None)
        if known is None:
            self.utterances = (said, *self.utterances)[:KEPT_UTTERANCES]
        elif said.words:
            self.utterances = tuple(replace(one, words=said.words) if one is known else one for one in self.utterances)

    def _fresh(self, timed: Timed[Value] | None) -> Value | None:
        return timed.value if timed is not None and timed.within(self.timeout) else None

    def _silence(self) -> tuple[str, str]:
        """The status and its reason, while no estimate is fresh."""
        if (latest := self.estimate) is not None:
            age = time.monotonic() - latest.at
            return "STALE", f"nothing on {self.topic} for {age:.0f} s; is the localizer running?"
        others = " or ".join(f"--namespace {one}" for one in self.other_namespaces)
        advice = f"try {others}" if others else "start the localizer, with the same ROS_DOMAIN_ID"
        return "WAITING", f"nothing on {self.topic} yet; {advice}"

    def _trail_of(self, talker: Talker) -> tuple[Timed[Floats], ...]:
        """Only trusted places count: the others jump about, and nobody has gone that way."""
        trail = tuple(one for one in self.trails.get(talker.id, ()) if one.within(TRAIL))
        place = talker.estimate.position
        is_new = not trail or math.dist(trail[-1].value, place[:2]) > TRAIL_STEP
        is_trusted = talker.estimate.has_position and not talker.estimate.needs_help
        return (*trail, Timed(place[:2])) if is_new and is_trusted else trail


def on_floor(bearing: Bearing, array: Pose | None) -> Bearing:
    """The same in the array's level frame, for a floor plan."""
    if array is None or array.is_level or not math.isfinite(bearing.upper - bearing.lower):
        return bearing
    angles = np.linspace(bearing.lower, bearing.upper, 33)
    x, y, _ = array.tilt @ unit_vectors(np.append(angles, bearing.azimuth), np.nan_to_num(bearing.elevation)).T
    azimuths = np.arctan2(y, x)
    ends = azimuths[-1] + wrapped(azimuths - azimuths[-1])
    return replace(bearing, azimuth=azimuths[-1], lower=ends.min(), upper=ends.max())
