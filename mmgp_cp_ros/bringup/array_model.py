"""What robot.launch.py needs before its nodes start: a model of the array, and its card."""

from collections.abc import Mapping
from pathlib import Path

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.model.file import save_model
from mmgp_cp_ros.model.header import load_array
from mmgp_cp_ros.rigs.array.model import ArrayModel
from mmgp_cp_ros.rigs.hardware.array import preset_names, read_array


def with_array_model(
    given: Mapping[str, str], folder: Path, has_source: bool = False, is_replay: bool = False
) -> dict[str, str]:
    """The launch arguments with `model` set, and `device` too unless the audio comes from elsewhere, as in a replay."""
    if bool(given["array"]) == bool(given["model"]):
        raise InputError(f"give either array or model, and not both; the presets are {', '.join(preset_names())}")
    model = given["model"] or str(folder / "array.mmgp")
    if given["array"]:
        save_model(ArrayModel(read_array(given["array"])), model)
    if (array := load_array(model)) is None:
        raise InputError(f"{model} is a room's model, for localize.launch.py; `mmgp-cp fit --array` makes an array's")
    is_own_card = not (has_source or given["file"] or given["device"] or given["audio"] or is_replay)
    if is_own_card and not array.card:
        raise InputError(f"the array {array.name} names no card, so give device; `mmgp-cp devices` lists them")
    return {**given, "model": model, "device": array.card if is_own_card else given["device"]}
