"""Which way an array faces, from somebody who speaks in front of the robot and then on its left."""

import math
import tempfile
import time
from collections.abc import Sequence
from pathlib import Path

from mmgp_cp_ros import api
from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.audio import write_wav
from mmgp_cp_ros.record.sources import DeviceSource
from mmgp_cp_ros.record.take import TakeBuffer
from mmgp_cp_ros.rigs.array.poses import wrapped
from mmgp_cp_ros.rigs.hardware.card import find_card

SLACK = math.radians(35)  # by which the two places may differ from a right angle
STRAIGHT = math.radians(10)  # nobody stands more exactly than this
_PLACES = ("in front of the robot", "on the robot's left")
_WALK, _SPEECH = 2.0, 3.0  # s to get to each place, and to speak there


def check_facing(array: str, device: str, recordings: Sequence[str] | None) -> tuple[bool, str]:
    """Whether the array's description fits it, and what to do. Without the two `recordings`, it listens to `device`."""
    model, bearings = api.fit(array=array), []
    if model.doubt:
        raise InputError(model.doubt)
    with tempfile.TemporaryDirectory() as folder:
        for index, place in enumerate(_PLACES):
            recording = recordings[index] if recordings else _record(model, device, place, Path(folder, "take.wav"))
            try:
                bearings.append(_bearing(model, recording))
            except InputError as error:
                raise InputError(f"{place}: {error}") from None
    return _verdict(model, *bearings)


def _record(model: api.ArrayModel, device: str, place: str, path: Path) -> Path:
    source = DeviceSource(find_card(model.array, device), model.array.channel_count)
    print(f"Stand 1 m away, {place}, and face it.", flush=True)
    time.sleep(_WALK)
    take = TakeBuffer(source.names, _SPEECH)
    with source.listen() as read:
        print(f"Speak now, for {_SPEECH:g} s.", flush=True)
        take.run(read)
    (track,) = take.tracks()
    write_wav(path, track.samples, track.sample_rate)
    return path


def _bearing(model: api.ArrayModel, recording: str | Path) -> api.Bearing:
    """Of the longest utterance."""
    longest = max(api.utterances(model, recording), key=lambda one: one.end - one.start, default=None)
    if longest is None or (bearing := longest.estimate.bearing) is None:
        raise InputError("nobody was heard; speak up, from about 1 m")
    if bearing.status is not api.Status.OK and model.array.shape != "line":
        raise InputError(f"the direction is unclear: {bearing.reason}. Face the array from about 1 m, and try again")
    return bearing


def _verdict(model: api.ArrayModel, front: api.Bearing, left: api.Bearing) -> tuple[bool, str]:
    heard = f"Heard the front at {math.degrees(front.azimuth):.0f}°, and the left at {math.degrees(left.azimuth):.0f}°."
    turn = wrapped(left.azimuth - front.azimuth)
    if model.array.shape == "line":  # which hears somebody who is above its end as short of it
        turn = math.copysign(math.pi / 2, turn) if abs(turn) > SLACK else turn
    if abs(turn + math.pi / 2) < SLACK:
        mirrored = [[x, -y + 0.0, -z + 0.0] for x, y, z in model.array.microphones]
        card = f"\ncard: {model.array.card}" if model.array.card else ""
        card += "" if model.array.playback is None else f"\nplayback: {model.array.playback}"
        faces = f"\nfaces: {list(model.array.faces)}" if model.array.faces else ""
        return False, (
            f"{heard} The array is mirrored: it is upside down, or its channels run the other way. Save this as an "
            f"array file, use that in place of {model.array.name}, and check again:\n\nmicrophones: {mirrored}\n"
            f"channels: {list(model.array.channels)}\nchannel_count: {model.array.channel_count}{card}{faces}"
        )
    if abs(turn - math.pi / 2) >= SLACK:
        return False, f"{heard} They should be 90° apart. Check the array's channels and positions, or try again."
    yaw = -wrapped(front.azimuth + (0 if model.array.shape == "line" else (turn - math.pi / 2) / 2))
    if abs(yaw) < STRAIGHT:
        return True, f"{heard} The array faces forward: the yaw in mount is 0."
    return True, f"{heard} The array is turned by {math.degrees(yaw):.0f}°: the yaw in mount is {yaw:.2f}."
