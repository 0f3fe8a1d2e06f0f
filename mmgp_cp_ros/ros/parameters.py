"""The nodes' parameters: names, defaults, descriptions and checks."""

import difflib
import json
import math
import os
import re
from array import array
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

from mmgp_cp_ros import defaults, limits
from mmgp_cp_ros.conformal.estimate import Requirements
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.stream import check_hop
from mmgp_cp_ros.rigs.array.mounting import mount_of
from mmgp_cp_ros.tracking.ignored import ORDER, IgnoredBoxes

NO_SOURCE = "set either file or device, or devices for several; `mmgp-cp devices` lists the inputs"
_LONG_NAME = 7  # letters from which two slips are still a near miss
_MODEL = "The file that `mmgp-cp fit` wrote. Required."
_SHARE_AUDIO = "Let the topics audio and speech leave this computer. Anybody on the ROS network can then listen."
# In quotes, or up to a comma that is neither in brackets nor in an ALSA address such as hw:1,0.
_NAME = re.compile(r"""\s*(?:"([^"]*)"|'([^']*)'|((?:hw:[0-9]+,[0-9]+|\([^()]*\)|[^,])*))\s*(?:,|$)""")


@dataclass(frozen=True)
class About:
    """What `ros2 param describe` and `ros2 launch --show-args` say of a parameter, and how its value is read."""

    text: str
    range: tuple[float, float] | None = None
    is_path: bool = False
    is_frame: bool = False
    item: type = int  # of a list


def _parameter(default: Any, text: str, **details: Any) -> Any:
    return field(default=default, metadata={"about": About(text, **details)})


@dataclass(frozen=True)
class Parameters:
    LIVE: ClassVar[tuple[str, ...]] = ()  # those that can change while the node runs


@dataclass(frozen=True)
class CaptureParameters(Parameters):
    file: str = _parameter("", "An audio file or a bag to play. Set this or device.", is_path=True)
    topic: str = _parameter("", "The bag's audio topic, if it has several.")
    rate: float = _parameter(1.0, "Playback speed of the file, in times real time.", range=(0.01, 100))
    loop: bool = _parameter(False, "Play the file for ever.")
    subscribers: int = _parameter(
        1, "The file starts once audio has this many subscribers. 0 starts it at once.", range=(0, 100)
    )
    device: str = _parameter("", "An audio input, by name or by index, as `mmgp-cp devices` lists them.")
    devices: tuple[str, ...] = _parameter(
        (),
        "Several inputs, each on its own clock, in the model's order, such as [A, B, C]. "
        "With no file, device or devices, those that the model remembers.",
        item=str,
    )
    channels: int = _parameter(
        0,
        "How many of the device's channels to open. 0 takes the model's count, or all without a model.",
        range=(0, limits.MAX_CHANNELS),
    )
    sample_rate: int = _parameter(
        0,
        f"The device's rate in Hz. 0 takes {defaults.SAMPLE_RATE} if it is offered, otherwise a higher one.",
        range=(0, limits.MAX_SAMPLE_RATE),
    )
    model: str = _parameter(
        "", "A model file, read only for its channels, its devices and its array's card.", is_path=True
    )
    mute_file: str = _parameter(
        "", "A file that exists while the node is muted, so that it is still muted after a restart.", is_path=True
    )
    share_audio: bool = _parameter(False, _SHARE_AUDIO)

    def __post_init__(self) -> None:
        if len(given := [name for name in ("file", "device", "devices") if getattr(self, name)]) > 1:
            raise InputError(f"set either {given[0]} or {given[1]}, and not both")
        if not (given or self.model):
            raise InputError(NO_SOURCE)
        _check_names("devices", self.devices)
        _check_ranges(self)


@dataclass(frozen=True)
class FeatureParameters(Parameters):
    LIVE = ("model",)

    model: str = _parameter("", _MODEL, is_path=True)
    hop: float = _parameter(defaults.HOP, "Seconds between estimates.", range=(limits.MIN_HOP, limits.MAX_HOP))
    pairs: tuple[int, ...] = _parameter((), "Indices of the model's pairs to serve, such as [0, 1]. Empty serves all.")
    channel_map: tuple[int, ...] = _parameter(
        (),
        "For each channel of the calibration's recordings, paired or not, the audio's channel that carries it, from 0. "
        "With the parameter pairs, it may list just those pairs' channels, two for each. Empty keeps the order.",
    )
    audio_topics: tuple[str, ...] = _parameter(
        (),
        "For a model of several devices on several computers: each device's audio topic, in the model's order. "
        "Empty hears audio, which then holds them all.",
        item=str,
    )
    share_audio: bool = _parameter(False, _SHARE_AUDIO)

    def __post_init__(self) -> None:
        _require_model(self.model)
        check_hop(self.hop)
        _check_names("audio_topics", self.audio_topics)
        _check_channel_map(self.channel_map)


