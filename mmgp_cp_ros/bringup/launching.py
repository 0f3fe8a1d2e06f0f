"""What the launch files share: their arguments, and a node started with those that are its parameters.

An argument that is left out or empty is not passed on, so the parameter file or the node's own default holds.
Whatever can be checked is checked before the first process starts.
"""

import json
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import cache
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

import yaml
from launch import LaunchContext, LaunchDescription, Substitution
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.logging import get_logger
from launch.substitutions import SubstitutionFailure
from launch_ros.actions import Node
from launch_ros.substitutions import ExecutableInPackage

from mmgp_cp_ros import defaults
from mmgp_cp_ros.bringup.installed import PACKAGE, shared_file
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.header import load_devices, load_settings
from mmgp_cp_ros.ros.channel_map import device_map
from mmgp_cp_ros.ros.lifetime import LAUNCHER, REFUSED
from mmgp_cp_ros.ros.parameters import KINDS, as_text, default_values, descriptions, name_list, number_list, value_of

Arguments = Mapping[str, str]

_DEFAULTS = {
    **{name: as_text(value) for kind in KINDS.values() for name, value in default_values(kind).items()},
    **dict.fromkeys(("use_sim_time", "respawn", "rviz", "clips"), "false"),
    "features": "true",
    "audio": defaults.AUDIO_TOPIC,
}
# ROS applies sections in the order of their first mention, and `/**` may have come before the parameter file's own.
_LAST_SECTION = "/**/*"
_SOURCES = ("file", "device", "devices")  # audio_capture takes one
_OUTER_NAMESPACE = "ros_namespace"  # where launch_ros keeps that of a file that includes ours


def parameter_arguments(executable: str, *names: str) -> dict[str, str]:
    """These parameters of a node as launch arguments (name: help)."""
    arguments = {}
    for name in names:
        about = descriptions(KINDS[executable])[name]
        low, high = about.range or (0, math.inf)
        arguments[name] = about.text + (f" From {low:g} to {high:g}." if high < math.inf else "")
    return arguments


COMMON_ARGUMENTS = {
    "model": "The file that `mmgp-cp fit` wrote.",
    **parameter_arguments("audio_capture", "file", "topic", "rate", "loop", "device", "channels", "sample_rate"),
    **parameter_arguments("rtf_features", "hop", "channel_map", "share_audio"),
    "audio": "The audio topic. Set it to hear another driver.",
    "namespace": "The ROS namespace of the room.",
    "params_file": "A parameter file like config/localize.yaml. It overrides the defaults, and arguments override it.",
    "use_sim_time": "true follows /clock.",
    "respawn": "true restarts a node that has died.",
}


class _ShownArgument(DeclareLaunchArgument):  # type: ignore[misc]
    """Listed with its default by --show-args, but never set to it.

    A default that was set would override the parameter file, and the later defaults of a file that includes ours.
    """

    def execute(self, context: Any) -> None:
        pass


class _LauncherPid(Substitution):  # type: ignore[misc]
    def perform(self, context: Any) -> str:
        """Empty under a prefix such as gdb, where the launch is not the node's parent."""
        return "" if context.launch_configurations.get("launch-prefix") else str(os.getpid())


def description(arguments: Arguments, actions: Callable[[Arguments], list[Any]]) -> Any:
    """Declare `arguments` (name: help), and run the `actions` that their values call for."""
    declared = [
        _ShownArgument(name, default_value=_DEFAULTS.get(name, ""), description=text)
        for name, text in arguments.items()
    ]

    def expand(context: Any) -> list[Any]:
        return actions({name: context.launch_configurations.get(name, "") for name in (*arguments, _OUTER_NAMESPACE)})

    return LaunchDescription([*declared, OpaqueFunction(function=expand)])


def flag(given: Arguments, name: str, default: bool = False) -> bool:
    if given[name].lower() not in ("", "true", "false"):
        raise InputError(f"{name} must be true or false, not {given[name]!r}")
    return given[name].lower() == "true" if given[name] else default


