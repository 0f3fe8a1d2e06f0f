"""RViz markers: the calibrated region, the estimate and its status, every talker, the people seen and the rig."""

import math
from collections.abc import Collection, Iterator
from itertools import chain
from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Quaternion, Vector3
from numpy.typing import ArrayLike
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mmgp_cp_ros.conformal.estimate import Bearing, Status
from mmgp_cp_ros.io.transforms import quaternion_of
from mmgp_cp_ros.model.model import Model
from mmgp_cp_ros.rigs.array.poses import Pose
from mmgp_cp_ros.rigs.hardware.devices import microphone_channels
from mmgp_cp_ros.support.numeric import Floats

COLOURS = {
    Status.OK: (0.1, 0.7, 0.3),
    Status.TOO_WIDE: (1.0, 0.65, 0.0),
    Status.UNFAMILIAR: (0.65, 0.3, 0.85),
    Status.NO_SIGNAL: (0.6, 0.6, 0.6),
    Status.FAULT: (0.9, 0.1, 0.1),
}
_REGION_COLOUR = (0.3, 0.5, 0.9)
_MICROPHONE_COLOUR = (0.9, 0.9, 0.9)
_LIFETIME = 2  # s, so that a dead localizer leaves nothing on the screen
_THICKNESS = 0.02  # m, of a box along an axis that is not estimated
_REACH = 4.0  # m around an array that a map shows
_SEGMENTS = 24  # of a wedge
_LETTERS = 0.15  # m high
_ARROW = (0.03, 0.08, 0.1)  # m: the shaft's and the head's diameter, and the head's length


class Canvas:
    """Draws everything, and deletes what it drew the last time and is gone."""

    def __init__(self) -> None:
        self._drawn: set[tuple[str, int]] = set()

    def draw(self, source: Any, talkers: Any, seen: Floats, model: Model, changed_channels: Collection[int]) -> Any:
        """`seen` is (people, 2), in the frame of `source`."""
        others = chain(_microphones(source.header, model, changed_channels), _people(source.header, seen))
        return self._with(source, talkers, model.region, model.height, others)

    def draw_array(self, source: Any, talkers: Any, seen: Floats, bearing: Bearing, pose: Pose, height: float) -> Any:
        """`pose` is the array's, in that frame too. The region is the floor around it."""
        others = chain(_array(source.header, bearing, pose), _people(source.header, seen))
        return self._with(source, talkers, pose.position[:, None] + [-_REACH, _REACH], height, others)

    def _with(self, source: Any, talkers: Any, region: Floats, height: float, others: Iterator[Any]) -> Any:
        """`region` is (axes, 2)."""
        header, bounds = source.header, np.array([*region, (height, height)][:3])
        listed = (marker for talker in talkers.talkers for marker in _talker(talker, bounds))
        drawn = [*_source(source, bounds), *listed, *others]
        before, self._drawn = self._drawn, {(marker.ns, marker.id) for marker in drawn}
        gone = [Marker(header=header, ns=ns, id=key, action=Marker.DELETE) for ns, key in sorted(before - self._drawn)]
        return MarkerArray(markers=drawn + gone)


def _source(source: Any, bounds: Floats) -> Iterator[Any]:
    header, status = source.header, Status(source.status)
    colour = COLOURS[status]
    yield _box(header, "region", bounds, (*_REGION_COLOUR, 0.15))
    yield _box(header, "interval", _interval(source, bounds), (*colour, 0.5))
    yield _marker(header, "estimate", Marker.SPHERE, _xyz(source.pose.position), [0.08] * 3, (*colour, 1.0))
    yield _label(header, "status", status.name, [bounds[0].mean(), *bounds[1:, 1] + 0.2], colour)


def _talker(talker: Any, bounds: Floats) -> Iterator[Any]:
    """The box, the id and, for one who walks, an arrow as long as a second's way."""
    estimate, key = talker.estimate, talker.id % 2**31
    header, place, colour = estimate.header, _xyz(estimate.pose.position), COLOURS[Status(estimate.status)]
    yield _box(header, "talker_intervals", _interval(estimate, bounds), (*colour, 0.3), key)
    yield _label(header, "talker_ids", str(talker.id), np.add(place, (0, 0, 0.25)), colour, key)
    if (velocity := _xyz(talker.velocity)).any():
        arrow = _marker(header, "talker_velocities", Marker.ARROW, place, _ARROW, (*colour, 1.0), key)
        arrow.points = [Point(), Point(**_named(velocity))]
        yield arrow


