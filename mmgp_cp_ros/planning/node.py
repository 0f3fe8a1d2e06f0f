"""The base of a planner. A subclass decides what to do about a call, and this does the rest."""

import math
import re
import signal
import time
from collections.abc import Callable
from typing import Any

import rclpy
from geometry_msgs.msg import Point, PointStamped, PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import Header, String

from mmgp_cp_ros.msg import Bearing, Call, SourceEstimate, Utterance
from mmgp_cp_ros.planning.boxes import MEMORY, seconds
from mmgp_cp_ros.planning.navigation import ANSWER_TIME, Navigation

TIMEOUT = 1.75  # s; at the default hop, a running localizer is never silent for this long
PATIENCE = 5.0  # s to wait for a pose or a publisher, which may only be starting
_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
_HEALTHY = (SourceEstimate.OK, SourceEstimate.TOO_WIDE, SourceEstimate.UNFAMILIAR, SourceEstimate.NO_SIGNAL)
_WITH_BEARING = (Bearing.OK, Bearing.TOO_WIDE, Bearing.UNFAMILIAR)


class PlannerNode(Node):
    """Calls `answer` with each fresh call, while the localizer works and the robot's pose is known.

    On a fault it cancels its goal. Whatever keeps it from answering becomes a request on `help`.
    """

    POSE_TOPICS: tuple[str, ...] = ("amcl_pose", "pose")  # of AMCL, and of slam_toolbox

    def __init__(self, name: str = "planner") -> None:
        super().__init__(name)
        self.navigation = Navigation(self, self.ask_for_help)
        self._help = self.create_publisher(String, "help", 10)
        self._confirmed = self.create_publisher(PointStamped, "confirmed", 10)
        # Queues of one: a planner that falls behind gets the newest message, not a backlog.
        self.create_subscription(SourceEstimate, "source", self._on_source, 1)
        self._calls = self._listen_for_calls()
        for topic in self.POSE_TOPICS:
            for qos in (_LATCHED, 1):  # AMCL latches, and is silent while the robot stands; others do not latch
                self.create_subscription(PoseWithCovarianceStamped, topic, self.on_pose, qos)
        self.create_subscription(Odometry, "odom", self._on_odometry, qos_profile_sensor_data)
        self._robot: PoseStamped | None = None
        self._odometry: PoseStamped | None = None  # serves for calls in its frame, as those to an array on the robot
        self._call: Call | None = None  # not yet answered
        self._called_at = self._heard_at = self._published_at = time.monotonic()
        self._asked: dict[str, float] = {}  # when each cause was last met
        self._faulty = False
        self._audio_time = 0.0  # s, on the clock of the calls
        print(f"wait: {self._no_pose()}", flush=True)

    def answer(self, call: Call, robot: PoseStamped) -> None:
        """Decide what to do about a call of any status: `go`, `ask_for_help`, or nothing."""
        raise NotImplementedError

    def forget(self) -> None:
        """Drop what is remembered of earlier calls. Called for as long as a fault lasts."""

    def go(self, goal: PoseStamped, frame: str) -> bool:
        """Send a goal that is in `frame`. If the robot's pose is in another, ask for help and return False."""
        robot_frame = robot.header.frame_id.lstrip("/") if (robot := self._robot_in(frame)) else frame
        if frame != robot_frame:
            self.ask_for_help("frame", f"the call is in the frame {frame!r}, but the robot in {robot_frame!r}")
            return False
        # No stamp: Humble's Nav2 transforms a goal at its stamp for each new plan, and TF forgets after 10 s.
        goal.header = Header(frame_id=frame)
        self.navigation.go(goal)
        self._asked.clear()
        return True

    def confirm(self, call: Call, x: float, y: float) -> None:
        """Tell the localizer where that caller really stood, in the call's frame. It must not come from the call."""
        said = call.utterance
        header = Header(stamp=said.end, frame_id=said.estimate.header.frame_id)
        self._confirmed.publish(PointStamped(header=header, point=Point(x=float(x), y=float(y))))

    def ask_for_help(self, cause: str, reason: str) -> None:
        """Once for each cause, until things have gone well or the cause has stayed away for a while."""
        if time.monotonic() - self._asked.get(cause, -math.inf) > MEMORY:
            self._help.publish(String(data=reason))
            print(f"ask for help: {reason}", flush=True)
        self._asked[cause] = time.monotonic()

    def length(self, name: str, default: float, meaning: str) -> float:
        """Declare a parameter in metres, and return its value."""
        descriptor = ParameterDescriptor(description=meaning, dynamic_typing=True, read_only=True)  # 1 as well as 1.0
        value: object = self.declare_parameter(name, default, descriptor).value
        if not isinstance(value, (int, float)) or not 0 < value < math.inf:
            raise SystemExit(f"{self.get_name()}: {name} must be a length above 0, in metres, not {value!r}")
        return value

    def on_pose(self, message: Any) -> None:
        """Takes a PoseWithCovarianceStamped, or an Odometry."""
        pose = message.pose.pose
        if math.isfinite(pose.position.x + pose.position.y):
            self._robot = PoseStamped(header=message.header, pose=pose)

    def step(self) -> None:
        now = time.monotonic()
        if now - self._heard_at > TIMEOUT:  # a localizer that has died cannot say so
            self._on_fault(f"time-out: nothing from the localizer for {TIMEOUT} s")
        if self._faulty:
            self._call = None
            self.forget()
            self.navigation.stop()
        elif self._call and self._audio_time - seconds(self._call.utterance.end) > MEMORY:
            self._call = None
            print("wait: that call is too old to answer", flush=True)
        elif self._call and (robot := self._robot_in(self._call.utterance.estimate.header.frame_id)):
            call, self._call = self._call, None
            self.answer(call, robot)
        elif self._call and now - self._called_at > PATIENCE:
            self.ask_for_help("pose", f"somebody called, but {self._no_pose()}")
        if self._faulty or any(map(self.count_publishers, self._calls)):
            self._published_at = now
        elif now - self._published_at > PATIENCE:
            self.ask_for_help("deaf", f"no call can be heard: nobody publishes {self._calls[0]}")
        self.navigation.step()

    def _listen_for_calls(self) -> list[str]:
        """A remapped topic is the only one heard. Otherwise `utterances` serves until somebody publishes `calls`."""
        topics = {name: self.resolve_topic_name(name) for name in ("calls", "utterances")}
        remapped = [name for name in topics if topics[name] != self.resolve_topic_name(name, only_expand=True)]
        heard = remapped[:1] or list(topics)

        def on_utterance(utterance: Utterance) -> None:
            if remapped or not self.count_publishers(topics["calls"]):
                self._on_call(Call(utterance=utterance))

        if "calls" in heard:
            self.create_subscription(Call, "calls", self._on_call, 1)
        if "utterances" in heard:
            self.create_subscription(Utterance, "utterances", on_utterance, 1)
        return [topics[name] for name in heard]

    def _on_odometry(self, message: Any) -> None:
        if math.isfinite(message.pose.pose.position.x + message.pose.pose.position.y):
            self._odometry = PoseStamped(header=message.header, pose=message.pose.pose)

    def _robot_in(self, frame: str) -> PoseStamped | None:
        """The robot's pose, in that frame if it is known there."""
        return self._odometry if self._odometry and self._odometry.header.frame_id.lstrip("/") == frame else self._robot

    def _on_call(self, call: Call) -> None:
        if self._call is None:
            self._called_at = time.monotonic()
        self._call = call
        if not self._robot_in(call.utterance.estimate.header.frame_id):
            print(f"wait: somebody called, but {self._no_pose()}", flush=True)

    def _on_source(self, estimate: SourceEstimate) -> None:
        self._heard_at = time.monotonic()
        if estimate.status not in _HEALTHY:
            self._on_fault(estimate.reason or f"the localizer's status is {estimate.status}")
            return
        self._audio_time = seconds(estimate.header.stamp)
        if self._faulty:
            self._faulty = False
            self._asked.clear()
            print("wait: the localizer works, and nobody has called", flush=True)

    def _on_fault(self, reason: str) -> None:
        self._faulty = True
        self.ask_for_help(re.sub(r"[\d.]+", "", reason), reason)  # other numbers are not another cause

    def _no_pose(self) -> str:
        if self._call and self._call.bearing.status in _WITH_BEARING:
            frame = self._call.utterance.estimate.header.frame_id
            return (
                f"no pose of the robot has come on odom in the call's frame, {frame!r}; "
                "with one array, both the localizer and the planner need the odometry"
            )
        return f"no pose of the robot has come on {' or '.join(self.POSE_TOPICS)}"


def run(make_planner: Callable[[], PlannerNode]) -> None:
    """Serve a planner until Ctrl-C, and then cancel its goal: nobody would be left to watch for faults."""
    signals: list[int] = []  # rclpy's own handlers would shut ROS down before the goal is cancelled
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    planner = make_planner()
    try:
        while not signals:
            rclpy.spin_once(planner, timeout_sec=0.1)
            planner.step()
    finally:
        planner.navigation.stop()
        deadline = time.monotonic() + 2 * ANSWER_TIME  # to list the goal, and to cancel it
        while planner.navigation.is_driving and time.monotonic() < deadline:
            planner.navigation.step()
            rclpy.spin_once(planner, timeout_sec=0.1)
        planner.destroy_node()
        rclpy.shutdown()
