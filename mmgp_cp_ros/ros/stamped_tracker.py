"""A tracker for windows that are known by their stamps, through stops, jumps in time and new models."""

import math
from collections.abc import Sequence
from dataclasses import replace

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.features.window import WindowFeatures
from mmgp_cp_ros.io.frames import NS_PER_SECOND
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.evidence import NOWHERE
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.results import Update, Utterance
from mmgp_cp_ros.tracking.robot_feed import RobotFeed
from mmgp_cp_ros.tracking.tracker import Tracker

_LONGEST_STEP_NS = 2 * limits.MAX_HOP * NS_PER_SECOND
_LONGEST_GAP_NS = 24 * 3600 * NS_PER_SECOND  # through which time runs on, and so what is known of the clocks lasts


class StampedTracker:
    """Times are seconds since the first window began, as in `locate`: a float cannot hold a stamp to the microsecond.

    `stamp_ns` turns the times of the latest result back into stamps.
    """

    def __init__(self, model: AnyModel, robot: RobotFeed | None = None) -> None:
        self.robot = robot or RobotFeed()
        self._highest_id = 0
        self.change_model(model)
        self._origin_ns = 0
        self._latest_ns: int | None = None
        self._had_slices = False
        self._disregarded: dict[float, float] = {}  # as the tracker was last told
        self._said_until = float("-inf")  # the end of the latest utterance
        self._told_until = float("-inf")  # the same, when the tracks were last ended

    def stamp_ns(self, time: float) -> int:
        return self._origin_ns + round(time * NS_PER_SECOND)

    def pose(self, stamp_ns: int) -> Pose:
        """Of an array, in the frame of its positions."""
        return self.tracker.state.pose(self._time(stamp_ns))

    def seen(self, stamp_ns: int) -> Floats:
        """(people, 2) in that frame."""
        seen = self.tracker.people.at(self._time(stamp_ns), self.tracker.label_error)
        return seen.places if seen else NOWHERE[:, :2]

    def breaks_with(self, features: WindowFeatures, stamp_ns: int) -> bool:
        """Whether time has jumped, or delays have begun. Then call `finish`, and use its times, before `update`."""
        return self._is_jump(stamp_ns, _LONGEST_STEP_NS) or (bool(features.slices) and not self._had_slices)

    def update(
        self, features: WindowFeatures, stamp_ns: int, own_voice: Sequence[tuple[int, int | None]] = ()
    ) -> Update:
        """`own_voice` holds the stamps between which the robot spoke lately. An end is None while it speaks."""
        if self._is_jump(stamp_ns, _LONGEST_GAP_NS):
            self._origin_ns = stamp_ns - round(self.tracker.model.settings.window * NS_PER_SECOND)
            self._said_until = self._told_until = float("-inf")
        self._latest_ns, self._had_slices = stamp_ns, bool(features.slices)
        self._disregard({self._time(start): math.inf if end is None else self._time(end) for start, end in own_voice})
        self.robot.hand_over(self.tracker, self._origin_ns / NS_PER_SECOND, self._time(stamp_ns))
        update = self.tracker.update(features, self._time(stamp_ns))
        talkers = tuple(replace(talker, id=self._public_id(talker.id)) for talker in update.talkers)
        return Update(update.estimate, talkers, self._untold(update.utterances))

    def finish(self, fault: str = "") -> tuple[Utterance, ...]:
        utterances = self._untold(self.tracker.finish(fault))
        self._told_until = self._said_until
        return utterances

    def change_model(self, model: AnyModel) -> None:
        """Call `finish` first."""
        self.tracker, self.robot.is_mobile = Tracker(model), model.rig.is_mobile
        self.tracker.prepare()
        self._id_offset = self._highest_id

    def _disregard(self, spans: dict[float, float]) -> None:
        """A span that is no longer listed, as after a jump in time, is taken back."""
        for start, end in {**{start: start for start in self._disregarded}, **spans}.items():
            self.tracker.disregard(start, end)
        self._disregarded = spans

    def _is_jump(self, stamp_ns: int, longest_ns: float) -> bool:
        return self._latest_ns is None or not 0 < stamp_ns - self._latest_ns <= longest_ns

    def _time(self, stamp_ns: int) -> float:
        return round((stamp_ns - self._origin_ns) * 1e-9, 6)

    def _untold(self, utterances: Sequence[Utterance]) -> tuple[Utterance, ...]:
        """After `finish`, the next window brings the last seconds again. They are not a second call."""
        untold = tuple(
            replace(one, start=max(one.start, self._told_until), talker=self._public_id(one.talker))
            for one in utterances
            if one.end > self._told_until + defaults.SLICE
        )
        self._said_until = max([self._said_until, *(one.end for one in untold)])
        return untold

    def _public_id(self, number: int) -> int:
        public = number + self._id_offset if number else 0
        self._highest_id = max(self._highest_id, public)
        return public
