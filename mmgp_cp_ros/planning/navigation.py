"""Goals for Nav2, through `goal_pose` and the status and cancel service of `navigate_to_pose`."""

import math
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from action_msgs.msg import GoalStatus, GoalStatusArray
from action_msgs.srv import CancelGoal
from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.qos import qos_profile_action_status_default

ANSWER_TIME = 1.5  # s in which a working Nav2 lists a goal, or takes up its cancellation
_RUNNING = (GoalStatus.STATUS_ACCEPTED, GoalStatus.STATUS_EXECUTING)


class Navigation:
    """Sends goals and cancels them, and never cancels somebody else's.

    `goal_pose` gives no id back, so a goal is ours if Nav2 first lists it within ANSWER_TIME of our sending one.
    Otherwise ours was lost: Nav2 is absent, or inactive, or its best-effort subscription missed it.
    `on_problem` takes a short name for the cause, and a sentence.
    """

    def __init__(self, node: Node, on_problem: Callable[[str, str], None]) -> None:
        self._on_problem = on_problem
        self._goals = node.create_publisher(PoseStamped, "goal_pose", 1)
        self._cancel: Any = node.create_client(CancelGoal, "navigate_to_pose/_action/cancel_goal")
        status = "navigate_to_pose/_action/status"
        node.create_subscription(GoalStatusArray, status, self._on_status, qos_profile_action_status_default)
        self._unlisted: deque[float] = deque()  # when each goal was sent that Nav2 has not listed yet
        self._listed: set[bytes] = set()
        self._ours: dict[bytes, float] = {}  # our running goals by id, and when each was last cancelled
        self._stopping = False

    @property
    def is_driving(self) -> bool:
        """Whether the robot may be following a goal of ours."""
        return bool(self._unlisted or self._ours)

    def go(self, goal: PoseStamped) -> None:
        self._unlisted.append(time.monotonic())
        self._stopping = False
        self._goals.publish(goal)

    def stop(self) -> None:
        """Cancel our goals, also one that Nav2 lists only later."""
        self._stopping = True

    def step(self) -> None:
        """Call this a few times a second."""
        self._give_up_lost_goals()
        if not self._cancel.service_is_ready():
            if self._stopping and self.is_driving:
                self._on_problem("cancel", "cannot cancel the goal: navigate_to_pose is not served")
            elif self._ours:
                self._on_problem("gone", "Nav2 went away while it drove the robot: navigate_to_pose is not served")
        elif self._stopping:
            for goal_id in self._ours:
                self._cancel_goal(goal_id)

    def _give_up_lost_goals(self) -> None:
        while self._unlisted and time.monotonic() - self._unlisted[0] > ANSWER_TIME:
            self._unlisted.popleft()
            self._on_problem("lost", f"Nav2 did not take the goal within {ANSWER_TIME} s; is it running and active?")

    def _cancel_goal(self, goal_id: bytes) -> None:
        if time.monotonic() - self._ours[goal_id] < ANSWER_TIME:
            return
        if math.isfinite(self._ours[goal_id]):
            self._on_problem("cancel", "cannot cancel the goal: Nav2 still lists it as running")
        else:
            print("stop: cancelling the goal", flush=True)
        request = CancelGoal.Request()
        request.goal_info.goal_id.uuid = list(goal_id)
        self._cancel.call_async(request)
        self._ours[goal_id] = time.monotonic()

    def _on_status(self, message: GoalStatusArray) -> None:
        self._give_up_lost_goals()
        statuses = {bytes(goal.goal_info.goal_id.uuid): goal.status for goal in message.status_list}
        for goal_id in statuses:
            if goal_id not in self._listed and self._unlisted:
                self._unlisted.popleft()
                self._ours[goal_id] = -math.inf
        self._listed = set(statuses)
        aborted = any(statuses.get(goal_id) == GoalStatus.STATUS_ABORTED for goal_id in self._ours)
        self._ours = {goal_id: at for goal_id, at in self._ours.items() if statuses.get(goal_id) in _RUNNING}
        # Nav2 also aborts a goal that a newer one replaces.
        if aborted and not self._unlisted and not any(status in _RUNNING for status in statuses.values()):
            self._on_problem("aborted", "Nav2 gave up on the way to the caller")
