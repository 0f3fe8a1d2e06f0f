"""`ros2 launch` as a user runs it: mistakes, and our file inside a robot's own."""

import json
import math
import os
import re
import shutil
import signal
import time
from pathlib import Path

import pytest

pytest.importorskip("ros2launch", reason="needs ros2launch, which comes with a ROS 2 installation")

from ament_index_python import get_packages_with_prefixes
from rclpy.qos import qos_profile_sensor_data
from ros_harness import wait_until
from ros_scenarios import Feed, is_fault, is_ok
from rosgraph_msgs.msg import Clock
from std_srvs.srv import SetBool

from mmgp_cp_ros.bringup.installed import shared_file
from mmgp_cp_ros.msg import AudioFrame, Bearing, Call, SourceEstimate
from mmgp_cp_ros.ros.messages import to_stamp

ROBOT = """
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, IncludeLaunchDescription, LogInfo
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node, SetParameter

def generate_launch_description():
    ours = IncludeLaunchDescription(PythonLaunchDescriptionSource({ours!r}))
    return LaunchDescription([{actions}])
"""


def launch(rig, *options, path=None, env=None, **arguments):
    path = path or shared_file("launch/localize.launch.py")
    values = [f"{name}:={value}" for name, value in arguments.items()]
    return rig.run(["ros2", "launch", *options, path, *values], {"PYTHONUNBUFFERED": "1", **(env or {})})


def robot_file(rig, actions):
    path = rig.folder / "robot.launch.py"
    path.write_text(ROBOT.format(ours=str(shared_file("launch/localize.launch.py")), actions=actions))
    return path


def parameter_file(rig, node, line):
    (rig.folder / "mine.yaml").write_text(f"/**/{node}:\n  ros__parameters:\n    {line}\n")
    return rig.folder / "mine.yaml"


def live_nodes(rig):
    """{name: pid} of the nodes that this rig's launches have started, whether or not a launch has logged them."""
    found = {}
    for process in Path("/proc").glob("[0-9]*"):
        try:
            node = re.search(r"/lib/mmgp_cp_ros/(\w+)\0", (process / "cmdline").read_text(errors="replace"))
            if node and (process / "cwd").samefile(rig.folder):
                found[node[1]] = int(process.name)
        except OSError:
            continue
    return found


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"rviz": "true"}, "RViz 2 is not installed"),
        ({"params_file": "mien.yaml"}, "params_file mien.yaml does not exist"),
        ({"params_file": "."}, "is not a file"),
        ({"rate": "fast"}, "rate must be a number"),
        ({"ignore": "sofa"}, "ignore must be numbers"),
    ],
)
def test_a_mistake_in_the_arguments_ends_the_launch_before_any_node_starts(rig, arguments, message):
    if "rviz" in arguments and "rviz2" in get_packages_with_prefixes():
        pytest.skip("RViz is installed")
    process = launch(rig, model="room.mmgp", file="talk.wav", **arguments)
    assert process.exit_code() == 1
    assert message in process.log
    assert "process started" not in process.log


@pytest.mark.parametrize("respawn", ["false", "true"])
def test_a_node_that_refuses_its_parameters_ends_the_launch_and_the_other_nodes(rig, talk, respawn):
    process = launch(rig, model=talk.model, file=talk.path, confidence=90, respawn=respawn)
    assert process.exit_code() == 1
    assert "between 0 and 1" in process.log
    assert process.log.count("process started") == 3
    assert not live_nodes(rig)


def test_no_node_outlives_a_robots_launch_file_that_fails_after_including_ours(rig, talk):
    robot = robot_file(rig, "ours, Node(package='no_such_package', executable='x')")
    process = launch(rig, path=robot, model=talk.model, file=talk.path, loop="true")
    assert process.exit_code() == 1
    wait_until(lambda: not live_nodes(rig), "the nodes to end")


def test_no_node_outlives_a_launch_that_is_killed(rig, talk):
    source = rig.listen("source", SourceEstimate)
    process = launch(rig, model=talk.model, file=talk.path, loop="true")
    source.wait_for(is_ok)
    assert len(live_nodes(rig)) == 3
    process.kill()
    wait_until(lambda: not live_nodes(rig), "the nodes to end")


def test_a_robots_later_defaults_and_global_parameters_are_left_alone(rig, talk):
    robot = robot_file(
        rig,
        """SetParameter('robot_name', 'r1'), ours,
        DeclareLaunchArgument('params_file', default_value='nav2.yaml'),
        DeclareLaunchArgument('use_sim_time', default_value='true'),
        LogInfo(msg=['robot has ', LaunchConfiguration('params_file'), ' ', LaunchConfiguration('use_sim_time')])""",
    )
    source = rig.listen("source", SourceEstimate)
    process = launch(rig, path=robot, model=talk.model, file=talk.path)
    source.wait_for(is_ok)
    assert "robot has nav2.yaml true" in process.log
    assert process.interrupt() == 0


