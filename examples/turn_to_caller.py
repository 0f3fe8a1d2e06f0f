"""Turns the robot to whoever calls, and drives nowhere. It needs Nav2, and works with every rig.

python3 turn_to_caller.py [--ros-args -r __ns:=/kitchen]
"""

import math

from geometry_msgs.msg import PoseStamped

from mmgp_cp_ros.api import Pose
from mmgp_cp_ros.msg import Bearing, Call, SourceEstimate
from mmgp_cp_ros.planning.boxes import goal_at, place_of
from mmgp_cp_ros.planning.node import PlannerNode, run


class Turner(PlannerNode):
    def answer(self, call: Call, robot: PoseStamped) -> None:
        estimate, here = call.utterance.estimate, robot.pose.position
        # With an OK bearing, a position that is too wide still lies in the right direction, however a head is turned.
        has_direction = estimate.status == SourceEstimate.TOO_WIDE and call.bearing.status == Bearing.OK
        if estimate.status != SourceEstimate.OK and not has_direction:
            self.ask_for_help("direction", estimate.reason)
            return
        x, y = place_of(call.utterance)
        yaw = math.atan2(y - here.y, x - here.x)
        if self.go(goal_at(Pose(here.x, here.y, yaw)), estimate.header.frame_id):
            print(f"turn to {math.degrees(yaw):.0f}°", flush=True)


if __name__ == "__main__":
    run(Turner)
