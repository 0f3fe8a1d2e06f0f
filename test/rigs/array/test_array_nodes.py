"""One array through the nodes and `record`, as processes."""

import math
import re
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pytest
import robot_messages as sent
from alsa_device import AlsaDevice, needs_portaudio
from message_packages import HERE, built
from ros_harness import Rig, wait_until

# isort: split
from geometry_msgs.msg import Point, PoseArray, Quaternion
from geometry_msgs.msg import Pose as PoseMessage
from nav_msgs.msg import Odometry
from ros_scenarios import Feed
from visualization_msgs.msg import Marker, MarkerArray

from mmgp_cp_ros import api
from mmgp_cp_ros.api import Pose
from mmgp_cp_ros.defaults import SAMPLE_RATE
from mmgp_cp_ros.io.dataset import read_dataset
from mmgp_cp_ros.msg import AudioFrame, Bearing, Call, SourceEstimate
from mmgp_cp_ros.rigs.array.pose_tables import read_stops
from mmgp_cp_ros.rigs.hardware.array import PRESETS
from mmgp_cp_ros.ros.messages import to_stamp
from mmgp_cp_ros.simulation.robot import on_device

pytestmark = pytest.mark.slow

MOUNT = Pose(0.2, 0.0, math.pi / 2)
UNMOUNT = Pose(0.0, 0.2, -math.pi / 2)  # the robot in the array's frame


@pytest.fixture
def rig(tmp_path):
    with Rig(tmp_path) as running:
        yield running


def quaternion(yaw):
    return Quaternion(z=math.sin(yaw / 2), w=math.cos(yaw / 2))


def odometry(pose, stamp_ns):
    message = Odometry(child_frame_id="base_link")
    message.header.frame_id, message.header.stamp = "odom", to_stamp(stamp_ns)
    message.pose.pose.position.x, message.pose.pose.position.y = pose.x, pose.y
    message.pose.pose.orientation = quaternion(pose.yaw)
    return message


def own_array(folder):
    """A ReSpeaker whose card is the test's."""
    text = re.sub("card: .*", "card: test_array", (PRESETS / "respeaker_usb.yaml").read_text())
    (folder / "own.yaml").write_text(text)
    return folder / "own.yaml"


@pytest.fixture(scope="module")
def tf2(shared_folder):
    with shared_folder("messages") as folder:
        return built("tf2_msgs", folder)


def start_tree(rig, tf2, namespace, *links):
    tree = rig.run([sys.executable, HERE / "robot_tree.py", namespace, *" ".join(links).split()], tf2)
    tree.wait_for_log("published")
    return tree


def start_nodes(rig, robot, namespace="", **localizer):
    api.save(api.ArrayModel(robot.model.array), model := rig.folder / "array.mmgp")
    calls, source = rig.listen(f"{namespace}/calls", Call), rig.listen(f"{namespace}/source", SourceEstimate)
    rig.start("localizer", model=model, namespace=namespace or "/", **localizer)
    rig.start("rtf_features", model=model, namespace=namespace or "/")
    source.wait_for(lambda one: "no fresh audio" in one.reason)
    return calls, source


def play(rig, source, samples, route, namespace="", ahead=0.0, each=lambda stamp_ns: None, start_ns=None):
    """With the robot's poses, whose clock is so many seconds ahead."""
    feed, poses = Feed(rig, source, f"{namespace}/audio"), rig.publisher(f"{namespace}/odom", Odometry)
    feed.start_ns = start_ns or feed.start_ns

    def publish_pose(frame):
        poses.publish(odometry(route(frame.first_sample / SAMPLE_RATE), frame.stamp_ns + round(ahead * 1e9)))
        each(frame.stamp_ns)

    feed.play(samples, top_speed=4, before_each=publish_pose)


def calls_during(rig, robot, drive, namespace="", ahead=0.0, **localizer):
    """Both calls of the drive, to an array that is mounted as MOUNT says."""
    calls, source = start_nodes(rig, robot, namespace, **localizer)
    samples = on_device(drive.audio, robot.model.array)
    play(rig, source, samples, lambda time: drive.route(time).carrying(UNMOUNT), namespace, ahead)
    wait_until(lambda: len(calls.messages()) == 2, "both calls")
    return calls.messages()


