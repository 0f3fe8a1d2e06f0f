"""The `devices` list of a settings file, or of a dataset's devices.yaml."""

import os

from mmgp_cp_ros.arrays.devices import DeclaredDevice, check_devices
from mmgp_cp_ros.arrays.file import preset_names, read_array
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.text.yaml_file import Section


def read_devices(file: Section) -> tuple[DeclaredDevice, ...]:
    """An array's file is sought beside `file` first."""
    devices = tuple(map(_device, file.sections("devices")))
    try:
        check_devices(devices)
    except InputError as error:
        raise file.error("devices", f"is wrong: {error}") from error
    return devices


def _device(entry: Section) -> DeclaredDevice:
    entry.only("array", "channels", "device")
    name, count, device = entry.text("array", ""), entry.integer("channels", None), entry.text("device", "")
    if not name and count is None:
        raise entry.error("array", "is missing; give a preset or a file, or `channels: N` for any other card")
    beside = entry.path.parent / name
    try:
        array = read_array(beside if name not in preset_names() and os.path.isfile(beside) else name) if name else None
        return DeclaredDevice(array.channel_count if array and count is None else count or 0, array, device)
    except InputError as error:
        raise entry.error("array" if name else "channels", f"is wrong: {error}") from error
