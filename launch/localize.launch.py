"""Starts the localizer, the feature node and, given a file or a device, the capture node.

ros2 launch mmgp_cp_ros localize.launch.py model:=room.mmgp device:=3
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from mmgp_cp_ros.bringup.installed import shared_file
from mmgp_cp_ros.bringup.launching import COMMON_ARGUMENTS, Arguments, description, flag, node

ARGUMENTS = {
    **COMMON_ARGUMENTS,
    "confidence": "share of windows in which an interval holds the talker, between 0 and 1",
    "max_width": "widest interval in metres that is still OK",
    "joint": "true makes the whole box hold at the confidence",
    "frame_id": "the frame of the calibration positions",
    "tolerance": "most seconds between the ends of fused windows",
    "features": "false leaves out rtf_features, when microphone_host.launch.py supplies the features",
    "rviz": "true also starts RViz 2",
}


def _actions(given: Arguments) -> list[Node]:
    nodes = [node("localizer", given)]
    if flag(given, "features", default=True):
        nodes.append(node("rtf_features", given))
    if given["file"] or given["device"]:
        nodes.append(node("audio_capture", given))
    if flag(given, "rviz"):
        options = ["-d", str(shared_file("config/localize.rviz"))]
        options += ["-f", given["frame_id"]] if given["frame_id"] else []
        nodes.append(Node(package="rviz2", executable="rviz2", namespace=given["namespace"] or None, arguments=options))
    return nodes


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, _actions)
