"""A planner for Nav2 that drives up to whoever calls, and asks for help when it cannot tell where they are.

    python3 planner.py [--ros-args -r __ns:=/kitchen -p max_width:=0.5 -p distance:=1.0]

It hears calls on `utterances`, faults on `source` and the robot's place on `amcl_pose`. It sends goals on `goal_pose`
and requests on `help`, and prints each decision. Any speech counts as a call. Avoiding obstacles is left to Nav2.
"""

import math
import re
import signal
import time
from typing import Any

import rclpy
from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from rclpy.signals import SignalHandlerOptions
from std_msgs.msg import String

from mmgp_cp_ros.msg import SourceEstimate, Utterance

TIMEOUT = 1.75  # s; at the default hop, a running localizer is never silent for this long
MEMORY = 20.0  # s for which a caller is taken to stay where they were
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
HEALTHY = (SourceEstimate.OK, SourceEstimate.TOO_WIDE, SourceEstimate.UNFAMILIAR, SourceEstimate.NO_SIGNAL)

Box = list[tuple[float, float]]  # the lower and upper end of x and of y, in m


def box_of(call: Utterance) -> Box:
    return [(axis.lower, axis.upper) for axis in (call.estimate.x, call.estimate.y)]


def place_of(call: Utterance) -> tuple[float, float]:
    return call.estimate.pose.position.x, call.estimate.pose.position.y


def width(box: Box) -> float:
    return max(upper - lower for lower, upper in box)


def seconds(stamp: Any) -> float:
    return float(stamp.sec + stamp.nanosec / 1e9)


def settle(first: Utterance, second: Utterance, max_width: float) -> Box | None:
    """The overlap of two wide calls from one place, if that is narrow enough.

    Either interval may miss, so the overlap misses up to twice as often: 90 % on each axis leaves 80 %. That is over
    all repeated calls, not only those that settle, and only if the caller stood still. Averaging would claim more, but
    calls from one place share their echoes and so their errors: two equal boxes settle nothing.
    """
    if first.talker and second.talker and first.talker != second.talker:  # 0 is "unknown"
        return None
    if not 0 < seconds(second.end) - seconds(first.end) < MEMORY:
        return None
    overlap = [(max(a[0], b[0]), min(a[1], b[1])) for a, b in zip(box_of(first), box_of(second), strict=True)]
    # Boxes that only touch have a narrow overlap too, but they speak of two places.
    for call in (first, second):
        if not all(lower <= value <= upper for value, (lower, upper) in zip(place_of(call), overlap, strict=True)):
            return None
    narrowed = width(overlap) < min(width(box_of(first)), width(box_of(second)))
    return overlap if narrowed and width(overlap) <= max_width else None


def approach(robot: Any, person: tuple[float, float], box: Box, distance: float) -> PoseStamped:
    """A pose on the floor, on the robot's side, that faces `person` and is `distance` from all of `box`."""
    reach = max(math.dist(person, (x, y)) for x in box[0] for y in box[1])
    heading = math.atan2(person[1] - robot.y, person[0] - robot.x)
    gap = math.dist(person, (robot.x, robot.y))
    back = distance + reach if gap > reach else gap  # that near, they may be on any side of it, so it only turns
    goal = PoseStamped()
    goal.pose.position.x = person[0] - back * math.cos(heading)
    goal.pose.position.y = person[1] - back * math.sin(heading)
    goal.pose.orientation.z, goal.pose.orientation.w = math.sin(heading / 2), math.cos(heading / 2)
    return goal


