"""Where an array is, and which way it faces."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from mmgp_cp_ros.support.numeric import Floats

MAX_HEIGHT = 5.0  # m, of an array above the floor, and of its offset on a robot
LEVEL = 1e-4  # rad of roll and pitch that count as none

Angles = TypeVar("Angles", float, Floats)


def wrapped(angle: Angles) -> Angles:
    """The same direction, from -π up to π."""
    return (angle + math.pi) % math.tau - math.pi


def unit_vectors(azimuths: Floats, elevations: Floats) -> Floats:
    """(..., 3)"""
    level = np.cos(elevations)
    return np.stack(np.broadcast_arrays(level * np.cos(azimuths), level * np.sin(azimuths), np.sin(elevations)), -1)


@dataclass(frozen=True)
class Pose:
    """As in REP 103: turned by `roll` about x, then by `pitch` about y, and then by `yaw` about z.

    Its *level frame* has the yaw alone. The methods for two coordinates use that frame.
    """

    x: float = 0.0  # m
    y: float = 0.0
    yaw: float = 0.0  # rad, counter-clockwise from the x axis
    z: float = 0.0  # m above the floor; 0 where that is not known
    roll: float = 0.0  # rad
    pitch: float = 0.0

    @classmethod
    def of(cls, matrix: Floats) -> "Pose":
        """Of a (4, 4) transform. Unlike a library's angles, these stay consistent when its x axis points up."""
        (xx, xy, xz, x), (yx, yy, yz, y), (zx, *_, z), _ = matrix.tolist()
        cosine, sine = math.cos(yaw := math.atan2(yx, xx)), math.sin(yaw)
        roll, pitch = math.atan2(sine * xz - cosine * yz, cosine * yy - sine * xy), math.atan2(-zx, math.hypot(xx, yx))
        return cls(x, y, yaw, z, roll, pitch)

    @property
    def matrix(self) -> Floats:
        """(4, 4), from its own frame to the one that it is given in."""
        matrix = np.eye(4)
        matrix[:3, :3], matrix[:3, 3] = self.attitude, (self.x, self.y, self.z)
        return matrix

    @property
    def attitude(self) -> Floats:
        """(3, 3), the same for directions."""
        return np.vstack([self.rotation @ self.tilt[:2], self.tilt[2]])

    @cached_property
    def tilt(self) -> Floats:
        """(3, 3), from its own frame to its level frame."""
        (cr, sr), (cp, sp) = ((math.cos(angle), math.sin(angle)) for angle in (self.roll, self.pitch))
        return np.array([[cp, sp * sr, sp * cr], [0, cr, -sr], [-sp, cp * sr, cp * cr]])

    @property
    def is_level(self) -> bool:
        return max(abs(self.roll), abs(self.pitch)) < LEVEL

    @property
    def position(self) -> Floats:
        return np.array([self.x, self.y])

    @property
    def rotation(self) -> Floats:
        cosine, sine = math.cos(self.yaw), math.sin(self.yaw)
        return np.array([[cosine, -sine], [sine, cosine]])

    def from_own(self, points: Floats) -> Floats:
        """(..., 2) points of its level frame, in the frame that the pose is given in."""
        return points @ self.rotation.T + self.position

    def to_own(self, points: Floats) -> Floats:
        return (points - self.position) @ self.rotation

    def carrying(self, mount: "Pose") -> "Pose":
        """The pose of something that has the pose `mount` in this one's frame."""
        return Pose.of(self.matrix @ mount.matrix)

    def azimuth_of(self, point: Floats) -> float:
        x, y = self.to_own(point[:2])
        return math.atan2(y, x)

    def own_azimuths(self, places: Floats, rises: Floats | float) -> Floats:
        """In its own frame, of (..., 2) places that are so many metres above it."""
        x, y = np.moveaxis(self.to_own(places) @ self.tilt[:2, :2] + np.multiply.outer(rises, self.tilt[2, :2]), -1, 0)
        return np.asarray(np.arctan2(y, x))
