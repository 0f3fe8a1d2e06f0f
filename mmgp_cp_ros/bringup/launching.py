"""What the launch files share: their arguments, and a node started with those that are its parameters.

An argument that is left empty is not passed on, so the parameter file or the node's own default holds.
"""

from collections.abc import Callable, Mapping
from typing import Any

import yaml
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

from mmgp_cp_ros.bringup.installed import PACKAGE
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.ros.parameters import KINDS, default_values

Arguments = Mapping[str, str]

COMMON_ARGUMENTS = {
    "model": "the model file",
    "file": "an audio file or a bag to play",
    "topic": "the bag's audio topic, if it has several",
    "rate": "playback speed of the file",
    "loop": "true plays the file for ever",
    "device": "an audio input, by name or index",
    "channels": "how many of the device's channels to open",
    "sample_rate": "the device's rate in Hz",
    "hop": "seconds between estimates",
    "namespace": "the ROS namespace of the room",
    "params_file": "a parameter file like config/localize.yaml; arguments override it",
    "use_sim_time": "true follows /clock",
    "respawn": "true restarts a node that has died",
}


def description(arguments: Arguments, actions: Callable[[Arguments], list[Any]]) -> Any:
    """Declare `arguments` (name: help), and run the `actions` that their values call for."""
    declared = [DeclareLaunchArgument(name, default_value="", description=text) for name, text in arguments.items()]

    def expand(context: Any) -> list[Any]:
        return actions({name: context.launch_configurations[name] for name in arguments})

    return LaunchDescription([*declared, OpaqueFunction(function=expand)])


def flag(given: Arguments, name: str, default: bool = False) -> bool:
    if given[name].lower() not in ("", "true", "false"):
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return given[name].lower() == "true" if given[name] else default


def node(executable: str, given: Arguments, remappings: Arguments | None = None) -> Any:
    values: dict[str, Any] = {"use_sim_time": flag(given, "use_sim_time")} if given["use_sim_time"] else {}
    for name, default in default_values(KINDS[executable]).items():
        if not given.get(name):
            continue
        if isinstance(default, str):
            values[name] = ParameterValue(given[name], value_type=str)
        else:
            values[name] = index_list(given[name]) if isinstance(default, tuple) else yaml.safe_load(given[name])
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=given["namespace"] or None,
        parameters=[source for source in (given["params_file"], values) if source],
        remappings=list((remappings or {}).items()),
        respawn=flag(given, "respawn"),
        respawn_delay=1.0,
        output="screen",
    )


def index_list(text: str) -> list[int]:
    try:
        return [int(item) for item in text.strip("[] ").split(",")]
    except ValueError:
        raise InputError(f"pairs must be indices such as 0,1, not {text!r}") from None