def test_calls_from_two_stops_give_bearings_in_the_arrays_frame_and_a_place_in_that_of_odom(rig, robot, drive):
    api.save(api.ArrayModel(robot.model.array), model := rig.folder / "array.mmgp")
    calls, source = rig.listen("calls", Call), rig.listen("source", SourceEstimate)
    bearings, markers = rig.listen("bearing", Bearing), rig.listen("markers", MarkerArray)
    rig.start("localizer", model=model, mount=[MOUNT.x, MOUNT.y, 0.35, MOUNT.yaw])
    rig.start("rtf_features", model=model)
    watch = rig.run([sys.executable, "-m", "mmgp_cp_ros", "watch"])
    assert bearings.wait_for().status == Bearing.FAULT
    watch.wait_for_log("FAULT")
    play(rig, source, on_device(drive.audio, robot.model.array), lambda time: drive.route(time).carrying(UNMOUNT))
    wait_until(lambda: len(calls.messages()) == 2, "both calls")

    for call, status, moment in zip(
        calls.messages(), (SourceEstimate.TOO_WIDE, SourceEstimate.OK), (2, 8), strict=True
    ):
        bearing, estimate = call.bearing, call.utterance.estimate
        assert (bearing.status, estimate.status, call.calibrated) == (Bearing.OK, status, False)
        assert (bearing.header.frame_id, estimate.header.frame_id) == ("microphone_array", "odom")
        assert bearing.interval.lower < drive.route(moment).azimuth_of(drive.mouth) < bearing.interval.upper
    assert math.dist((estimate.pose.position.x, estimate.pose.position.y), drive.mouth) < 0.25
    assert sum(one.status == Bearing.OK for one in bearings.messages()) >= 6
    wedges = [one for drawn in markers.messages() for one in drawn.markers if one.ns == "bearing" and one.points]
    assert wedges[-1].type == Marker.TRIANGLE_LIST and wedges[-1].pose.position.x == pytest.approx(drive.route(8).x)
    watch.wait_for_log("bearing OK")


def test_a_robot_in_a_namespace_takes_its_mount_from_its_own_tree(rig, robot, drive, tf2):
    for namespace, yaw in ("/", 0.0), ("/one", MOUNT.yaw):
        start_tree(rig, tf2, namespace, "base_link base_footprint -0.2 0 0", f"base_link microphone_array 0.15 {yaw} 0")
    centred = replace(drive, route=lambda time: drive.route(time).carrying(Pose(0.0, -MOUNT.x)))
    estimate = calls_during(rig, robot, centred, "/one", env=tf2)[1].utterance.estimate
    assert estimate.status == SourceEstimate.OK
    assert math.dist((estimate.pose.position.x, estimate.pose.position.y), drive.mouth) < 0.25


def test_a_head_that_is_turned_gives_what_locate_gives_on_the_bag_and_a_stale_one_is_named(rig, robot, tf2):
    base, head = Pose(2.0, 2.8, 0.7), Pose(0, 0, 1.0, 1.2, pitch=0.5)
    person = robot.person(base, 2.0)
    samples = robot.noisy(robot.scene.hear(robot.speech(0), person, base.carrying(head), 2, 1))
    tree = start_tree(rig, tf2, "/", "base_link head 1.2 0.6 0.5", "head microphone_array 0 0 0")
    calls, source = start_nodes(rig, robot, env=tf2)
    wait_until(lambda: rig.node.count_subscribers("tf") and rig.node.count_subscribers("odom") == 2, "the tree")
    play(rig, source, samples, lambda _: base)
    call = calls.wait_for()
    place = call.utterance.estimate.pose.position
    assert call.bearing.status == Bearing.OK and base.azimuth_of(np.array([place.x, place.y])) == pytest.approx(
        2, abs=0.07
    )

    def others(_, stamp):
        yield "/tf_static", sent.tf(sent.link("head", "microphone_array", Pose()))
        yield "/tf", sent.tf(sent.link("base_link", "head", head, stamp))
        yield "/odom", sent.odometry(base, stamp)

    (said,) = api.utterances(
        api.load(rig.folder / "array.mmgp"), sent.write_robot_bag(rig.folder / "bag", samples, others)
    )
    assert (place.x, place.y, call.bearing.azimuth) == pytest.approx(
        (*said.estimate.position, said.estimate.bearing.azimuth), abs=1e-4
    )

    tree.kill()
    source.wait_for(lambda one: "no fresh audio" in one.reason, since=time.monotonic())
    play(rig, source, samples, lambda _: base, start_ns=time.time_ns() + 10**10)
    stale = calls.wait_for(lambda one: one.bearing.status == Bearing.UNFAMILIAR).utterance.estimate
    assert stale.status == SourceEstimate.UNFAMILIAR and "from base_link to head is stale" in stale.reason
    rig.diagnosis("/localizer", lambda status: "from base_link to head is stale" in status.message)


def test_a_mount_is_broadcast_unless_the_tree_has_that_frame(rig, robot, tf2):
    api.save(robot.model, model := rig.folder / "array.mmgp")
    free = start_tree(rig, tf2, "/one", "base_footprint base_link 0.1 0 0")
    taken = start_tree(rig, tf2, "/two", "base_link microphone_array 0.5 0 0")
    for namespace in "/two", "/one":
        rig.start("localizer", model=model, namespace=namespace, env=tf2, mount=[0.2, 0.0, 0.35, math.pi])
    free.wait_for_log("heard base_link microphone_array 0.20 0.25 1.00")
    rig.diagnosis("/two/localizer", since=time.monotonic() + 2)
    assert "heard base_link microphone_array 0.20" not in taken.log