@dataclass(frozen=True)
class LocalizerParameters(Parameters):
    LIVE = ("model", "confidence", "max_width", "max_angle", "joint", "ignore", "voices_only", "label_error")

    model: str = _parameter("", _MODEL, is_path=True)
    confidence: float = _parameter(
        defaults.CONFIDENCE, "Share of windows in which an interval holds the talker; not 0 or 1.", range=(0, 1)
    )
    max_width: float = _parameter(
        defaults.MAX_WIDTH, "Widest interval, in metres, that is still OK; above 0.", range=(0, math.inf)
    )
    max_angle: float = _parameter(
        defaults.MAX_ANGLE, "For one array: the widest bearing, in radians, that is still OK.", range=(0, math.tau)
    )
    mount: tuple[float, ...] = _parameter(
        (),
        "For one array: its x, y, z and yaw on the robot, in metres and radians. z is its height above the floor. "
        "Empty takes them from TF.",
        item=float,
    )
    joint: bool = _parameter(False, "Make the whole box hold at the confidence, instead of each axis.")
    frame_id: str = _parameter(
        defaults.FRAME_ID,
        f"The frame in which the calibration positions were measured. For one array, its own frame; "
        f"{defaults.FRAME_ID} then stands for {defaults.ARRAY_FRAME_ID}.",
        is_frame=True,
    )
    tolerance: float = _parameter(
        defaults.TOLERANCE,
        "Most seconds between the ends of several hosts' windows that are fused.",
        range=(0, limits.MAX_HOP),
    )
    ignore: tuple[float, ...] = _parameter(
        (), f"Boxes whose sound is ignored. Six numbers each, in metres in frame_id: {', '.join(ORDER)}.", item=float
    )
    voices_only: bool = _parameter(True, "Locate only what the voice detector takes for a voice; if false, any sound.")
    label_error: float = _parameter(
        defaults.LABEL_ERROR,
        "The standard deviation of the places on people and confirmed, in metres on each axis.",
        range=(0, limits.MAX_LABEL_ERROR),
    )
    confirmed_file: str = _parameter(
        "", "Where confirmed calls are kept. Empty takes a file for this node and model under ROS_HOME.", is_path=True
    )

    def __post_init__(self) -> None:
        _require_model(self.model)
        Requirements(self.confidence, self.max_width, self.joint, self.max_angle)  # checks them
        mount_of(self.mount)  # checks it
        _check_ranges(self)
        if not self.frame_id:
            raise InputError("frame_id is empty; name the frame in which the calibration positions were measured")
        IgnoredBoxes(self.ignore)  # checks them


@dataclass(frozen=True)
class ClipParameters(Parameters):
    LIVE = ("model",)

    model: str = _parameter("", _MODEL, is_path=True)
    channel_map: tuple[int, ...] = _parameter((), "The same as for rtf_features.")
    share_audio: bool = _parameter(False, _SHARE_AUDIO)

    def __post_init__(self) -> None:
        _require_model(self.model)
        _check_channel_map(self.channel_map)


KINDS = {
    "audio_capture": CaptureParameters,
    "rtf_features": FeatureParameters,
    "localizer": LocalizerParameters,
    "speech_clips": ClipParameters,
}

Chosen = TypeVar("Chosen", bound=Parameters)


def default_values(kind: type[Parameters]) -> dict[str, Any]:
    return {entry.name: entry.default for entry in fields(kind)}


def descriptions(kind: type[Parameters]) -> dict[str, About]:
    return {entry.name: entry.metadata["about"] for entry in fields(kind)}


def as_text(value: Any) -> str:
    """A value as one writes it on a command line."""
    return value if isinstance(value, str) else json.dumps(value)


def from_values(kind: type[Chosen], values: Mapping[str, Any]) -> Chosen:
    return kind(**_converted(kind, values))


def foreign_keys(kind: type[Parameters], keys: Iterable[str]) -> list[str]:
    """The unknown `keys` that may be for other nodes, since a robot's launch file can give a parameter to them all.

    A near miss of one of this node's own is a mistake, unless another of our nodes has it.
    """
    own = [*default_values(kind), "use_sim_time"]
    ours = {name for other in KINDS.values() for name in default_values(other)}
    return [key for key in keys if key not in own and (key in ours or not any(_is_near(key, name) for name in own))]


