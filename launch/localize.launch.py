"""Starts the localizer, the feature node and, given a file or devices, the capture node.

ros2 launch mmgp_cp_ros localize.launch.py model:=room.mmgp device:=3
ros2 launch mmgp_cp_ros localize.launch.py model:=room.mmgp devices:="[A, B, C, D]"
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from mmgp_cp_ros.bringup.launching import (
    COMMON_ARGUMENTS,
    Arguments,
    description,
    explain_absence,
    flag,
    names_source,
    node,
    opens_models_devices,
    parameter_arguments,
    rviz,
    with_clips,
)

ARGUMENTS = {
    **COMMON_ARGUMENTS,
    **parameter_arguments("audio_capture", "devices"),
    **parameter_arguments("rtf_features", "audio_topics"),
    **parameter_arguments(
        "localizer",
        "confidence",
        "max_width",
        "joint",
        "frame_id",
        "tolerance",
        "ignore",
        "voices_only",
        "label_error",
        "confirmed_file",
    ),
    "features": "false leaves out rtf_features, when microphone_host.launch.py supplies the features.",
    "clips": "true also starts speech_clips, which publishes the sound of each utterance on speech.",
    "rviz": "true also starts RViz 2.",
}


def _actions(given: Arguments) -> list[Node]:
    nodes = [node("localizer", given)]
    if flag(given, "features", default=True):
        nodes.append(node("rtf_features", given))
    if names_source(given) or opens_models_devices(given):
        nodes.append(node("audio_capture", with_clips(given)))
    else:
        explain_absence("audio_capture", given, "file", "device", "devices")
    if flag(given, "clips"):
        nodes.append(node("speech_clips", given))
    if flag(given, "rviz"):
        nodes.append(rviz(given))
    return nodes


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, _actions)
