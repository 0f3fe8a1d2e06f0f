"""Keeps the board of `watch` up to date from the topics of one namespace."""

import math
import time
from collections import deque
from functools import partial
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from nav_msgs.msg import OccupancyGrid
from rclpy.exceptions import InvalidNamespaceException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy
from rclpy.validate_namespace import validate_namespace
from std_msgs.msg import Float32, Float32MultiArray
from visualization_msgs.msg import MarkerArray

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.frames import from_stamp
from mmgp_cp_ros.msg import Bearing, Call, SourceEstimate, Talkers
from mmgp_cp_ros.rigs.array.mounting import pose_of
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.ros import meters, rig_report, sound_map, source_reader, timing
from mmgp_cp_ros.ros.inlet import Inlet, Mailbox
from mmgp_cp_ros.ros.robot_inlet import POSE_KINDS
from mmgp_cp_ros.tracking.robot_feed import ROOM_POSE_TOPICS
from mmgp_cp_ros.view.board import Board, FloorPlan, NodeReport, Said, Timed

# Those that the example planner hears, each with its usual type first.
_POSE_TOPICS = {**dict.fromkeys(ROOM_POSE_TOPICS, POSE_KINDS[::-1]), "odom": POSE_KINDS}
# Best effort with a queue of one: a slow watcher builds no backlog, and costs the localizer no resending.
_LATEST = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
_SEVERAL = QoSProfile(depth=20, reliability=ReliabilityPolicy.BEST_EFFORT)
_FORGOTTEN = 60.0  # s after which a silent node or channel is no longer listed
_KEPT = 64  # poses of an array, and probabilities of voice


