"""The `localizer` node: features in; the estimate, the talkers and their utterances out."""

import time
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from rclpy.qos import QoSProfile, ReliabilityPolicy

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.conformal.estimate import Estimate, Requirements, Status
from mmgp_cp_ros.conformal.predictor import out_of_reach, unlocated
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.receiving.decoding import ANEW, MUTED, pairs_of
from mmgp_cp_ros.io.receiving.fusion import Fused
from mmgp_cp_ros.io.receiving.receiver import Receiver
from mmgp_cp_ros.model.file import load_any
from mmgp_cp_ros.model.model import AnyModel
from mmgp_cp_ros.msg import Delays, RtfFeatures
from mmgp_cp_ros.ros import rig_report, timing
from mmgp_cp_ros.ros.base import ERROR, OK, WARN, NodeStatus, ReportingNode
from mmgp_cp_ros.ros.confirmed_inlet import ConfirmedInlet
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.ros.known_place import KnownPlace
from mmgp_cp_ros.ros.outlet import Outlet
from mmgp_cp_ros.ros.parameters import LocalizerParameters
from mmgp_cp_ros.ros.preparer import Preparer
from mmgp_cp_ros.ros.robot_inlet import RobotInlet
from mmgp_cp_ros.ros.robot_speaking import RobotSpeaking
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker
from mmgp_cp_ros.support.wording import join_reasons
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes
from mmgp_cp_ros.tracking.robot_feed import RobotFeed
from mmgp_cp_ros.tracking.tracker import INTERRUPTED

_MAX_NOTES = 4  # in one reason
_RECALIBRATE = "recalibrate: the sound has been unlike the calibration for a while"


