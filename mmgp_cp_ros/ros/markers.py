"""An estimate as RViz markers: the calibrated region, the interval box, the point and the status."""

from typing import Any

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from numpy.typing import ArrayLike, NDArray
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker, MarkerArray

from mmgp_cp_ros.model.decision import Status

COLOURS = {
    Status.OK: (0.1, 0.7, 0.3),
    Status.TOO_WIDE: (1.0, 0.65, 0.0),
    Status.UNFAMILIAR: (0.65, 0.3, 0.85),
    Status.NO_SIGNAL: (0.6, 0.6, 0.6),
    Status.FAULT: (0.9, 0.1, 0.1),
}
_REGION_COLOUR = (0.3, 0.5, 0.9)
_LIFETIME = 2  # s, so that a dead localizer leaves nothing on the screen
_THICKNESS = 0.02  # m, of a box along an axis that is not estimated


def to_markers(source: Any, region: NDArray[np.float64], height: float) -> Any:
    """`region` is (axes, 2). An unbounded end of the box is drawn at the region's edge."""
    bounds = np.array([*region, (height, height)][:3])
    ends = np.array([(axis.lower, axis.upper) for axis in (source.x, source.y, source.z)])
    box = np.where(np.isfinite(ends), ends, bounds)
    point = source.pose.position
    position = (point.x, point.y, point.z)
    colour = COLOURS[Status(source.status)]

    def marker(name: str, kind: int, centre: ArrayLike, size: ArrayLike, rgba: tuple[float, ...]) -> Any:
        drawn = Marker(header=source.header, ns=name, type=kind, lifetime=Duration(sec=_LIFETIME))
        if np.isfinite(centre).all():
            drawn.pose.position = Point(**dict(zip("xyz", np.asarray(centre, float).tolist(), strict=True)))
            drawn.scale = Vector3(**dict(zip("xyz", np.maximum(size, _THICKNESS).tolist(), strict=True)))
            drawn.color = ColorRGBA(**dict(zip("rgba", rgba, strict=True)))
        else:
            drawn.action = Marker.DELETE
        return drawn

    box_centre = box.mean(axis=1) if np.isfinite(position).all() else position
    label = marker(
        "status", Marker.TEXT_VIEW_FACING, [bounds[0].mean(), *bounds[1:, 1] + 0.2], [0.15] * 3, (*colour, 1.0)
    )
    label.text = Status(source.status).name
    return MarkerArray(
        markers=[
            marker("region", Marker.CUBE, bounds.mean(axis=1), np.ptp(bounds, axis=1), (*_REGION_COLOUR, 0.15)),
            marker("interval", Marker.CUBE, box_centre, np.ptp(box, axis=1), (*colour, 0.5)),
            marker("estimate", Marker.SPHERE, position, [0.08] * 3, (*colour, 1.0)),
            label,
        ]
    )