class BoardFeed:
    """The node's executor does the work. `prefix` is the namespace, with no slash at its end."""

    def __init__(self, node: Node, board: Board, prefix: str) -> None:
        self._node, self._board, self._prefix = node, board, prefix
        board.topic = f"{prefix}/source"
        self._stamp_ns = 0  # of the latest estimate
        self._array_poses: deque[tuple[int, Pose]] = deque(maxlen=_KEPT)
        self._held: dict[str, Timed[Any]] = {}  # by topic
        self._grounds: list[Any] = []
        self._subscribe(SourceEstimate, "source", self._on_estimate)
        self._subscribe(Talkers, "talkers", partial(self._hold, "talkers"))
        self._subscribe(Bearing, "bearing", self._on_bearing)
        self._subscribe(MarkerArray, "markers", self._on_markers)
        node.create_subscription(DiagnosticArray, "/diagnostics", self._on_diagnostics, _SEVERAL)
        self._poses = Mailbox(node)
        self._inlets = [
            *(Inlet(node, f"{prefix}/{topic}", {Call: self._on_call}, depth=20) for topic in ("calls", "commands")),
            *(
                Inlet(
                    node,
                    f"{prefix}/{topic}",
                    dict.fromkeys(kinds, self._on_pose),
                    depth=1,
                    latched=True,
                    mailbox=self._poses,
                )
                for topic, kinds in _POSE_TOPICS.items()
            ),
        ]
        self._refresh()
        node.create_timer(timing.TICK, self._refresh)

    def _subscribe(self, kind: Any, topic: str, receiver: Any, qos: QoSProfile = _LATEST) -> Any:
        return self._node.create_subscription(kind, f"{self._prefix}/{topic}", receiver, qos)

    def _refresh(self) -> None:
        """The nodes work out the grounds only for a subscriber, so there is one only while a page is open."""
        board = self._board
        self._poses.collect()
        for inlet in self._inlets:
            inlet.refresh()
        if not all(held.within(timing.TICK) for held in self._held.values()):  # its partner was lost
            self._release()
        if board.estimate is None:
            topics = self._node.get_topic_names_and_types()
            sources = {name for name, types in topics if "mmgp_cp_ros/msg/SourceEstimate" in types}
            others = (name.rpartition("/") for name in sorted(sources - {board.topic}))
            board.other_namespaces = tuple(prefix or "/" for prefix, _, name in others if name == "source")
        if board.is_watched and not self._grounds:
            self._grounds = [
                self._subscribe(OccupancyGrid, sound_map.TOPIC, self._on_heat),
                self._subscribe(Float32MultiArray, meters.LEVELS_TOPIC, self._on_levels, _SEVERAL),
                self._subscribe(Float32, meters.VOICE_TOPIC, self._on_voice, _SEVERAL),
            ]
        while self._grounds and not board.is_watched:
            self._node.destroy_subscription(self._grounds.pop())

    def _on_estimate(self, message: Any) -> None:
        self._stamp_ns = from_stamp(message.header.stamp)
        self._hold("source", message)

    def _hold(self, topic: str, message: Any) -> None:
        """A hop's estimate and talkers are shown together, or somebody who walks would have two boxes."""
        if any(name == topic or held.value.header != message.header for name, held in self._held.items()):
            self._release()
        self._held[topic] = Timed(message)
        if len(self._held) == 2:
            self._release()

    def _release(self) -> None:
        if source := self._held.pop("source", None):
            self._board.add_estimate(source_reader.from_source(source.value), source.value.header.frame_id)
        if talkers := self._held.pop("talkers", None):
            self._board.add_talkers(source_reader.from_talkers(talkers.value))

    def _on_bearing(self, message: Any) -> None:
        self._board.bearing = Timed(source_reader.from_bearing(message))

    def _on_markers(self, message: Any) -> None:
        if (array := source_reader.array_pose_of(message)) is None:
            self._array_poses.clear()
        else:
            self._array_poses.append((from_stamp(message.markers[0].header.stamp), array))
        if (region := source_reader.region_of(message)) is not None:
            self._board.plan = FloorPlan(region, source_reader.places_of(message, "microphones"), array)
        self._board.people = Timed(tuple(source_reader.places_of(message, "people").values()))

    def _on_heat(self, message: Any) -> None:
        if (heat := sound_map.from_grid(message)) is not None:
            self._board.heat = Timed(heat)

    def _on_levels(self, message: Any) -> None:
        known = {channel: one for channel, one in self._board.levels.items() if one.within(_FORGOTTEN)}
        heard = enumerate(message.data[: limits.MAX_CHANNELS])
        self._board.levels = known | {channel: Timed(level) for channel, level in heard if math.isfinite(level)}

    def _on_voice(self, message: Any) -> None:
        if 0 <= message.data <= 1:
            self._board.voices = (*self._board.voices[-_KEPT:], Timed(message.data))

    def _on_pose(self, message: Any, _transit: float) -> None:
        pose, frame = pose_of(message), message.header.frame_id.lstrip("/")
        if math.isfinite(pose.x + pose.y + pose.yaw):
            self._board.robots = dict([*self._board.robots.items(), (frame, pose)][-_KEPT:])

    def _on_call(self, message: Any, _transit: float) -> None:
        utterance = message.utterance
        start_ns, end_ns = from_stamp(utterance.start), from_stamp(utterance.end)
        # Stamps may be on a bag's clock, so they only say how long ago it began.
        start = time.monotonic() - ((self._stamp_ns if self._stamp_ns > end_ns else end_ns) - start_ns) / 1e9
        _, array = min(self._array_poses, key=lambda one: abs(one[0] - end_ns), default=(0, None))
        stamps, frame = f"{start_ns}-{end_ns}-{utterance.talker}", utterance.estimate.header.frame_id
        estimate = source_reader.from_call(message)
        seconds = (end_ns - start_ns) / 1e9
        self._board.add_utterance(Said(stamps, frame, start, seconds, utterance.talker, estimate, array, message.text))

    def _on_diagnostics(self, message: Any) -> None:
        topics = (f"{self._prefix}/{name}" for name in ("source", "rtf", "audio", "speech"))
        publishers = (info for topic in topics for info in self._node.get_publishers_info_by_topic(topic))
        ours = {f"{info.node_namespace.rstrip('/')}/{info.node_name}" for info in publishers}
        for status in (one for one in message.status if one.name in ours):
            values = {one.key: one.value for one in status.values}
            warning = "" if status.level == DiagnosticStatus.OK else status.message
            about = rig_report.left_out_in(values), rig_report.clocks_in(values), rig_report.confirmed_in(values)
            report = NodeReport(warning, *about)
            known = {node: one for node, one in self._board.reports.items() if one.within(_FORGOTTEN)}
            self._board.reports = known | {status.name: Timed(report)}


def prefix_of(namespace: str) -> str:
    """What the user typed, as the start of a topic's whole name."""
    absolute = f"/{namespace.strip('/')}"
    try:
        validate_namespace(absolute)
    except (InvalidNamespaceException, ValueError, TypeError):
        raise InputError(f"{namespace!r} is not a valid ROS namespace, such as /kitchen") from None
    return absolute.rstrip("/")