class Localizer(ReportingNode[LocalizerParameters]):
    def __init__(self) -> None:
        super().__init__("localizer", LocalizerParameters, own_topic="utterances")
        model = load_any(self.parameters.model)
        self._tracks = StampedTracker(model, RobotFeed(self.parameters.frame_id, self.parameters.mount))
        self._receiver = Receiver(model.settings, self.parameters.tolerance)
        self._too_few = _out_of_reach(model, Requirements(self.parameters.confidence, joint=self.parameters.joint))
        self.apply(self.parameters, reload_model=False)
        self._meters: dict[tuple[int, ...], timing.DelayMeter] = {}
        self._latest: Estimate | None = None
        self._notes: tuple[str, ...] = ()  # of the latest window
        self._hop = defaults.HOP
        self._fault_due = time.monotonic() + self._hop + timing.FEATURE_TIMEOUT
        self._fault_sent = self._located_at = float("-inf")
        self._estimates = self._stale = 0

        self._preparer = Preparer()
        self._robot = RobotInlet(self, self._tracks.robot)
        self._confirmed = ConfirmedInlet(self, self._tracks, self.parameters, self._robot.mailbox)
        self._outlet = Outlet(self, self._tracks)
        self._robot_speaking = RobotSpeaking(self)
        self._known_place = KnownPlace(self, self._tracks, self.parameters.frame_id)
        # Best effort hears every publisher, and a lost window does not hold up the newer ones behind it.
        qos = QoSProfile(depth=limits.MAX_PAIRS, reliability=ReliabilityPolicy.BEST_EFFORT)
        # First, so that it is found and served no later than `rtf`.
        self._delays_topic = subscribe(self, Delays, self.delays_topic(), self._on_delays, qos).topic_name
        self._topic = subscribe(self, RtfFeatures, "rtf", self._on_features, qos).topic_name
        if mismatch := self._frame_mismatch():
            self.get_logger().warning(mismatch)

    def apply(self, parameters: LocalizerParameters, reload_model: bool) -> None:
        model = load_any(parameters.model) if reload_model else self._tracks.tracker.model
        requirements = Requirements(parameters.confidence, parameters.max_width, parameters.joint, parameters.max_angle)
        ignored = IgnoredBoxes(parameters.ignore)
        # A small model still starts, as an error on /diagnostics. A change may not take away every OK result.
        too_few = _out_of_reach(model, requirements)
        if too_few and not self._too_few:
            raise InputError(too_few)
        self._too_few = too_few
        if reload_model:
            self._finish(time.monotonic())
            self._tracks.change_model(model)
            self._confirmed.open()
            if model.settings != self._receiver.settings:
                self._receiver = Receiver(model.settings, parameters.tolerance)
        self._tracks.tracker.requirements, self._tracks.tracker.ignored = requirements, ignored
        self._tracks.tracker.voices_only = parameters.voices_only
        self._tracks.tracker.label_error = parameters.label_error

    def tick(self, now: float) -> NodeStatus:
        self._confirmed.inlet.refresh()
        self._robot.refresh(self._confirmed.inlet.is_published)
        self._robot_speaking.refresh(now)
        self._known_place.refresh(now)
        self._locate(self._receiver.release(now), now)
        if now >= self._fault_due and not self._receiver.is_waiting:
            self._publish_fault(now)
        return self._health()

    def _on_delays(self, message: Any, _transit: float) -> None:
        now = time.monotonic()
        self._locate(self._receiver.add_delays(message, now), now)

    def _on_features(self, message: Any, transit: float) -> None:
        now, pairs = time.monotonic(), pairs_of(message)
        if self._meters.setdefault(pairs[:1], timing.DelayMeter(timing.FEATURE_MAX_DELAY)).is_late(transit, now):
            self._stale += 1
            return
        try:
            rounds = self._receiver.add_rtf(message, now, expect_delays=self.count_publishers(self._delays_topic) > 0)
        except InputError as error:
            self._locate(self._receiver.add_fault(pairs, error, now), now)
            if ANEW in str(error):
                self._tracks.tracker.forget_clocks()
            if not self._receiver.fusion.is_live(now) and not self._receiver.is_waiting:
                self._publish_fault(now)
        else:
            self._hop = message.hop
            self._locate(rounds, now)

    def _locate(self, rounds: Iterable[Fused], now: float) -> None:
        for fused in rounds:
            self._robot.mailbox.collect()
            if breaks := self._tracks.breaks_with(fused.features, fused.stamp_ns):
                self._finish(now)
            own_voice = self._robot_speaking.spans(fused.stamp_ns, now, is_new_clock=breaks)
            update = self._tracks.update(fused.features, fused.stamp_ns, own_voice)
            self._notes = fused.notes[:_MAX_NOTES]
            self._latest = replace(update.estimate, reason=join_reasons(update.estimate.reason, *self._notes))
            self._outlet.publish(self._latest, update.talkers, fused.stamp_ns)
            self._outlet.publish_utterances(update.utterances)
            self._outlet.publish_sound_map(fused.features.slices, self._left_out(), fused.stamp_ns)
            self._confirmed.keep()
            self._tracks.tracker.catch_up()
            self._preparer.follow(self._tracks.tracker, self._latest.dropped)
            # From the end of the work: scoring a rig that has lost a device takes a second, and that is no fault.
            self._located_at, self._fault_due = now, time.monotonic() + self._hop + timing.FEATURE_TIMEOUT
            self._estimates += 1

    def _finish(self, now: float) -> bool:
        """Publish the utterance that was going on when the input ended. Returns whether that was OK."""
        is_old = now - self._located_at > self._hop + timing.FEATURE_TIMEOUT + 2 * timing.TICK
        utterances = self._tracks.finish(INTERRUPTED if is_old else "")
        self._outlet.publish_utterances(utterances)
        self._confirmed.keep()
        if utterances:
            self._known_place.give_up("the input broke off during its sound", now)
        return any(not one.estimate.needs_help for one in utterances)

    def _publish_fault(self, now: float) -> None:
        self._fault_due = now
        if self._finish(now):
            return  # the fault follows at the next tick, so that no subscriber gets an OK utterance after it
        fusion, tracker = self._receiver.fusion, self._tracks.tracker
        reason = "; ".join(fusion.faults(now)[:_MAX_NOTES])
        reason = reason or f"input stopped: no fresh features on {self._topic}; is rtf_features running?"
        status = Status.NO_SIGNAL if fusion.is_muted(now) else Status.FAULT
        estimate = unlocated(tracker.rig, status, reason, tracker.requirements.confidence)
        is_repeat = self._latest is not None and self._latest.status == estimate.status
        if is_repeat and now - self._fault_sent < timing.FAULT_PERIOD:
            return
        self._fault_sent = now
        self._latest = estimate
        self._outlet.publish(self._latest, (), self.get_clock().now().nanoseconds)

    def _frame_mismatch(self) -> str:
        own, calibrated = self.parameters.frame_id, self._tracks.tracker.rig.frame_id
        if not calibrated or calibrated.lstrip("/") == own:
            return ""
        return f"frame_id is {own!r}, but the model was calibrated in {calibrated[:100]!r}, and nothing is transformed"

    def _left_out(self) -> frozenset[int]:
        """The channels that were broken or changed in the latest window."""
        tracker = self._tracks.tracker
        return tracker.screening.left_out(tracker.model.settings).union(tracker.changed_channels)

    def _health(self) -> NodeStatus:
        latest, tracker = self._latest, self._tracks.tracker
        values: dict[str, object] = {
            "model": self.parameters.model,
            "estimates": self._estimates,
            "stale windows": self._stale,
            "windows without delays": self._receiver.incomplete,
        }
        values |= self._known_place.values | rig_report.left_out_value(self._left_out())
        values["unfamiliar share"] = f"{tracker.drift.unfamiliar_share:.2f}"
        values["changed_channels"] = ", ".join(map(str, tracker.changed_channels))
        values |= rig_report.clock_values(tracker) | rig_report.confirmed_values(tracker.confirmed)
        values["confirmed_file"] = self._confirmed.path or ""
        about_rig = join_reasons(self._robot.warning, _RECALIBRATE * tracker.drift.recalibrate, tracker.warning)
        about_place = join_reasons(self._known_place.warning(time.monotonic()), self._confirmed.warning)
        mismatch = self._frame_mismatch()
        if self._too_few and (latest is None or latest.status != Status.FAULT):
            return NodeStatus(ERROR, self._too_few, values)
        if latest is None:
            return NodeStatus(
                WARN, join_reasons(f"waiting for features on {self._topic}", mismatch, about_place), values
            )
        values["status"] = latest.status.name
        if latest.status == Status.FAULT:
            return NodeStatus(ERROR, latest.reason, values)
        warning = join_reasons(
            about_rig,
            about_place,
            self._robot_speaking.warning(time.monotonic()),
            mismatch,
            tracker.broken,
            *(self._notes if latest.dropped else self._receiver.notes),
        )
        state = latest.reason if latest.reason.startswith(MUTED) else "localizing"
        return NodeStatus(WARN if warning else OK, warning or state, values)


def _out_of_reach(model: AnyModel, requirements: Requirements) -> str:
    too_few = out_of_reach(model.rig, requirements)
    return too_few and f"{too_few}, so no result can be OK. Lower the confidence, or record more positions"