class Navigation:
    """Sends Nav2 goals and cancels them, but leaves the robot alone once it follows somebody else's."""

    def __init__(self, node: Node) -> None:
        self._goals = node.create_publisher(PoseStamped, "goal_pose", 1)
        self._cancel: Any = node.create_client(CancelGoal, "navigate_to_pose/_action/cancel_goal")
        node.create_subscription(GoalStatusArray, "navigate_to_pose/_action/status", self._on_status, LATCHED)
        self._unseen = 0  # goals sent that Nav2 has not listed yet; `goal_pose` gives no id back
        self._running: dict[bytes, bool] = {}  # by id: whether the goal is ours
        self._cancelled = False

    def go(self, goal: PoseStamped) -> None:
        self._unseen += 1
        self._cancelled = False
        self._goals.publish(goal)

    def stop(self) -> bool:
        """Call this for as long as the robot must stand. False if it may be driving and Nav2 cannot be reached."""
        if not self._cancelled and (self._unseen or any(self._running.values())):
            if not self._cancel.service_is_ready():
                return False
            self._cancel.call_async(CancelGoal.Request())  # with no id: every goal, and Nav2 runs one at a time
            self._cancelled = True
            print("stop: cancelling the goal", flush=True)
        return True

    def _on_status(self, message: GoalStatusArray) -> None:
        running = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)
        ids = [bytes(goal.goal_info.goal_id.uuid) for goal in message.status_list if goal.status in running]
        for new in [each for each in ids if each not in self._running][: self._unseen]:
            self._running[new] = True
            self._unseen -= 1
            self._cancelled = False  # a cancellation may have overtaken this goal
        self._running = {each: self._running.get(each, False) for each in ids}


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        self._distance = self._length("distance", 1.0, "m from the robot's centre to the caller's box")
        self._max_width = self._length("max_width", 1.0, "m that two wide calls must narrow to; as the localizer's")
        self.navigation = Navigation(self)
        self._help = self.create_publisher(String, "help", 10)
        # Queues of one: a planner that falls behind gets the newest message, not a backlog.
        self.create_subscription(SourceEstimate, "source", self._on_source, 1)
        self.create_subscription(Utterance, "utterances", self._on_call, 1)
        for qos in (LATCHED, 1):  # AMCL latches, and is silent while the robot stands; other publishers do not latch
            self.create_subscription(PoseWithCovarianceStamped, "amcl_pose", self._on_pose, qos)
        self._robot: PoseWithCovarianceStamped | None = None
        self._call: tuple[Utterance, tuple[float, float], Box] | None = None  # located, and not yet answered
        self._wide: Utterance | None = None  # the last call, if it was too wide
        self._asked: dict[str, float] = {}  # when each cause was last met
        self._faulty = False
        self._deadline = time.monotonic() + TIMEOUT
        self._audio_time = 0.0  # s, on the clock of the calls
        print("wait: no pose of the robot has come on amcl_pose", flush=True)

    def step(self) -> None:
        if time.monotonic() > self._deadline:  # a localizer that has died cannot say so
            self._on_fault(f"time-out: nothing from the localizer for {TIMEOUT} s")
        if self._faulty:
            self._call = self._wide = None
            if not self.navigation.stop():
                self._ask_for_help("cancel", "cannot cancel the goal: navigate_to_pose is not served")
        elif self._call and self._robot:
            (call, person, box), self._call = self._call, None
            frame, robot_frame = call.estimate.header.frame_id, self._robot.header.frame_id
            if self._audio_time - seconds(call.end) > MEMORY:
                print("wait: that call is too old to answer", flush=True)
            elif frame != robot_frame:
                self._ask_for_help("frame", f"the call is in the frame {frame!r}, but the robot in {robot_frame!r}")
            else:
                goal = approach(self._robot.pose.pose.position, person, box, self._distance)
                goal.header.frame_id, goal.header.stamp = frame, self.get_clock().now().to_msg()
                self.navigation.go(goal)
                self._asked.clear()
                x, y = goal.pose.position.x, goal.pose.position.y
                print(f"go to x={x:.2f} y={y:.2f}, facing x={person[0]:.2f} y={person[1]:.2f}", flush=True)

    def _on_call(self, call: Utterance) -> None:
        estimate, box = call.estimate, box_of(call)
        first, self._wide, self._call = self._wide, None, None
        bounded = all(map(math.isfinite, (*place_of(call), *box[0], *box[1])))
        wide = bounded and estimate.status == SourceEstimate.TOO_WIDE
        if bounded and estimate.status == SourceEstimate.OK:
            self._call = call, place_of(call), box
        elif wide and first and (overlap := settle(first, call, self._max_width)):
            left = max(first.estimate.confidence + estimate.confidence - 1, 0)
            print(f"settled: two calls overlap in {width(overlap):.2f} m, at confidence {left:.2f}", flush=True)
            # It faces the overlap, but keeps clear of this call's whole box, which has the full confidence.
            self._call = call, (sum(overlap[0]) / 2, sum(overlap[1]) / 2), box
        else:
            self._wide = call if wide else None
            self._ask_for_help(f"status {estimate.status}", estimate.reason or "the call has no position")
        if self._call and not self._robot:
            print("wait: somebody called, but no pose of the robot has come on amcl_pose", flush=True)

    def _on_source(self, estimate: SourceEstimate) -> None:
        self._deadline = time.monotonic() + TIMEOUT
        if estimate.status not in HEALTHY:
            self._on_fault(estimate.reason or f"the localizer's status is {estimate.status}")
            return
        self._audio_time = seconds(estimate.header.stamp)
        if self._faulty:
            self._faulty = False
            self._asked.clear()
            print("wait: the localizer works, and nobody has called", flush=True)

    def _on_pose(self, message: PoseWithCovarianceStamped) -> None:
        if math.isfinite(message.pose.pose.position.x + message.pose.pose.position.y):
            self._robot = message

    def _on_fault(self, reason: str) -> None:
        self._faulty = True
        self._ask_for_help(re.sub(r"[\d.]+", "", reason), reason)  # other numbers are not another cause

    def _ask_for_help(self, cause: str, reason: str) -> None:
        """Once for each cause, until things have gone well or the cause has stayed away for a while."""
        if time.monotonic() - self._asked.get(cause, -math.inf) > MEMORY:
            self._help.publish(String(data=reason))
            print(f"ask for help: {reason}", flush=True)
        self._asked[cause] = time.monotonic()

    def _length(self, name: str, default: float, meaning: str) -> float:
        descriptor = ParameterDescriptor(description=meaning, dynamic_typing=True, read_only=True)  # 1 as well as 1.0
        value: object = self.declare_parameter(name, default, descriptor).value
        if not isinstance(value, (int, float)) or not 0 < value < math.inf:
            raise SystemExit(f"planner: {name} must be a length above 0, in metres, not {value!r}")
        return value


def main() -> None:
    # rclpy's own handlers would shut ROS down before the goal is cancelled.
    signals: list[int] = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda received, _: signals.append(received))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    planner = Planner()
    try:
        while not signals:
            rclpy.spin_once(planner, timeout_sec=0.1)
            planner.step()
    finally:
        planner.navigation.stop()  # nobody would be left to watch for faults
        time.sleep(0.2)  # for the request to leave
        planner.destroy_node()
        rclpy.shutdown()


if __name__ == "__main__":
    main()