def test_a_global_near_miss_ends_the_launch(rig, talk):
    process = launch(rig, path=robot_file(rig, "SetParameter('max_with', 0.3), ours"), model=talk.model)
    assert process.exit_code() == 1
    assert "did you mean max_width" in process.log


def test_arguments_override_the_file_also_after_a_global_parameter_and_home_is_expanded(rig, talk):
    shutil.copy(talk.model, rig.folder / "room.mmgp")
    shutil.copy(talk.path, rig.folder / "talk.wav")
    shipped = shared_file("config/localize.yaml").read_text()
    (rig.folder / "mine.yaml").write_text(shipped.replace("confidence: 0.9", "confidence: 0.8"))
    source = rig.listen("source", SourceEstimate)
    arguments = {"model": "~/room.mmgp", "file": "~/talk.wav", "params_file": "~/mine.yaml", "max_width": "2e1"}
    arguments |= {"ignore": "[-9, -8.5, 0, 1, 0, inf]", "channel_map": "0,1,2,3,4,5,6,7,8,9", "audio": "/array/sound"}
    audio = rig.listen("/array/sound", AudioFrame)
    robot = robot_file(rig, "SetParameter('robot_name', 'r1'), ours")
    launch(rig, path=robot, env={"HOME": str(rig.folder)}, loop="true", **arguments)
    assert source.wait_for(is_ok).confidence == 0.8
    assert audio.messages()
    assert rig.get_parameter("/localizer", "max_width") == 20
    assert rig.get_parameter("/localizer", "ignore") == [-9, -8.5, 0, 1, 0, float("inf")]
    assert rig.get_parameter("/rtf_features", "channel_map") == list(range(10))


def test_a_file_that_is_only_in_the_parameter_file_is_played(rig, talk):
    source = rig.listen("source", SourceEstimate)
    launch(rig, model=talk.model, params_file=parameter_file(rig, "audio_capture", f"file: {talk.path}"))
    source.wait_for(is_ok)
    assert rig.get_parameter("/audio_capture", "share_audio") is False


@pytest.mark.parametrize(
    ("name", "arguments", "line"),
    [
        ("localize", {}, "device: no_such_card"),
        ("localize", {}, "devices: [no_such_card, another]"),
        ("robot", {"array": "respeaker_usb"}, "device: no_such_card"),
        ("microphone_host", {"host": "door", "pairs": "0"}, "device: no_such_card"),
    ],
)
def test_a_device_that_is_only_in_the_parameter_file_is_opened(rig, talk, name, arguments, line):
    arguments = {"model": "" if name == "robot" else talk.model, **arguments}
    path, mine = shared_file(f"launch/{name}.launch.py"), parameter_file(rig, "audio_capture", line)
    process = launch(rig, path=path, params_file=mine, **{key: value for key, value in arguments.items() if value})
    assert process.exit_code() == 1
    assert "audio_capture could not start" in process.log
    assert ("set device, and not devices" if line.startswith("devices") else "no_such_card") in process.log


def test_an_argument_replaces_the_parameter_files_device_and_can_share_the_audio(rig, talk):
    source, mine = rig.listen("source", SourceEstimate), parameter_file(rig, "audio_capture", "devices: [a, b]")
    launch(rig, model=talk.model, file=talk.path, clips="true", share_audio="true", params_file=mine)
    source.wait_for(is_ok)
    for node in "/audio_capture", "/rtf_features", "/speech_clips":
        assert rig.get_parameter(node, "share_audio") is True


@pytest.mark.parametrize(("section", "arguments"), [("hall/audio_capture", {}), ("audio_capture", {"audio": "/other"})])
def test_a_device_of_another_room_or_beside_another_driver_is_not_opened(rig, talk, section, arguments):
    process = launch(rig, model=talk.model, params_file=parameter_file(rig, section, "devices: [a, b]"), **arguments)
    rig.listen("source", SourceEstimate).wait_for(is_fault("no fresh audio"))
    assert "audio_capture is not started" in process.log
    assert sorted(live_nodes(rig)) == ["localizer", "rtf_features"]


@pytest.mark.parametrize(
    ("model_in", "arguments", "shared"),
    [("", {}, True), ("", {"share_audio": "false"}, False), ("arguments", {}, False), ("file", {}, False)],
)
def test_a_host_shares_its_audio_only_if_it_has_no_features_to_send(rig, talk, model_in, arguments, shared):
    models = {"arguments": {"model": talk.model}, "": {}}
    models["file"] = {"params_file": parameter_file(rig, "rtf_features", f"model: {talk.model}")}
    path = shared_file("launch/microphone_host.launch.py")
    launch(rig, path=path, host="door", pairs="0", file=talk.path, **models[model_in], **arguments)
    rig.diagnosis("/door/audio_capture")
    assert rig.get_parameter("/door/audio_capture", "share_audio") is shared
    assert ("rtf_features" in live_nodes(rig)) == bool(model_in)


