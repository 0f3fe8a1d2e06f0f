"""Starts the three nodes for one array, which may ride on a robot. It needs no model.

ros2 launch mmgp_cp_ros robot.launch.py array:=respeaker_usb mount:=0.1,0,0.35,0
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from mmgp_cp_ros import defaults
from mmgp_cp_ros.bringup.array_model import with_array_model
from mmgp_cp_ros.bringup.launching import (
    COMMON_ARGUMENTS,
    Arguments,
    description,
    flag,
    names_source,
    node,
    parameter_arguments,
    rviz,
    scratch_folder,
    uses_sim_time,
    with_clips,
)

ARGUMENTS = {
    "array": "A preset that `mmgp-cp arrays` lists, or an array file. Give this or model.",
    **COMMON_ARGUMENTS,
    "model": "In place of array: the file that `mmgp-cp fit --array` wrote.",
    "device": "The audio input, by name or by index. By default, the array's own card, unless use_sim_time is true.",
    **parameter_arguments("localizer", "mount", "confidence", "max_angle", "max_width", "joint", "frame_id", "ignore"),
    **parameter_arguments("localizer", "voices_only", "label_error", "confirmed_file"),
    "odom": "The topic of the robot's Odometry, or of a stream of stamped poses.",
    "clips": "true also starts speech_clips, which publishes the sound of each utterance on speech.",
    "rviz": "true also starts RViz 2.",
}


def _actions(given: Arguments) -> list[Node]:
    given = with_array_model(given, scratch_folder(), names_source(given), uses_sim_time(given))
    nodes = [node("localizer", given, {"odom": given["odom"]} if given["odom"] else {}), node("rtf_features", given)]
    if names_source(given):
        nodes.append(node("audio_capture", with_clips(given)))
    if flag(given, "clips"):
        nodes.append(node("speech_clips", given))
    if flag(given, "rviz"):
        nodes.append(rviz(given, "odom" if given["mount"] else defaults.ARRAY_FRAME_ID))
    return nodes


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, _actions)