def node(executable: str, given: Arguments, remappings: Arguments | None = None) -> Any:
    values: dict[str, Any] = {"use_sim_time": flag(given, "use_sim_time")} if given["use_sim_time"] else {}
    names = [name for name in default_values(KINDS[executable]) if given.get(name)]
    values.update({name: _value(executable, name, given[name]) for name in names})
    if values.keys() & _SOURCES:  # it replaces whichever the parameter file names
        values = {**dict.fromkeys(_SOURCES, ""), **values}
    files = _parameter_files(given)
    folder = scratch_folder()
    respawn = flag(given, "respawn")
    if respawn and executable == "audio_capture" and not setting(given, executable, "mute_file"):
        values["mute_file"] = str(folder / "muted")
    if values:
        files.append(folder / "arguments.yaml")
        files[-1].write_text(json.dumps({_LAST_SECTION: {"ros__parameters": values}}, ensure_ascii=False), "utf-8")
    audio = {defaults.AUDIO_TOPIC: given["audio"]} if given.get("audio") else {}
    return Node(
        package=PACKAGE,
        executable=executable,
        namespace=given["namespace"] or None,
        parameters=files,
        remappings=list({**audio, **(remappings or {})}.items()),
        additional_env={LAUNCHER: _LauncherPid()},
        on_exit=_end_launch_on_refusal(executable),
        respawn=respawn,
        respawn_delay=1.0,
        output="screen",
    )


def with_clips(given: Arguments) -> Arguments:
    """`given` for `audio_capture`. With `speech_clips`, a file waits for two subscribers, or for more if so set."""
    if not flag(given, "clips"):
        return given
    count = setting(given, "audio_capture", "subscribers")
    return {**given, "subscribers": str(max(int(count) if count.isdecimal() else 0, 2))}


def rviz(given: Arguments, usual_frame: str = defaults.FRAME_ID) -> Any:
    try:
        ExecutableInPackage(executable="rviz2", package="rviz2").perform(LaunchContext())
    except (LookupError, SubstitutionFailure):
        raise InputError("RViz 2 is not installed; install ros-$ROS_DISTRO-rviz2, or leave out rviz:=true") from None
    frame_id = _value("localizer", "frame_id", setting(given, "localizer", "frame_id") or usual_frame)
    return Node(
        package="rviz2",
        executable="rviz2",
        namespace=given["namespace"] or None,
        arguments=["-d", str(shared_file("config/localize.rviz")), "-f", frame_id],
        parameters=[{"use_sim_time": uses_sim_time(given)}] if setting(given, "localizer", "use_sim_time") else [],
    )


def uses_sim_time(given: Arguments) -> bool:
    return setting(given, "localizer", "use_sim_time").lower() in ("true", "yes", "y", "on")


def explain_absence(executable: str, given: Arguments, *switches: str) -> None:
    """Say that a node is left out, because none of the settings that would start it is given."""
    get_logger(PACKAGE).info(f"{_full_name(given, executable)} is not started: that takes {' or '.join(switches)}")


def names_source(given: Arguments) -> bool:
    """Whether an argument names a file or devices, or params_file does and the audio does not come from elsewhere."""
    if given["file"] or given["device"] or name_list(given.get("devices", "")):
        return True
    return not _hears_others(given) and any(setting(given, "audio_capture", name) for name in _SOURCES)


def opens_models_devices(given: Arguments) -> bool:
    """Whether the model remembers the names of its devices, and the audio is not said to come from elsewhere."""
    if _hears_others(given):
        return False
    with suppress(InputError):  # the nodes say what is wrong with a model
        devices = load_devices(setting(given, "audio_capture", "model"))
        return bool(devices) and all(device.device for device in devices)
    return False


