"""An array that pans, tilts or hangs upside down, with its pose from a table or from a robot's bag."""

import json
import math
from dataclasses import replace

import numpy as np
import pytest
import robot_messages as sent

from mmgp_cp_ros import api
from mmgp_cp_ros.api import Pose, Status
from mmgp_cp_ros.errors import InputError, InputWarning
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.rigs.array.pose_tables import read_odometry
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.simulation.robot import odometry_of
from mmgp_cp_ros.view.board import on_floor

BASE = Pose(2.2, 2.8, 0.7)
NECK = Pose(0.1, 0.0, 0.0, 1.1)  # on a base that is 0.1 m above its footprint
HEAD = Pose(yaw=1.0, pitch=0.5)


def array_at(head):
    return replace(BASE.carrying(NECK).carrying(head), z=1.2)


def degrees_off(pose, place, person):
    return abs(math.degrees(wrapped(pose.azimuth_of(place) - pose.azimuth_of(person.mouth))))


def assert_holds(bearing, pose, person):
    true = float(pose.own_azimuths(person.mouth[:2], person.mouth[2] - pose.z))
    assert bearing.status is Status.OK
    assert bearing.lower < bearing.azimuth + wrapped(true - bearing.azimuth) < bearing.upper


@pytest.fixture(scope="module")
def call(robot):
    person = robot.person(BASE, 2.0, 1.5)
    return person, robot.noisy(robot.scene.hear(robot.speech(0), person, array_at(HEAD), 1, 1))


@pytest.mark.parametrize("azimuth", [0.3, 1.4, 2.6, -2.0])
@pytest.mark.parametrize("head", [Pose(pitch=0.6), Pose(yaw=1.0, roll=0.3, pitch=-0.4), Pose(roll=math.pi)])
def test_the_bearing_is_in_the_arrays_frame_and_the_position_lies_towards_the_caller(robot, head, azimuth):
    pose, model = array_at(head), api.ArrayModel(robot.model.array)
    person = robot.person(pose, azimuth)
    audio = robot.noisy(robot.scene.hear(robot.speech(0), person, pose, 1, 1))
    (said,) = robot.said(audio, odometry_of(lambda _: pose, 4), model)
    assert_holds(said.estimate.bearing, pose, person)
    assert degrees_off(pose, said.estimate.position, person) < 6
    drawn = on_floor(said.estimate.bearing, pose)
    assert abs(wrapped(drawn.azimuth - azimuth)) < 0.1 and drawn.lower < drawn.azimuth < drawn.upper


@pytest.mark.slow
def test_a_tilted_head_may_pan_during_the_call(robot):
    def route(time):
        return array_at(Pose(yaw=time, pitch=0.5))

    person = robot.person(BASE, 2.0, 1.5)
    audio = robot.noisy(robot.scene.hear_moving(robot.speech(0), person, route, 1, 1))
    (said,) = robot.said(audio, odometry_of(route, 4), api.ArrayModel(robot.model.array))
    assert_holds(said.estimate.bearing, route(said.end), person)
    assert degrees_off(route(said.end), said.estimate.position, person) < 6


def test_a_line_that_is_rolled_keeps_the_caller_in_its_interval(robot):
    places = tuple((0.0, y, 0.0) for y in (-0.06, -0.02, 0.02, 0.06))
    line, pose = MicrophoneArray("line", places, (0, 1, 2, 3), 4, faces=(1, 0, 0)), array_at(Pose(roll=2.8, pitch=0.3))
    scene, person = robot.scene.with_array(line), robot.person(pose, 0.4)
    audio = robot.noisy(scene.hear(robot.speech(0), person, pose, 1, 1))
    (said,) = robot.said(
        audio, odometry_of(lambda _: pose, 4), api.ArrayModel(line), requirements=api.Requirements(max_angle=2)
    )
    assert_holds(said.estimate.bearing, pose, person)
    assert degrees_off(pose, said.estimate.position, person) < 15


def bag_of(path, audio, head_until=99.0, namespace="", odom="/odom", seen=()):
    def others(time, stamp):
        if not time:
            footprint = sent.link("base_link", "base_footprint", Pose(z=-0.1))
            static = footprint, sent.link("base_link", "neck", NECK), sent.link("head", "microphone_array", Pose())
            yield f"{namespace}/tf_static", sent.tf(*static, sent.link("base_link", "laser", Pose(0.3, 0.0, 1.0)))
        if odom:
            yield namespace + odom, sent.odometry(BASE, stamp)
        yield f"{namespace}/tf", sent.tf(sent.link("odom", "base_link", BASE, stamp))
        if time <= head_until:
            yield f"{namespace}/tf", sent.tf(sent.link("neck", "head", HEAD, stamp))
        for frame, places in seen:
            yield f"{namespace}/people", sent.people([Pose(*place) for place in places], frame, stamp)

    return sent.write_robot_bag(path / "bag", audio, others, topic=f"{namespace}/audio")