def test_people_on_the_robots_base_make_the_first_call_ok_and_an_unknown_frame_is_named(rig, robot, drive):
    calls, source = start_nodes(rig, robot, mount=[MOUNT.x, MOUNT.y, 0.35, MOUNT.yaw])
    people, base = rig.publisher("people", PoseArray), drive.route(0).carrying(UNMOUNT)

    def see(stamp_ns):
        seen = PoseArray()
        seen.header.stamp = to_stamp(stamp_ns)
        seen.header.frame_id = "camera" if calls.messages() else "base_link"
        for x, y in base.to_own(np.array([drive.mouth, (3.5, 1.0)])).tolist():
            seen.poses.append(PoseMessage(position=Point(x=x, y=y)))
        people.publish(seen)

    play(rig, source, drive.audio, lambda time: drive.route(time).carrying(UNMOUNT), each=see)
    estimate = calls.wait_for().utterance.estimate
    assert estimate.status == SourceEstimate.OK
    assert (estimate.pose.position.x, estimate.pose.position.y) == pytest.approx(drive.mouth, abs=1e-3)
    rig.diagnosis("/localizer", lambda status: "no transform from odom to camera" in status.message)


def test_without_a_mount_the_bearing_is_ok_and_the_position_is_not(rig, robot, drive):
    for call in calls_during(rig, robot, drive):
        assert (call.bearing.status, call.utterance.estimate.status) == (Bearing.OK, SourceEstimate.UNFAMILIAR)
        assert "mount is unknown" in call.utterance.estimate.reason


def test_odometry_whose_clock_runs_ahead_is_named_and_gives_no_ok_position(rig, robot, drive):
    _, call = calls_during(rig, robot, drive, ahead=2.5, mount=[MOUNT.x, MOUNT.y, 0.35, MOUNT.yaw])
    assert call.utterance.estimate.status == SourceEstimate.UNFAMILIAR and "ahead" in call.utterance.estimate.reason
    rig.diagnosis("/localizer", lambda status: "s ahead of the audio's" in status.message)


@needs_portaudio
def test_record_finds_the_card_and_labels_each_stop_from_the_odometry(rig, robot):
    speech = on_device(robot.call(0.0)[SAMPLE_RATE : round(2.5 * SAMPLE_RATE)], robot.model.array)
    here = [Pose(5.0, 5.0, math.pi / 2)]
    poses = rig.publisher("odom", Odometry, subscribers=0)
    rig.node.create_timer(0.05, lambda: poses.publish(odometry(here[0], time.time_ns())))
    command = [sys.executable, "-m", "mmgp_cp_ros", "record", "takes", "--seconds", "2", "--delay", "0"]
    command += ["--array", own_array(rig.folder), "--odom", "odom", "--mount", "0.2,0,0.35,0"]
    streams = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
    with (
        AlsaDevice(rig.folder / "card", np.tile(speech, (20, 1)), speed=4) as card,
        subprocess.Popen(command, cwd=rig.folder, env={**rig.environment, **card.env}, **streams) as record,
    ):
        try:
            for pose, outcome in (
                (here[0], "saved"),
                (Pose(5.0, 5.1, 1.5), "turning is not enough"),
                (Pose(7.0, 6.0, 0.0), "saved"),
            ):
                assert "Stay 1 m ahead" in next(line for line in record.stdout if "/15]" in line)
                here[0] = pose
                time.sleep(0.3)
                print(file=record.stdin, flush=True)
                assert outcome in next(line for line in record.stdout if "saved" in line or "refused" in line)
        finally:
            record.kill()
    assert [entry.position for entry in read_dataset(rig.folder / "takes").entries] == [(0.8, 0.0), (-2.2, 0.0)]
    assert read_stops(rig.folder / "takes")["p002.wav"] == Pose(2.2, 0.0, 0.0)


@needs_portaudio
def test_the_capture_node_names_the_wrong_firmware(rig):
    api.save(api.fit(array=own_array(rig.folder)), model := rig.folder / "array.mmgp")
    with AlsaDevice(rig.folder / "card", np.zeros((SAMPLE_RATE, 1), np.float32)) as card:
        capture = rig.start("audio_capture", device=card.name, model=model, env=card.env)
        assert capture.exit_code() != 0 and "6_channels_firmware.bin" in capture.log


@needs_portaudio
def test_given_only_an_arrays_model_the_capture_node_opens_its_card(rig):
    api.save(api.fit(array=own_array(rig.folder)), model := rig.folder / "array.mmgp")
    audio = rig.listen("audio", AudioFrame)
    with AlsaDevice(rig.folder / "card", np.zeros((SAMPLE_RATE, 6), np.float32)) as card:
        capture = rig.start("audio_capture", model=model, env=card.env)
        assert audio.wait_for().channel_count == 6
        capture.interrupt()
