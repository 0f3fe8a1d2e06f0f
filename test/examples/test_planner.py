"""The example planner and the simulated robot as processes. The test plays the localizer."""

import math
import runpy
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from ros_harness import wait_until

# isort: split
from geometry_msgs.msg import Point, PoseStamped, PoseWithCovarianceStamped
from std_msgs.msg import String

from mmgp_cp_ros.demo.robot import RADIUS
from mmgp_cp_ros.msg import AxisInterval, Bearing, Call, SourceEstimate, Utterance
from mmgp_cp_ros.ros.messages import to_stamp

PLANNER = Path(__file__).parents[2] / "examples" / "planner.py"
EXAMPLE = runpy.run_path(str(PLANNER))
OK, TOO_WIDE, UNFAMILIAR = SourceEstimate.OK, SourceEstimate.TOO_WIDE, SourceEstimate.UNFAMILIAR
BODY = 0.3  # m, a person's radius


def call(x, y, width=0.1, status=OK, talker=0, end=None, frame="map", reason=""):
    estimate = SourceEstimate(status=status, confidence=0.9, reason=reason)
    estimate.header.frame_id = frame
    estimate.header.stamp = to_stamp(time.time_ns() if end is None else round(end * 1e9))
    estimate.pose.position = Point(x=float(x), y=float(y), z=1.55)
    estimate.x, estimate.y = (AxisInterval(lower=at - width / 2, upper=at + width / 2) for at in (x, y))
    return Utterance(estimate=estimate, end=estimate.header.stamp, talker=talker)


def flat(pose):
    return pose.position.x, pose.position.y


def yaw(pose):
    return 2 * math.atan2(pose.orientation.z, pose.orientation.w)


class Scene:
    def __init__(self, rig, topic="utterances", program=PLANNER):
        self.rig = rig
        self.goals, self.help = rig.listen("goal_pose", PoseStamped), rig.listen("help", String)
        self.state = (SourceEstimate.NO_SIGNAL, "")  # None: the localizer has died
        self._source = rig.publisher("source", SourceEstimate, subscribers=0)
        rig.node.create_timer(0.1, self._beat)
        remap = ["--ros-args", "-r", "calls:=commands"] if topic == "commands" else []
        self.planner = rig.run([sys.executable, program, *remap])
        self.calls = rig.publisher(topic, Utterance if topic == "utterances" else Call)

    def say(self, heard):
        self.calls.publish(heard if self.calls.msg_type is Utterance else Call(utterance=heard))

    def place_robot(self, topic):
        pose = PoseWithCovarianceStamped()
        pose.header.frame_id = "map"
        self.rig.publisher(topic, PoseWithCovarianceStamped).publish(pose)

    def _beat(self):
        if state := self.state:
            estimate = SourceEstimate(status=state[0], reason=state[1])
            estimate.header.stamp = to_stamp(time.time_ns())
            self._source.publish(estimate)

    def start_robot(self, speed):
        self.path = self.rig.listen("amcl_pose", PoseWithCovarianceStamped)
        arguments = ["--ros-args", "-p", "x:=1", "-p", "y:=-1", "-p", f"speed:={speed}"]
        robot = self.rig.run([sys.executable, "-m", "mmgp_cp_ros.demo.robot", *arguments])
        robot.wait_for_log("standing")
        wait_until(lambda: self.rig.node.count_subscribers("goal_pose") == 2, "the robot")
        time.sleep(0.5)
        return robot

    def requests(self):
        time.sleep(0.5)
        return [request.data for request in self.help.messages()]


@pytest.fixture
def scene(rig):
    return Scene(rig)


def test_one_goal_for_each_call_brings_the_robot_face_to_face_without_touching(scene):
    robot = scene.start_robot(speed=3)
    scene.planner.kill()  # the next one starts after the only pose, which it must get from the latch
    scene.planner = scene.rig.run([sys.executable, PLANNER])
    scene.planner.wait_for_log("no pose")
    time.sleep(1.5)
    for count, (person, heard) in enumerate([((4, 3), call(4.03, 2.98)), ((0.4, 3.4), call(0, 3, width=0.9))], 1):
        since = time.monotonic()
        scene.say(heard)
        robot.wait_for_log("arrived", count)
        goal = scene.goals.messages()[-1]
        end = scene.path.wait_for(lambda at, goal=goal: at.pose.pose == goal.pose).pose.pose
        gaps = [math.dist(flat(at.pose.pose), person) for at in scene.path.messages(since)]
        assert min(gaps) == gaps[-1] > RADIUS + BODY
        half_diagonal = (heard.estimate.x.upper - heard.estimate.x.lower) / math.sqrt(2)
        assert math.dist(flat(end), flat(heard.estimate.pose)) == pytest.approx(1 + half_diagonal)
        bearing = math.atan2(person[1] - end.position.y, person[0] - end.position.x)
        assert math.cos(yaw(end) - bearing) > 0.9
        assert (goal.header.frame_id, goal.pose.position.z) == ("map", 0)
        assert goal.header.stamp == to_stamp(0)  # to TF, the latest; any other time leaves its buffer during a drive
    assert (scene.requests(), len(scene.goals.messages())) == ([], 2)
    assert [scene.planner.interrupt(), robot.interrupt()] == [0, 0]


