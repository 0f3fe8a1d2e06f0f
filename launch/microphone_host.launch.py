"""Serves some of a room's microphone pairs from one of several computers.

ros2 launch mmgp_cp_ros microphone_host.launch.py host:=door pairs:=0,1 device:=3 model:=room.mmgp
ros2 launch mmgp_cp_ros localize.launch.py features:=false model:=room.mmgp      (on one computer)

The audio goes out on HOST/audio and the features on the room's `rtf`. Without a model only the audio does, which is
how the calibration is recorded.
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from mmgp_cp_ros.bringup.launching import COMMON_ARGUMENTS, Arguments, description, explain_absence, index_list, node
from mmgp_cp_ros.errors import InputError

ARGUMENTS = {
    "host": "A name for this computer's microphones, unique in the room. Required.",
    "pairs": "The model's pairs that the channels hold, in order, such as 0,1. Required.",
    **COMMON_ARGUMENTS,
    "channels": "How many of the device's channels to open. Left out: two for each pair.",
}


def _actions(given: Arguments) -> list[Node]:
    if not (given["host"] and index_list(given["pairs"])):
        raise InputError("give host:=NAME and pairs:=INDICES")
    room = f"/{given['namespace'].strip('/')}".rstrip("/")
    given = {
        **given,
        "namespace": f"{room}/{given['host']}",
        "channels": given["channels"] or str(2 * len(index_list(given["pairs"]))),
    }
    nodes = [node("rtf_features", given, {"rtf": f"{room}/rtf"})] if given["model"] else []
    if not nodes:
        explain_absence("rtf_features", given, "model")
    if given["file"] or given["device"] or not nodes:
        nodes.append(node("audio_capture", given))
    else:
        explain_absence("audio_capture", given, "file", "device")
    return nodes


def generate_launch_description() -> LaunchDescription:
    return description(ARGUMENTS, _actions)
