"""The localizer's topics."""

from collections.abc import Collection, Sequence
from typing import Any, cast

from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import OccupancyGrid
from rclpy.node import Node
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from mmgp_cp_ros.conformal.estimate import Estimate, Status
from mmgp_cp_ros.conformal.predictor import bearing_of
from mmgp_cp_ros.features.slices import Slice
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.msg import Bearing, Call, SourceEstimate, Talkers, Utterance
from mmgp_cp_ros.rigs.sound_map import Painter
from mmgp_cp_ros.ros import markers, messages, sound_map
from mmgp_cp_ros.ros.stamped_tracker import StampedTracker
from mmgp_cp_ros.tracking import results

_EARLIEST_NS, _LATEST_NS = -(2**31) * 10**9, 2**31 * 10**9 - 1  # that ROS time can hold


class Outlet:
    def __init__(self, node: Node, tracks: StampedTracker) -> None:
        self._tracks, self._frames = tracks, tracks.robot
        self._source = node.create_publisher(SourceEstimate, "source", 10)
        self._pose = node.create_publisher(PoseWithCovarianceStamped, "source_pose", 10)
        self._bearing = node.create_publisher(Bearing, "bearing", 10)
        self._utterances = node.create_publisher(Utterance, "utterances", 10)
        self._calls = node.create_publisher(Call, "calls", 10)
        self._talkers = node.create_publisher(Talkers, "talkers", 10)
        self._markers = node.create_publisher(MarkerArray, "markers", 1)
        self._sound_map = node.create_publisher(OccupancyGrid, sound_map.TOPIC, 1)
        self._canvas, self._painter = markers.Canvas(), Painter()

    def publish(self, estimate: Estimate, talkers: Sequence[results.Talker], stamp_ns: int) -> None:
        tracker, stamp_ns = self._tracks.tracker, _in_range(stamp_ns)
        if tracker.rig.is_mobile or self._bearing.get_subscription_count():
            self._bearing.publish(self._bearing_of(estimate, stamp_ns))
        source = messages.to_source(estimate, tracker.state.height, stamp_ns, self._frames.place_frame)
        self._source.publish(source)
        if estimate.status == Status.OK:
            self._pose.publish(messages.to_pose(source))
        listed = messages.to_talkers(talkers, tracker.state.height, self._stamp_ns, source.header)
        self._talkers.publish(listed)
        if not self._markers.get_subscription_count():
            return
        shown = source, listed, self._tracks.seen(stamp_ns)
        if tracker.rig.is_mobile:
            bearing, pose = bearing_of(estimate), self._tracks.pose(stamp_ns)
            self._markers.publish(self._canvas.draw_array(*shown, bearing, pose, tracker.state.height))
        else:
            self._markers.publish(self._canvas.draw(*shown, cast(Model, tracker.model), tracker.changed_channels))

    def publish_utterances(self, utterances: Sequence[results.Utterance]) -> None:
        for one in utterances:
            message = messages.to_utterance(
                one, self._tracks.tracker.state.height, self._stamp_ns, self._frames.place_frame
            )
            self._utterances.publish(message)
            bearing = self._bearing_of(one.estimate, self._stamp_ns(one.end))
            self._calls.publish(Call(utterance=message, bearing=bearing, calibrated=one.estimate.calibrated))

    def publish_sound_map(self, slices: Sequence[Slice], left_out: Collection[int], stamp_ns: int) -> None:
        if self._sound_map.get_subscription_count():
            heat = self._painter.paint(self._tracks.tracker, slices, self._tracks.pose(stamp_ns), left_out)
            header = Header(stamp=messages.to_stamp(_in_range(stamp_ns)), frame_id=self._frames.place_frame)
            self._sound_map.publish(sound_map.to_grid(heat, header))

    def _bearing_of(self, estimate: Estimate, stamp_ns: int) -> Any:
        return messages.to_bearing(bearing_of(estimate), stamp_ns, self._frames.own_frame)

    def _stamp_ns(self, time: float) -> int:
        return _in_range(self._tracks.stamp_ns(time))


def _in_range(stamp_ns: int) -> int:
    return min(max(stamp_ns, _EARLIEST_NS), _LATEST_NS)