def with_changes(current: Chosen, values: Mapping[str, Any]) -> Chosen:
    """`current` with the `values` that someone has set on the running node."""
    changes = _converted(type(current), values)
    for name, value in changes.items():
        if name not in current.LIVE and value != getattr(current, name):
            raise InputError(f"{name} cannot change while the node runs; restart it with the new value")
    return replace(current, **changes)


def value_of(kind: type[Parameters], name: str, value: Any) -> Any:
    """`value` as the parameter's type, with `~` expanded in a path, and without the slash of a ROS 1 frame."""
    default, about = default_values(kind)[name], descriptions(kind)[name]
    if not isinstance(default, tuple):
        scalar = _as(type(default), name, value)
        if about.is_frame:
            return scalar.strip().lstrip("/")  # tf2 refuses /map
        return os.path.expanduser(scalar) if about.is_path else scalar
    if value is None:  # how ROS reads an empty list
        return ()
    if isinstance(value, str) and about.item is float:  # `ros2 param set` makes text of [1, 2.5]
        return tuple(number_list(name, value, float))
    if isinstance(value, str) and about.item is str:
        return tuple(name_list(value))
    items = value if isinstance(value, (list, tuple, array)) else [value]
    return tuple(_as(about.item, f"each of {name}", item) for item in items)


def number_list(name: str, text: str, item: type) -> list[Any]:
    """The numbers of `0,1` or `[0, 1]`."""
    inside = text.strip("[] ")
    try:
        return [item(part) for part in inside.split(",")] if inside else []
    except ValueError:
        wanted = "indices such as 0,1" if item is int else "numbers such as 0,1.5"
        raise InputError(f"{name} must be {wanted}, not {text[:80]!r}") from None


def name_list(text: str) -> list[str]:
    """The names of `A, B` or `[A, "B"]`."""
    inside = text.strip()
    inside = inside[1:-1].strip() if inside.startswith("[") and inside.endswith("]") else inside
    return ["".join(match.groups("")).strip() for match in _NAME.finditer(inside) if match.start() < len(inside)]


def _converted(kind: type[Parameters], values: Mapping[str, Any]) -> dict[str, Any]:
    known = default_values(kind)
    for name in values:
        if name not in known:
            close = difflib.get_close_matches(name.lower(), [*known, "use_sim_time"], n=1)
            advice = f"did you mean {close[0]}?" if close else f"the parameters are {', '.join(known)}"
            raise InputError(f"unknown parameter {name}; {advice}")
    return {name: value_of(kind, name, value) for name, value in values.items()}


def _is_near(key: str, name: str) -> bool:
    """A slip of the fingers, as `max_with` is. A word in front makes another name, as in `xy_tolerance`."""
    if key.endswith((f"_{name}", f".{name}")):
        return False
    typed, meant = (re.sub(r"[\W_]", "", text.lower()) for text in (key, name))
    edits = difflib.SequenceMatcher(None, typed, meant).get_opcodes()
    slips = sum(max(end - start, stop - first) for tag, start, end, first, stop in edits if tag != "equal")
    return sorted(typed) == sorted(meant) or slips <= (2 if len(meant) >= _LONG_NAME else 1)


def _as(wanted: type, name: str, value: Any) -> Any:
    """YAML makes an integer of `max_width: 1` and of `device: 3`."""
    given = type(value)
    if given is wanted or (given is int and wanted is not bool):
        return wanted(value)
    if given is float and wanted is int and value.is_integer():
        return int(value)
    expected = {bool: "true or false", int: "a whole number", float: "a number", str: "text"}[wanted]
    raise InputError(f"{name} must be {expected}, not {value!r}")


def _check_ranges(parameters: Parameters) -> None:
    for name, about in descriptions(type(parameters)).items():
        if about.range and not about.range[0] <= (value := getattr(parameters, name)) <= about.range[1]:
            raise InputError(f"{name} must be from {about.range[0]:g} to {about.range[1]:g}, not {value:g}")


def _check_channel_map(channels: tuple[int, ...]) -> None:
    if len(set(channels)) < len(channels) or not all(0 <= channel < limits.MAX_CHANNELS for channel in channels):
        raise InputError(
            f"channel_map {list(channels)[:20]} must hold different channels from 0 to {limits.MAX_CHANNELS - 1}"
        )


def _check_names(parameter: str, names: tuple[str, ...]) -> None:
    if len(names) > limits.MAX_DEVICES or not all(name.strip() for name in names):
        raise InputError(f"{parameter} must list at most {limits.MAX_DEVICES} names, and none that is empty")


def _require_model(path: str) -> None:
    if not path:
        raise InputError("set model to a file that `mmgp-cp fit` wrote")
