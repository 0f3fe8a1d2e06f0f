"""A call's azimuth in a frame that is tilted against the array's.

That depends on the call's elevation, which a small array hears poorly, and a flat one only up to its sign. So each
elevation is weighed by how well it fits the sound and by how often a mouth is that high, and their scatter adds to the
error.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mmgp_cp_ros.rigs.array.callers import MOUTHS, NEAREST, USUAL_RANGE, height_shares
from mmgp_cp_ros.rigs.array.direction import Direction, arc_around
from mmgp_cp_ros.rigs.array.error_model import PER_SPOT, ErrorModel
from mmgp_cp_ros.rigs.array.poses import Pose, unit_vectors, wrapped
from mmgp_cp_ros.rigs.evidence import Azimuth
from mmgp_cp_ros.rigs.hardware.array import MicrophoneArray
from mmgp_cp_ros.support.numeric import Floats, student

# The floor's echo comes too soon to be parted from the direct sound, and pulls the heard unit vector down: by about so
# much, fading as the array rises past FLOOR_REACH metres. To tune them, run the study robot-heads with --tuning.
FLOOR_PULLS, FLOOR_REACH = np.array([0.08, 0.21, 0.34]), 0.7

_ELEVATIONS = np.radians(np.arange(-87, 88, 2))
_SINES, _BLUR = np.linspace(-1, 1, 101), 0.04
_RANGES = np.linspace(2 * NEAREST, 8, 38)  # m
_HEIGHTS = (0.3, 0.9, 1.5)  # m, of an array whose own is not known
_STEP = 1e-3  # rad


@dataclass(frozen=True, eq=False)
class Rays:
    """The directions that a call may have come from, as unit vectors in the frame of the array that heard it."""

    heard: Direction
    scale: float  # rad, of the heard azimuth's error
    directions: Floats  # (n, 3)
    weights: Floats  # (n,); they add up to 1

    @classmethod
    def of(cls, heard: Direction, scale: float, pose: Pose, array: MicrophoneArray, errors: ErrorModel) -> "Rays":
        if len(heard.same):
            directions, fits = heard.same, np.ones(len(heard.same))
        else:
            directions, fits = _meridians(heard, scale, pose, errors)
            fits *= directions @ array.front >= 0
            if array.shape == "solid":  # it hears the sign too
                fits *= directions[:, 2] * np.sign(heard.elevation) > -0.1
        weights = fits * np.interp(directions @ pose.tilt[2], _SINES, _usual_sines(round(pose.z, 1))) + 1e-300
        return cls(heard, scale, directions, weights / weights.sum())

    def seen(self, rotation: Floats) -> Azimuth:
        """In the frame into which the (3, 3) rotation takes them."""
        x, y, z = rotation @ self.directions.T
        mean = self.weights @ self.directions @ rotation.T
        azimuth, azimuths = math.atan2(mean[1], mean[0]), np.arctan2(y, x)
        aside = rotation @ (self.directions + _STEP * np.cross([0, 0, 1], self.directions)).T
        gain = math.sqrt(self.weights @ np.square(wrapped(np.arctan2(aside[1], aside[0]) - azimuths))) / _STEP
        elevation = math.nan if math.isnan(self.heard.elevation) else float(self.weights @ np.arcsin(z.clip(-1, 1)))
        if len(self.heard.same):
            axis = rotation @ self.directions.mean(axis=0)
            return Azimuth(azimuth, arc_around(azimuth, azimuths, axis), gain * self.scale, elevation)
        scatter = PER_SPOT * float(self.weights @ np.abs(wrapped(azimuths - azimuth)))
        return Azimuth(azimuth, (azimuth, azimuth), math.hypot(gain * self.scale, scatter), elevation)


def _meridians(heard: Direction, scale: float, pose: Pose, errors: ErrorModel) -> tuple[Floats, Floats]:
    """Every elevation with its likelihood, at the azimuth that each of several strengths of the floor's echo leaves."""
    cosines = np.cos(_ELEVATIONS)
    if math.isnan(heard.elevation):
        return unit_vectors(np.array(heard.azimuth), _ELEVATIONS), cosines
    pulls = np.outer(FLOOR_PULLS * math.exp(-(((pose.z or _HEIGHTS[1]) / FLOOR_REACH) ** 2)), pose.tilt[2, :2])
    x, y = (unit_vectors(np.array(heard.azimuth), np.array(heard.elevation))[:2] + pulls).T[..., None]
    centres, spread = errors.level(cosines, scale)
    fits = cosines * student(np.hypot(x, y) - centres, spread)
    return unit_vectors(np.arctan2(y, x), _ELEVATIONS).reshape(-1, 3), fits.ravel()


@lru_cache(32)
def _usual_sines(height: float) -> Floats:
    """How common callers are at each of _SINES of the elevation, for each unit of solid angle."""
    rises = MOUTHS[:, None, None] - np.array([height] if height else _HEIGHTS)[:, None]
    shares = height_shares()[:, None, None] * _RANGES * np.exp(-_RANGES / USUAL_RANGE) + 0 * rises
    sines = rises / np.hypot(rises, _RANGES)
    return np.asarray(np.exp(-np.square((_SINES[:, None] - sines.ravel()) / _BLUR) / 2) @ shares.ravel())
