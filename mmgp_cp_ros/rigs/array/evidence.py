"""What one array has heard: the bearings of one slice, and all the calls of one caller."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mmgp_cp_ros.conformal.intervals import Bounds
from mmgp_cp_ros.conformal.scores import tail_bounds
from mmgp_cp_ros.rigs.array.callers import MOUTH, NEAREST, usual_rise
from mmgp_cp_ros.rigs.array.direction import Direction
from mmgp_cp_ros.rigs.array.poses import Pose, wrapped
from mmgp_cp_ros.rigs.array.triangulation import Caller, Triangulation
from mmgp_cp_ros.rigs.evidence import Evidence, Linearized
from mmgp_cp_ros.support.memo import remembered
from mmgp_cp_ros.support.mixture import Mixture
from mmgp_cp_ros.support.numeric import Floats
from mmgp_cp_ros.tracking.ignored import IgnoredBoxes

RANGES, RANGE_SHARES = np.array([1.1, 2.2, 4.4]), np.array([0.3, 0.45, 0.25])  # m, of a range-parameterized filter
RANGE_SPREAD = 0.35  # of each range
SURE = math.radians(12)  # of a call's error scale, beyond which it is nobody's in particular


@dataclass(frozen=True, eq=False)
class SliceEvidence(Evidence):
    """Each of its places stands for a ray from the array, in the poses' frame."""

    pose: Pose
    azimuths: Floats  # (k,), rad, in the level frame of the pose
    scales: Floats  # (k,), of their errors

    @cached_property
    def mixture(self) -> Mixture:
        angles = (self.pose.yaw + self.azimuths)[:, None, None]
        along, across = (np.cos(angles - turn - np.array([0, np.pi / 2])) * RANGES[:, None] for turn in (0, -np.pi / 2))
        sides = np.stack([RANGE_SPREAD * along, self.scales[:, None, None] * across], axis=2).reshape(-1, 2, 2)
        places = self.pose.position + along.reshape(-1, 2)
        return _upright(Mixture(np.outer(self.odds, RANGE_SHARES).ravel(), places, sides.swapaxes(1, 2) @ sides))

    def against(self, places: Floats) -> Linearized:
        return _bearings(self.pose, self.odds, self.azimuths, self.scales, places)


@dataclass(frozen=True, eq=False)
class ArrayEvidence(Evidence):
    """Its one place is the median, in the poses' frame. Its direction is in its pose's own frame."""

    pose: Pose
    caller: Caller
    triangulation: Triangulation
    scores: tuple[float, ...]  # of positions
    calibrated: bool  # the array has takes, and stood still as it did for those

    @property
    def heard(self) -> Direction:
        """As the latest call itself gave it."""
        return self.caller.measurements[-1].direction

    @cached_property
    def mixture(self) -> Mixture:
        return _upright(self.caller.cloud.mixture.scaled(self.odds[0]))

    @cached_property
    def is_sure(self) -> bool:
        return not self.doubt and self.caller.measurements[-1].scale <= SURE

    def against(self, places: Floats) -> Linearized:
        """By the middle of the arc of azimuths that are alike."""
        level = self.caller.direction_from(replace(self.pose, roll=0.0, pitch=0.0))
        low, high = level.alike
        scale = math.hypot(level.scale, (high - low) / 2)
        return _bearings(self.pose, self.odds, np.array([(low + high) / 2]), np.array([scale]), places)

    def azimuths_of(self, places: Floats) -> Floats:
        return self.pose.own_azimuths(places[..., :2], places[..., 2] - MOUTH + usual_rise(self.pose.z))

    def bounds(self, miss_rate: float) -> Bounds:
        return tail_bounds(self.caller.quantiles, self.scores, miss_rate, self.calibrated)

    def chance_in(self, boxes: IgnoredBoxes) -> float:
        return _chance_in(self.caller, boxes, self.triangulation)


@remembered
def _chance_in(caller: Caller, boxes: IgnoredBoxes, triangulation: Triangulation) -> float:
    return triangulation.chance_in(boxes, caller)


def _bearings(pose: Pose, odds: Floats, azimuths: Floats, scales: Floats, places: Floats) -> Linearized:
    x, y = (places[:, :2] - pose.position).T
    innovations = wrapped(pose.yaw + azimuths - np.arctan2(y, x)[:, None])
    slopes = np.column_stack([-y, x, 0 * x]) / np.maximum(x**2 + y**2, NEAREST**2)[:, None]
    return Linearized(odds, math.tau, innovations[..., None], slopes[:, None], np.square(scales)[:, None, None])


def _upright(places: Mixture) -> Mixture:
    """From over x and y. A bearing says nothing of the height, so the tracker is given the usual one."""
    raised = places.transformed(np.eye(3, 2), np.diag([0, 0, 1.0]))
    return Mixture(raised.weights, raised.means + np.array([0, 0, MOUTH]), raised.covariances)