def test_a_node_that_dies_while_muted_is_restarted_muted(rig, talk):
    source = rig.listen("source", SourceEstimate)
    process = launch(rig, model=talk.model, file=talk.path, loop="true", respawn="true")
    source.wait_for(is_ok)
    assert rig._call(SetBool, "/mute", SetBool.Request(data=True)).success
    audio = rig.listen("audio", AudioFrame)
    os.kill(live_nodes(rig)["audio_capture"], signal.SIGKILL)
    dead = source.arrival(is_fault("no fresh audio"), time.monotonic())[0]
    source.wait_for(lambda estimate: estimate.status == SourceEstimate.NO_SIGNAL and "muted" in estimate.reason, dead)
    time.sleep(1.0)
    assert not audio.messages()
    assert process.interrupt() == 0


def test_a_real_respeakers_recording_gives_its_bearing_with_no_model(rig, shared_data):
    folder = shared_data / "arrays" / "respeaker_usb"
    labels = json.loads((folder / "labels.json").read_text())
    (x, y, _), item = labels["mics_m"][0], labels["items"][0]
    # The labels' frame is turned against the preset's, in which the first microphone is at the back.
    azimuth = math.radians(item["azimuth_deg"][0]) + math.pi - math.atan2(y, x)
    calls, path = rig.listen("calls", Call), shared_file("launch/robot.launch.py")
    process = launch(rig, path=path, array="respeaker_usb", mount="0.1,0,0.35,0", file=folder / item["file"])
    bearing = calls.wait_for().bearing
    assert (bearing.status, bearing.header.frame_id) == (Bearing.OK, "microphone_array")
    assert abs(math.remainder(bearing.azimuth - azimuth, math.tau)) < math.radians(3)
    assert process.interrupt() == 0


def test_a_robots_replay_in_a_namespace_follows_the_clock_and_opens_no_card(rig, array_talk):
    bearings, path = rig.listen("/one/bearing", Bearing), shared_file("launch/robot.launch.py")
    process = launch(rig, path=path, array="respeaker_usb", namespace="one", use_sim_time="true")
    clock = rig.publisher("/clock", Clock, qos_profile_sensor_data, subscribers=2)
    feed = Feed(rig, rig.listen("/one/source", SourceEstimate), "/one/audio")
    feed.start_ns = 5 * 10**9
    feed.play(array_talk.samples, 2, lambda frame: clock.publish(Clock(clock=to_stamp(frame.stamp_ns))))
    assert 5 <= bearings.wait_for(is_ok).header.stamp.sec <= 10
    assert 5 <= bearings.wait_for(is_fault(), time.monotonic()).header.stamp.sec <= 10
    assert set(live_nodes(rig)) == {"localizer", "rtf_features"}
    assert process.interrupt() == 0


def test_show_args_gives_the_nodes_defaults_and_ranges(rig):
    process = launch(rig, "--show-args")
    assert process.exit_code() == 0
    shown = dict(re.findall(r"'(\w+)':\n.*\n *\(default: '(.*)'\)", process.log))
    expected = {"confidence": "0.9", "hop": "0.25", "frame_id": "map", "features": "true", "loop": "false"}
    assert expected.items() <= shown.items()
    assert "From 0.01 to 100." in process.log


@pytest.mark.parametrize(
    ("arguments", "frame", "sim_time"),
    [({}, "lab", "true"), ({"frame_id": "/hall", "use_sim_time": "false"}, "hall", "false")],
)
def test_rviz_gets_the_localizers_frame_and_clock(rig, talk, arguments, frame, sim_time):
    """A script that prints its arguments and parameter file is installed as rviz2."""
    prefix = rig.folder / "prefix"
    marker, program = prefix / "share/ament_index/resource_index/packages/rviz2", prefix / "lib/rviz2/rviz2"
    for path in marker, program:
        path.parent.mkdir(parents=True)
        path.write_text('#!/bin/sh\nfor last; do :; done\necho "$@" $(cat "$last") shown > rviz.txt\n')
    program.chmod(0o755)
    mine = parameter_file(rig, "localizer", "frame_id: lab\n    use_sim_time: true")
    env = {"AMENT_PREFIX_PATH": f"{prefix}:{os.environ['AMENT_PREFIX_PATH']}"}
    process = launch(rig, env=env, model=talk.model, features="false", rviz="true", params_file=mine, **arguments)
    process.wait_for_log("process has finished cleanly")
    told = (rig.folder / "rviz.txt").read_text()
    assert f" -f {frame} " in told
    assert f"use_sim_time: {sim_time} " in told
    process.wait_for_log("features on /rtf")  # the localizer has started, and can stop cleanly
    assert process.interrupt() == 0
