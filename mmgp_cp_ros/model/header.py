"""What a model file says of its hardware. Reading only that spares a node the time and the memory of the rest."""

from pathlib import Path

from mmgp_cp_ros.features.settings import FeatureSettings
from mmgp_cp_ros.model.container import Header, opened
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.rigs.hardware.devices import DeclaredDevice, array_settings, card_settings, check_devices


def load_settings(path: str | Path) -> FeatureSettings:
    with opened(path) as (header, _):
        return read_settings(header)


def load_array(path: str | Path) -> MicrophoneArray | None:
    """The array that a model is of, if it is of one."""
    with opened(path) as (header, _):
        return read_microphone_array(header)


def load_devices(path: str | Path) -> tuple[DeclaredDevice, ...]:
    """The devices that a model is of, if it is of several."""
    with opened(path) as (header, _):
        return read_declared(header)


def read_settings(header: Header) -> FeatureSettings:
    if array := read_microphone_array(header):
        return array_settings(array, float(header["window"]))
    return FeatureSettings(**header["settings"], **card_settings(read_declared(header)))


def read_microphone_array(header: Header) -> MicrophoneArray | None:
    if "array" not in header:
        return None
    named = {name: str(header["array"][name]) for name in ("name", "card", "firmware")}
    return MicrophoneArray(**{**header["array"], **named})


def read_declared(header: Header) -> tuple[DeclaredDevice, ...]:
    devices = tuple(
        DeclaredDevice(one["channel_count"], one["array"] and MicrophoneArray(**one["array"]), str(one["device"]))
        for one in header.get("devices", ())
    )
    if devices:
        check_devices(devices)
    return devices