def setting(given: Arguments, executable: str, name: str) -> str:
    """The argument, or else what params_file gives that node; empty if neither sets it."""
    value = given.get(name) or _file_values(given, executable).get(name)
    return "" if value in (None, []) else value if isinstance(value, str) else str(value).lower()


def host_channels(given: Arguments) -> int:
    """How many channels a host opens for its `pairs`: all those of their device, or else two for each."""
    pairs, model = index_list(given["pairs"]), setting(given, "rtf_features", "model")
    with suppress(InputError):
        return device_map(load_devices(model), load_settings(model), pairs)[0] or 2 * len(pairs)
    return 2 * len(pairs)


def index_list(text: str) -> list[int]:
    return number_list("pairs", text, int)


def _value(executable: str, name: str, text: str) -> Any:
    kind = KINDS[executable]
    default, item = default_values(kind)[name], descriptions(kind)[name].item
    value: Any = text
    if isinstance(default, tuple):
        value = name_list(text) if item is str else number_list(name, text, item)
    elif not isinstance(default, str):
        with suppress(ValueError, yaml.YAMLError):
            value = yaml.safe_load(text)
            value = float(value) if isinstance(value, str) else value  # YAML takes 1e-1 for text
    return value_of(kind, name, value)


def _parameter_files(given: Arguments) -> list[Path]:
    """launch_ros would only warn of a file that is missing, and run with the defaults."""
    if not given["params_file"]:
        return []
    path = Path(os.path.expanduser(given["params_file"]))
    if not path.is_file():
        raise InputError(f"params_file {path} {'is not a file' if path.exists() else 'does not exist'}; check the path")
    return [path]


def _hears_others(given: Arguments) -> bool:
    has_topics = bool(given["audio"] or setting(given, "rtf_features", "audio_topics"))
    return has_topics or given.get("features", "").lower() == "false"


def _full_name(given: Arguments, executable: str) -> str:
    outer = "" if given["namespace"].startswith("/") else given.get(_OUTER_NAMESPACE, "")
    return "".join(f"/{part}" for part in f"{outer}/{given['namespace']}/{executable}".split("/") if part)


def _file_values(given: Arguments, executable: str) -> dict[str, Any]:
    """What params_file gives that node. rclpy tells that only to a running node, and says what is wrong with a file."""
    values: dict[str, Any] = {}
    for path in _parameter_files(given):
        with suppress(OSError, ValueError, RecursionError, yaml.YAMLError):
            for pattern, section in _sections(yaml.safe_load(path.read_bytes())):
                if re.fullmatch(pattern, _full_name(given, executable)):
                    values |= section
    return values


def _sections(tree: Any, pattern: str = "") -> Iterator[tuple[str, dict[str, Any]]]:
    """Each one's parameters, and a regular expression for its nodes. `*` is one part of a name, and `**` any number."""
    wildcards = {"*": "/[^/]+", "**": "(/[^/]+)*"}
    for key, value in tree.items() if isinstance(tree, dict) else ():
        if key != "ros__parameters":
            parts = (wildcards.get(part, f"/{re.escape(part)}") for part in str(key).split("/") if part)
            yield from _sections(value, pattern + "".join(parts))
        elif isinstance(value, dict):
            yield pattern, value


def scratch_folder() -> Path:
    return Path(mkdtemp(dir=_scratch().name))


@cache
def _scratch() -> "TemporaryDirectory[str]":
    """Removed when the launch exits."""
    return TemporaryDirectory(prefix=f"{PACKAGE}_")


def _end_launch_on_refusal(executable: str) -> Callable[[Any, Any], None]:
    """A node that has run once may be refused for a passing cause, such as an unplugged device, and is tried again."""
    exits = count()

    def on_exit(event: Any, context: Any) -> None:
        if next(exits) == 0 and event.returncode == REFUSED and not context.is_shutdown:
            # A Shutdown event would end the launch with exit code 0.
            raise InputError(f"{executable} could not start, for the reason that it gave above")

    return on_exit