def test_the_short_example_only_turns_and_needs_a_position_or_a_bearing_that_is_ok(rig):
    scene = Scene(rig, "calls", PLANNER.with_name("turn_to_caller.py"))
    robot, wide = scene.start_robot(speed=1), call(1, 3, width=4, status=TOO_WIDE, reason="wide")
    scene.calls.publish(Call(utterance=wide, bearing=Bearing(status=Bearing.TOO_WIDE)))
    assert scene.help.wait_for(lambda request: request.data == "wide") and not scene.goals.messages()
    scene.calls.publish(Call(utterance=wide, bearing=Bearing(status=Bearing.OK)))
    robot.wait_for_log("arrived at x=1.00 y=-1.00")
    assert yaw(scene.goals.wait_for().pose) == pytest.approx(math.pi / 2)


def test_it_waits_for_a_pose_asks_once_for_each_cause_and_a_second_wide_call_settles_the_first(scene):
    scene.say(call(3, 3))
    scene.planner.wait_for_log("somebody called, but no pose")
    assert not scene.goals.messages()
    scene.start_robot(speed=0.1)
    scene.goals.wait_for()
    scene.help.arrivals.clear()  # of the missing pose, if the robot was slow to start

    doubtful = [{"status": UNFAMILIAR, "reason": "strange"}, {"frame": "room"}]
    for each in [*doubtful, *doubtful, *({"width": 1.3, "status": TOO_WIDE, "reason": f"wide {n}"} for n in (1, 2))]:
        scene.say(call(5, 0, **each))
        time.sleep(0.2)
    assert scene.requests() == ["strange", "the call is in the frame 'room', but the robot in 'map'", "wide 1"]
    assert len(scene.goals.messages()) == 1

    since = time.monotonic()
    scene.say(call(5.4, 0.4, width=1.3, status=TOO_WIDE))
    assert math.dist(flat(scene.goals.wait_for(since=since).pose), (5.2, 0.2)) > 2
    scene.planner.wait_for_log("overlap in 0.90 m, at confidence 0.80")
    scene.say(call(3, 3, end=time.time() - 60))
    scene.planner.wait_for_log("too old")


def test_a_fault_a_time_out_and_ctrl_c_each_cancel_its_own_goal_and_nobody_elses(scene):
    robot = scene.start_robot(speed=0.1)
    for count, state in enumerate([(SourceEstimate.FAULT, "input stopped"), None], 1):
        scene.say(call(9, 9))
        robot.wait_for_log("setting off", count)
        scene.state = state
        robot.wait_for_log("cancelled", count)
        scene.say(call(9, 9))
        assert len(scene.requests()) == len(scene.goals.messages()) == count
        scene.state = (SourceEstimate.NO_SIGNAL, "")
        scene.planner.wait_for_log("the localizer works", count)
    assert scene.requests() == ["input stopped", "time-out: nothing from the localizer for 1.75 s"]

    scene.say(call(9, 9))
    robot.wait_for_log("setting off", 3)
    scene.rig.publisher("goal_pose", PoseStamped, subscribers=2).publish(scene.goals.messages()[0])
    robot.wait_for_log("setting off", 4)
    time.sleep(0.3)
    scene.state = (SourceEstimate.FAULT, "input stopped")
    scene.planner.wait_for_log("input stopped", 2)
    scene.state = (SourceEstimate.NO_SIGNAL, "")
    scene.planner.wait_for_log("the localizer works", 3)
    assert scene.planner.log.count("cancelling") == 2

    scene.say(call(9, 9))
    robot.wait_for_log("setting off", 5)
    assert scene.planner.interrupt() == 0
    robot.wait_for_log("cancelled", 3)


def test_a_pose_that_is_not_latched_serves_and_a_goal_that_cannot_be_cancelled_is_a_cause_for_help(scene):
    scene.place_robot("amcl_pose")
    scene.say(call(3, 0))
    assert flat(scene.goals.wait_for().pose) == pytest.approx((1.93, 0), abs=0.01)
    scene.state = (SourceEstimate.FAULT, "input stopped")
    scene.help.wait_for(lambda request: "cannot cancel" in request.data)


