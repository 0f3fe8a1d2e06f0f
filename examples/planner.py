"""A planner for Nav2 that drives up to whoever calls, and asks for help when it cannot tell where they are.

    python3 planner.py [--ros-args -r __ns:=/kitchen -r calls:=commands -p max_width:=0.5 -p distance:=1.0]

On `calls`, any speech is a call. With `-r calls:=commands`, only what a recognizer passes on is one.
PlannerNode watches `source` for faults and `amcl_pose` or `pose` for the robot's place. It sends goals on `goal_pose`
and requests on `help`. Each decision is printed. Avoiding obstacles is left to Nav2.
A call to one array on the robot has a bearing, and at first only a rough range. The robot then follows `odom`, drives
part of the way, and asks the caller to speak again. A point on `caller_found` confirms the last call.
"""

from geometry_msgs.msg import PointStamped, PoseStamped

from mmgp_cp_ros.msg import Bearing, Call, SourceEstimate, Utterance
from mmgp_cp_ros.planning.boxes import approach, box_of, goal_at, is_bounded, place_of, settle, width
from mmgp_cp_ros.planning.closing_in import last_step, part_of_the_way
from mmgp_cp_ros.planning.node import PlannerNode, run


class Planner(PlannerNode):
    def __init__(self) -> None:
        super().__init__()
        self._distance = self.length("distance", 1.0, "m from the robot's centre to the caller's box")
        self._max_width = self.length("max_width", 1.0, "m that two wide calls must narrow to; as the localizer's")
        self._wide: Utterance | None = None  # the last call, if it was too wide
        self._will_ask = False  # for another call, when the robot has stopped
        self._last: Call | None = None
        self.create_subscription(PointStamped, "caller_found", self._on_found, 1)

    def answer(self, call: Call, robot: PoseStamped) -> None:
        self._last, heard, estimate = call, call.utterance, call.utterance.estimate
        first, self._wide = self._wide, None
        is_wide = is_bounded(heard) and estimate.status == SourceEstimate.TOO_WIDE
        if call.bearing.status in (Bearing.OK, Bearing.TOO_WIDE, Bearing.UNFAMILIAR):
            self._close_in(call, robot)
        elif is_bounded(heard) and estimate.status == SourceEstimate.OK:
            self._go_to(place_of(heard), heard, robot)
        elif is_wide and first and (overlap := settle(first, heard, self._max_width)):
            left = max(first.estimate.confidence + estimate.confidence - 1, 0)
            print(f"settled: two calls overlap in {width(overlap):.2f} m, at confidence {left:.2f}", flush=True)
            self._go_to((sum(overlap[0]) / 2, sum(overlap[1]) / 2), heard, robot)
        else:
            self._wide = heard if is_wide else None
            self.ask_for_help(f"status {estimate.status}", estimate.reason or "the call has no position")

    def forget(self) -> None:
        self._wide, self._will_ask = None, False

    def step(self) -> None:
        super().step()
        if self._will_ask and not self.navigation.is_driving:
            self._will_ask = False
            self.ask_for_help("again", "I have your direction, but not yet your distance; please call again")

    def _on_found(self, found: PointStamped) -> None:
        """Your robot would publish this once it knows who called: a face that says "yes", or a touch on its screen.

        Do not take the person who is nearest to the call's position. That would only confirm the localizer's guess.
        """
        if self._last and found.header.frame_id == self._last.utterance.estimate.header.frame_id:
            self.confirm(self._last, found.point.x, found.point.y)
            print(f"confirm: the caller stood at x={found.point.x:.2f} y={found.point.y:.2f}", flush=True)

    def _close_in(self, call: Call, robot: PoseStamped) -> None:
        """Never past the near end of the call's box."""
        heard, here = call.utterance, (robot.pose.position.x, robot.pose.position.y)
        is_last = heard.estimate.status == SourceEstimate.OK
        has_direction = heard.estimate.status == SourceEstimate.TOO_WIDE and call.bearing.status == Bearing.OK
        if not is_bounded(heard) or not (is_last or has_direction):
            advice = "please face me, and call again: " * (call.bearing.status == Bearing.TOO_WIDE)
            self.ask_for_help("bearing", advice + (call.bearing.reason or heard.estimate.reason))
            return
        person, box = place_of(heard), box_of(heard)
        goal = (last_step if is_last else part_of_the_way)(here, person, box, self._distance)
        if self.go(goal_at(goal), heard.estimate.header.frame_id):
            self._will_ask = not is_last
            verb = "go to" if is_last else "go part of the way, to"
            print(f"{verb} x={goal.x:.2f} y={goal.y:.2f}, facing x={person[0]:.2f} y={person[1]:.2f}", flush=True)

    def _go_to(self, person: tuple[float, float], heard: Utterance, robot: PoseStamped) -> None:
        """Face `person`, and keep clear of the call's whole box, which has the full confidence."""
        goal = approach(robot.pose.position, person, box_of(heard), self._distance)
        if self.go(goal, heard.estimate.header.frame_id):
            x, y = goal.pose.position.x, goal.pose.position.y
            print(f"go to x={x:.2f} y={y:.2f}, facing x={person[0]:.2f} y={person[1]:.2f}", flush=True)


if __name__ == "__main__":
    run(Planner)
