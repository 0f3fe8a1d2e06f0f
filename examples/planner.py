"""A planner that goes to the talker on OK, waits in silence, and otherwise asks for help.

    python3 planner.py [--ros-args -r __ns:=/kitchen]

It prints each decision. A goal goes out on `goal_pose`, where Nav2 listens, and a request for help on `help`.
"""

import contextlib
import time

import rclpy
from geometry_msgs.msg import PoseStamped
from rclpy.clock import Clock, ClockType  # type: ignore[attr-defined]
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_msgs.msg import String

from mmgp_cp_ros.msg import SourceEstimate

TIMEOUT = 1.75  # s; at the default hop, a running localizer is never silent for this long


class Planner(Node):
    def __init__(self) -> None:
        super().__init__("planner")
        self._goal = self.create_publisher(PoseStamped, "goal_pose", 1)
        self._help = self.create_publisher(String, "help", 1)
        # A queue of one: a planner that falls behind gets the newest estimate, not a backlog.
        self.create_subscription(SourceEstimate, "source", self._on_estimate, 1)
        self._deadline = time.monotonic() + TIMEOUT
        self.create_timer(0.1, self._watch, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def _on_estimate(self, estimate: SourceEstimate) -> None:
        self._deadline = time.monotonic() + TIMEOUT
        if estimate.status == SourceEstimate.OK:
            self._goal.publish(PoseStamped(header=estimate.header, pose=estimate.pose))
            print(f"go to x={estimate.pose.position.x:.2f} y={estimate.pose.position.y:.2f}", flush=True)
        elif estimate.status == SourceEstimate.NO_SIGNAL:
            print("wait: nobody is talking", flush=True)
        else:
            self._ask_for_help(estimate.reason)

    def _watch(self) -> None:
        """A localizer that has died cannot say so."""
        if time.monotonic() > self._deadline:
            self._deadline = time.monotonic() + TIMEOUT
            self._ask_for_help(f"time-out: nothing from the localizer for {TIMEOUT} s")

    def _ask_for_help(self, reason: str) -> None:
        # A real robot also cancels its goal here.
        self._help.publish(String(data=reason))
        print(f"ask for help: {reason}", flush=True)


def main() -> None:
    rclpy.init()
    try:
        with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
            rclpy.spin(Planner())
    except RuntimeError:
        if rclpy.ok():  # otherwise Ctrl-C closed the context in the middle of a call
            raise
    rclpy.try_shutdown()


if __name__ == "__main__":
    main()
