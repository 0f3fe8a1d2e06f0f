"""Tables of poses: `time,x,y,yaw,z,roll,pitch` for a recording, and `file,x,y,yaw` for the stops of a calibration."""

import math
from collections.abc import Mapping
from itertools import pairwise
from pathlib import Path
from statistics import median

from mmgp_cp_ros.errors import InputError
from mmgp_cp_ros.io.atomic import atomic_write
from mmgp_cp_ros.io.tables.sheet import read_fixed_columns
from mmgp_cp_ros.io.tables.timed import numbers_in, timed_rows
from mmgp_cp_ros.rigs.array.odometry import Odometry
from mmgp_cp_ros.rigs.array.poses import MAX_HEIGHT, Pose, wrapped

STOPS_NAME = "stops.csv"

_UNITS = {"x": "m", "y": "m", "yaw": "rad"}
_OPTIONAL = {"z": "m", "roll": "rad", "pitch": "rad"}
_ENOUGH_MOVES, _LONG_GAP, _SMALL_STEP = 10, 2.0, 0.2  # rows; s; m or rad


def read_odometry(path: str | Path) -> Odometry:
    """Seconds from the recording's start, metres and radians."""
    table = timed_rows(path, _OPTIONAL, True, **_UNITS, **_OPTIONAL)
    odometry, rows = Odometry(capacity=math.inf), [(row.pop("time"), Pose(**row)) for row in table]
    for time, pose in rows:
        if abs(pose.pitch) > math.tau or abs(pose.roll) > math.tau:
            raise InputError(f"{path}: at {time:g} s, roll or pitch passes a whole turn; write them in radians")
        if not abs(pose.z) <= MAX_HEIGHT:
            raise InputError(f"{path}: at {time:g} s, z is {pose.z:g}; write the height above the floor, in metres")
        odometry.add(time, pose)
    if not rows:
        raise InputError(f"{path} holds no poses")
    _check_pace(rows, path)
    yaws = [pose.yaw for _, pose in rows]
    # In radians, a yaw passes a whole turn only by adding up, from within one, at a robot's pace.
    if max(map(abs, yaws)) > math.tau and (min(map(abs, yaws)) > math.tau or odometry.frame(rows[-1][0]) > 1):
        raise InputError(f"{path}: the yaw reaches {max(yaws, key=abs):g}; write it in radians, not in degrees")
    return odometry


def read_stops(folder: Path) -> dict[str, Pose]:
    """The array's pose for each take that `record --odom` labelled, in a frame whose origin is the caller's spot."""
    path = folder / STOPS_NAME
    rows = read_fixed_columns(path, file="", **_UNITS).rows if path.exists() else []
    return {cells["file"].strip(): Pose(**numbers_in(cells, _UNITS, f"{path}, line {line}")) for line, cells in rows}


def write_stops(folder: Path, stops: Mapping[str, Pose]) -> None:
    lines = [f"{name},{pose.x:.4f},{pose.y:.4f},{pose.yaw:.4f}\n" for name, pose in stops.items()]
    with atomic_write(folder / STOPS_NAME) as stream:
        stream.write("".join(["file,x,y,yaw\n", *lines]).encode())


def _check_pace(rows: list[tuple[float, Pose]], path: str | Path) -> None:
    """With times in milliseconds, a robot that drives would pass for one that is parked."""
    moves = [
        (later - time, max(math.dist(pose.position, other.position), abs(wrapped(other.yaw - pose.yaw))))
        for (time, pose), (later, other) in pairwise(rows)
        if other != pose
    ]
    if len(moves) >= _ENOUGH_MOVES:
        gap, step = map(median, zip(*moves, strict=True))
        if gap >= _LONG_GAP and step <= _SMALL_STEP:
            raise InputError(f"{path}: the poses are about {gap:g} s apart; write the time in seconds, not in ms or ns")
