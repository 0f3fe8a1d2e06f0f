"""What a model file holds of a rig of several devices."""

from typing import Any

from mmgp_cp_ros.arrays.array import MicrophoneArray
from mmgp_cp_ros.arrays.devices import DeclaredDevice, check_devices


def read_declared(keys: dict[str, Any]) -> tuple[DeclaredDevice, ...]:
    devices = tuple(
        DeclaredDevice(one["channel_count"], one["array"] and MicrophoneArray(**one["array"]), str(one["device"]))
        for one in keys.get("devices", ())
    )
    if devices:
        check_devices(devices)
    return devices
