"""A rig of several devices, each on its own clock, as the `devices` list of a YAML file declares it."""

import itertools
import operator
import os
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from mmgp_cp_ros import limits
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.features.settings import ARRAY, FeatureSettings
from mmgp_cp_ros.io.yaml_file import Node, write_yaml
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray, preset_names, read_array


@dataclass(frozen=True)
class DeclaredDevice:
    """An array whose shape is known, or any other card, whose microphones are surveyed."""

    channel_count: int
    array: MicrophoneArray | None = None
    device: str = ""  # the name by which `record` opened it

    def __post_init__(self) -> None:
        object.__setattr__(self, "channel_count", operator.index(self.channel_count))
        if not 1 <= self.channel_count <= limits.MAX_CHANNELS:
            raise InputError(f"a device has 1 to {limits.MAX_CHANNELS} channels, not {self.channel_count}")
        if self.array is not None and self.array.channel_count != self.channel_count:
            raise InputError(self.array.channel_problem(self.channel_count, "the device"))

    @property
    def kind(self) -> str:
        return f"{self.channel_count}-channel card" if self.array is None else self.array.name


def check_devices(devices: Sequence[DeclaredDevice]) -> None:
    if not 2 <= len(devices) <= limits.MAX_DEVICES:
        advice = "; one card needs no list, and one array takes `fit --array`" if len(devices) < 2 else ""
        raise InputError(f"a rig has 2 to {limits.MAX_DEVICES} devices, not {len(devices)}{advice}")
    if (total := sum(device.channel_count for device in devices)) > limits.MAX_CHANNELS:
        raise InputError(f"the devices have {total} channels together, and the most is {limits.MAX_CHANNELS}")


def microphone_channels(devices: Sequence[DeclaredDevice]) -> tuple[tuple[int, ...], ...]:
    """For each device, where its microphones are in audio that holds each device's channels in turn."""
    groups, first = [], 0
    for device in devices:
        own = range(device.channel_count) if device.array is None else sorted(device.array.channels)
        groups.append(tuple(first + channel for channel in own))
        first += device.channel_count
    return tuple(groups)


def card_settings(devices: Sequence[DeclaredDevice]) -> dict[str, Any]:
    """The fields of FeatureSettings that follow from the devices' cards, for the same audio."""
    slipping, playback, first = [], [], 0
    for device in devices:
        if array := device.array:
            slipping += [first] * array.slips
            if array.playback is not None:
                playback.append((first + array.playback, tuple(first + one for one in sorted(array.channels))))
        first += device.channel_count
    return {"slipping": tuple(slipping), "playback": tuple(playback)}


def array_settings(array: MicrophoneArray, window: float) -> FeatureSettings:
    """For one array on its own. Its RTFs only show whether each channel works, so they are coarse."""
    channels, count = sorted(array.channels), array.channel_count
    firsts = (min(first, len(channels) - 2) for first in range(0, len(channels), 2))
    pairs = tuple((channels[first], channels[first + 1]) for first in firsts)
    settings = FeatureSettings(count, pairs, ARRAY, fft_size=512, overlap=0, window=window)
    return replace(settings, is_wide=array.is_wide, **card_settings([DeclaredDevice(count, array)]))


def name_device(index: int, devices: Sequence[DeclaredDevice]) -> str:
    """Devices count from 0, as channels do."""
    return f"device {index} ({devices[index].device or devices[index].kind})"


def is_same_array(one: MicrophoneArray | None, other: MicrophoneArray | None) -> bool:
    """Whatever their files are called."""
    return one == other if one is None or other is None else replace(one, name=other.name) == other


def read_devices(node: Node) -> tuple[DeclaredDevice, ...]:
    """An array's file is sought beside the list's own file first."""
    devices = tuple(map(_read_device, node.entries()))
    try:
        check_devices(devices)
    except InputError as error:
        raise node.error(f"is wrong: {error}") from error
    return devices


def write_devices(path: Path, devices: Sequence[DeclaredDevice]) -> None:
    """An array that is no preset gets a file beside `path`."""
    entries = []
    for device in devices:
        kind: dict[str, Any] = {"channels": device.channel_count}
        if device.array:
            kind = {"array": _saved(device.array, path)}
        entries.append(kind | ({"device": device.device} if device.device else {}))
    write_yaml(path, {"devices": entries}, "The audio holds each device's channels in turn.")


def _read_device(node: Node) -> DeclaredDevice:
    values = node.fields(array=Node.text, channels=Node.integer, device=Node.text)
    name, device = values.get("array"), values.get("device", "")
    if not name and "channels" not in values:
        raise node.error("has no array; give a preset or a file, or `channels: N` for any other card")
    try:
        if not name:
            return DeclaredDevice(values["channels"], None, device)
        beside = node.path.parent / name
        array = read_array(beside if name not in preset_names() and os.path.isfile(beside) else name)
        return DeclaredDevice(values.get("channels", array.channel_count), array, device)
    except InputError as error:
        raise node.error(f"is wrong: {error}") from error


def _saved(array: MicrophoneArray, beside: Path) -> str:
    """The name by which it is read. No other file is replaced."""
    if array.name in preset_names() and read_array(array.name) == array:
        return array.name
    paths = (beside.with_name(f"{array.name}{f'_{number}' * (number > 1)}.yaml") for number in itertools.count(1))
    path = next(path for path in paths if path != beside and (not os.path.lexists(path) or _holds(path, array)))
    if not os.path.lexists(path):
        values = {key: value for key, value in asdict(array).items() if value and key != "name"}
        write_yaml(path, values, "Lengths are in metres: x forward, y left, z up.", flow=True)
    return path.name


def _holds(path: Path, array: MicrophoneArray) -> bool:
    with suppress(InputError):
        return is_same_array(read_array(path), array)
    return False