def _people(header: Any, places: Floats) -> Iterator[Any]:
    for key, place in enumerate(places):
        yield _marker(header, "people", Marker.CYLINDER, [*place, 0], [0.4, 0.4, 0], (*_REGION_COLOUR, 0.6), key)


def _array(header: Any, bearing: Bearing, pose: Pose) -> Iterator[Any]:
    """An arrow the way that it faces, and the wedge of its bearing."""
    place = pose.x, pose.y, 0.0
    drawn = [_marker(header, "array", Marker.ARROW, place, (0.3, 0.04, 0.04), (*_MICROPHONE_COLOUR, 1.0))]
    if math.isfinite(bearing.azimuth):
        drawn.append(
            _marker(header, "bearing", Marker.TRIANGLE_LIST, place, [1.0] * 3, (*COLOURS[bearing.status], 0.3))
        )
        drawn[-1].points = [Point(**_named(corner)) for corner in _wedge(bearing)]
    for marker in drawn:
        marker.pose.orientation = Quaternion(**dict(zip("xyzw", quaternion_of(pose.attitude), strict=True)))
    return iter(drawn)


def _microphones(header: Any, model: Model, changed: Collection[int]) -> Iterator[Any]:
    """The microphones of an array are too close for a label each, so it has one for them all."""
    places = model.microphones
    devices = model.calibration.devices
    arrays = [own for device, own in zip(devices, microphone_channels(devices), strict=True) if device.array]
    names = {channel: str(channel) for channel in places if not any(channel in own for own in arrays)}
    names |= {own[0]: f"{min(own)}-{max(own)}" for own in arrays}
    for channel, place in sorted(places.items()):
        colour = COLOURS[Status.FAULT] if channel in changed else _MICROPHONE_COLOUR
        yield _marker(header, "microphones", Marker.SPHERE, place, [0.06] * 3, (*colour, 1.0), channel)
        if channel in names:
            yield _label(header, "channels", names[channel], np.add(place, (0, 0, 0.12)), colour, channel)


def _interval(source: Any, bounds: Floats) -> Floats:
    """(3, 2), all NaN for an estimate with no position. An unbounded end is at the edge of `bounds`."""
    ends = np.array([(axis.lower, axis.upper) for axis in (source.x, source.y, source.z)])
    has_position = np.isfinite(_xyz(source.pose.position)).all()
    return np.where(np.isfinite(ends), ends, bounds) if has_position else np.full((3, 2), np.nan)


def _box(header: Any, name: str, ends: Floats, rgba: tuple[float, ...], key: int = 0) -> Any:
    return _marker(header, name, Marker.CUBE, ends.mean(axis=1), np.ptp(ends, axis=1), rgba, key)


def _label(header: Any, name: str, text: str, centre: ArrayLike, colour: tuple[float, ...], key: int = 0) -> Any:
    label = _marker(header, name, Marker.TEXT_VIEW_FACING, centre, [_LETTERS] * 3, (*colour, 1.0), key)
    label.text = text
    return label


def _marker(
    header: Any, name: str, kind: int, centre: ArrayLike, size: ArrayLike, rgba: tuple[float, ...], key: int = 0
) -> Any:
    drawn = Marker(header=header, ns=name, id=key, type=kind, lifetime=Duration(sec=_LIFETIME))
    if np.isfinite(centre).all():
        drawn.pose.position = Point(**_named(centre))
        drawn.scale = Vector3(**_named(np.maximum(size, _THICKNESS)))
        drawn.color = ColorRGBA(**dict(zip("rgba", rgba, strict=True)))
    else:
        drawn.action = Marker.DELETE
    return drawn


def _xyz(vector: Any) -> Floats:
    return np.array([vector.x, vector.y, vector.z])


def _named(values: ArrayLike) -> dict[str, float]:
    return dict(zip("xyz", np.asarray(values, float).tolist(), strict=True))


def _wedge(bearing: Bearing) -> Floats:
    """(3 x triangles, 3) corners in the array's frame. An unbounded interval is a whole disc."""
    lower, upper = (bearing.lower, bearing.upper) if math.isfinite(bearing.upper - bearing.lower) else (0.0, math.tau)
    angles = np.linspace(lower, upper, _SEGMENTS + 1)
    rim = _REACH * np.column_stack([np.cos(angles), np.sin(angles), 0 * angles])
    return np.stack([0 * rim[1:], rim[:-1], rim[1:]], axis=1).reshape(-1, 3)
