"""The localizer's topics."""

from collections.abc import Sequence

from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.node import Node
from visualization_msgs.msg import MarkerArray

from mmgp_cp_ros import results
from mmgp_cp_ros.conformal.estimate import Estimate, Status
from mmgp_cp_ros.msg import Call, SourceEstimate, Talkers, Utterance
from mmgp_cp_ros.ros import markers, messages
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker

_EARLIEST_NS, _LATEST_NS = -(2**31) * 10**9, 2**31 * 10**9 - 1  # that ROS time can hold


class Outlet:
    def __init__(self, node: Node, tracks: StampedTracker, frame_id: str) -> None:
        self._tracks, self._frame_id = tracks, frame_id
        self._source = node.create_publisher(SourceEstimate, "source", 10)
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "source_pose", 10)
        self._utterances = node.create_publisher(Utterance, "utterances", 10)
        self._calls = node.create_publisher(Call, "calls", 10)
        self._talkers = node.create_publisher(Talkers, "talkers", 10)
        self._markers = node.create_publisher(MarkerArray, "markers", 1)
        self._canvas = markers.Canvas()

    def publish(self, estimate: Estimate, talkers: Sequence[results.Talker], stamp_ns: int) -> None:
        model, stamp_ns = self._tracks.tracker.model, _in_range(stamp_ns)
        source = messages.to_source(estimate, model.height, stamp_ns, self._frame_id)
        self._source.publish(source)
        if estimate.status == Status.OK:
            self._pose.publish(messages.to_pose(source))
        listed = messages.to_talkers(talkers, model.height, self._stamp_ns, source.header)
        self._talkers.publish(listed)
        if self._markers.get_subscription_count():
            self._markers.publish(self._canvas.draw(source, listed, model, self._tracks.tracker.changed_channels))

    def publish_utterances(self, utterances: Sequence[results.Utterance]) -> None:
        height = self._tracks.tracker.model.height
        for utterance in utterances:
            message = messages.to_utterance(utterance, height, self._stamp_ns, self._frame_id)
            self._utterances.publish(message)
            self._calls.publish(messages.to_call(message, bool(utterance.estimate.calibrated)))

    def _stamp_ns(self, time: float) -> int:
        return _in_range(self._tracks.stamp_ns(time))


def _in_range(stamp_ns: int) -> int:
    return min(max(stamp_ns, _EARLIEST_NS), _LATEST_NS)