def test_a_missing_pose_and_a_lost_goal_are_causes_for_help_and_a_later_goal_is_left_alone(scene):
    scene.say(call(3, 0))
    scene.help.wait_for(lambda request: "no pose of the robot" in request.data)
    scene.place_robot("pose")  # as slam_toolbox does
    lost = scene.goals.wait_for()
    scene.help.wait_for(lambda request: "Nav2 did not take the goal" in request.data)

    robot = scene.start_robot(speed=0.1)
    scene.rig.publisher("goal_pose", PoseStamped, subscribers=2).publish(lost)  # an operator's
    robot.wait_for_log("setting off")
    scene.state = (SourceEstimate.FAULT, "input stopped")
    scene.planner.wait_for_log("input stopped")
    assert scene.planner.interrupt() == 0
    assert len(scene.requests()) == 3
    assert "cancel" not in robot.log + scene.planner.log


def test_a_call_to_one_array_with_no_odometry_asks_for_that_and_not_for_amcl(rig):
    scene = Scene(rig, "calls")
    scene.calls.publish(Call(utterance=call(3, 0, frame="microphone_array"), bearing=Bearing(status=Bearing.OK)))
    request = scene.help.wait_for(lambda request: "no pose of the robot" in request.data)
    assert "on odom" in request.data and "amcl_pose" not in request.data


def test_with_commands_other_speech_moves_nothing_and_a_missing_recognizer_is_a_cause_for_help(rig):
    scene = Scene(rig, "commands")
    others = rig.publisher("calls", Call, subscribers=0), rig.publisher("utterances", Utterance, subscribers=0)
    scene.start_robot(speed=0.1)
    others[0].publish(Call(utterance=call(5, 5)))
    others[1].publish(call(5, 5))
    assert (scene.requests(), scene.goals.messages()) == ([], [])
    scene.say(call(4, -1))
    assert flat(scene.goals.wait_for().pose) == pytest.approx((2.93, -1), abs=0.01)
    rig.node.destroy_publisher(scene.calls)
    scene.help.wait_for(lambda request: "nobody publishes /commands" in request.data)


def test_a_call_that_is_also_on_utterances_gives_one_goal_and_an_aborted_goal_is_a_cause_for_help(rig):
    scene = Scene(rig, "calls")
    robot = scene.start_robot(speed=0.1)
    rig.publisher("utterances", Utterance).publish(call(5, 5))
    scene.say(call(5, 5))
    assert (scene.requests(), len(scene.goals.messages())) == ([], 1)

    robot.pause()  # so that the pose below stays the newest
    elsewhere = PoseWithCovarianceStamped()
    elsewhere.header.frame_id = "attic"
    rig.publisher("pose", PoseWithCovarianceStamped).publish(elsewhere)
    time.sleep(0.2)
    scene.say(call(5, 5, frame="attic"))
    wait_until(lambda: len(scene.goals.messages()) == 2, "the second goal")
    robot.resume()
    robot.wait_for_log("refused")
    assert scene.requests() == ["Nav2 gave up on the way to the caller"]


@pytest.mark.parametrize(
    ("changes", "settles"),
    [
        ({}, True),
        ({"talker": 0}, True),
        ({"talker": 2}, False),
        ({"end": 100}, False),
        ({"x": 0, "y": 0}, False),
        ({"x": 1.2, "y": 1.2}, False),
        ({"x": 0.1}, False),
    ],
    ids=["same", "unknown", "other talker", "much later", "equal boxes", "boxes that touch", "still wide"],
)
def test_only_a_second_call_from_the_same_place_that_adds_something_settles(changes, settles):
    second = call(**{"x": 0.4, "y": 0.4, "width": 1.3, "talker": 1, "end": 5, **changes})
    assert bool(EXAMPLE["settle"](call(0, 0, 1.3, talker=1, end=1), second, 1.0)) == settles


@pytest.mark.parametrize("correlation", [0.0, 0.9])
def test_settled_boxes_miss_no_more_often_than_the_comment_says(correlation):
    sigma = 1.1 / 2 / 1.645  # of errors that a 1.1 m interval holds in 90 %
    covariance = sigma**2 * np.array([[1, correlation], [correlation, 1]])
    errors = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (1500, 2))
    boxes = [EXAMPLE["settle"](call(*a, 1.1, end=1), call(*b, 1.1, end=2), 1.0) for a, b in errors.transpose(0, 2, 1)]
    holds = [box[0][0] <= 0 <= box[0][1] for box in boxes if box]
    assert len(holds) > 150
    assert np.mean(holds) > 0.8


def test_a_robot_that_may_be_touching_the_caller_only_turns():
    goal = EXAMPLE["approach"](Point(x=0.0, y=0.3), (0.0, 0.0), [(-0.4, 0.4)] * 2, 1.0).pose
    assert (*flat(goal), yaw(goal)) == pytest.approx((0, 0.3, -math.pi / 2))