@pytest.mark.parametrize("layout", [{}, {"namespace": "/one"}, {"odom": "/odometry/filtered"}, {"odom": ""}])
def test_a_bags_own_odometry_and_tf_give_what_a_table_of_the_arrays_poses_does(robot, call, run, tmp_path, layout):
    (person, audio), pose = call, array_at(HEAD)
    api.save(model := api.ArrayModel(robot.model.array), "model")
    write_wav("call.wav", audio, 16000)
    rows = (f"{step / 10},{pose.x},{pose.y},{pose.yaw},1.2,{pose.roll},{pose.pitch}\n" for step in range(40))
    (tmp_path / "poses.csv").write_text("time,x,y,yaw,z (m),roll,pitch\n" + "".join(rows))
    from_table = json.loads(run("locate", "model", "call.wav", "--poses", "poses.csv", "--utterances", "--json")[1])
    (said,) = api.utterances(model, bag_of(tmp_path, audio, **layout))
    assert_holds(said.estimate.bearing, pose, person)
    assert degrees_off(pose, said.estimate.position, person) < 4
    assert list(from_table["position"].values()) == pytest.approx(said.estimate.position, abs=1e-3)


def test_a_stale_link_makes_the_call_unfamiliar_and_is_named(robot, call, tmp_path):
    with pytest.warns(InputWarning, match="from neck to head is stale"):
        (said,) = api.utterances(robot.model, bag_of(tmp_path, call[1], head_until=1.5))
    assert said.estimate.status is said.estimate.bearing.status is Status.UNFAMILIAR
    assert "from neck to head is stale" in said.estimate.reason


def test_a_frame_that_the_bag_lacks_is_named_and_a_mount_stands_in(robot, call, tmp_path):
    bag = bag_of(tmp_path, call[1])
    with pytest.warns(InputWarning, match="mount is unknown"):
        (said,) = api.utterances(robot.model, bag, frame_id="mics")
    assert said.estimate.status is Status.UNFAMILIAR and "from base_link to mics" in said.estimate.reason
    (said,) = api.utterances(robot.model, bag, frame_id="mics", mount=[0.1, 0, 1.2, 1.0])
    assert said.estimate.status is Status.TOO_WIDE and degrees_off(BASE, said.estimate.position, call[0]) < 20
    with pytest.raises(InputError, match="poses called 'wheels'; it has /odom"):
        list(api.utterances(robot.model, bag, odom="wheels"))


def test_people_in_another_frame_are_transformed_or_refused_by_name(robot, call, tmp_path):
    (person, audio), laser = call, BASE.carrying(Pose(0.3, 0.0, 1.0))
    places = laser.to_own(np.array([person.mouth[:2], (3.5, 4.0)]))
    (said,) = api.utterances(robot.model, bag_of(tmp_path / "a", audio, seen=[("laser", places)]))
    assert said.estimate.status is Status.OK and said.estimate.position == pytest.approx(person.mouth[:2])
    with pytest.warns(InputWarning, match="people is not used: TF has no transform from odom to camera"):
        (said,) = api.utterances(robot.model, bag_of(tmp_path / "b", audio, seen=[("camera", places)]))
    assert said.estimate.status is Status.TOO_WIDE


def test_what_a_bags_robot_says_is_no_call(robot, call, tmp_path):
    def others(time, _):
        return [("/robot_speaking", sent.message("std_msgs/Bool", time < 2))] * (time in (0.9, 2.6))

    said = api.utterances(robot.model, sent.write_robot_bag(tmp_path / "bag", np.tile(call[1], (2, 1)), others))
    assert [round(one.end) for one in said] == [6]


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        ("pitch (deg)\n0,0,0,0,3", r"'pitch \(deg\)' must be in rad"),
        ("roll (°)\n0,0,0,0,3", "must be in rad"),
        ("z cm\n0,0,0,0,3", "must be in m"),
        ("pitch\n0,0,0,0,30", "in radians"),
        ("z\n0,0,0,0,120", "in metres"),
        ("roll\n0,0,0,0,", "line 2: roll is"),
    ],
)
def test_a_wrong_height_or_tilt_in_a_table_is_refused(tmp_path, columns, cause):
    (tmp_path / "poses.csv").write_text(f"time,x,y,yaw,{columns}", "utf-8")
    with pytest.raises(InputError, match=cause):
        read_odometry(tmp_path / "poses.csv")
