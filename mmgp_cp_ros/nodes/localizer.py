"""The `localizer` node: features in, an estimate with intervals and a status out."""

import time
from dataclasses import replace
from typing import Any

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.qos import QoSProfile, ReliabilityPolicy
from visualization_msgs.msg import MarkerArray

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.decision import Estimate, Requirements, Status, without_position
from mmgp_cp_ros.model.drift import DriftMonitor
from mmgp_cp_ros.model.file import load_model
from mmgp_cp_ros.msg import RtfFeatures, SourceEstimate
from mmgp_cp_ros.ros import messages, timing
from mmgp_cp_ros.ros.base import ERROR, OK, WARN, Health, ReportingNode
from mmgp_cp_ros.ros.fusion import Fused, Fusion
from mmgp_cp_ros.ros.inlet import subscribe
from mmgp_cp_ros.ros.markers import to_markers
from mmgp_cp_ros.ros.parameters import LocalizerParameters

_MAX_NOTES = 4  # in one reason


class Localizer(ReportingNode[LocalizerParameters]):
    def __init__(self) -> None:
        super().__init__("localizer", LocalizerParameters)
        self.apply(self.parameters, reload_model=True)
        self._delays: dict[tuple[int, ...], timing.DelayMeter] = {}
        self._latest: Estimate | None = None
        self._fault_due = time.monotonic() + defaults.HOP + timing.FEATURE_TIMEOUT
        self._fault_sent = float("-inf")
        self._estimates = self._stale = 0

        self._source = self.create_publisher(SourceEstimate, "source", 10)
        self._pose = self.create_publisher(PoseWithCovarianceStamped, "source_pose", 10)
        self._markers = self.create_publisher(MarkerArray, "markers", 1)
        # Best effort hears every publisher, and a lost window does not hold up the newer ones behind it.
        qos = QoSProfile(depth=limits.MAX_PAIRS, reliability=ReliabilityPolicy.BEST_EFFORT)
        self._topic = subscribe(self, RtfFeatures, "rtf", self._on_features, qos).topic_name

    def apply(self, parameters: LocalizerParameters, reload_model: bool) -> None:
        requirements = Requirements(parameters.confidence, parameters.max_width, parameters.joint)
        if reload_model:
            self._model = load_model(parameters.model)
            self._fusion = Fusion(parameters.tolerance)
            self._drift = DriftMonitor()
        self._requirements = requirements

    def tick(self, now: float) -> Health:
        if now >= self._fault_due:
            self._publish_fault(now)
        return self._health()

    def _on_features(self, message: Any, transit: float) -> None:
        now = time.monotonic()
        pairs = tuple(message.pairs[: limits.MAX_PAIRS])
        delay = self._delays.setdefault(pairs[:1], timing.DelayMeter(timing.FEATURE_MAX_DELAY))
        if delay.is_late(transit, now):
            self._stale += 1
            return
        try:
            features = messages.from_rtf(message, self._model.settings)
            for fused in self._fusion.add(features, messages.from_stamp(message.header.stamp), message.hop, now):
                self._locate(fused)
                self._fault_due = now + message.hop + timing.FEATURE_TIMEOUT
        except InputError as error:
            self._fusion.add_fault(pairs, str(error), now, muted=isinstance(error, messages.Muted))
            if not self._fusion.is_live(now):
                self._publish_fault(now)

    def _locate(self, fused: Fused) -> None:
        estimate = self._model.locate(fused.features, self._requirements)
        if fused.notes:
            estimate = replace(estimate, reason="; ".join(filter(None, (estimate.reason, *fused.notes[:_MAX_NOTES]))))
        self._publish(estimate, fused.stamp_ns)
        self._drift.update(estimate)
        self._estimates += 1

    def _publish_fault(self, now: float) -> None:
        self._fault_due = now
        reason = "; ".join(self._fusion.faults(now)[:_MAX_NOTES])
        reason = reason or f"input stopped: no fresh features on {self._topic}; is rtf_features running?"
        status = Status.NO_SIGNAL if self._fusion.is_muted(now) else Status.FAULT
        is_repeat = self._latest is not None and self._latest.status == status
        if is_repeat and now - self._fault_sent < timing.FAULT_PERIOD:
            return
        self._fault_sent = now
        estimate = without_position(status, reason, self._model.axes, self._requirements.confidence)
        self._publish(estimate, self.get_clock().now().nanoseconds)

    def _publish(self, estimate: Estimate, stamp_ns: int) -> None:
        source = messages.to_source(estimate, self._model.height, stamp_ns, self.parameters.frame_id)
        self._source.publish(source)
        self._latest = estimate
        if estimate.status == Status.OK:
            self._pose.publish(messages.to_pose(source))
        if self._markers.get_subscription_count():
            self._markers.publish(to_markers(source, self._model.region, self._model.height))

    def _health(self) -> Health:
        latest = self._latest
        values: dict[str, object] = {
            "model": self.parameters.model,
            "estimates": self._estimates,
            "stale windows": self._stale,
            "unfamiliar share": f"{self._drift.unfamiliar_share:.2f}",
        }
        if latest is None:
            return Health(WARN, f"waiting for features on {self._topic}", values)
        values["status"] = latest.status.name
        if latest.status == Status.FAULT:
            return Health(ERROR, latest.reason, values)
        state = latest.reason if latest.reason.startswith(messages.MUTED) else "localizing"
        warnings = []
        if self._drift.recalibrate:
            warnings.append("recalibrate: the sound has been unlike the calibration for a while")
        if latest.dropped:
            warnings.append(latest.reason)
        return Health(WARN if warnings else OK, "; ".join(warnings) or state, values)
